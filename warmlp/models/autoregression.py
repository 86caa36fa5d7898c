"""A periodic autoregressive model of inflows, fitted to a record.

In season `m`, a site's value is `intercept[m] + Σ_k coefficient[m, k] * (its value k steps ago) +
noise`. The noise is drawn from the record's own residuals, all sites together, so it keeps their
skewness and the correlation between sites.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from warmlp.core.arrays import Floats, Ints, as_floats
from warmlp.core.checks import check_amount, check_count
from warmlp.core.errors import InputError, warn
from warmlp.core.tolerances import ROUNDING
from warmlp.core.typed import typed
from warmlp.models.builder import StageModel, entry_names
from warmlp.models.history import History
from warmlp.models.policy_graph import Visit

_FEWEST_YEARS = 5
_YEARS_PER_LAG = 3
_TRIAL_PATHS, _TRIAL_YEARS = 50, 10
"""The simulation that looks for negative values."""


@dataclass(frozen=True, eq=False)
class Autoregression:
    """A periodic autoregressive model, from `fit_autoregression`. Seasons count from 0.

    Attributes:
        history: The record that it was fitted to.
        intercepts: By season and site.
        coefficients: By season, site and lag, in the record's units. They are zero beyond `orders`.
        orders: The number of lags that was chosen, by season and site.
        residuals: For each season, the noise that can be drawn: a row for each year of the record.
        season: The season of step 0; at first, the one after the record's end.
        past: The values before step 0, by site and lag; at first, the record's last.
    """

    history: History
    intercepts: Floats
    coefficients: Floats
    orders: Ints
    residuals: Sequence[Floats]
    season: int
    past: Floats

    @typed
    def starting(self, season: int, past: ArrayLike | None = None) -> "Autoregression":
        """The same model from another `season`, after other values or by default the means.

        `past` has a row for each site, with the latest value first.
        """
        seasons, lags = len(self.intercepts), self.past.shape[1]
        if not 0 <= season < seasons:
            raise InputError(f"the season must be from 0 to {seasons - 1}, not {season}")
        means = np.nanmean(self.history.values, axis=0)[(season - 1 - np.arange(lags)) % seasons]
        given = means.T if past is None else as_floats(past, "the past")
        sound = given.ndim == 2 and len(given) == len(self.past) and given.shape[1] >= lags
        if not (sound and np.isfinite(given).all()):
            raise InputError(
                f"the past needs {lags} finite values for each of {len(self.past)} sites"
            )
        return replace(self, season=season, past=given[:, :lags])

    def _season_of(self, step: int) -> int:
        return (self.season + step) % len(self.intercepts)

    def _expected(self, step: int, past: Any) -> Any:
        season = self._season_of(step)
        return self.intercepts[season] + (self.coefficients[season] * past).sum(axis=-1)

    @typed
    def openings(self, step: int, count: int, seed: int = 0) -> Floats:
        """`count` equally likely outcomes of the noise at a step, with a column for each site.

        They are years of the record, adjusted to have mean zero and the record's variances; and
        its covariances too, if there are over twice as many openings as sites.
        """
        check_count("the number of openings", count, least=1)
        check_count("the step", step)
        check_count("the seed", seed)
        residuals = self.residuals[self._season_of(step)]
        years = np.resize(np.random.default_rng([seed, step]).permutation(len(residuals)), count)
        wanted = residuals.T @ residuals / len(residuals)
        return _with_covariance(residuals[years], wanted, count > 2 * len(wanted))

    @typed
    def simulate(self, paths: int, steps: int, seed: int = 0) -> Floats:
        """Values from step 0 on, by path, step and site. Negative ones are left as they are."""
        check_count("the number of paths", paths, least=1)
        check_count("the number of steps", steps, least=1)
        generator, values = np.random.default_rng(seed), np.empty((paths, steps, len(self.past)))
        past = np.tile(self.past, (paths, 1, 1))
        for step in range(steps):
            noise = generator.choice(self.residuals[self._season_of(step)], paths)
            values[:, step] = self._expected(step, past) + noise
            past = _moved_on(past, values[:, step])
        return values

    @cached_property
    def negative_share(self) -> float:
        """The share of simulated values that are negative."""
        return float((self.simulate(_TRIAL_PATHS, _TRIAL_YEARS * len(self.intercepts)) < 0).mean())

    @typed
    def add_to(
        self,
        stage: StageModel,
        step: int,
        *,
        openings: int = 20,
        seed: int = 0,
        name: str = "inflow",
        shortfall_cost: float | None = None,
    ) -> Any:
        """Give a stage this model's random values, with the lags as states.

        Args:
            stage: The stage. It gets `inflow[site]`, `inflow_noise[site]` and the states
                `inflow_lag[site,k]`, none of which a decision touches.
            step: The stage's number, from 0.
            openings: How many outcomes the noise has. With one, it is zero.
            seed: The seed of the openings.
            name: The name in place of `inflow`.
            shortfall_cost: With this, a negative value is made up to zero by a variable
                `inflow_shortfall[site]`, at this cost a unit. Choose it above any water value, or
                water will be bought. Without it, negative values stay, and may make a stage
                infeasible; there is a warning if the record has none and the model has.

        Returns:
            An array with each site's value, to use in the stage's constraints.
        """
        check_amount("the shortfall cost", shortfall_cost, optional=True)
        sites, lags = list(self.history.sites), range(1, 1 + self.past.shape[1])
        noise = stage.random(f"{name}_noise", self.openings(step, openings, seed), size=sites)
        lag = stage.state(f"{name}_lag", self.past, lower=-np.inf, size=(sites, lags))
        value = stage.variable(name, lower=-np.inf, size=sites)
        stage.equal(value, self._expected(step, lag.incoming) + noise, f"{name}_model")
        stage.equal(lag.outgoing, _moved_on(lag.incoming, value), f"{name}_shift")
        if shortfall_cost is None:
            if np.nanmin(self.history.values) >= 0 and self.negative_share:
                warn(
                    f"{self.negative_share:.2%} of the values of {name!r} are negative, and none "
                    "in the record; give add_to a shortfall_cost to make them up to zero"
                )
            return value
        shortfall = stage.variable(f"{name}_shortfall", size=sites)
        stage.at_least(value + shortfall, 0, f"{name}_floor")
        stage.objective(shortfall * (-shortfall_cost if stage.maximize else shortfall_cost))
        return value + shortfall

    @typed
    def scenarios(
        self, nodes: Sequence[str], paths: ArrayLike | None = None, name: str = "inflow"
    ) -> list[list[Visit]]:
        """Scenarios in which the sites take given values, to train or simulate along.

        Args:
            nodes: The node of each step, from 0.
            paths: The values, by path, step and site. By default, each stretch of the record that
                begins in the season of step 0 and has no gap.
            name: As in `add_to`.

        Raises:
            InputError: The paths have the wrong shape, or the record has no such stretch.
        """
        shape, series = (len(nodes), len(self.past)), self.history.series
        if paths is None:
            starts = range(self.season, len(series) - len(nodes) + 1, len(self.intercepts))
            paths = [own for k in starts if np.isfinite(own := series[k : k + len(nodes)]).all()]
            if not paths:
                raise InputError(f"the record has no {len(nodes)} steps in a row without a gap")
        values = as_floats(paths, "the paths")
        if values.shape[1:] != shape or not np.isfinite(values).all():
            raise InputError(f"each path must be finite numbers of shape {shape}: steps by sites")
        keys = entry_names(f"{name}_noise", list(self.history.sites))
        past, noise = np.tile(self.past, (len(values), 1, 1)), np.empty(values.shape)
        for step in range(len(nodes)):
            noise[:, step] = values[:, step] - self._expected(step, past)
            past = _moved_on(past, values[:, step])
        listed: Any = noise.tolist()
        return [
            [
                Visit(node, dict(zip(keys, own, strict=True)))
                for node, own in zip(nodes, path, strict=True)
            ]
            for path in listed
        ]


def _moved_on(past: Any, latest: Any) -> Any:
    """The lags one step later."""
    return np.concatenate([latest[..., None], past], axis=-1)[..., :-1]


def _root(matrix: Floats, power: float) -> Floats:
    """A power of a symmetric matrix, over its positive eigenvalues."""
    sizes, vectors = np.linalg.eigh(matrix)
    kept = sizes > ROUNDING * max(sizes.max(), 0.0)
    root: Floats = vectors[:, kept] * sizes[kept] ** power @ vectors[:, kept].T
    return root


def _with_covariance(sample: Floats, wanted: Floats, whole: bool) -> Floats:
    """`sample` moved to mean zero and the `wanted` variances, and if `whole`, its covariances."""

    def standard(table: Floats) -> Floats:
        deviations = table.std(axis=0)
        scaled: Floats = table / np.where(deviations > 0, deviations, 1.0)
        return scaled

    sample, deviations = standard(sample - sample.mean(axis=0)), np.sqrt(wanted.diagonal().clip(0))
    if whole:
        scale = np.where(deviations > 0, deviations, 1.0)
        white = sample @ _root(sample.T @ sample / len(sample), -0.5)
        sample = standard(white @ _root(wanted / np.outer(scale, scale), 0.5))
    adjusted: Floats = sample * deviations
    return adjusted


def _best_fit(windows: Floats) -> Floats:
    """The coefficients of the first column on as many others as Schwarz's criterion picks."""

    def whole(order: int) -> Floats:
        rows: Floats = windows[np.isfinite(windows[:, : order + 1]).all(axis=1)]
        return rows

    def fitted(rows: Floats, order: int) -> Floats:
        return np.asarray(np.linalg.lstsq(rows[:, 1 : order + 1], rows[:, 0])[0], np.float64)

    def score(order: int) -> float:
        target, lags = shared[:, 0], shared[:, 1 : order + 1]
        left = ((target - lags @ fitted(shared, order)) ** 2).sum() / ((target**2).sum() or 1.0)
        return float(len(shared) * np.log(max(left, ROUNDING)) + order * np.log(len(shared)))

    orders = [k for k in range(windows.shape[1]) if len(whole(k)) >= _YEARS_PER_LAG * (k + 1)]
    shared = whole(orders[-1])  # Orders compare fairly only on the same years.
    best = min(orders, key=score)
    return fitted(whole(best), best)


