"""The CLP backend."""

from importlib.metadata import version
from types import MappingProxyType
from typing import Any

import numpy as np
from cylp.cy import CyClpSimplex

from warmlp import (
    Ability,
    Answer,
    BackendBase,
    BackendError,
    Edits,
    Floats,
    Ints,
    Limits,
    LinearProgram,
    Matrix,
    Positions,
    SolveStatus,
    Status,
    Statuses,
)
from warmlp_clp import native
from warmlp_clp.clock import time_limit_of
from warmlp_clp.native import lower_bounds, upper_bounds

_OUTCOMES = (SolveStatus.OPTIMAL, SolveStatus.INFEASIBLE, SolveStatus.UNBOUNDED, SolveStatus.LIMIT)
_OPTIMAL, _COSTS = SolveStatus.OPTIMAL, Edits.COSTS
_CASE_PIVOTS = 1_000
"""A case of a batch that takes more is left to a solve of its own."""
_VERTEX_ATTEMPTS = 4
_NO_PRICE = 1e-7
_AUTOMATIC_SCALING = 3
_WELL_SCALED = 256.0
_KEEP_WORK_AREAS, _REUSE_FACTORISATION = 1, 2
# Each has its type and its range, outside which CLP ignores a value.
_OPTIONS: dict[str, tuple[type, float, float]] = {
    "primalTolerance": (float, 1e-20, 1e9),
    "dualTolerance": (float, 1e-20, 1e9),
    "infeasibilityCost": (float, 1e-20, 1e100),
    "scaling": (int, 0, 4),
    "automaticScaling": (int, 0, 1),
    "perturbation": (int, -5000, 102),
    "logLevel": (int, 0, 63),
}


def _arrays(matrix: Matrix) -> tuple[Positions, Positions, Floats]:
    """Writable copies, since cylp takes raw pointers from nothing else."""
    return matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data.copy()


def _needs_scaling(model: Any) -> bool:
    """CLP scales anew in each call, for a fifth of its time, so only a matrix that needs it.

    It scales an empty column by 1e20, and then takes any bounds on it for equal.
    """
    sizes, starts = np.abs(model.entries), model.starts
    columns = np.bincount(model.indices, sizes, model.shape[1])
    rows = np.add.reduceat(sizes, starts[:-1][starts[:-1] < starts[1:]])
    least = min(columns.min(), rows.min())
    return bool(least and (sizes.max() > _WELL_SCALED or least < 1 / _WELL_SCALED))


