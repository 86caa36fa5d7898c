"""A Pyomo solver. Importing this module registers `SolverFactory("warmlp")`.

The key of `model.x[3, "a"]` is `("x", 3, "a")`, and that of a scalar component is its name.
"""

import math
from collections.abc import Mapping
from typing import Any, Self

from warmlp.bridges.session import Session, indexed_key, matrix_from, refusal
from warmlp.core.backend import BackendFactory
from warmlp.core.errors import InputError, import_extra
from warmlp.core.program import LinearProgram
from warmlp.core.registry import DEFAULT_BACKEND
from warmlp.core.slots import Key
from warmlp.solver import Solution

__all__ = ["Warmlp"]

pyo = import_extra("pyomo.environ", "pyomo")
opt = import_extra("pyomo.opt", "pyomo")
repn = import_extra("pyomo.repn", "pyomo")

_ENDINGS = {
    "optimal": (opt.SolverStatus.ok, opt.TerminationCondition.optimal),
    "infeasible": (opt.SolverStatus.warning, opt.TerminationCondition.infeasible),
    "unbounded": (opt.SolverStatus.warning, opt.TerminationCondition.unbounded),
    "limit": (opt.SolverStatus.aborted, opt.TerminationCondition.maxTimeLimit),
}
_LINEAR = (pyo.Block, pyo.Constraint, pyo.Objective, pyo.Var, pyo.Param, pyo.Expression, pyo.Suffix)


def _key(item: Any) -> Key:
    index = item.index()
    parts = () if index is None else index if isinstance(index, tuple) else (index,)
    return indexed_key(item.parent_component().name, parts)


def _sides(pairs: list[tuple[Any, Any]]) -> tuple[list[float], list[float]]:
    return (
        [-math.inf if lower is None else lower for lower, _ in pairs],
        [math.inf if upper is None else upper for _, upper in pairs],
    )


class _Translation:
    """A model's active part as a `LinearProgram`. Fixed variables count as constants."""

    def __init__(self, model: Any) -> None:
        for kind in model.collect_ctypes(active=True).difference(_LINEAR):
            # Components that can be deactivated are those that restrict the model.
            if hasattr(kind, "deactivate"):
                raise refusal(f"the model has an active {kind.__name__}")
        objectives = list(model.component_data_objects(pyo.Objective, active=True))
        if len(objectives) > 1:
            raise InputError(f"the model has {len(objectives)} active objectives")
        self.variables: list[Any] = []
        self._place: dict[int, int] = {}
        self.rows = list(model.component_data_objects(pyo.Constraint, active=True))
        costs, offset = self._linear(objectives[0].expr, objectives[0]) if objectives else ({}, 0.0)
        entries, sides = [], []
        for i, row in enumerate(self.rows):
            terms, constant = self._linear(row.body, row)
            entries += [(i, j, value) for j, value in terms.items()]
            lower, upper = (None if side is None else side - constant for side in (row.lb, row.ub))
            sides.append((lower, upper))
        n = len(self.variables)
        self.lp = LinearProgram(
            [costs.get(j, 0.0) for j in range(n)],
            matrix_from(entries, len(sides), n),
            *_sides(sides),
            *_sides([variable.bounds for variable in self.variables]),
            maximize=any(objective.sense == pyo.maximize for objective in objectives),
            offset=offset,
            rows=map(_key, self.rows),
            columns=map(_key, self.variables),
        )

    def _linear(self, expression: Any, owner: Any) -> tuple[dict[int, float], float]:
        form = repn.generate_standard_repn(expression, quadratic=False)
        if not form.is_linear():
            raise refusal(f"{owner.name} is nonlinear")
        terms = zip(map(self._column, form.linear_vars), form.linear_coefs, strict=True)
        return dict(terms), pyo.value(form.constant)

    def _column(self, variable: Any) -> int:
        j = self._place.setdefault(id(variable), len(self.variables))
        if j == len(self.variables):
            if not variable.is_continuous():
                raise refusal(f"the variable {variable.name} is integer")
            self.variables.append(variable)
        return j

    def results(self, solution: Solution) -> Any:
        """Pyomo's results object, ready for `model.solutions.load_from`."""
        results = opt.SolverResults()
        results.solver.name, results.solver.message = "warmlp", str(solution.start)
        results.solver.status, results.solver.termination_condition = _ENDINGS[solution.status]
        results.problem.sense = pyo.maximize if self.lp.maximize else pyo.minimize
        if not solution.optimal:
            return results
        results.problem.lower_bound = results.problem.upper_bound = solution.objective
        point, symbols = opt.Solution(), pyo.SymbolMap()
        point.status = opt.SolutionStatus.optimal
        values, reduced = solution.values.tolist(), solution.reduced_costs.tolist()
        for j, variable in enumerate(self.variables):
            symbols.addSymbol(variable, f"x{j}")
            point.variable[f"x{j}"] = {"Value": values[j], "Rc": reduced[j]}
        for i, dual in enumerate(solution.duals.tolist()):
            symbols.addSymbol(self.rows[i], f"c{i}")
            point.constraint[f"c{i}"] = {"Dual": dual}
        results.solution.insert(point)
        results._smap = symbols  # noqa: SLF001  Pyomo's own solvers hand over the map so.
        return results


class Warmlp(Session):
    """Keep one instance and use it for every solve. It fills the `dual` and `rc` suffixes."""

    def __init__(self, backend: str | BackendFactory = DEFAULT_BACKEND) -> None:
        super().__init__(backend)
        self.options: dict[str, Any] = {}

    def available(self, exception_flag: bool = True) -> bool:
        """Always true."""
        return True

    def license_is_valid(self) -> bool:
        """Always true."""
        return True

    def solve(
        self,
        model: Any,
        *,
        tee: bool = False,
        load_solutions: bool = True,
        timelimit: float | None = None,
        warmstart: bool = True,
        options: Mapping[str, Any] | None = None,
    ) -> Any:
        """Solve a concrete model. Nothing is loaded into it unless there is an optimum."""
        if given := [*self.options, *(options or ())]:
            raise InputError(f"this solver takes no options, but has {given}")
        if not model.is_constructed():
            raise InputError("the model is abstract; call create_instance first")
        translation = _Translation(model)
        if not warmstart:
            self.basis = None
        solution = self._solve(translation.lp, timelimit)
        if tee:
            print(f"warmlp: {solution.status} after {solution.pivots} pivots, {solution.start}")
        results = translation.results(solution)
        if load_solutions and solution.optimal:
            model.solutions.load_from(results)
            results.solution.clear()
        return results

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        """There is nothing to release."""


pyo.SolverFactory.register("warmlp", doc="LP solves that stay warm as the model changes")(Warmlp)
