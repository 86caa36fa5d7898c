"""A CVXPY solver for LPs and MILPs: `problem.solve(solver=Warmlp())`.

CVXPY numbers its objects anew in each problem. So a column's key is `(variable, i)`, with the
variable's name, or its place in the problem if it has none. A row's is `("==", k, i)` or
`("<=", k, i)`, for entry `i` of the `k`th constraint of that kind.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from warmlp import __version__
from warmlp.bridges.outcome import Outcome
from warmlp.bridges.session import Session
from warmlp.bridges.translation import Entries, Translation, refusal
from warmlp.core.arrays import Floats
from warmlp.core.dialects import distinct
from warmlp.core.errors import InputError, import_extra
from warmlp.core.registry import backend_factory
from warmlp.core.slots import Key, SlotMap

__all__ = ["Warmlp"]

cvxpy = import_extra("cvxpy", "cvxpy")
conic = import_extra("cvxpy.reductions.solvers.conic_solvers.conic_solver", "cvxpy")
solutions = import_extra("cvxpy.reductions.solution", "cvxpy")
utilities = import_extra("cvxpy.reductions.solvers.utilities", "cvxpy")
fields = cvxpy.settings

_STATUS = {"optimal": cvxpy.OPTIMAL, "infeasible": cvxpy.INFEASIBLE, "unbounded": cvxpy.UNBOUNDED}


class _NotLinearError(InputError, cvxpy.SolverError):  # type: ignore[name-defined,misc]
    """CVXPY goes on to the next solver of a `solver_path` after a `SolverError`."""


def _keys(program: Any) -> tuple[SlotMap, SlotMap]:
    rows: list[Key] = [
        (sign, k, i)
        for sign, cone in (("==", cvxpy.Zero), ("<=", cvxpy.NonNeg))
        for k, constraint in enumerate(program.constr_map[cone])
        for i in range(constraint.size)
    ]
    variables = sorted(program.variables, key=lambda variable: program.var_id_to_col[variable.id])
    names = distinct([k if v.name() == f"var{v.id}" else v.name() for k, v in enumerate(variables)])
    columns = [(name, i) for name, v in zip(names, variables, strict=True) for i in range(v.size)]
    return SlotMap(rows), SlotMap(columns)


def _bounds(given: Floats | None, size: int, absent: float) -> Floats:
    return np.full(size, absent) if given is None else np.array(given, np.float64)


def _translate(data: Mapping[str, Any], rows: SlotMap, columns: SlotMap) -> Translation:
    n, sides, unknown = len(columns), data[fields.B], data[fields.PARAM_PROB].x
    lower = _bounds(data[fields.LOWER_BOUNDS], n, -np.inf)
    upper = _bounds(data[fields.UPPER_BOUNDS], n, np.inf)
    binary, whole = ([int(at[0]) for at in i] for i in (unknown.boolean_idx, unknown.integer_idx))
    lower[binary], upper[binary] = lower[binary].clip(min=0), upper[binary].clip(max=1)
    integer = np.zeros(n, np.bool_)
    integer[binary + whole] = True
    row_lower, row_upper = np.array(sides, np.float64), np.array(sides, np.float64)
    row_lower[data[fields.DIMS].zero :] = -np.inf
    cost, entries = data[fields.C], Entries.of(data[fields.A])
    offset = float(data[fields.OFFSET])
    return Translation(
        cost, entries, row_lower, row_upper, lower, upper, rows, columns, integer, offset=offset
    )


class Warmlp(Session, conic.ConicSolver):  # type: ignore[name-defined,misc]
    """Pass it to every solve of a problem, or of problems that you rebuild alike.

    An instance that has not been used equals any other with the same settings. So a loop may write
    `solver=Warmlp()` each time: the problem then keeps its compiled form and the first instance.
    `solution` and `lp` describe CVXPY's standard form, which always minimises.
    """

    MIP_CAPABLE = BOUNDED_VARIABLES = True
    MI_SUPPORTED_CONSTRAINTS = conic.ConicSolver.SUPPORTED_CONSTRAINTS

    _keyed: tuple[Any, SlotMap, SlotMap] | None = None
    """The last compiled problem, and the keys of its rows and columns."""

    def __eq__(self, other: object) -> bool:
        if self is other or not isinstance(other, Warmlp):
            return self is other
        settings = ("backend", "backend_options", "log", "sweep")
        unused = any(one._keyed is None and one.basis is None for one in (self, other))  # noqa: SLF001
        return unused and all(getattr(self, name) == getattr(other, name) for name in settings)

    def __hash__(self) -> int:
        return hash(self.name())

    def name(self) -> str:
        """The name in `problem.solver_stats`."""
        return "WARMLP"

    def import_solver(self) -> None:
        """Raise `NotInstalledError` if the backend's solver is missing."""
        backend_factory(self.backend)

    def cite(self, data: Mapping[str, Any]) -> str:
        """The BibTeX entry that `bibtex=True` prints."""
        return f"@misc{{warmlp, title = {{warmlp}}, note = {{Version {__version__}}}}}"

    def can_solve(self, problem_form: Any) -> bool:
        """True for an LP or a MILP. Otherwise an `InputError` names what is not linear."""
        if super().can_solve(problem_form):
            return True
        cones = sorted(c.__name__ for c in problem_form.cones() - set(self.SUPPORTED_CONSTRAINTS))
        quadratic = problem_form.has_quadratic_objective()
        what = "the objective is quadratic" if quadratic else f"the problem needs the cones {cones}"
        raise _NotLinearError(str(refusal(what)))

    def apply(self, problem: Any) -> tuple[dict[str, Any], dict[str, Any]]:
        """CVXPY's arrays for the present parameters, and what `invert` needs."""
        data, inverse = super().apply(problem)
        data[fields.OFFSET], inverse["size"] = inverse[fields.OFFSET], problem.x.size
        return data, inverse

    def solve_via_data(
        self,
        data: Mapping[str, Any],
        warm_start: bool,
        verbose: bool,
        solver_opts: Mapping[str, Any],
        solver_cache: object = None,
    ) -> Outcome:
        """Solve the arrays of `apply`. `Problem.solve` passes its keywords on as `solver_opts`."""
        program = data[fields.PARAM_PROB]
        if self._keyed is None or self._keyed[0] is not program:
            self._keyed = program, *_keys(program)
        options = {**solver_opts, **solver_opts.get("highs_options", {})}
        options |= {"highs_options": None, "use_quad_obj": None}
        if not warm_start:
            self._forget()
        return self._solve(_translate(data, *self._keyed[1:]), options, verbose)

    def invert(self, solution: Outcome, inverse_data: Any) -> Any:
        """CVXPY's solution. The duals of an infeasible LP are its certificate, as with HiGHS."""
        status = _STATUS.get(solution.ending, cvxpy.USER_LIMIT)
        statistics = {
            fields.SOLVE_TIME: solution.seconds,
            fields.NUM_ITERS: solution.pivots,
            fields.EXTRA_STATS: solution.summary,
        }
        duals = None
        if (prices := solution.ray if solution.duals is None else solution.duals) is not None:
            rows = inverse_data[self.EQ_CONSTR] + inverse_data[self.NEQ_CONSTR]
            duals = utilities.get_dual_values(-prices, utilities.extract_dual_value, rows)
        if status not in fields.SOLUTION_PRESENT:
            return solutions.failure_solution(status, statistics, duals)
        values, objective = solution.values, solution.objective
        if values is None:  # CVXPY expects a point even at a limit.
            values, objective = np.full(inverse_data["size"], np.nan), math.nan
        point = {inverse_data[self.VAR_ID]: values}
        return solutions.Solution(status, objective, point, duals, statistics)