class ClpBackend(BackendBase):
    """CLP's dual simplex. cylp cannot edit one coefficient, so that edit reloads the LP."""

    name = "clp"
    version = version("cylp")
    abilities = frozenset({Ability.REPEATABLE})
    has_log = True
    limit_options = MappingProxyType({"maxNumIteration": "pivots"})

    _simplex: Any
    _views: native.Views
    _factorised = False
    """The factorisation that CLP keeps belongs to the present matrix and basis."""

    def _option_types(self) -> dict[str, type]:
        return {name: kind for name, (kind, _, _) in _OPTIONS.items()}

    def _try_option(self, name: str, value: Any) -> None:
        _, least, most = _OPTIONS[name]
        if not least <= value <= most:
            raise ValueError(f"it must be from {least:g} to {most:g}")

    def _load(self, lp: LinearProgram) -> None:
        self._simplex = simplex = CyClpSimplex()
        self._clock = time_limit_of(simplex)
        simplex.logLevel = int(self.shows_log)
        simplex.optimizationDirection = "max" if lp.maximize else "min"
        # At CLP's own 1e-7, applied to its scaled LP, duals come back with the wrong sign.
        simplex.dualTolerance = 1e-9
        for name, value in self.own_options.items():
            if name == "perturbation":
                simplex.setPerturbation(value)
            elif name != "logLevel" or self.shows_log:
                setattr(simplex, name, value)
        if self.safe:
            simplex.primalTolerance, simplex.dualTolerance = 1e-9, 1e-10
        n = lp.shape[1]
        no_entries = np.zeros(n + 1, np.int32), np.zeros(0, np.int32), np.zeros(0)
        bounds = lower_bounds(lp.column_lower), upper_bounds(lp.column_upper)
        simplex.addVariables(n, *bounds, lp.cost.copy(), *no_entries)
        bounds = lower_bounds(lp.row_lower), upper_bounds(lp.row_upper)
        simplex.addConstraints(lp.shape[0], *bounds, *_arrays(lp.matrix))
        native.allocate_basis(simplex)
        self._matrix_changed()

    def _close(self) -> None:
        for name in ("_clock", "_views", "_simplex"):
            vars(self).pop(name, None)

    def _matrix_changed(self) -> None:
        self._views, self._factorised = native.views_of(self._simplex), False
        if self.safe or "scaling" not in self.own_options:
            scaled = not self.safe and _needs_scaling(self.model)
            self._simplex.scaling = _AUTOMATIC_SCALING if scaled else 0

    def _limit(self, pivots: int, seconds: float) -> None:
        self._simplex.maxNumIteration = pivots
        if self._clock:
            self._clock(seconds)

    def _ending(self) -> tuple[SolveStatus, int]:
        code = self._simplex.getStatusCode()
        if not 0 <= code < len(_OUTCOMES):
            raise BackendError(f"CLP gave up: {self._simplex.getStatusString()}")
        return _OUTCOMES[code], self._simplex.iteration

    def _run(self, most_pivots: int, seconds: float) -> tuple[SolveStatus, int]:
        """The simplex method, and a second look at the endings that it gets wrong."""
        simplex = self._simplex
        self._limit(most_pivots, seconds)
        # After new columns the dual simplex is the faster, since it can often just flip them.
        method = simplex.primal if self.edit_hint is _COSTS else simplex.dual
        method(0, _KEEP_WORK_AREAS + _REUSE_FACTORISATION * self._factorised)
        status, pivots = self._ending()
        self._factorised = status is _OPTIMAL
        if status is SolveStatus.LIMIT or (status is _OPTIMAL and not native.doubts(self._views)):
            return status, pivots
        if status is not _OPTIMAL or native.ON_FAKE_BOUND in native.doubts(self._views):
            status, pivots = self._in_two_phases(pivots)
        if status is _OPTIMAL and native.LOOSE in native.doubts(self._views):
            status, pivots = self._to_vertex(pivots)
        return status, pivots

    def _go_on(self, pivots: int, primal: bool = False) -> tuple[SolveStatus, int]:
        """Run again within the pivot limit, of which `pivots` are spent."""
        simplex, limit = self._simplex, self._simplex.maxNumIteration
        simplex.maxNumIteration = max(limit - pivots, 0)
        self._factorised = False
        try:
            (simplex.primal if primal else simplex.dual)()
        finally:
            simplex.maxNumIteration = limit
        status, more = self._ending()
        return status, pivots + more

    def _in_two_phases(self, pivots: int) -> tuple[SolveStatus, int]:
        """From a basis that is feasible in neither sense, CLP may call any LP infeasible.

        It may also call an unbounded LP optimal, on a bound of its own making.
        """
        basis, cost = self._get_basis(), self._views.cost
        self._set_basis(*basis)
        cost[:] = 0.0
        try:
            status, pivots = self._go_on(pivots)
        finally:
            cost[:] = self.model.cost
        if status is SolveStatus.OPTIMAL:
            return self._go_on(pivots, primal=True)
        if status is SolveStatus.INFEASIBLE:
            self._set_basis(*basis)  # This one suits the costs, and so is the better next start.
        return status, pivots

    def _to_vertex(self, pivots: int) -> tuple[SolveStatus, int]:
        """CLP may leave a non-basic entry anywhere between its bounds, and overlook its price."""
        views, status = self._views, SolveStatus.OPTIMAL
        for _ in range(_VERTEX_ATTEMPTS):
            loose = (
                np.concatenate(native.read_basis(views.status, len(views.values))) == Status.FREE
            )
            basis = self._get_basis()
            levels = np.append(views.values, views.activities)
            astray = loose & ((np.concatenate(basis) != Status.FREE) | (levels != 0.0))
            prices = np.append(views.cost - views.duals @ self.model.matrix, views.duals)
            priced = (np.abs(prices[loose]) > _NO_PRICE * (1 + np.abs(views.cost).max())).any()
            if status is not SolveStatus.OPTIMAL or not (priced or astray.any()):
                return status, pivots
            self._set_basis(*basis)
            status, pivots = self._go_on(pivots, primal=not astray.any())
        raise BackendError("CLP found an optimum, but no vertex")

    def _solve(self, limits: Limits) -> Answer:
        guard = self._guard(limits)
        status, pivots = guard.in_slices(self._run, has_clock=self._clock is not None), guard.pivots
        if status is not _OPTIMAL:
            return Answer(status, pivots)
        objective = self._simplex.objectiveValue + self.model.offset
        return Answer(
            status, pivots, objective, self._views.values.copy(), self._views.duals.copy()
        )

    def _solve_cases(
        self,
        rows: Positions,
        lower: Floats,
        upper: Floats,
        values: Floats,
        duals: Floats,
        pivots: Ints,
    ) -> int:
        simplex, views = self._simplex, self._views
        put_lower, put_upper = views.row_lower.put, views.row_upper.put
        at = rows.astype(np.intp)
        self._limit(_CASE_PIVOTS, -1.0)
        for case, sides in enumerate(zip(lower_bounds(lower), upper_bounds(upper), strict=True)):
            put_lower(at, sides[0])
            put_upper(at, sides[1])
            options = _KEEP_WORK_AREAS + _REUSE_FACTORISATION * self._factorised
            self._factorised = simplex.dual(0, options) == "optimal"
            pivots[case] = simplex.iteration
            if not self._factorised:
                return case
            values[case], duals[case] = views.values, views.duals
        return len(lower)

    def _get_basis(self) -> tuple[Statuses, Statuses]:
        return self._fitted(*native.read_basis(self._views.status, self.model.shape[1]))

    def _set_basis(self, column_status: Statuses, row_status: Statuses) -> None:
        native.write_basis(self._views.status, column_status, row_status)
        # CLP leaves a free non-basic variable at its last value.
        self._views.values[column_status == Status.FREE] = 0.0
        self._views.activities[row_status == Status.FREE] = 0.0
        self._factorised = False

    def _add_rows(self, matrix: Matrix, lower: Floats, upper: Floats) -> None:
        bounds = lower_bounds(lower), upper_bounds(upper)
        self._simplex.addConstraints(len(lower), *bounds, *_arrays(matrix))
        self._matrix_changed()

    def _add_columns(self, matrix: Matrix, cost: Floats, lower: Floats, upper: Floats) -> None:
        bounds = lower_bounds(lower), upper_bounds(upper)
        self._simplex.addVariables(len(cost), *bounds, cost, *_arrays(matrix))
        self._matrix_changed()

    def _delete_rows(self, positions: Positions) -> None:
        self._simplex.CLP_deleteConstraints(positions)
        self._matrix_changed()

    def _delete_columns(self, positions: Positions) -> None:
        self._simplex.CLP_deleteVariables(positions)
        self._matrix_changed()

    def _set_row_bounds(self, positions: Positions, lower: Floats, upper: Floats) -> None:
        self._views.row_lower.put(positions, lower_bounds(lower))
        self._views.row_upper.put(positions, upper_bounds(upper))

    def _set_column_bounds(self, positions: Positions, lower: Floats, upper: Floats) -> None:
        self._views.column_lower.put(positions, lower_bounds(lower))
        self._views.column_upper.put(positions, upper_bounds(upper))

    def _set_costs(self, positions: Positions, cost: Floats) -> None:
        self._views.cost.put(positions, cost)
