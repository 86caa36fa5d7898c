"""A PuLP solver: `problem.solve(Warmlp())`. Keys are PuLP's names."""

import math
from typing import Any

from warmlp.bridges.session import Session, matrix_from, refusal
from warmlp.core.backend import BackendFactory
from warmlp.core.errors import import_extra
from warmlp.core.program import LinearProgram
from warmlp.core.registry import DEFAULT_BACKEND

__all__ = ["Warmlp"]

pulp = import_extra("pulp", "pulp")

_STATUS = {
    "optimal": pulp.LpStatusOptimal,
    "infeasible": pulp.LpStatusInfeasible,
    "unbounded": pulp.LpStatusUnbounded,
    "limit": pulp.LpStatusNotSolved,
}


def _or(bound: float | None, absent: float) -> float:
    return absent if bound is None else bound


def _constraints(problem: Any) -> Any:
    """The constraints by name."""
    return problem._constraints  # noqa: SLF001  PuLP's public mapping warns that it is deprecated.


def _program(problem: Any) -> LinearProgram:
    variables, rows = problem.variables(), _constraints(problem)
    place = {variable.name: j for j, variable in enumerate(variables)}
    entries = [(i, place[v.name], a) for i, row in enumerate(rows.values()) for v, a in row.items()]
    return LinearProgram(
        [problem.objective.get(variable, 0.0) for variable in variables],
        matrix_from(entries, len(rows), len(variables)),
        [_or(row.getLb(), -math.inf) for row in rows.values()],
        [_or(row.getUb(), math.inf) for row in rows.values()],
        [_or(variable.lowBound, -math.inf) for variable in variables],
        [_or(variable.upBound, math.inf) for variable in variables],
        maximize=problem.sense == pulp.LpMaximize,
        offset=problem.objective.constant,
        rows=list(rows),
        columns=[variable.name for variable in variables],
    )


class Warmlp(Session, pulp.LpSolver):  # type: ignore[name-defined,misc]
    """Keep one instance and pass it to every solve. `mip=False` asks for the relaxation."""

    name = "warmlp"

    def __init__(
        self,
        backend: str | BackendFactory = DEFAULT_BACKEND,
        *,
        mip: bool = True,
        msg: bool = False,
        timeLimit: float | None = None,
    ) -> None:
        pulp.LpSolver.__init__(self, mip=mip, msg=msg, timeLimit=timeLimit)
        Session.__init__(self, backend)

    def available(self) -> bool:
        """Always true."""
        return True

    def actualSolve(self, lp: Any) -> int:
        """Solve, and write values, reduced costs, duals and slacks into the problem."""
        variables, rows = lp.variables(), _constraints(lp).values()
        if self.mip and (integer := [v.name for v in variables if v.cat == pulp.LpInteger]):
            raise refusal(f"the variable {integer[0]} is integer")
        if self.mip and (lp.sos1 or lp.sos2):
            raise refusal("the problem has special ordered sets")
        solution = self._solve(_program(lp), self.timeLimit)
        for j, variable in enumerate(variables):
            variable.varValue = float(solution.values[j]) if solution.optimal else None
            variable.dj = float(solution.reduced_costs[j]) if solution.optimal else None
        for i, row in enumerate(rows):
            row.pi = float(solution.duals[i]) if solution.optimal else None
            row.slack = -row.constant - float(solution.activities[i]) if solution.optimal else None
        if self.msg:
            print(f"warmlp: {solution.status} after {solution.pivots} pivots, {solution.start}")
        lp.assignStatus(_STATUS[solution.status])
        return int(lp.status)
