"""PuLP 3, whose problem is made of dictionaries that may change unseen. Each solve reads it all."""

from itertools import chain
from typing import Any

import numpy as np

from warmlp.bridges.keys import KeyMemory
from warmlp.bridges.outcome import Outcome
from warmlp.bridges.translation import Entries, Translation, bounds_from
from warmlp.core.arrays import Floats
from warmlp.core.errors import import_extra

pulp = import_extra("pulp", "pulp")


def row_bounds(senses: Floats, sides: Floats) -> tuple[Floats, Floats]:
    """The bounds of rows, from PuLP's senses and right-hand sides."""
    return (
        np.where(senses == pulp.LpConstraintLE, -np.inf, sides),
        np.where(senses == pulp.LpConstraintGE, np.inf, sides),
    )


def _constraints(problem: Any) -> Any:
    """The constraints by name."""
    return problem._constraints  # noqa: SLF001  PuLP's public mapping warns that it is deprecated.


def _assign(items: list[Any], field: str, values: Floats | None) -> None:
    listed = [None] * len(items) if values is None else values.tolist()
    for item, value in zip(items, listed, strict=True):
        setattr(item, field, value)


class Problem3:
    """The problem that was read last."""

    def __init__(self) -> None:
        self._row_keys, self._column_keys = KeyMemory(), KeyMemory()
        self._variables: list[Any] = []
        self._sides = np.zeros(0)

    def solve(self, solver: Any, problem: Any) -> Any:
        """What `LpSolver.solve` does."""
        return problem.solve(solver)

    def has_sos(self, problem: Any) -> bool:
        """Whether the problem has special ordered sets."""
        return bool(problem.sos1 or problem.sos2)

    def read(self, _solver: Any, problem: Any) -> Translation:
        """The problem as it stands."""
        variables = self._variables = list(problem.variables())
        rows, objective = list(_constraints(problem).values()), problem.objective
        place = {variable.hash: j for j, variable in enumerate(variables)}
        terms = [row.expr for row in rows]
        columns = [place[variable.hash] for variable in chain.from_iterable(terms)]
        values = list(chain.from_iterable(term.values() for term in terms))
        cost = np.zeros(len(variables))
        cost[[place[variable.hash] for variable in objective]] = list(objective.values())
        self._sides = -np.array([row.constant for row in rows], np.float64)
        return Translation(
            cost,
            Entries.by_row(list(map(len, terms)), columns, values),
            *row_bounds(np.array([row.sense for row in rows]), self._sides),
            bounds_from([variable.lowBound for variable in variables], -np.inf),
            bounds_from([variable.upBound for variable in variables], np.inf),
            self._row_keys.slot_map(list(_constraints(problem))),
            self._column_keys.slot_map([variable.name for variable in variables]),
            np.array([variable.cat == pulp.LpInteger for variable in variables], np.bool_),
            maximize=problem.sense == pulp.LpMaximize,
            offset=float(objective.constant),
        )

    def write(self, _solver: Any, problem: Any, outcome: Outcome) -> int:
        """Give the problem its solution, or clear the old one, and return its status."""
        rows, activities = list(_constraints(problem).values()), outcome.activities
        _assign(self._variables, "varValue", outcome.values)
        _assign(self._variables, "dj", outcome.reduced_costs)
        _assign(rows, "pi", outcome.duals)
        _assign(rows, "slack", None if activities is None else self._sides - activities)
        status = {
            "optimal": pulp.LpStatusOptimal,
            "infeasible": pulp.LpStatusInfeasible,
            "unbounded": pulp.LpStatusUnbounded,
        }.get(outcome.ending, pulp.LpStatusNotSolved)
        if status == pulp.LpStatusNotSolved and outcome.values is not None:
            problem.assignStatus(pulp.LpStatusOptimal, pulp.LpSolutionIntegerFeasible)
        else:
            problem.assignStatus(status)
        return int(problem.status)
