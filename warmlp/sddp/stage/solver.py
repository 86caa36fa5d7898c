"""One stage's LP on a `Solver`, kept in step with its cut pool."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from warmlp.core.arrays import Floats, Ints, Mask
from warmlp.core.backend import BackendFactory
from warmlp.core.status import SolveStatus
from warmlp.core.threads import ThreadPool
from warmlp.sddp.failure import StageFailure, Stopped, stage_failure
from warmlp.sddp.options import Options
from warmlp.sddp.stage.form import Effects, Form
from warmlp.sddp.stage.known import case_bounds, cut_sides, known_prices, outgoing_states
from warmlp.sddp.stage.stage import Stage
from warmlp.sddp.tolerances import RAY_ENTRY
from warmlp.solver import BasisTable, BatchSolution, Solver


class Ray(NamedTuple):
    """The certificate of a case that has no optimum."""

    status: SolveStatus
    vector: Floats
    margin: float
    """By how much an infeasible case violates its Farkas ray."""


class Solved(NamedTuple):
    """A batch on one stage, with a row for each case. The objectives include their constants."""

    objectives: Floats
    values: Floats
    duals: Floats
    rays: dict[int, Ray]
    lower: Floats
    upper: Floats
    """The bounds of the solver's `moving` rows."""
    constants: Floats
    known: Floats
    openings: Ints
    effects: Effects

    @property
    def optimal(self) -> list[int]:
        """The cases that have an optimum."""
        return [case for case in range(len(self.objectives)) if case not in self.rays]


def take_on_outcome(solver: Solver, form: Form, effects: Effects, outcome: int) -> None:
    """Give `solver` the costs and matrix entries of one outcome."""
    layout = form.layout
    if len(layout.cost_columns):
        solver.set_costs(layout.cost_columns, effects.costs[outcome])
    if layout.entries:
        solver.set_coefficients(layout.entry_rows, layout.entry_columns, effects.entries[outcome])