def _matched(residuals: list[Floats], coefficients: Floats, wanted: list[Floats]) -> list[Floats]:
    """Residuals whose covariances give the values their `wanted` ones in each season.

    A site depends on its own past alone, so a pair of sites is one small linear system: each
    season's covariance is a weighted sum of the noise's in that season and the earlier ones.
    """
    seasons, sites, lags = coefficients.shape
    weights = np.zeros((sites, sites, seasons, seasons))
    for first in range(seasons):
        past, response, step = np.zeros((sites, lags)), np.ones(sites), first
        while max(np.abs(response).max(), np.abs(past).max(initial=0.0)) > ROUNDING:
            weights[:, :, step % seasons, first] += np.outer(response, response)
            past, step = _moved_on(past, response), step + 1
            response = (coefficients[step % seasons] * past).sum(axis=1)
    needed: Any = np.linalg.solve(weights, np.transpose(wanted, (1, 2, 0))[..., None])[..., 0]
    matched = []
    for season, own in enumerate(residuals):
        covariance, variances = needed[:, :, season], own.var(axis=0)
        # A short record can ask for a variance that no noise has.
        np.fill_diagonal(covariance, covariance.diagonal().clip(variances / 2, 2 * variances))
        matched.append(_with_covariance(own, covariance, len(own) > 2 * sites))
    return matched


