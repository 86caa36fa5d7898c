"""The HiGHS backend."""

import weakref
from collections.abc import Callable
from functools import cache, cached_property, partial
from importlib.metadata import version
from threading import get_ident
from types import MappingProxyType
from typing import Any

import numpy as np

from warmlp import (
    NO_LIMITS,
    Ability,
    Answer,
    BackendBase,
    BackendError,
    Edits,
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
from warmlp_highs import milp, native
from warmlp_highs.shifting import basis_duals, shifted_costs

_FAST = {"solver": "simplex", "parallel": "off"}
_OPTIMAL = SolveStatus.OPTIMAL
_STRATEGY, _PRICING = "simplex_strategy", "simplex_dual_edge_weight_strategy"
_PERTURBATIONS = (
    "dual_simplex_cost_perturbation_multiplier",
    "primal_simplex_bound_perturbation_multiplier",
)
_DUAL = {_STRATEGY: 1, _PRICING: -1} | dict.fromkeys(_PERTURBATIONS, 1.0)
_PRIMAL = _DUAL | {_STRATEGY: 4}
_SHORT_DUAL, _SHORT_PRIMAL = (way | dict.fromkeys(_PERTURBATIONS, 0.0) for way in (_DUAL, _PRIMAL))
_SHORT_DEVEX = _SHORT_DUAL | {_PRICING: 1}
_LEAST_PATIENCE, _STALL_SECONDS = 100, 2.0
_INFER_FROM = 300
"""From this many rows and columns on, inferring the statuses is faster than decoding them."""
_SAFE = {
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-10,
    "presolve": "off",
    "no_unnecessary_rebuild_refactor": False,  # Or the last values come from updated factors.
}


@cache
def _way_after(edits: Edits) -> dict[str, Any]:
    """After new rows, HiGHS would work out every steepest-edge weight again."""
    if edits.suit_primal:
        return _SHORT_PRIMAL
    return _SHORT_DEVEX if edits & (Edits.ROWS | Edits.ENTRIES) else _SHORT_DUAL


class HighsBackend(BackendBase):
    """HiGHS's serial dual simplex. A cold solve without a limit uses presolve."""

    name = "highs"
    version = version("highspy")
    abilities = frozenset(Ability)
    has_log = True
    limit_options = MappingProxyType({
        "time_limit": "seconds", "simplex_iteration_limit": "pivots",
        "mip_max_nodes": "nodes", "mip_rel_gap": "gap",
    })  # fmt: skip

    def __init__(self) -> None:
        self._cold, self._ended_in_simplex, self._runs = True, False, 0
        self._given: Statuses | None = None
        """The statuses, columns first, of a basis that was set and not yet solved from."""
        self._ray: Floats | None = None
        self._on_devex = False
        """HiGHS reads its pricing rule only when it starts afresh, as it does after new rows."""
        self._deadline = np.inf
        """The reading of HiGHS's clock, which counts all runs, at which this solve must stop."""

    @cached_property
    def _highs(self) -> Any:
        """Made when it is first needed, which it never is if the sweep does all the solving."""
        return native.new_instance(_FAST | self._settings)

    @cached_property
    def _runner(self) -> native.Runner:
        return native.Runner(self._highs, self.own_options)

    @property
    def _settings(self) -> dict[str, Any]:
        """The user's options and log. The choice of `solver` is for cold solves alone."""
        chosen = {name: value for name, value in self.own_options.items() if name != "solver"}
        # HiGHS writes no `log_file` without `output_flag`.
        output = self.shows_log or "log_file" in chosen
        return {"log_to_console": self.shows_log, "output_flag": output} | chosen

    def _option_types(self) -> dict[str, type]:
        return native.option_types()

    def _try_option(self, name: str, value: Any) -> None:
        if name == "run_crossover" and value != "on":
            raise ValueError("warm starts need the basis that crossover finds")
        if native.new_instance({}).setOptionValue(name, value) != native.OK:
            raise ValueError("HiGHS does not allow this value")

    def _load(self, lp: LinearProgram) -> None:
        if self.safe:
            native.set_options(self._highs, _SAFE)
        native.load(self._highs, lp)
        self._on_devex = False
        self._cold, self._given = True, None

    def _run(self, limits: Limits) -> tuple[Any, int]:
        """The dual simplex, and then the primal if the dual ends undecided."""
        highs, cold, given = self._highs, self._cold, self._given
        self._cold, self._given, self._ray = False, None, None
        self._ended_in_simplex, self._runs = not cold, self._runs + 1
        if given is not None and not self.safe and len(given) == sum(self.model.shape):
            ending, pivots = self._run_from(given, limits)
        elif (edits := self.edit_hint) and not (cold or self.safe):
            ending, pivots = self._run_short_first(_way_after(edits), limits)
        elif cold and not self.safe and limits.pivots is None and "solver" in self.own_options:
            ending, pivots = self._run_chosen(limits)
        else:
            ending, pivots = self._go_on(_DUAL, 0, limits)
        if ending != native.UNDECIDED:
            return ending, pivots
        # HiGHS does not move from where it gave up. A warm solve must not turn cold unseen.
        basis = None if cold else self._get_basis()
        highs.clearSolver()
        if basis:
            native.write_basis(highs, *basis)
        return self._go_on(_PRIMAL, pivots, limits)

    def _run_chosen(self, limits: Limits) -> tuple[Any, int]:
        """A cold run of the user's `solver`. The simplex method finishes what that leaves open."""
        highs = self._highs
        highs.setOptionValue("solver", self.own_options["solver"])
        try:
            ending, pivots = self._go_on(_DUAL, 0, limits)
        finally:
            highs.setOptionValue("solver", "simplex")
        pivots += max(highs.getInfoValue("crossover_iteration_count")[1], 0)
        if ending == native.OUT_OF_TIME or (ending == native.OPTIMAL and highs.getBasis().valid):
            return ending, pivots
        highs.clearSolver()
        return self._go_on(_DUAL, pivots, limits)

    def _run_from(self, status: Statuses, limits: Limits) -> tuple[Any, int]:
        """The first run from a basis that was set."""
        highs, n = self._highs, self.model.shape[1]
        self._runner.use(_SHORT_DEVEX)  # Factorising starts HiGHS afresh.
        self._on_devex = True
        duals = basis_duals(highs, self.model, status)
        if duals is None:
            highs.clearSolver()
            native.write_basis(highs, *self._fitted(status[:n], status[n:]))
            return self._go_on(_DUAL, 0, limits)
        shifted = shifted_costs(self.model, status, duals)
        if shifted is None:
            return self._run_short_first(_SHORT_DEVEX, limits)
        return self._run_shifted(shifted, limits)

    def _run_shifted(self, shifted: Floats, limits: Limits) -> tuple[Any, int]:
        """The dual simplex on costs that suit the basis, then the primal on the true ones."""
        columns = np.flatnonzero(shifted != self.model.cost).astype(np.int32)
        self._set_costs(columns, shifted[columns])
        try:
            ending, pivots = self._run_short_first(_SHORT_DEVEX, limits)
            ray = self._dual_ray()
        finally:
            self._set_costs(columns, self.model.cost[columns])
        if native.OUTCOMES.get(ending) in (SolveStatus.INFEASIBLE, SolveStatus.LIMIT):
            self._ray = ray  # HiGHS forgets it when the costs change.
            return ending, pivots
        return self._go_on(_PRIMAL if ending == native.OPTIMAL else _DUAL, pivots, limits)

    def _run_short_first(self, way: dict[str, Any], limits: Limits) -> tuple[Any, int]:
        """A short run in a `way` that suits a start near the optimum, and then the usual one.

        Near the optimum, perturbation only adds pivots, and new steepest-edge weights take longer
        than the solve. But a long run stalls without them, and on an infeasible LP, Devex can loop
        for ever without a pivot. So the short run has limits of its own on both pivots and time.
        """
        model, budget = self.model, native.budget(limits)
        patience = _LEAST_PATIENCE + model.shape[0] // 4
        stall = _STALL_SECONDS + 2e-8 * patience * len(model.entries)
        stop = min(self._highs.getRunTime() + stall, self._deadline)
        self._on_devex |= way is _SHORT_DEVEX
        ending, pivots = self._runner.run(way, min(patience, budget), stop)
        if ending != native.OPTIMAL and (
            (ending == native.OUT_OF_PIVOTS and pivots < budget)
            or (ending == native.OUT_OF_TIME and stop < self._deadline)
        ):
            return self._go_on(_PRIMAL if way is _SHORT_PRIMAL else _DUAL, pivots, limits)
        return ending, pivots

    def _go_on(self, way: dict[str, Any], pivots: int, limits: Limits) -> tuple[Any, int]:
        """Run within the limits, of whose pivots so many are spent."""
        if self._on_devex and way is _DUAL:  # This run has no limits of its own to end a loop.
            basis, self._on_devex = self._highs.getBasis(), False
            self._highs.clearSolver()
            if basis.valid:
                native.check(self._highs.setBasis(basis), "its own basis")
        ending, more = self._runner.run(way, max(native.budget(limits) - pivots, 0), self._deadline)
        return ending, pivots + more

    def _solve(self, limits: Limits) -> Answer:
        highs = self._highs
        if limits is NO_LIMITS:
            ending, pivots = self._run(limits)
        else:
            # A run that stops inside a presolved LP leaves no basis to go on from.
            if limits.seconds is not None:
                self._deadline = highs.getRunTime() + limits.seconds
            usual = self.own_options.get("presolve", "choose")
            highs.setOptionValue("presolve", "off")
            try:
                ending, pivots = self._run(limits)
            finally:
                highs.setOptionValue("presolve", "off" if self.safe else usual)
                self._deadline = np.inf
        if ending == native.OPTIMAL:
            solution = highs.getSolution()
            values, duals = (
                native.as_floats(solution.col_value),
                native.as_floats(solution.row_dual),
            )
            return Answer(_OPTIMAL, pivots, highs.getObjectiveValue(), values, duals)
        status = native.OUTCOMES.get(ending)
        if status is None:
            raise BackendError(f"HiGHS gave up: {highs.modelStatusToString(ending)}")
        return Answer(status, pivots)

    def _get_basis(self) -> tuple[Statuses, Statuses] | None:
        # A cold solve may have ended in presolve, which leaves no factors to read the basis from.
        large = sum(self.model.shape) >= _INFER_FROM
        if large and self._just_solved and self._ended_in_simplex:
            return native.infer_basis(self._highs, self.model)
        return native.decode_basis(self._highs.getBasis())

    def _basis_reader(self) -> Callable[[], tuple[Statuses, Statuses] | None]:
        copy, own, then = self._highs.getBasis(), weakref.ref(self), (self._runs, get_ident())

        def read() -> tuple[Statuses, Statuses] | None:
            self = own()
            if self and self._just_solved and (self._runs, get_ident()) == then:
                return self._get_basis()
            return native.decode_basis(copy)

        return read

    def _any_basis_reader(self) -> Callable[[], tuple[Statuses, Statuses] | None] | None:
        copy = self._highs.getBasis()
        return partial(native.decode_basis, copy) if copy.valid else None

    def _set_basis(self, column_status: Statuses, row_status: Statuses) -> None:
        native.write_basis(self._highs, column_status, row_status)
        self._cold, self._given = False, np.concatenate([column_status, row_status])

    def _clear_basis(self) -> None:
        self._highs.clearSolver()
        self._cold, self._given = True, None

    def _add_rows(self, matrix: Matrix, lower: Floats, upper: Floats) -> None:
        entries = matrix.nnz, matrix.indptr, matrix.indices, matrix.data
        native.check(self._highs.addRows(len(lower), lower, upper, *entries), "the new rows")

    def _add_columns(self, matrix: Matrix, cost: Floats, lower: Floats, upper: Floats) -> None:
        entries = matrix.nnz, matrix.indptr, matrix.indices, matrix.data
        status = self._highs.addCols(len(cost), cost, lower, upper, *entries)
        native.check(status, "the new columns")

    def _delete_rows(self, positions: Positions) -> None:
        native.check(self._highs.deleteRows(len(positions), positions), "to delete rows")

    def _delete_columns(self, positions: Positions) -> None:
        native.check(self._highs.deleteCols(len(positions), positions), "to delete columns")

    def _set_row_bounds(self, positions: Positions, lower: Floats, upper: Floats) -> None:
        status = self._highs.changeRowsBounds(len(positions), positions, lower, upper)
        native.check(status, "the row bounds")

    def _set_column_bounds(self, positions: Positions, lower: Floats, upper: Floats) -> None:
        status = self._highs.changeColsBounds(len(positions), positions, lower, upper)
        native.check(status, "the column bounds")

    def _set_row_bound(self, position: int, lower: float, upper: float) -> None:
        native.check(self._highs.changeRowBounds(position, lower, upper), "the row bounds")

    def _set_column_bound(self, position: int, lower: float, upper: float) -> None:
        native.check(self._highs.changeColBounds(position, lower, upper), "the column bounds")

    def _set_costs(self, positions: Positions, cost: Floats) -> None:
        native.check(self._highs.changeColsCost(len(positions), positions, cost), "the costs")

    def _set_coefficients(self, rows: Positions, columns: Positions, values: Floats) -> None:
        self._given = None  # The basis is now "alien", and `getBasicVariables` gives an older one.
        for entry in zip(rows.tolist(), columns.tolist(), values.tolist(), strict=True):
            native.check(self._highs.changeCoeff(*entry), "a coefficient")

    def _dual_ray(self) -> Floats | None:
        if self._ray is not None:
            return self._ray.copy()
        # Where it has no ray at hand, `getDualRay` solves again and disturbs the basis.
        return self._highs.getDualRay()[2] if self._highs.getDualRayExist()[1] else None

    def _primal_ray(self) -> Floats | None:
        return self._highs.getPrimalRay()[2] if self._highs.getPrimalRayExist()[1] else None

    def _solve_milp(self, integer: Mask, start: Floats | None, limits: Limits) -> MilpAnswer:
        return milp.solve_milp(self.model.snapshot(), integer, start, limits, self._settings)
