"""The CPLEX backend."""

from functools import partial
from importlib.metadata import version
from types import MappingProxyType
from typing import Any

import cplex
import numpy as np
from cplex.exceptions import CplexError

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
from warmlp_cplex import milp, native
from warmlp_cplex.native import lines, listed_bounds

_PRIMAL, _DUAL = 1, 2
_OUTCOMES = {
    "optimal": SolveStatus.OPTIMAL,
    "infeasible": SolveStatus.INFEASIBLE,
    "unbounded": SolveStatus.UNBOUNDED,
    "infeasible_or_unbounded": None,
} | dict.fromkeys(("abort_iteration_limit", "abort_time_limit", "abort_user"), SolveStatus.LIMIT)
_SAFE = {
    "simplex.tolerances.feasibility": 1e-9,
    "simplex.tolerances.optimality": 1e-9,
    "mip.tolerances.integrality": 0.0,
    "emphasis.numerical": 1,
}
_WITHOUT_A_BASIS = {"advance": 0, "solutiontype": 2, "barrier.crossover": -1}
_MOST_SECONDS = 1e75


class CplexBackend(BackendBase):
    """CPLEX's simplex method, on one thread. A cold solve without a limit uses presolve."""

    name = "cplex"
    version = version("cplex")
    abilities = frozenset(Ability)
    has_free_rows = False
    has_log = True
    limit_options = MappingProxyType({
        "timelimit": "seconds", "simplex.limits.iterations": "pivots",
        "mip.limits.nodes": "nodes", "mip.tolerances.mipgap": "gap",
    })  # fmt: skip

    def __init__(self) -> None:
        self._cplex: Any = None
        self._aborter = cplex.Aborter()
        self._cold = True
        self._parameters: tuple[float, ...] = ()
        """Those that change from run to run, as they stand."""

    def _option_types(self) -> dict[str, type]:
        return native.option_types()

    def _try_option(self, name: str, value: Any) -> None:
        if _WITHOUT_A_BASIS.get(name) == value:
            raise ValueError("warm starts need a basis")
        native.new_instance({name: value}).end()

    def _new_instance(self) -> Any:
        settings = {"threads": 1, "read.datacheck": 0, **self.own_options}
        return native.new_instance(settings | (_SAFE if self.safe else {}), self.shows_log)

    def _load(self, lp: LinearProgram) -> None:
        self._close()
        self._cplex, self._cold, self._parameters = self._new_instance(), True, ()
        self._cplex.use_aborter(self._aborter)
        with native.errors():
            native.load(self._cplex, lp)

    def _close(self) -> None:
        if self._cplex is not None:
            self._cplex.end()
        self._cplex = None

    def _run(
        self, method: int, presolve: int, pivots: int, seconds: float
    ) -> tuple[SolveStatus | None, int]:
        parameters, solution = self._cplex.parameters, self._cplex.solution
        advance, self._cold = 0 if self._cold else self.own_options.get("advance", 1), False
        if (wanted := (advance, method, presolve, pivots, seconds)) != self._parameters:
            parameters.advance.set(advance)
            parameters.lpmethod.set(method)
            parameters.preprocessing.presolve.set(presolve)
            parameters.simplex.limits.iterations.set(pivots)
            parameters.timelimit.set(min(seconds, _MOST_SECONDS))
            self._parameters = wanted
        self._aborter.clear()
        try:
            native.optimise(self._cplex, milp=False)
        except CplexError as error:
            raise native.translated(error) from error
        if (ending := solution.status[solution.get_status()]) not in _OUTCOMES:
            raise BackendError(f"CPLEX gave up: {solution.get_status_string()}")
        return _OUTCOMES[ending], solution.progress.get_num_iterations()

    def _solve(self, limits: Limits) -> Answer:
        guard, options, abort = self._guard(limits), self.own_options, self._aborter.abort
        cold = self._cold and not self.safe
        method = _PRIMAL if self.edit_hint.suit_primal else _DUAL
        first = options.get("lpmethod", method) if cold and limits.pivots is None else method
        presolve = options.get("preprocessing.presolve", 1) if cold and limits is NO_LIMITS else 0
        status = guard.interruptibly(partial(self._run, first, presolve), abort, cold)
        if status is None:
            status = guard.interruptibly(partial(self._run, _PRIMAL, 0), abort)
        if status is None:
            raise BackendError("CPLEX cannot tell whether the LP is infeasible or unbounded")
        if status is not SolveStatus.OPTIMAL:
            return Answer(status, guard.pivots)
        solution = self._cplex.solution
        values, duals = np.array(solution.get_values()), np.array(solution.get_dual_values())
        return Answer(status, guard.pivots, solution.get_objective_value(), values, duals)

    def _get_basis(self) -> tuple[Statuses, Statuses] | None:
        basis = native.read_basis(self._cplex)
        return basis and self._fitted(*basis)

    def _set_basis(self, column_status: Statuses, row_status: Statuses) -> None:
        native.write_basis(self._cplex, self.model, column_status, row_status)
        self._cold = False

    def _clear_basis(self) -> None:
        self._cold = True

    def _add_rows(self, matrix: Matrix, lower: Floats, upper: Floats) -> None:
        self._cplex.linear_constraints.add(lines(matrix), *native.sides(lower, upper))

    def _add_columns(self, matrix: Matrix, cost: Floats, lower: Floats, upper: Floats) -> None:
        bounds = listed_bounds(lower), listed_bounds(upper)
        self._cplex.variables.add(cost.tolist(), *bounds, columns=lines(matrix))

    def _delete_rows(self, positions: Positions) -> None:
        self._cplex.linear_constraints.delete(positions.tolist())

    def _delete_columns(self, positions: Positions) -> None:
        self._cplex.variables.delete(positions.tolist())

    def _set_row_bounds(self, positions: Positions, lower: Floats, upper: Floats) -> None:
        rows, at = self._cplex.linear_constraints, positions.tolist()
        senses, rhs, ranges = native.sides(lower, upper)
        if senses != "".join(rows.get_senses(at)):
            rows.set_senses(zip(at, senses, strict=True))
        rows.set_rhs(zip(at, rhs, strict=True))
        if "R" in senses:
            rows.set_range_values([pair for pair in zip(at, ranges, strict=True) if pair[1]])

    def _set_column_bounds(self, positions: Positions, lower: Floats, upper: Floats) -> None:
        columns, at = self._cplex.variables, positions.tolist()
        columns.set_lower_bounds(zip(at, listed_bounds(lower), strict=True))
        columns.set_upper_bounds(zip(at, listed_bounds(upper), strict=True))

    def _set_costs(self, positions: Positions, cost: Floats) -> None:
        self._cplex.objective.set_linear(zip(positions.tolist(), cost.tolist(), strict=True))

    def _set_coefficients(self, rows: Positions, columns: Positions, values: Floats) -> None:
        entries = zip(rows.tolist(), columns.tolist(), values.tolist(), strict=True)
        self._cplex.linear_constraints.set_coefficients(entries)

    def _dual_ray(self) -> Floats | None:
        try:
            return np.array(self._cplex.solution.advanced.dual_farkas()[0])
        except CplexError:
            return None

    def _primal_ray(self) -> Floats | None:
        try:
            return np.array(self._cplex.solution.advanced.get_ray())
        except CplexError:
            return None

    def _solve_milp(self, integer: Mask, start: Floats | None, limits: Limits) -> MilpAnswer | None:
        with self._new_instance() as problem, native.errors():
            return milp.solve_milp(problem, self.model.snapshot(), integer, start, limits)