def _check_stable(coefficients: Floats, sites: Sequence[str]) -> None:
    lags = coefficients.shape[2]
    for site, name in enumerate(sites):
        year = np.eye(lags)
        for own in coefficients[:, site] if lags else ():
            year = np.vstack([own @ year, year[:-1]])
        if lags and np.abs(np.linalg.eigvals(year)).max() > 0.99:
            cause = "the fitted values would drift without limit; take the trend out of the record"
            raise InputError(cause, place=f"site {name!r}")


@typed
def fit_autoregression(history: History, max_order: int = 6) -> Autoregression:
    """Fit a periodic autoregressive model by least squares.

        inflows = fit_autoregression(read_history("inflows.csv"))
        inflow = inflows.add_to(stage, step, shortfall_cost=1000)

    Each site and season gets the order that Schwarz's criterion picks. The noise is then scaled so
    that the values have the record's means, variances and correlations between sites.

    Args:
        history: The record. Gaps are skipped.
        max_order: The most lags. A short record gets fewer: each needs three years.

    Returns:
        The model, starting where the record ends.

    Raises:
        InputError: A season has under five years in which all sites have values, or a site's
            model is not stable.
    """
    check_count("the largest order", max_order)
    values, (_, seasons, sites) = history.values, history.values.shape

    def enough(table: Floats, season: int) -> Floats:
        complete: Floats = table[np.isfinite(table).all(axis=1)]
        if len(complete) < _FEWEST_YEARS:
            cause = f"{len(complete)} years have values at all sites; a fit needs {_FEWEST_YEARS}"
            raise InputError(cause, place=f"season {season + 1}")
        return complete

    for season in range(seasons):
        enough(values[:, season], season)
    means = np.nanmean(values, axis=0)
    centred = np.pad(
        (values - means).reshape(-1, sites), ((max_order, 0), (0, 0)), constant_values=np.nan
    )
    windows = sliding_window_view(centred, max_order + 1, axis=0)[:, :, ::-1]  # The latest first.
    coefficients, orders = (
        np.zeros((seasons, sites, max_order)),
        np.zeros((seasons, sites), np.int64),
    )
    for season, site in np.ndindex(seasons, sites):
        found = _best_fit(windows[season::seasons, site])
        coefficients[season, site, : len(found)], orders[season, site] = found, len(found)
    lags = int(orders.max())
    coefficients = coefficients[:, :, :lags]
    _check_stable(coefficients, history.sites)
    residuals, wanted, intercepts = [], [], means.copy()
    for season, own in enumerate(coefficients):
        now, before = windows[season::seasons, :, 0], windows[season::seasons, :, 1 : lags + 1]
        residuals.append(enough(now - np.where(own != 0, own * before, 0.0).sum(axis=2), season))
        known = np.isfinite(now).astype(np.float64)
        wanted.append(np.nan_to_num(now).T @ np.nan_to_num(now) / (known.T @ known))
        intercepts[season] -= (own * means[(season - 1 - np.arange(lags)) % seasons].T).sum(axis=1)
    end = int(np.flatnonzero(np.isfinite(history.series).any(axis=1))[-1])
    usual = means[(end - np.arange(lags)) % seasons].T
    past = usual + np.nan_to_num(windows[end, :, :lags])
    noise = _matched(residuals, coefficients, wanted)
    return Autoregression(
        history, intercepts, coefficients, orders, noise, (end + 1) % seasons, past
    )
