"""Interior starts for a master that has gained columns.

Numbers in brackets are the equations of Gondzio and González-Brevis, "A new warmstarting strategy
for the primal-dual column generation method".
"""

from collections.abc import Sequence
from math import sqrt
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from warmlp.colgen.interior import Iterate, StandardForm, longest_step
from warmlp.colgen.normal import NormalEquations
from warmlp.colgen.problem import Restoration
from warmlp.colgen.tolerances import DEEPEST, GAMMA, SHALLOW, WEIGHTS
from warmlp.core.arrays import Floats
from warmlp.core.backend import BackendFactory
from warmlp.core.program import LinearProgram
from warmlp.core.tolerances import DEPENDENT
from warmlp.solver import Solver

_RELAXED_CHANGE = 0.5
_LARGE_WEIGHT = 0.1


class Arrivals(NamedTuple):
    """The new columns: their costs and their dense matrix."""

    cost: Floats
    matrix: Floats

    def reduced_costs(self, y: Floats) -> Floats:
        """`cost - matrix.T @ y`."""
        return self.cost - y @ self.matrix


class Constants(NamedTuple):
    """What Algorithm 1 derives from one stored iterate."""

    least_slack: float
    """The floor of a new slack in (12), and the greatest depth of a cut in (29)."""
    most_slack: float
    """The upper limit in (29)."""
    value: float
    """Each new column's value, (27)."""
    delta: float
    """The widening of the neighbourhood from below, (33)."""


def strict_choice(
    form: StandardForm, iterates: Sequence[Iterate], new: Arrivals
) -> tuple[Iterate, Constants] | None:
    """The iterate with the smallest μ that satisfies (29), and its constants."""
    (m, k), singular = new.matrix.shape, linalg.svdvals(form.matrix.toarray())
    if len(singular) < m or singular[-1] <= DEPENDENT * singular[0] or not new.matrix.any():
        return None
    largest = max(singular[0], linalg.svdvals(new.matrix)[0])
    for point in sorted(iterates, key=lambda point: point.mu):
        mu, size = point.mu, max(point.x.max(), point.s.max(), 1 + 1e-8)
        dual = new.matrix[new.matrix > 0].min() / (sqrt(m) * size * largest)
        primal = singular[-1] / (sqrt(k) * size * largest)
        c, far = GAMMA * primal * dual, max(mu, 1 / mu)
        delta = c / (far + c)
        value = GAMMA * (1 - delta) * primal / far
        constants = Constants(GAMMA * mu * dual, mu / value, value, delta)
        reduced = new.reduced_costs(point.y)
        if -constants.least_slack <= reduced.min() and reduced.max() <= constants.most_slack:
            return point, constants
    return None


def _dual_step(
    form: StandardForm, point: Iterate, new: Arrivals, floor: float, backend: BackendFactory
) -> Floats | None:
    """Problem (13): how far the duals must fall for every new slack to reach `floor`."""
    depth = floor - new.reduced_costs(point.y)
    if depth.max() <= 0:
        return np.zeros(len(point.y))
    weights = form.matrix @ np.where(point.x >= point.s, (1 / point.s).clip(*WEIGHTS), 0.0)
    # The depths can be far below a solver's tolerance, so the deepest is scaled to 1.
    need = np.maximum(depth / depth.max(), 0.0)
    lp = LinearProgram(np.where(weights > 0, weights, 1.0), new.matrix.T, need)
    answer = Solver(lp, backend, check_units=False).solve()
    return np.maximum(answer.values, 0.0) * float(depth.max()) if answer.optimal else None


def _primal_step(
    form: StandardForm, point: Iterate, load: Floats, most: float, backend: BackendFactory
) -> Floats | None:
    """Problem (21), in relative changes of at most `most`: the old values make room for `load`."""
    scale = float(load.max())
    if scale <= 0:
        return np.zeros(len(point.x))
    weights = np.where(point.x < point.s, 1.0, _LARGE_WEIGHT)
    scaled = form.matrix * point.x
    matrix, rhs = sparse.hstack([scaled, -scaled]), -load / scale
    lp = LinearProgram(np.tile(weights, 2), matrix, rhs, rhs, 0.0, most / scale)
    answer = Solver(lp, backend, check_units=False).solve()
    if not answer.optimal:
        return None
    up, down = answer.values.reshape(2, -1)
    change: Floats = point.x * (scale * (up - down)).clip(-most, most)
    return change


