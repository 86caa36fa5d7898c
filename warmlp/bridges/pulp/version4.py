"""PuLP 4, whose problem records its changes for one solver. Only what changed is read again.

PuLP's own solvers get the record, and write solutions, through the problem's `_model`.
"""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from warmlp.bridges.outcome import Outcome
from warmlp.bridges.pulp.version3 import pulp, row_bounds
from warmlp.bridges.translation import Entries, Translation
from warmlp.core.arrays import Floats
from warmlp.core.dialects import distinct
from warmlp.core.errors import InputError
from warmlp.core.slots import SlotMap

_STATUS = {
    "optimal": "Optimal",
    "infeasible": "Infeasible",
    "unbounded": "Unbounded",
    "time_limit": "TimeLimit",
    "pivot_limit": "IterationLimit",
    "node_limit": "NodeLimit",
}


def _core(problem: Any) -> Any:
    return problem._model  # noqa: SLF001


def _grown(table: Floats, count: int) -> Floats:
    return np.concatenate([table, np.zeros((len(table), count))], axis=1) if count else table


def _extended(keys: SlotMap, items: Iterable[Any]) -> SlotMap:
    if not (names := [item.name for item in items]):
        return keys
    try:
        return keys.extended(names)
    except InputError:  # PuLP lets a name repeat.
        return SlotMap(distinct([*keys, *names]))


def _clear(core: Any) -> None:
    """Remove an earlier solution. A dual cannot be set back to `None`, and so becomes NaN."""
    for variable in core.list_variables():
        variable.set_value(None)
        if variable.dj is not None:
            variable.set_dj(math.nan)
    for row in core.list_constraints():
        if row.pi is not None:
            row.set_pi(math.nan)
            row.set_slack(math.nan)


class _Copy:
    """A problem's numbers. PuLP's ids are their positions."""

    def __init__(self) -> None:
        self.columns, self.rows = np.zeros((4, 0)), np.zeros((2, 0))
        """Lower bounds, upper bounds, integrality and costs; senses and right-hand sides."""
        self.column_keys = self.row_keys = SlotMap()
        self.entries = Entries.by_row([], [], [])

    def append(self, core: Any, places: list[tuple[int, int]]) -> None:
        """Read the new columns and rows, and the entries at `places` of the old rows."""
        m, n = len(self.row_keys), len(self.column_keys)
        columns, rows = list(range(n, core.num_variables)), list(range(m, core.num_constraints))
        self.columns, self.rows = _grown(self.columns, len(columns)), _grown(self.rows, len(rows))
        self.column_keys = _extended(self.column_keys, map(core.get_variable, columns))
        self.row_keys = _extended(self.row_keys, map(core.get_constraint, rows))
        self.read_columns(core, columns)
        self.read_costs(core, columns)
        self.read_rows(core, rows)
        places = [place for place in dict.fromkeys(places) if place[0] < m]
        held, values = self.entries, core.coefficients_at(places)
        if overwritten := [i * n + j for i, j in places if j < n]:
            held = held.where(~np.isin(held.rows * n + held.columns, overwritten))
        for i in rows:
            for variable, value in core.get_constraint(i).items():
                places.append((i, variable.id()))
                values.append(value)
        if places:
            at = np.array(places, np.int64)
            self.entries = Entries(
                np.concatenate([held.rows, at[:, 0]]),
                np.concatenate([held.columns, at[:, 1]]),
                np.concatenate([held.values, values]),
            )

    def read_columns(self, core: Any, ids: list[int]) -> None:
        """Read the bounds and integrality of columns."""
        if ids:
            variables = map(core.get_variable, ids)
            self.columns.T[ids, :3] = [(v.lb, v.ub, v.is_integer()) for v in variables]

    def read_costs(self, core: Any, ids: list[int]) -> None:
        """Read the costs of columns."""
        if ids:
            self.columns[3, ids] = core.objective_coefficients(ids)

    def read_rows(self, core: Any, ids: list[int]) -> None:
        """Read the senses and right-hand sides of rows."""
        if ids:
            rows = (pulp.LpConstraint(core.get_constraint(i)) for i in ids)
            self.rows.T[ids] = [(row.sense, -row.constant) for row in rows]


class Problem4:
    """The problem that was read last."""

    def __init__(self) -> None:
        self._copy, self._began = _Copy(), (0.0, 0.0)
        self._recording: Any = None
        """The problem whose record of changes starts from `_copy`."""

    def __reduce__(self) -> tuple[Any, ...]:
        return Problem4, ()

    def solve(self, solver: Any, problem: Any) -> Any:
        """What `LpSolver.solve` does, but without discarding the record of changes."""
        return solver.resolve(problem)

    def has_sos(self, problem: Any) -> bool:
        """Whether the problem has special ordered sets."""
        return bool(problem.has_sos())

    def read(self, solver: Any, problem: Any) -> Translation:
        """The problem as it stands."""
        self._began, core = pulp.apis.core.clocks(), _core(problem)
        known, self._recording = self._recording is problem, None
        changes = solver._take_changes(problem) if known else None  # noqa: SLF001
        if changes is None:
            self._copy = copy = _Copy()
            copy.append(core, [])
        else:
            copy, every = self._copy, changes.objective_replaced
            copy.append(core, changes.coeffs)
            copy.read_columns(core, changes.var_bounds + changes.var_category)
            copy.read_costs(core, list(range(core.num_variables)) if every else changes.obj_coeffs)
            copy.read_rows(core, changes.row_bounds)
        solver._start_tracking(problem)  # noqa: SLF001
        self._recording = problem
        lower, upper, integer, cost = copy.columns.copy()
        return Translation(
            cost,
            copy.entries,
            *row_bounds(*copy.rows),
            lower,
            upper,
            copy.row_keys,
            copy.column_keys,
            integer != 0,
            maximize=problem.sense == pulp.LpMaximize,
            offset=problem.objective.constant,
        )

    def write(self, solver: Any, problem: Any, outcome: Outcome) -> Any:
        """Give the problem its solution, and return the statistics."""
        core, activities = _core(problem), outcome.activities
        if activities is None:
            _clear(core)
        slacks = None if activities is None else self._copy.rows[1] - activities
        for assign, values in (
            (core.set_variable_values, outcome.values),
            (core.set_variable_djs, outcome.reduced_costs),
            (core.set_constraint_pis, outcome.duals),
            (core.set_constraint_slacks, slacks),
        ):
            if values is not None:
                assign(list(enumerate(values.tolist())))
        status, bound = pulp.LpSolveStatus[_STATUS[outcome.ending]], outcome.bound
        if outcome.duals is not None or bound is None or not math.isfinite(bound):
            bound = None
        solved = outcome.values is not None
        return solver.buildStats(problem, status, solved, start=self._began, best_bound=bound)
