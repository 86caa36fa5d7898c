"""How a solve ended, in the order of the tool's own rows and columns."""

from dataclasses import dataclass
from typing import Literal, TypeAlias, cast

from warmlp.core.arrays import Floats, Ints
from warmlp.core.backend import MilpAnswer
from warmlp.core.limits import Limits
from warmlp.core.status import SolveStatus
from warmlp.solver import Solution

Ending: TypeAlias = Literal[
    "optimal", "infeasible", "unbounded", "time_limit", "pivot_limit", "node_limit"
]


@dataclass
class Outcome:
    """An optimal LP has every vector but `ray`. A MILP has `values` at most."""

    ending: Ending
    summary: str
    pivots: int = 0
    objective: float | None = None
    bound: float | None = None
    values: Floats | None = None
    duals: Floats | None = None
    reduced_costs: Floats | None = None
    activities: Floats | None = None
    ray: Floats | None = None
    """The Farkas multipliers of an infeasible LP."""
    seconds: float = 0.0


def _ending(status: SolveStatus, done: int, most: int | None, limit: Ending) -> Ending:
    if status is SolveStatus.LIMIT:
        return limit if most is not None and done >= most else "time_limit"
    return cast(Ending, status.value)


def of_lp(solution: Solution, limits: Limits, rows: Ints, columns: Ints) -> Outcome:
    """`solution`, whose rows and columns the tool has at the places `rows` and `columns`."""
    ending = _ending(solution.status, solution.pivots, limits.pivots, "pivot_limit")
    summary = f"{solution.status} after {solution.pivots} pivots, {solution.start}"
    outcome = Outcome(ending, summary, solution.pivots)
    if solution.optimal:
        outcome.objective = outcome.bound = solution.objective
        outcome.values = solution.values[columns]
        outcome.reduced_costs = solution.reduced_costs[columns]
        outcome.duals, outcome.activities = solution.duals[rows], solution.activities[rows]
    elif ending == "infeasible" and solution.ray is not None:
        outcome.ray = solution.ray[rows]
    return outcome


def of_milp(answer: MilpAnswer, limits: Limits, columns: Ints) -> Outcome:
    """The same for a MILP."""
    return Outcome(
        _ending(answer.status, answer.nodes, limits.nodes, "node_limit"),
        f"{answer.status} after {answer.nodes} nodes",
        objective=answer.objective,
        bound=answer.bound,
        values=None if answer.values is None else answer.values[columns],
    )
