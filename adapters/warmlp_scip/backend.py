"""The SCIP backend."""

from importlib.metadata import version
from time import perf_counter
from types import MappingProxyType
from typing import Any

import numpy as np
import pyscipopt
from pyscipopt import SCIP_LPPARAM as PARAMETER

from warmlp import (
    Ability,
    Answer,
    BackendBase,
    BackendError,
    Basis,
    Floats,
    Limits,
    LinearProgram,
    Mask,
    Matrix,
    MilpAnswer,
    Positions,
    SolveStatus,
    Status,
    Statuses,
    reconstruct,
)
from warmlp_scip import milp, native
from warmlp_scip.native import listed_bounds, listed_entries

_CLOCK_TICK, _WALL_CLOCK = 0.01, 2
_BY_COLUMNS = -1.0
_DUST = 1e-9
_SAFE_MILP = {"numerics/feastol": 1e-9}
_KEPT_SAFE = ("PRESOLVING", "FEASTOL", "DUALFEASTOL")


def _runs(positions: Positions) -> list[tuple[int, int]]:
    """Ascending positions as (first, last) ranges, from the back so that none shifts."""
    pieces = np.split(positions, np.flatnonzero(np.diff(positions) > 1) + 1)
    return [(int(piece[0]), int(piece[-1])) for piece in reversed(pieces)]


