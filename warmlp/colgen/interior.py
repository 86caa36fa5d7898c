"""An infeasible primal-dual path-following method with centrality correctors."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from warmlp.colgen.normal import NormalEquations
from warmlp.colgen.tolerances import FEASIBLE, GAMMA, PROXIMAL
from warmlp.core.arrays import Floats, Matrix, as_finite, as_matrix
from warmlp.core.blas import one_blas_thread
from warmlp.core.checks import check_amount, check_count
from warmlp.core.errors import InputError
from warmlp.core.typed import typed

_CORRECTORS = 2
_CENTRING_STEPS = 10
_TO_BOUNDARY = 0.99
_SPARED = 0.01


@dataclass(frozen=True, eq=False)
class StandardForm:
    """Minimise `cost @ x` with `matrix @ x = rhs` and `x >= 0`. The matrix is sorted CSC."""

    cost: Floats
    matrix: Matrix
    rhs: Floats

    @classmethod
    def checked(cls, cost: ArrayLike, matrix: Matrix, rhs: ArrayLike) -> "StandardForm":
        """The form of a caller's data, copied and checked."""
        matrix = sparse.csc_array(as_matrix(matrix, None, None))
        m, n = matrix.shape
        if not m or not n:
            raise InputError("the matrix needs at least one row and one column")
        cost = as_finite(cost, n, "the cost", lambda j: f"column {j}")
        return cls(cost, matrix, as_finite(rhs, m, "the right-hand side", lambda i: f"row {i}"))

    @cached_property
    def transpose(self) -> Matrix:
        """`matrix.T`, which SciPy would otherwise build for every product."""
        return self.matrix.T


@dataclass(frozen=True, eq=False)
class Iterate:
    """Values `x`, duals `y` and dual slacks `s`; or a direction in them."""

    x: Floats
    y: Floats
    s: Floats

    @property
    def mu(self) -> float:
        """The mean of the products `x[j] * s[j]`."""
        return float((self.x * self.s).mean())

    @property
    def centred(self) -> bool:
        """Whether the products are within the symmetric neighbourhood."""
        products = self.x * self.s
        mu = products.mean()
        return bool(GAMMA * mu <= products.min() and products.max() <= mu / GAMMA)


@dataclass(frozen=True, eq=False)
class InteriorSolution:
    """Where the method stopped. Only if `converged` is `point` feasible and within the gap."""

    converged: bool
    point: Iterate
    objective: float
    iterations: int
    iterates: tuple[Iterate, ...]
    """The feasible, well-centred iterates, earliest first."""


def longest_step(values: Floats, change: Floats) -> float:
    """The largest step of at most 1 that keeps positive `values` non-negative."""
    return 1 / max(1.0, -float((change / values).min()))


def _cold_point(form: StandardForm) -> Iterate:
    """Mehrotra's start: the least-squares solutions, shifted well inside."""
    normal = NormalEquations(form.matrix, np.ones(len(form.cost)))
    x = form.transpose @ normal.solve(form.rhs)
    y = normal.solve(form.matrix @ form.cost)
    s = form.cost - form.transpose @ y
    x += max(-1.5 * x.min(), 1e-2)
    s += max(-1.5 * s.min(), 1e-2)
    half = (x * s).sum() / 2
    return Iterate(x + half / s.sum(), y, s + half / x.sum())


class _Newton:
    """The Newton system at one point."""

    def __init__(self, form: StandardForm, point: Iterate, primal: Floats, dual: Floats) -> None:
        self._form, self._point, self._primal, self._dual = form, point, primal, dual
        self._theta = point.x / (point.s + PROXIMAL * point.x)
        self._normal = NormalEquations(form.matrix, self._theta)

    def direction(self, change: Floats) -> Iterate:
        """The step that removes both residuals and, to first order, adds `change` to `x * s`."""
        form = self._form
        partial = self._theta * (change / self._point.x - self._dual)
        dy = self._normal.solve(self._primal - form.matrix @ partial)
        pushed = form.transpose @ dy
        dx = partial + self._theta * pushed
        return Iterate(dx, dy, self._dual - pushed + PROXIMAL * dx)

    def refined(self, step: Iterate) -> Iterate:
        """`step` without the primal error that rounding and the shift left in it."""
        dy = self._normal.solve(self._primal - self._form.matrix @ step.x)
        pushed = self._form.transpose @ dy
        dx = self._theta * pushed
        return Iterate(step.x + dx, step.y + dy, step.s - pushed + PROXIMAL * dx)


def _lengths(point: Iterate, step: Iterate) -> tuple[float, float]:
    return longest_step(point.x, step.x), longest_step(point.s, step.s)


