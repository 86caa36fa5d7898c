"""The HiGHS backend."""

from importlib.metadata import version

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

    def _load(self, lp: LinearProgram) -> None:
        if self.safe:
            native.set_options(self._highs, _SAFE)
        native.load(self._highs, lp)

    def _solve(self, limits: Limits) -> Answer:
        highs = self._highs
        if limits is NO_LIMITS:
            ending = native.run(highs)
        else:
            # A run that stops inside a presolved LP leaves no basis to go on from.
            native.set_limits(highs, limits)
            highs.setOptionValue("presolve", "off")
            ending = native.run(highs)
            highs.setOptionValue("presolve", "off" if self.safe else "choose")
            native.set_limits(highs, NO_LIMITS)
        status = native.OUTCOMES.get(ending)
        if status is None:
            raise BackendError(f"HiGHS gave up: {highs.modelStatusToString(ending)}")
        pivots = max(highs.getInfoValue("simplex_iteration_count")[1], 0)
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

    def _clear_basis(self) -> None:
        self._highs.clearSolver()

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