class ScipBackend(BackendBase):
    """SoPlex's dual simplex, through SCIP's LP interface."""

    name = "scip"
    version = version("pyscipopt")
    abilities = frozenset(Ability)
    has_log = True
    limit_options = MappingProxyType({
        "LPTILIM": "seconds", "LPITLIM": "pivots", "limits/time": "seconds",
        "limits/nodes": "nodes", "limits/totalnodes": "nodes", "limits/gap": "gap",
    })  # fmt: skip

    _lp: Any
    _limits: tuple[int, float] | None
    """The pivots and seconds that SoPlex was last given."""

    def _option_types(self) -> dict[str, type]:
        return native.option_types()

    def _try_option(self, name: str, value: Any) -> None:
        native.try_option(name, value)

    def _load(self, lp: LinearProgram) -> None:
        self._lp = pyscipopt.LP(sense="maximize" if lp.maximize else "minimize")
        self._limits = None
        self._lp.setIntParam(PARAMETER.TIMING, _WALL_CLOCK)
        # With presolve on, SoPlex may ignore a basis, and it returns no rays.
        self._lp.setIntParam(PARAMETER.PRESOLVING, 0)
        self._lp.setRealParam(PARAMETER.FEASTOL, 1e-9 if self.safe else 1e-7)
        self._lp.setRealParam(PARAMETER.DUALFEASTOL, 1e-10 if self.safe else 1e-7)
        self._lp.setIntParam(PARAMETER.LPINFO, self.shows_log)
        for name, value in self.own_options.items():
            if name in native.LP_OPTIONS and not (self.safe and name in _KEPT_SAFE):
                native.set_option(self._lp, name, value)
        bounds = listed_bounds(lp.column_lower), listed_bounds(lp.column_upper)
        self._lp.addCols([[]] * lp.shape[1], lp.cost.tolist(), *bounds)
        self._add_rows(lp.matrix, lp.row_lower, lp.row_upper)

    def _close(self) -> None:
        self._lp = None

    def _limit(self, pivots: int, seconds: float) -> None:
        if (pivots, seconds) != self._limits:
            self._limits = pivots, seconds
            self._lp.setIntParam(PARAMETER.LPITLIM, pivots)
            self._lp.setRealParam(PARAMETER.LPTILIM, max(seconds, 1e-9))  # It must be positive.

    def _pivot(self, pivots: int, seconds: float) -> int:
        """SoPlex holds a tall LP by rows, and may cycle there. It then goes on by columns."""
        lp = self._lp
        self._limit(pivots, seconds)
        try:
            lp.solve()  # From a primal feasible basis it takes the primal simplex by itself.
        except Exception:
            spent: int = lp.getNIterations()
        else:
            return int(lp.getNIterations())
        switch = lp.getRealParam(PARAMETER.ROWREPSWITCH)
        lp.setRealParam(PARAMETER.ROWREPSWITCH, _BY_COLUMNS)
        self._limit(max(pivots - spent, 0), seconds)
        try:
            lp.solve()
        except Exception as error:  # pyscipopt raises no narrower type.
            raise BackendError(f"SoPlex gave up: {error}") from error
        finally:
            lp.setRealParam(PARAMETER.ROWREPSWITCH, switch)
        return spent + int(lp.getNIterations())

    def _run(self, pivots: int, seconds: float) -> tuple[SolveStatus, int]:
        lp, began = self._lp, perf_counter()
        taken = self._pivot(pivots, seconds)
        if lp.isOptimal():
            return SolveStatus.OPTIMAL, taken
        # The interface tells the other endings apart only by their rays.
        if lp.getDualRay() is not None:
            return SolveStatus.INFEASIBLE, taken
        if lp.getPrimalRay() is not None:
            return SolveStatus.UNBOUNDED, taken
        if taken < pivots and perf_counter() - began < seconds / 2 - _CLOCK_TICK:
            raise BackendError("SoPlex stopped with neither a solution nor a ray")
        return SolveStatus.LIMIT, taken

    def _solve(self, limits: Limits) -> Answer:
        lp, guard = self._lp, self._guard(limits)
        status = guard.in_slices(self._run)
        if status is not SolveStatus.OPTIMAL:
            return Answer(status, guard.pivots)
        m, n = self.model.shape
        values = np.fromiter(lp.getPrimal(), np.float64, n)
        duals = np.fromiter(lp.getDual(), np.float64, m)
        return Answer(status, guard.pivots, lp.getObjVal() + self.model.offset, values, duals)

    def _get_basis(self) -> tuple[Statuses, Statuses]:
        return native.read_basis(self._lp)

    def _set_basis(self, column_status: Statuses, row_status: Statuses) -> None:
        if (row_status == Status.FREE).any():
            # SCIP's interface has no status for a non-basic free row, so it enters the basis.
            entered = Basis(column_status, np.where(row_status == Status.FREE, 0, row_status))
            basis, _ = reconstruct(entered, self.model.snapshot())
            column_status, row_status = basis.column_status, basis.row_status
        native.write_basis(self._lp, column_status, row_status)

    def _add_rows(self, matrix: Matrix, lower: Floats, upper: Floats) -> None:
        self._lp.addRows(listed_entries(matrix), listed_bounds(lower), listed_bounds(upper))

    def _add_columns(self, matrix: Matrix, cost: Floats, lower: Floats, upper: Floats) -> None:
        bounds = listed_bounds(lower), listed_bounds(upper)
        self._lp.addCols(listed_entries(matrix), cost.tolist(), *bounds)

    def _delete_rows(self, positions: Positions) -> None:
        for first, last in _runs(positions):
            self._lp.delRows(first, last)

    def _delete_columns(self, positions: Positions) -> None:
        for first, last in _runs(positions):
            self._lp.delCols(first, last)

    def _set_row_bounds(self, positions: Positions, lower: Floats, upper: Floats) -> None:
        sides = listed_bounds(lower), listed_bounds(upper)
        freed = self._has_basis and (-native.INFINITY, native.INFINITY) in zip(*sides, strict=True)
        basis = self._get_basis() if freed else None
        for row in zip(positions.tolist(), *sides, strict=True):
            self._lp.chgSide(*row)
        if basis:
            self._set_basis(*self._fitted(*basis))

    def _set_column_bounds(self, positions: Positions, lower: Floats, upper: Floats) -> None:
        bounds = listed_bounds(lower), listed_bounds(upper)
        for column in zip(positions.tolist(), *bounds, strict=True):
            self._lp.chgBound(*column)

    def _set_costs(self, positions: Positions, cost: Floats) -> None:
        for column in zip(positions.tolist(), cost.tolist(), strict=True):
            self._lp.chgObj(*column)

    def _set_coefficients(self, rows: Positions, columns: Positions, values: Floats) -> None:
        # SoPlex goes back to the slack basis when a coefficient changes.
        basis = self.get_basis()
        for entry in zip(rows.tolist(), columns.tolist(), values.tolist(), strict=True):
            self._lp.chgCoef(*entry)
        if basis:
            self._set_basis(*basis)

    def _dual_ray(self) -> Floats | None:
        if (listed := self._lp.getDualRay()) is None:
            return None
        ray = np.array(listed)  # Now and then it points the other way.
        forward, backward = self._margins(ray)
        return -ray if backward > max(forward, 0.0) else ray

    def _margins(self, ray: Floats) -> list[float]:
        """By how much the rows cannot be met, weighted by `ray` and by its opposite."""
        model = self.model
        weights = np.append(-(ray @ model.matrix), ray)
        lower = np.append(model.column_lower, model.row_lower)
        upper = np.append(model.column_upper, model.row_upper)
        used = np.abs(weights) > _DUST * np.abs(weights).max()
        return [float(w[used] @ np.where(w > 0, lower, upper)[used]) for w in (weights, -weights)]

    def _primal_ray(self) -> Floats | None:
        ray = self._lp.getPrimalRay()
        return None if ray is None else np.array(ray)

    def _solve_milp(self, integer: Mask, start: Floats | None, limits: Limits) -> MilpAnswer | None:
        options = {name: value for name, value in self.own_options.items() if "/" in name}
        options |= _SAFE_MILP if self.safe else {}
        lp = self.model.snapshot()
        return milp.solve_milp(lp, integer, start, limits, options, self.shows_log)
