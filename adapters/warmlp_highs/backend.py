"""The HiGHS backend."""

import weakref
from collections.abc import Callable
from functools import cache, cached_property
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
    Guard,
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
from warmlp_highs.running import Runner
from warmlp_highs.shifting import basis_duals, shifted_costs

_FAST = {"solver": "simplex", "parallel": "off"}
_OPTIMAL, _LIMIT, _BOUNDS = SolveStatus.OPTIMAL, SolveStatus.LIMIT, Edits.BOUNDS
_STRATEGY, _PRICING = "simplex_strategy", "simplex_dual_edge_weight_strategy"
_PERTURBATIONS = (
    "dual_simplex_cost_perturbation_multiplier",
    "primal_simplex_bound_perturbation_multiplier",
)
_DUAL = {_STRATEGY: 1, _PRICING: -1} | dict.fromkeys(_PERTURBATIONS, 1.0)
_PRIMAL = _DUAL | {_STRATEGY: 4}
_SHORT_DUAL, _SHORT_PRIMAL = (way | dict.fromkeys(_PERTURBATIONS, 0.0) for way in (_DUAL, _PRIMAL))
_SHORT_DEVEX = _SHORT_DUAL | {_PRICING: 1}
_LEAST_PATIENCE = 100
_DEPENDENT_EQUATIONS, _MANY_ROWS = 1 << 10, 1_000
_MANY_COSTS, _BOXED_SHARE = 200, 0.2
_INFER_FROM = 300
"""From this many rows and columns on, inferring the statuses is faster than decoding them."""
_SAFE_MILP = {"mip_feasibility_tolerance": 1e-9}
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
        self._flips = False
        """The costs that were last set suit the dual simplex."""
        self._on_devex = False
        """HiGHS reads its pricing rule only when it starts afresh, as it does after new rows."""
        self._duals: Floats | None = None
        """Those of the last solve, if it was optimal. New bounds alone leave them as they are."""

    @cached_property
    def _highs(self) -> Any:
        """Made when it is first needed, which it never is if the sweep does all the solving."""
        return native.new_instance(_FAST | self._settings)

    @cached_property
    def _runner(self) -> Runner:
        return Runner(self._highs, self.own_options)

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
        if not self.own_options.keys() & {"solver", "presolve_rule_off"}:
            # Looking for these may take minutes, cannot be interrupted, and only helps a barrier.
            off = _DEPENDENT_EQUATIONS * (lp.shape[0] >= _MANY_ROWS)
            native.set_options(self._highs, {"presolve_rule_off": off})
        native.load(self._highs, lp)
        self._cold, self._given, self._duals, self._on_devex = True, None, None, False

    def _close(self) -> None:
        for name in ("_runner", "_highs"):
            vars(self).pop(name, None)

    def _restart(self, basis: tuple[Statuses, Statuses] | None) -> None:
        self._runner.restart(basis and self._fitted(*basis))
        self._on_devex = False

    def _run(self, guard: Guard, limits: Limits) -> SolveStatus | None:
        """The dual simplex, and then the primal if the dual ends undecided."""
        cold, given, flips = self._cold, self._given, self._flips
        self._cold, self._given, self._ray, self._flips = False, None, None, False
        self._ended_in_simplex, self._runs = not cold, self._runs + 1
        if given is not None and not self.safe and len(given) == sum(self.model.shape):
            status = self._run_from(given, guard)
        elif (edits := self.edit_hint) and not (cold or self.safe or flips):
            status = self._run_short_first(_way_after(edits), guard)
        elif cold and not self.safe and limits.pivots is None and "solver" in self.own_options:
            status = self._run_chosen(guard)
        else:
            status = self._go_on(_DUAL, guard, cold)
        if status is not None:
            return status
        # HiGHS does not move from where it gave up. A warm solve must not turn cold unseen.
        self._restart(None if cold else self._get_basis())
        return self._go_on(_PRIMAL, guard, cold)

    def _run_chosen(self, guard: Guard) -> SolveStatus | None:
        """A cold run of the user's `solver`. The simplex method finishes what that leaves open."""
        highs = self._highs
        highs.setOptionValue("solver", self.own_options["solver"])
        try:
            status = self._go_on(_DUAL, guard, cold=True)
        finally:
            highs.setOptionValue("solver", "simplex")
        guard.pivots += max(highs.getInfoValue("crossover_iteration_count")[1], 0)
        if status is _LIMIT or (status is _OPTIMAL and highs.getBasis().valid):
            return status
        self._restart(None)
        return self._go_on(_DUAL, guard, cold=True)

    def _run_from(self, status: Statuses, guard: Guard) -> SolveStatus | None:
        """The first run from a basis that was set."""
        n = self.model.shape[1]
        self._runner.use(_SHORT_DEVEX)  # Factorising starts HiGHS afresh.
        self._on_devex = True
        duals = basis_duals(self._highs, self.model, status)
        if duals is None:
            self._restart((status[:n], status[n:]))
            return self._go_on(_DUAL, guard)
        shifted = shifted_costs(self.model, status, duals)
        if shifted is None:
            return self._run_short_first(_SHORT_DEVEX, guard)
        columns = np.flatnonzero(shifted != self.model.cost).astype(np.int32)
        if self._suit_flips(columns):
            return self._go_on(_DUAL, guard)
        return self._run_shifted(columns, shifted, guard)

    def _suit_flips(self, columns: Positions) -> bool:
        """Whether new prices on these columns suit the dual simplex, which flips a boxed one.

        HiGHS's primal simplex would take a pivot for each, and may then see a false ray.
        """
        if len(columns) < _MANY_COSTS:
            return False
        lower, upper = self.model.bounds(False, columns)
        return bool(np.isfinite(upper - lower).mean() >= _BOXED_SHARE)

    def _run_shifted(self, columns: Positions, shifted: Floats, guard: Guard) -> SolveStatus | None:
        """The dual simplex on costs that suit the basis, then the primal on the true ones."""
        self._set_costs(columns, shifted[columns])
        try:
            status = self._run_short_first(_SHORT_DEVEX, guard)
            ray = self._dual_ray()
        finally:
            self._set_costs(columns, self.model.cost[columns])
        if status in (SolveStatus.INFEASIBLE, _LIMIT):
            self._ray = ray  # HiGHS forgets it when the costs change.
            return status
        return self._go_on(_PRIMAL if status is _OPTIMAL else _DUAL, guard)

    def _run_short_first(self, way: dict[str, Any], guard: Guard) -> SolveStatus | None:
        """A short run in a `way` that suits a start near the optimum, and then the usual one.

        Near the optimum, perturbation only adds pivots, and new steepest-edge weights take longer
        than the solve. But a long run stalls without them, and on an infeasible LP, Devex can loop
        for ever without a pivot.
        """
        self._on_devex |= way is _SHORT_DEVEX
        patience = _LEAST_PATIENCE + self.model.shape[0] // 4
        status = self._runner.run(way, guard, most=patience)
        if status is not _LIMIT or guard.spent:
            return status
        return self._go_on(_PRIMAL if way is _SHORT_PRIMAL else _DUAL, guard)

    def _go_on(self, way: dict[str, Any], guard: Guard, cold: bool = False) -> SolveStatus | None:
        """Run to the end."""
        if self._on_devex and way is _DUAL:
            self._restart(self._get_basis())
        return self._runner.run(way, guard, cold)

    def _solve(self, limits: Limits) -> Answer:
        highs, guard, duals, self._duals = self._highs, self._guard(limits), self._duals, None
        if limits is NO_LIMITS:
            status = self._run(guard, limits)
        else:
            # A run that stops inside a presolved LP leaves no basis to go on from.
            usual = "off" if self.safe else self.own_options.get("presolve", "choose")
            highs.setOptionValue("presolve", "off")
            try:
                status = self._run(guard, limits)
            finally:
                highs.setOptionValue("presolve", usual)
        if status is None:
            raise BackendError("HiGHS gave up: Unknown")
        if status is not _OPTIMAL:
            return Answer(status, guard.pivots)
        solution = highs.getSolution()
        if duals is None or guard.pivots or self.edit_hint is not _BOUNDS:
            duals = native.as_floats(solution.row_dual)
        self._duals, values = duals, native.as_floats(solution.col_value)
        return Answer(status, guard.pivots, highs.getObjectiveValue(), values, duals.copy())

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

    def basis_reader(self) -> Callable[[], tuple[Statuses, Statuses] | None] | None:
        """Also after a solve with no optimum, whose statuses may not fit the bounds."""
        overridden = type(self)._basis_reader is None  # noqa: SLF001
        if self._just_solved or self._stale or overridden or not self._has_basis:
            return super().basis_reader()
        if not (copy := self._highs.getBasis()).valid:
            return None
        then = self.model.copy()
        return lambda: (basis := native.decode_basis(copy)) and self._fitted(*basis, then)

    def _set_basis(self, column_status: Statuses, row_status: Statuses) -> None:
        native.write_basis(self._highs, column_status, row_status)
        self._cold, self._given = False, np.concatenate([column_status, row_status])
        self._duals = None

    def _clear_basis(self) -> None:
        self._restart(None)
        self._cold, self._given, self._duals = True, None, None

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
        self._flips = self._suit_flips(positions)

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

    def _solve_milp(self, integer: Mask, start: Floats | None, limits: Limits) -> MilpAnswer | None:
        options = self._settings | (_SAFE_MILP if self.safe else {})
        return milp.solve_milp(self.model.snapshot(), integer, start, limits, options)