def _products(point: Iterate, step: Iterate, primal: float, dual: float) -> Floats:
    return (point.x + primal * step.x) * (point.s + dual * step.s)


def _advance(newton: _Newton, point: Iterate, least_mu: float) -> Iterate:
    """One predictor-corrector step with centrality correctors, aiming no lower than `least_mu`."""
    products, mu = point.x * point.s, point.mu
    if mu > 2 * least_mu:
        affine = newton.direction(-products)
        primal, dual = _lengths(point, affine)
        reached = _products(point, affine, primal, dual).mean()
        target = max(mu * min(1.0, reached / mu) ** 3, least_mu)
        change = target - products - primal * dual * affine.x * affine.s
    else:
        target = least_mu
        change = target - products
    step = newton.direction(change)
    primal, dual = _lengths(point, step)
    for _ in range(_CORRECTORS):
        trial = _products(point, step, min(1.0, primal + 0.3), min(1.0, dual + 0.3))
        low, high = 3 * GAMMA * target, target / (3 * GAMMA)
        push = np.maximum(trial.clip(low, high) - trial, -high)
        if not push.any():
            break
        corrected = newton.direction(change + push)
        lengths = _lengths(point, corrected)
        if sum(lengths) < primal + dual:
            break
        step, change, (primal, dual) = corrected, change + push, lengths
    step = newton.refined(step)
    primal = longest_step(_TO_BOUNDARY * point.x, step.x)
    dual = longest_step(_TO_BOUNDARY * point.s, step.s)
    return Iterate(point.x + primal * step.x, point.y + dual * step.y, point.s + dual * step.s)


def _excess(residual: Floats, slack: float, prices: Floats, gap: float) -> Floats:
    """The part to remove. With no interior, removing all of it drives the point to infinity."""
    size = abs(residual)
    harm = max(float(size.max()) / slack, float((size * abs(prices)).sum()) / (gap or np.inf))
    return residual * (1 - _SPARED / max(harm, _SPARED))


@np.errstate(all="ignore")  # An LP with no optimum diverges, which ends the loop.
def follow_path(
    form: StandardForm, gap: float, start: Iterate | None, iteration_limit: int = 200
) -> InteriorSolution:
    """`solve_interior` on data that is known to be sound."""
    point = start or _cold_point(form)
    primal_slack, dual_slack = (FEASIBLE * (1 + abs(v).max()) for v in (form.rhs, form.cost))
    stored: list[Iterate] = []
    iterations = centring = 0
    while True:
        primal = form.rhs - form.matrix @ point.x
        dual = form.cost - form.transpose @ point.y - point.s
        objective = float((form.cost * point.x).sum())
        allowed = gap * (1 + abs(objective))
        feasible = abs(primal).max() <= primal_slack and abs(dual).max() <= dual_slack
        close = bool(feasible and abs(objective - form.rhs @ point.y) <= allowed)
        centred = feasible and point.centred
        if centred:
            stored.append(point)
        centring += close
        # An LP without an interior has no central path, so centring cannot go on for ever.
        finished = close and (centred or centring > _CENTRING_STEPS)
        if finished or iterations == iteration_limit or not np.isfinite(objective):
            return InteriorSolution(close, point, objective, iterations, tuple(stored))
        least_mu = 0.5 * allowed / len(point.x)
        if feasible and not close:  # The residuals can hold a share of the gap.
            least_mu = min(least_mu, 0.5 * point.mu)
        primal = _excess(primal, primal_slack, point.y, allowed)
        newton = _Newton(form, point, primal, _excess(dual, dual_slack, point.x, allowed))
        point = _advance(newton, point, least_mu)
        iterations += 1


@one_blas_thread
@typed
def solve_interior(
    cost: ArrayLike,
    matrix: Matrix,
    rhs: ArrayLike,
    *,
    gap: float = 1e-8,
    start: Iterate | None = None,
    iteration_limit: int = 200,
) -> InteriorSolution:
    """Minimise `cost @ x` with `matrix @ x = rhs`, `x >= 0`, to a well-centred point within `gap`.

    `start` must be positive but need not be feasible. An LP with no optimum does not converge.
    """
    check_amount("the gap", gap)
    check_count("the iteration limit", iteration_limit)
    form = StandardForm.checked(cost, matrix, rhs)
    if start is not None:
        m, n = form.matrix.shape
        parts = (start.x, n), (start.y, m), (start.s, n)
        start = Iterate(*(as_finite(v, k, "the start", lambda i: f"entry {i}") for v, k in parts))
        if min(start.x.min(), start.s.min()) <= 0:
            raise InputError("a start's x and s must be positive")
    return follow_path(form, gap, start, iteration_limit)