def _joined(old: Iterate, values: Floats, slacks: Floats) -> Iterate:
    return Iterate(np.concatenate([old.x, values]), old.y, np.concatenate([old.s, slacks]))


def _least_change(form: StandardForm, weights: Floats, load: Floats) -> Floats:
    """The change of least weighted norm with which the old values make room for `load`."""
    change: Floats = -weights * (form.transpose @ NormalEquations(form.matrix, weights).solve(load))
    return change


def _direct_dual_step(form: StandardForm, point: Iterate, new: Arrivals, floor: float) -> Floats:
    """A feasible solution of (13): each cut is shared by its rows, sparing the small slacks."""
    depth = np.maximum(floor - new.reduced_costs(point.y), 0.0)
    shares = new.matrix / np.maximum(form.matrix @ (1 / point.s), WEIGHTS[0])[:, None]
    effect = (shares * new.matrix).sum(axis=0)
    fall: Floats = (shares * (depth / np.where(effect > 0, effect, np.inf))).max(axis=1)
    return fall


def _restore(
    form: StandardForm,
    point: Iterate,
    new: Arrivals,
    strict: Constants | None,
    backend: BackendFactory | None,
) -> Iterate | None:
    """Steps 5 to 8 of Algorithm 1. Without a backend, (13) and (21) are not optimised."""
    floor = strict.least_slack if strict else point.mu / point.x.max()
    fall = (
        _dual_step(form, point, new, floor, backend)
        if backend
        else _direct_dual_step(form, point, new, floor)
    )
    if fall is None:
        return None
    slacks = np.maximum(new.reduced_costs(point.y - fall), floor)
    change: Floats | None = None
    if strict:
        values, most = np.full(len(slacks), strict.value), 1 - strict.delta
    else:
        # Centred values, shrunk until the least-squares solution of (21) is within its bounds.
        values, most = point.mu / slacks, _RELAXED_CHANGE
        change = _least_change(form, point.x**2, new.matrix @ values)
        shrink = most / max(most, 1.1 * abs(change / point.x).max())
        values, change = shrink * values, shrink * change
    if backend:
        change = _primal_step(form, point, new.matrix @ values, most, backend)
    if change is None:
        return None
    old = Iterate(point.x + change, point.y - fall, point.s + form.transpose @ fall)
    return _joined(old, values, slacks)


def one_step_start(
    form: StandardForm,
    iterates: Sequence[Iterate],
    new: Arrivals,
    backend: BackendFactory,
    mode: Restoration,
) -> tuple[str, Iterate | None]:
    """Algorithm 1: how the next master starts, and from which point unless that is cold."""
    restored = None
    if mode == "strict":
        if choice := strict_choice(form, iterates, new):
            restored = _restore(form, choice[0], new, choice[1], backend)
    else:
        for point in reversed(iterates):
            mu, depth = point.mu, -new.reduced_costs(point.y).min()
            if abs(depth) <= SHALLOW * sqrt(mu):
                ones = np.ones(len(new.cost))
                return "shallow", _joined(point, sqrt(mu / GAMMA) * ones, sqrt(GAMMA * mu) * ones)
            if depth * point.x.max() <= DEEPEST * mu:
                restored = _restore(form, point, new, None, backend if mode == "lp" else None)
                break
    return "1spdr" if restored else "cold", restored


def partial_start(form: StandardForm, point: Iterate, new: Arrivals) -> Iterate:
    """Partial restoration: centred new entries, and as much of the primal step as is safe."""
    slacks = np.maximum(abs(new.reduced_costs(point.y)), sqrt(point.mu))
    values = point.mu / slacks
    change = _least_change(form, point.x / point.s, new.matrix @ values)
    x = point.x + longest_step(_RELAXED_CHANGE * point.x, change) * change
    return _joined(Iterate(x, point.y, point.s), values, slacks)
