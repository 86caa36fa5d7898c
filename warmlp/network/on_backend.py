"""Either stage as an LP, on any backend."""

import numpy as np

from warmlp.core.backend import BackendFactory
from warmlp.core.basis import Basis
from warmlp.core.errors import BackendError
from warmlp.core.limits import Limits
from warmlp.core.reconstruction import reconstruct
from warmlp.core.scaling import quantity_unit
from warmlp.core.status import BASIC, LOWER, UPPER, SolveStatus
from warmlp.core.tolerances import ROUNDING
from warmlp.models.network import Network
from warmlp.network.diagnosis import conflict, unbounded_along
from warmlp.network.stage import Marks, Point, StageBudget, StageEnd
from warmlp.solver import Solution, Solver

_SLICE = 2_000
"""Python sees Ctrl-C only between native calls, so a solve is a run of hot slices."""

_MOST_IDLE_SLICES = 5


class BackendSimplex:
    """`network` on a backend. `marks` are the statuses that it starts from, after repair."""

    def __init__(self, network: Network, marks: Marks, backend: str | BackendFactory) -> None:
        self._network, self._stage = network, 2 if network.constrained else 1
        self._lp = network.to_lp(named=False)
        self._unit = unit = quantity_unit(network.supply)
        bounds = ("row_lower", "row_upper", "column_lower", "column_upper")
        scaled = self._lp.replace(**{name: getattr(self._lp, name) / unit for name in bounds})
        self._solver = Solver(scaled, backend, check_units=False)
        self.marks = self._regular(Basis(*marks))

    def _regular(self, basis: Basis) -> Marks:
        regular, _ = reconstruct(basis, self._lp)
        return Marks(regular.column_status, regular.row_status)

    def _run(self, budget: StageBudget) -> Solution:
        start: Basis | None = self._solver.basis_from(*self.marks)
        idle = 0
        while idle < _MOST_IDLE_SLICES:
            solution = self._solver.solve(start, Limits(pivots=budget.allowed_pivots(_SLICE)))
            budget.spend(self._stage, solution.pivots)
            if solution.status is not SolveStatus.LIMIT or not budget.allowed_pivots(1):
                return solution
            start, idle = None, 0 if solution.pivots else idle + 1
        raise BackendError(f"the backend {self._solver.backend_name!r} stops without pivoting")

    def solve(self, budget: StageBudget) -> StageEnd:
        """Solve, or stop where the budget ends."""
        solution = self._run(budget)
        status, basis, ray = solution.status, solution.basis, solution.ray
        marks = self.marks if basis is None else Marks(basis.column_status, basis.row_status)
        if ray is not None and status is SolveStatus.INFEASIBLE:
            return StageEnd(status, marks, diagnosis=conflict(self._network, ray))
        if ray is not None:
            moving = np.flatnonzero(np.abs(ray) > ROUNDING)
            return StageEnd(status, marks, diagnosis=unbounded_along(self._network, moving))
        if status is SolveStatus.LIMIT:
            marks = self._regular(Basis(*marks))
            return StageEnd(status, marks, self._basic_point(marks))
        values, activities = solution.values * self._unit, solution.activities * self._unit
        objective = solution.objective * self._unit
        point = Point(objective, values, solution.duals, activities, solution.reduced_costs)
        return StageEnd(status, marks, point)

    def _basic_point(self, marks: Marks) -> Point:
        """Where a stopped solve stands. Backends return no values for it."""
        from scipy.sparse.linalg import splu

        lp = self._lp
        values, sides = (
            np.select([status == LOWER, status == UPPER], [lower, upper])
            for status, lower, upper in (
                (marks.columns, lp.column_lower, lp.column_upper),
                (marks.rows, lp.row_lower, lp.row_upper),
            )
        )
        basic, tight, duals = marks.columns == BASIC, marks.rows != BASIC, np.zeros(len(sides))
        if basic.any():
            factors = splu(lp.matrix[tight][:, basic].tocsc())
            values[basic] = factors.solve((sides - lp.matrix @ values)[tight])
            duals[tight] = factors.solve(lp.cost[basic], "T")
        reduced = lp.cost - lp.matrix.T @ duals
        return Point(float(lp.cost @ values), values, duals, lp.matrix @ values, reduced)