class StageSolver:
    """A `Solver` that holds one stage with all its cuts. `threads` share its batches.

    A solve raises `Stopped` once `stop` answers true.
    """

    def __init__(
        self,
        stage: Stage,
        options: Options,
        backend: BackendFactory,
        stop: Callable[[], bool] | None = None,
        threads: ThreadPool | int = 1,
    ) -> None:
        self.stage, self.stop, self._threads = stage, stop, threads
        self.backend = backend
        self.solver = Solver(
            stage.template(),
            backend,
            warm_start=options.warm_start,
            sweep=options.sweep,
            repeatable=True,
            check_units=False,
        )
        self.set_usual_entries()
        self.moving = stage.form.layout.moving
        """The rows that differ by case. With exogenous states, the active cuts are among them."""
        self._template_rows = range(stage.first_cut)
        self._slots: Ints = np.zeros(0, np.int64)
        self._moving_slots = self._no_slots = self._slots
        self._prices_cuts = len(stage.form.layout.exogenous) > 0
        """Whether the cuts' duals are needed."""
        self._revision = stage.pool.revision if not stage.pool.size else -1

    def set_usual_entries(self) -> None:
        """Give each random entry its largest size, which the LP is then scaled for."""
        form, layout = self.stage.form, self.stage.form.layout
        if layout.entries:
            outcomes = np.concatenate([node.outcomes for node in self.stage.nodes.values()])
            largest = np.abs(form.effects(outcomes).entries).max(axis=0)
            self.solver.set_coefficients(layout.entry_rows, layout.entry_columns, largest)

    def catch_up(self) -> None:
        """Make the solver's rows those of the pool."""
        stage, pool, solver = self.stage, self.stage.pool, self.solver
        revised = self._revision != pool.revision
        if not revised and self._slots is pool.rows:
            return
        if revised:
            kept = np.isin(self._slots, pool.rows)
            kept &= np.array_equal(self._slots[kept], pool.rows[: kept.sum()])
            solver.drop_rows(stage.first_cut + self._slots[~kept])
            self._slots = self._slots[kept]
        if len(new := pool.rows[len(self._slots) :]):
            matrix, columns = stage.cut_table(new)
            solver.add_rows(stage.first_cut + new, matrix, pool.intercepts[new], columns=columns)
        if revised:
            keys, active = stage.first_cut + pool.rows, pool.active[pool.rows]
            solver.reactivate_rows(
                np.intersect1d(solver.inactive_rows, keys[active]).astype(np.int64)
            )
            solver.deactivate_rows(keys[~active])
        self._slots, self._revision, layout = pool.rows, pool.revision, stage.form.layout
        if len(layout.exogenous):
            self._moving_slots = pool.rows[pool.active[pool.rows]]
            self.moving = np.append(layout.moving, stage.first_cut + self._moving_slots)
        elif np.count_nonzero(pool.provisional):
            self._prices_cuts = bool(pool.provisional.take(pool.rows).any())

    def bounds(
        self, states: Floats, openings: Ints, effects: Effects
    ) -> tuple[Floats, Floats, Floats, Floats]:
        """By case: the bounds of the `moving` rows, the objective's constant, the known columns."""
        form, slots, pool = self.stage.form.known, self._moving_slots, self.stage.pool
        lower, _, _, known = found = case_bounds(
            form, states, openings, effects.outcomes, len(slots)
        )
        if len(slots):
            cut_sides(form, known, openings.shape[1], slots, pool.intercepts, pool.slopes, lower)
        return found

    def solve(
        self,
        states: Floats,
        openings: Ints,
        bases: BasisTable,
        effects: Effects,
        lean: bool = False,
    ) -> Solved:
        """Solve the LP for each of `states` and its `openings`, in a group for each of `bases`.

        With `lean`, the results hold no more than `slopes` needs.
        """
        layout, stop = self.stage.form.layout, self.stop
        lower, upper, constants, known = self.bounds(states, openings, effects)
        random: dict[str, Any] = {}
        if len(layout.cost_columns):
            random |= {"columns": layout.cost_columns, "cost": effects.costs[openings.ravel()]}
        if layout.entries:
            random |= {"entries": layout.entries, "coefficients": effects.entries[openings.ravel()]}
        batch = self.solver.solve_batch(
            rows=self.moving, lower=lower, upper=upper, start=bases, threads=self._threads,
            values=not lean, duals=self._prices_cuts or not lean or self._template_rows, stop=stop,
            **random,
        )  # fmt: skip
        if stop and stop():
            raise Stopped
        solved = Solved(
            batch.objectives + constants, batch.values, batch.duals, {}, lower, upper, constants,
            known, openings, effects,
        )  # fmt: skip
        for case in batch.rays:
            solved.rays[case] = self._ray(batch, solved, case)
        return solved

    def _ray(self, batch: BatchSolution, solved: Solved, case: int) -> Ray:
        status, ray = batch.status(case), batch.rays[case]
        if status is not SolveStatus.INFEASIBLE:
            return Ray(status, ray, 0.0)
        lp, layout = self.solver.lp, self.stage.form.layout
        moving, sides = lp.rows.locate(self.moving), np.where(ray > 0, lp.row_lower, lp.row_upper)
        sides[moving] = np.where(ray[moving] > 0, solved.lower[case], solved.upper[case])
        matrix = lp.matrix.tolil() if layout.entries else lp.matrix
        if layout.entries:
            entries = solved.effects.entries[solved.openings.flat[case]]
            matrix[layout.entry_rows, layout.entry_columns] = entries
        weights = ray @ matrix
        reach = np.where(weights > 0, lp.column_upper, lp.column_lower)
        used, finite = ray != 0, np.isfinite(reach)
        margin = (ray[used] * sides[used]).sum() - (weights[finite] * reach[finite]).sum()
        return Ray(status, ray, float(margin))

    def outgoing(self, solved: Solved) -> Floats:
        """The states that the cases hand on."""
        return outgoing_states(self.stage.form.known, solved.values, solved.known)

    def own_costs(self, solved: Solved) -> Floats:
        """The cases' objectives without the cost-to-go."""
        if not self.stage.successors.edges:
            return solved.objectives
        return solved.objectives - solved.values[:, self.stage.future]

    def failure(self, solved: Solved, case: int) -> StageFailure:
        """Why a case has no optimum."""
        stage, (status, ray, _) = self.stage, solved.rays[case]
        if status is SolveStatus.INFEASIBLE:
            provisional = self.ray_slope(solved, case)[1]
        else:
            future, states = ray[stage.future :][:1].clip(max=0), stage.form.layout.outgoing_columns
            moved = np.abs(np.append(ray[states[states >= 0]], future)) > RAY_ENTRY
            provisional = bool(stage.successors.edges) and bool(moved.any())
        label = solved.effects.labels[solved.openings.item(case)]
        return stage_failure(stage, status, label, solved.known[case], provisional)

    def slopes(self, solved: Solved) -> tuple[Floats, Floats, Mask]:
        """Each opening's cost, its slope in the incoming state, and whether it is provisional."""
        found = solved.duals, solved.objectives, solved.known, solved.openings
        return self._prices(*found, self.stage.form.layout.states, 1.0)

    def ray_slope(self, solved: Solved, case: int) -> tuple[Floats, bool]:
        """How an infeasible case's margin moves with the state, and whether it is provisional."""
        slopes, doubtful = self._case_prices(solved, case, solved.rays[case].vector, 0.0)
        return slopes[: self.stage.form.layout.states], doubtful

    def subproblem_point(self, solved: Solved, case: int) -> tuple[Floats, Floats]:
        """A case's values and duals, for every column and row of the subproblem."""
        form, layout = self.stage.form, self.stage.form.layout
        duals, values = map(np.empty, form.subproblem.lp.shape)
        values[layout.known] = solved.known[case, :-1]
        values[layout.kept] = solved.values[case, : self.stage.future]
        duals[layout.kept_rows] = solved.duals[case, : len(layout.kept_rows)]
        prices = self._case_prices(solved, case, solved.duals[case], 1.0)[0]
        duals[layout.defining_rows] = prices[form.known.first_determined :] / layout.pivots
        return values, duals * form.unit + 0.0

    def _case_prices(
        self, solved: Solved, case: int, duals: Floats, direct: float
    ) -> tuple[Floats, bool]:
        known, only = solved.known[case : case + 1], np.zeros((1, 1), np.int64)
        _, prices, doubtful = self._prices(
            np.array([duals]), np.zeros(1), known, only, known.shape[1] - 1, direct
        )
        return prices[0, 0], bool(doubtful[0, 0])

    def _prices(
        self, duals: Floats, objectives: Floats, known: Floats, openings: Ints, wanted: int,
        direct: float,
    ) -> tuple[Floats, Floats, Mask]:  # fmt: skip
        stage, slots = self.stage, self._slots if self._prices_cuts else self._no_slots
        return known_prices(
            *(stage.form.known, duals, objectives, known, openings, wanted, direct),
            *(stage.first_cut, slots, stage.pool.slopes, stage.pool.provisional),
        )
