"""The Xpress backend."""

from enum import IntEnum
from functools import partial
from importlib.metadata import version
from types import MappingProxyType
from typing import Any

import numpy as np
import xpress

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
from warmlp_xpress import milp, native
from warmlp_xpress.native import finite

_OUTCOMES = {
    xpress.LPStatus.OPTIMAL: SolveStatus.OPTIMAL,
    xpress.LPStatus.INFEAS: SolveStatus.INFEASIBLE,
    xpress.LPStatus.UNBOUNDED: SolveStatus.UNBOUNDED,
    xpress.LPStatus.UNFINISHED: SolveStatus.LIMIT,
}
_USUAL = {"THREADS": 1, "FEASTOL": 1e-7, "OPTIMALITYTOL": 1e-7, "MATRIXTOL": 1e-13}
_SAFE = {"FEASTOL": 1e-9, "OPTIMALITYTOL": 1e-9, "MIPTOL": 1e-9}
_NEEDED_FOR_A_BASIS = ("CROSSOVER", "KEEPBASIS")
_PRESOLVED = 2
"""The bit of `PRESOLVESTATE` that says so."""


class XpressBackend(BackendBase):
    """Xpress's simplex method, on one thread. A cold solve without a limit uses presolve.

    A process has one licence. To choose it, call `xpress.init` before making the first instance.
    """

    name = "xpress"
    version = version("xpress")
    abilities = frozenset(Ability)
    has_free_rows = False
    has_log = True
    limit_options = MappingProxyType({
        "TIMELIMIT": "seconds", "LPITERLIMIT": "pivots", "MAXNODE": "nodes", "MIPRELSTOP": "gap",
    })  # fmt: skip

    def __init__(self) -> None:
        native.start()
        self._problem: Any = None
        self._cold = True
        self._controls: tuple[float, ...] = ()
        """Those that change from run to run, as they stand."""

    def _option_types(self) -> dict[str, type]:
        return native.option_types()

    def _try_option(self, name: str, value: Any) -> None:
        if name in _NEEDED_FOR_A_BASIS and not value:
            raise ValueError("warm starts need it")
        # Xpress itself takes any number.
        kind = type(native.new_problem({}).getControl(name))
        listed = not issubclass(kind, IntEnum) or value in list(kind)
        negative = name.endswith("TOL") and value < 0
        if negative or not listed or native.new_problem({name: value}).getControl(name) != value:
            raise ValueError("it is out of range")

    def _new_problem(self) -> Any:
        controls = {**_USUAL, **self.own_options, **(_SAFE if self.safe else {})}
        return native.new_problem(controls, self.shows_log)

    def _load(self, lp: LinearProgram) -> None:
        self._problem, self._cold, self._controls = self._new_problem(), True, ()
        with native.errors():
            native.load(self._problem, lp)

    def _close(self) -> None:
        self._problem = None

    def _run(
        self, flags: str, presolve: int, pivots: int, seconds: float
    ) -> tuple[SolveStatus, int]:
        problem = self._problem
        if (wanted := (presolve, pivots, seconds)) != self._controls:
            controls, self._controls = problem.controls, wanted
            controls.presolve, controls.lpiterlimit = presolve, pivots
            controls.timelimit = min(seconds, xpress.infinity)
        try:
            problem.lpOptimize(flags)
        except native.ERRORS as error:
            raise native.translated(error) from error
        if (ending := native.state(problem, "lpstatus")) not in _OUTCOMES:
            raise BackendError(f"Xpress gave up: {ending!r}")
        return _OUTCOMES[ending], problem.attributes.simplexiter

    def _solve(self, limits: Limits) -> Answer:
        problem, guard, options = self._problem, self._guard(limits), self.own_options
        cold, self._cold = self._cold and not self.safe, False
        chosen = cold and limits.pivots is None and "DEFAULTALG" in options
        flags = "" if chosen else "p" if self.edit_hint.suit_primal else "d"
        presolve = options.get("PRESOLVE", 1) if cold and limits is NO_LIMITS else 0
        interrupt = partial(problem.interrupt, xpress.StopType.USER)
        try:
            status = guard.interruptibly(partial(self._run, flags, presolve), interrupt, cold)
        finally:
            if presolve and problem.attributes.presolvestate & _PRESOLVED:
                problem.postSolve()
        if status is not SolveStatus.OPTIMAL:
            return Answer(status, guard.pivots)
        values, duals = np.array(problem.getSolution()), np.array(problem.getDuals())
        objective = problem.attributes.lpobjval + self.model.offset
        return Answer(status, guard.pivots, objective, values, duals)

    def _get_basis(self) -> tuple[Statuses, Statuses] | None:
        basis = native.read_basis(self._problem)
        return basis and self._fitted(*basis)

    def _set_basis(self, column_status: Statuses, row_status: Statuses) -> None:
        native.write_basis(self._problem, self.model, column_status, row_status)
        self._cold = False

    def _add_rows(self, matrix: Matrix, lower: Floats, upper: Floats) -> None:
        with native.errors():
            entries = matrix.indptr, matrix.indices, matrix.data
            self._problem.addRows(*native.sides(lower, upper), *entries)

    def _add_columns(self, matrix: Matrix, cost: Floats, lower: Floats, upper: Floats) -> None:
        with native.errors():
            entries = matrix.indptr, matrix.indices, matrix.data
            self._problem.addCols(cost, *entries, finite(lower), finite(upper))

    def _delete_rows(self, positions: Positions) -> None:
        self._problem.delRows(positions)

    def _delete_columns(self, positions: Positions) -> None:
        self._problem.delCols(positions)

    def _set_row_bounds(self, positions: Positions, lower: Floats, upper: Floats) -> None:
        senses, rhs, ranges = native.sides(lower, upper)
        self._problem.chgRowType(positions, senses)
        self._problem.chgRHS(positions, rhs)
        if "R" in senses:
            self._problem.chgRHSRange(positions[ranges > 0], ranges[ranges > 0])

    def _set_column_bounds(self, positions: Positions, lower: Floats, upper: Floats) -> None:
        kinds, bounds = ["L"] * len(lower) + ["U"] * len(upper), finite(np.append(lower, upper))
        self._problem.chgBounds(np.tile(positions, 2), kinds, bounds)

    def _set_costs(self, positions: Positions, cost: Floats) -> None:
        self._problem.chgObj(positions, cost)

    def _set_coefficients(self, rows: Positions, columns: Positions, values: Floats) -> None:
        self._problem.chgMCoef(rows, columns, values)

    def _dual_ray(self) -> Floats | None:
        ray = self._problem.getDualRay()
        return None if ray is None else np.array(ray)

    def _primal_ray(self) -> Floats | None:
        ray = self._problem.getPrimalRay()
        return None if ray is None else np.array(ray)

    def _solve_milp(self, integer: Mask, start: Floats | None, limits: Limits) -> MilpAnswer | None:
        with native.errors():
            lp = self.model.snapshot()
            return milp.solve_milp(self._new_problem(), lp, integer, start, limits)
