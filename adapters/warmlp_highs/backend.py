"""The HiGHS backend."""

from importlib.metadata import version
from typing import Any

import numpy as np

from warmlp import (
    NO_LIMITS,
    Ability,
    Answer,
    BackendBase,
    BackendError,
    Floats,
    Limits,
    LinearProgram,
    Mask,
    Matrix,
    MilpAnswer,
    Positions,
    SolveStatus,
    Statuses,
)
from warmlp_highs import milp, native

_FAST = {"solver": "simplex", "parallel": "off", "simplex_dual_edge_weight_strategy": 1}  # Devex
_DUAL, _PRIMAL = 1, 4
_MOST_PIVOTS = 2**31 - 1
_SAFE = {
    "simplex_dual_edge_weight_strategy": -1,
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-10,
    "presolve": "off",
}


class HighsBackend(BackendBase):
    """HiGHS's serial dual simplex. A cold solve without a limit uses presolve."""

    name = "highs"
    version = version("highspy")
    abilities = frozenset(Ability)

    def __init__(self) -> None:
        self._highs = native.new_instance(_FAST)
        self._cold = True

    def _load(self, lp: LinearProgram) -> None:
        if self.safe:
            native.set_options(self._highs, _SAFE)
        native.load(self._highs, lp)
        self._cold = True

    def _run(self, limits: Limits) -> tuple[Any, int]:
        """The dual simplex, and then the primal if the dual ends undecided."""
        highs, cold, self._cold = self._highs, self._cold, False
        ending, pivots = native.run(highs), native.pivots(highs)
        if ending != native.UNDECIDED:
            return ending, pivots
        # HiGHS does not move from where it gave up. A warm solve must not turn cold unseen.
        basis = None if cold else native.read_basis(highs)
        highs.clearSolver()
        if basis:
            native.write_basis(highs, *basis)
        if limits.pivots is not None:
            left = min(max(limits.pivots - pivots, 0), _MOST_PIVOTS)
            highs.setOptionValue("simplex_iteration_limit", left)
        highs.setOptionValue("simplex_strategy", _PRIMAL)
        try:
            return native.run(highs), pivots + native.pivots(highs)
        finally:
            highs.setOptionValue("simplex_strategy", _DUAL)

    def _solve(self, limits: Limits) -> Answer:
        highs = self._highs
        if limits is NO_LIMITS:
            ending, pivots = self._run(limits)
        else:
            # A run that stops inside a presolved LP leaves no basis to go on from.
            native.set_limits(highs, limits)
            highs.setOptionValue("presolve", "off")
            ending, pivots = self._run(limits)
            highs.setOptionValue("presolve", "off" if self.safe else "choose")
            native.set_limits(highs, NO_LIMITS)
        status = native.OUTCOMES.get(ending)
        if status is None:
            raise BackendError(f"HiGHS gave up: {highs.modelStatusToString(ending)}")
        if status is not SolveStatus.OPTIMAL:
            return Answer(status, pivots)
        solution = highs.getSolution()
        m, n = self.model.shape
        values = np.fromiter(solution.col_value, np.float64, n)
        duals = np.fromiter(solution.row_dual, np.float64, m)
        return Answer(status, pivots, highs.getObjectiveValue(), values, duals)

    def _get_basis(self) -> tuple[Statuses, Statuses] | None:
        return native.read_basis(self._highs)

    def _set_basis(self, column_status: Statuses, row_status: Statuses) -> None:
        native.write_basis(self._highs, column_status, row_status)
        self._cold = False

    def _clear_basis(self) -> None:
        self._highs.clearSolver()
        self._cold = True

    def _add_rows(self, matrix: Matrix, lower: Floats, upper: Floats) -> None:
        entries = matrix.nnz, matrix.indptr, matrix.indices, matrix.data
        native.check(self._highs.addRows(len(lower), lower, upper, *entries), "the new rows")

    def _add_columns(self, matrix: Matrix, cost: Floats, lower: Floats, upper: Floats) -> None:
        entries = matrix.nnz, matrix.indptr, matrix.indices, matrix.data
        status = self._highs.addCols(len(cost), cost, lower, upper, *entries)
        native.check(status, "the new columns")

    def _delete_rows(self, positions: Positions) -> None:
        native.check(self._highs.deleteRows(len(positions), positions), "to delete rows")

    def _delete_columns(self, positions: Positions) -> None:
        native.check(self._highs.deleteCols(len(positions), positions), "to delete columns")

    def _set_row_bounds(self, positions: Positions, lower: Floats, upper: Floats) -> None:
        status = self._highs.changeRowsBounds(len(positions), positions, lower, upper)
        native.check(status, "the row bounds")

    def _set_column_bounds(self, positions: Positions, lower: Floats, upper: Floats) -> None:
        status = self._highs.changeColsBounds(len(positions), positions, lower, upper)
        native.check(status, "the column bounds")

    def _set_costs(self, positions: Positions, cost: Floats) -> None:
        native.check(self._highs.changeColsCost(len(positions), positions, cost), "the costs")

    def _set_coefficients(self, rows: Positions, columns: Positions, values: Floats) -> None:
        for entry in zip(rows.tolist(), columns.tolist(), values.tolist(), strict=True):
            native.check(self._highs.changeCoeff(*entry), "a coefficient")

    def _dual_ray(self) -> Floats | None:
        # Where it has no ray at hand, `getDualRay` solves again and disturbs the basis.
        return self._highs.getDualRay()[2] if self._highs.getDualRayExist()[1] else None

    def _primal_ray(self) -> Floats | None:
        return self._highs.getPrimalRay()[2] if self._highs.getPrimalRayExist()[1] else None

    def _solve_milp(self, integer: Mask, start: Floats | None, limits: Limits) -> MilpAnswer:
        return milp.solve_milp(self.model.snapshot(), integer, start, limits)
