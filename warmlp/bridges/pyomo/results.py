"""An outcome as Pyomo's results, or loaded into the model."""

import math
from collections.abc import Collection
from functools import cached_property
from typing import Any

import numpy as np

from warmlp.bridges.outcome import Outcome
from warmlp.bridges.pyomo.block import Structure
from warmlp.bridges.pyomo.expressions import pyo
from warmlp.bridges.translation import Translation
from warmlp.core.arrays import Floats
from warmlp.core.errors import import_extra

opt = import_extra("pyomo.opt", "pyomo")
_STALE = import_extra("pyomo.core.staleflag", "pyomo").StaleFlagManager
_import_suffixes = import_extra("pyomo.core.base.suffix", "pyomo").active_import_suffix_generator
_ModelSolution = import_extra("pyomo.core.base.PyomoModel", "pyomo").ModelSolution

SUFFIXES = ("dual", "rc", "slack")

_ENDINGS = {
    "optimal": (opt.SolverStatus.ok, opt.TerminationCondition.optimal),
    "infeasible": (opt.SolverStatus.warning, opt.TerminationCondition.infeasible),
    "unbounded": (opt.SolverStatus.warning, opt.TerminationCondition.unbounded),
    "time_limit": (opt.SolverStatus.aborted, opt.TerminationCondition.maxTimeLimit),
    "pivot_limit": (opt.SolverStatus.aborted, opt.TerminationCondition.maxIterations),
    "node_limit": (opt.SolverStatus.aborted, opt.TerminationCondition.maxEvaluations),
}


def summary(model: Translation, outcome: Outcome) -> Any:
    """Pyomo's results object, with no solution in it."""
    results = opt.SolverResults()
    solver, problem = results.solver, results.problem
    solver.name, solver.message, solver.wallclock_time = "warmlp", outcome.summary, outcome.seconds
    solver.status, solver.termination_condition = _ENDINGS[outcome.ending]
    problem.sense = pyo.maximize if model.maximize else pyo.minimize
    problem.number_of_constraints, problem.number_of_variables = len(model.rows), len(model.columns)
    worst = -math.inf if model.maximize else math.inf
    found = worst if outcome.objective is None else outcome.objective
    bound = -worst if outcome.bound is None else outcome.bound
    problem.lower_bound, problem.upper_bound = (found, bound) if model.maximize else (bound, found)
    return results


def _slacks(model: Translation, values: Floats) -> Floats:
    """The side less the body. Of a range it is the farther side, as Pyomo has it for Gurobi."""
    rows, columns, entries = model.entries
    activities = np.bincount(rows, entries * values[columns], len(model.rows))
    above, below = model.row_upper - activities, model.row_lower - activities
    upper = np.isfinite(above) & (np.isinf(below) | (above > -below))
    return np.where(upper, above, below)


def _fill(suffix: Any, items: list[Any], numbers: list[float]) -> None:
    """Leave these entries alone in `suffix`. Clearing it first would wake the garbage collector."""
    for item, number in zip(items, numbers, strict=True):
        suffix[item] = number
    if len(suffix) > len(items):
        suffix.clear_all_values()
        _fill(suffix, items, numbers)


class _Record(_ModelSolution):  # type: ignore[valid-type,misc]
    """What `model.solutions.store_to` needs beside the values. It is made only if it is read."""

    def __init__(self, point: "Point") -> None:
        super().__init__()
        self._point, self._blank, self.status = point, self.__dict__.pop("_entry"), point.status

    @cached_property
    def _entry(self) -> Any:
        return self._blank | self._point.suffix_entries()

    def __reduce__(self) -> tuple[Any, ...]:
        return _ModelSolution, (), self.__getstate__()


class Point:
    """The values of a solve, and those of the `wanted` suffixes that it has."""

    def __init__(
        self, structure: Structure, model: Translation, outcome: Outcome, wanted: Collection[str]
    ) -> None:
        assert outcome.values is not None
        self._variables, self._values = structure.variables, outcome.values.tolist()
        optimal = outcome.ending == "optimal"
        self.status = opt.SolutionStatus.optimal if optimal else opt.SolutionStatus.feasible
        slacks = _slacks(model, outcome.values) if "slack" in wanted else None
        self._suffixes = {
            name: (items, numbers.tolist())
            for name, items, numbers in (
                ("dual", structure.constraints, outcome.duals),
                ("rc", structure.variables, outcome.reduced_costs),
                ("slack", structure.constraints, slacks),
            )
            if name in wanted and numbers is not None
        }

    def load(self, block: Any) -> None:
        """What `solutions.load_from` does, which only a whole model has, and which is slow."""
        _STALE.mark_all_as_stale()
        for variable, value in zip(self._variables, self._values, strict=True):
            variable.set_value(variable.value if variable.fixed else value, True)
        _STALE.mark_all_as_stale(delayed=True)
        for name, suffix in import_suffixes(block).items():
            _fill(suffix, *self._suffixes.get(name, ([], [])))
        if hasattr(block, "solutions"):
            block.solutions.clear(clear_symbol_maps=False)
            block.solutions.solutions.append(_Record(self))

    def suffix_entries(self) -> dict[str, dict[int, tuple[Any, dict[str, float]]]]:
        """The suffixes' values for each variable and constraint, under its id."""
        entries: dict[str, dict[int, tuple[Any, dict[str, float]]]]
        entries = {"variable": {}, "constraint": {}}
        for name, (items, numbers) in self._suffixes.items():
            table, title = entries["variable" if name == "rc" else "constraint"], name.title()
            for item, number in zip(items, numbers, strict=True):
                table.setdefault(id(item), (item, {}))[1][title] = number
        return entries

    def insert(self, results: Any) -> None:
        """Put the point into `results`, ready for `model.solutions.load_from`."""
        point, symbols, entries = opt.Solution(), pyo.SymbolMap(), self.suffix_entries()
        point.status = self.status
        for variable, value in zip(self._variables, self._values, strict=True):
            entries["variable"].setdefault(id(variable), (variable, {}))[1]["Value"] = value
        for kind, table in entries.items():
            stored = getattr(point, kind)
            for k, (item, entry) in enumerate(table.values()):
                symbols.addSymbol(item, symbol := f"{kind[0]}{k}")
                stored[symbol] = entry
        results.solution.insert(point)
        results._smap = symbols  # noqa: SLF001  Pyomo's own solvers hand over the map so.


def import_suffixes(block: Any) -> dict[str, Any]:
    """The block's active import suffixes, by name."""
    return dict(_import_suffixes(block))
