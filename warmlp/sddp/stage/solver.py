"""One stage's LP on a `Solver`, kept in step with its cut pool."""

from typing import Any, NamedTuple

import numpy as np

from warmlp.core.arrays import Floats, Ints, Mask
from warmlp.core.status import SolveStatus
from warmlp.core.threads import ThreadPool
from warmlp.sddp import loops
from warmlp.sddp.failure import StageFailure, stage_failure
from warmlp.sddp.options import Options
from warmlp.sddp.stage.form import Effects, Form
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
    """The bounds of the moving rows."""
    constants: Floats
    openings: Ints
    effects: Effects

    @property
    def optimal(self) -> list[int]:
        """The cases that have an optimum."""
        return [case for case in range(len(self.objectives)) if case not in self.rays]


def take_on_outcome(solver: Solver, form: Form, effects: Effects, outcome: int) -> None:
    """Give `solver` the costs and matrix entries of one outcome."""
    if len(form.cost_columns):
        solver.set_costs(form.cost_columns, effects.costs[outcome])
    if len(form.entry_rows):
        solver.set_coefficients(form.entry_rows, form.entry_columns, effects.entries[outcome])


class StageSolver:
    """A `Solver` that holds one stage with all its cuts. `threads` share its batches."""

    def __init__(self, stage: Stage, options: Options, threads: ThreadPool | int = 1) -> None:
        self.stage, self._threads = stage, threads
        self.solver = Solver(
            stage.template(),
            options.backend,
            warm_start=options.warm_start,
            sweep=options.sweep,
            repeatable=True,
            check_units=False,
        )
        self._template_rows = range(stage.first_cut)
        self._slots: Ints = np.zeros(0, np.int64)
        self._provisional: Mask = np.zeros(0, np.bool_)
        """Which cut rows are provisional; empty if none is."""
        self._revision = stage.pool.revision if not stage.pool.size else -1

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
        self._slots, self._revision = pool.rows, pool.revision
        if np.count_nonzero(pool.provisional):
            provisional = pool.provisional.take(pool.rows)
            self._provisional = provisional if provisional.any() else provisional[:0]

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
        form, lean = self.stage.form, lean and not len(self._provisional)
        lower, upper, constants = loops.case_bounds(
            *(states, openings, form.lower, form.upper, effects.shift),
            *(form.term_rows, form.term_states, effects.state_terms),
        )
        wanted: dict[str, Any] = {
            "values": not lean,
            "duals": self._template_rows if lean else True,
        }
        if len(form.entry_rows):
            found = self._solve_one_by_one(lower, upper, openings.ravel(), bases, effects, wanted)
        else:
            if len(form.cost_columns):
                wanted |= {"columns": form.cost_columns, "cost": effects.costs[openings.ravel()]}
            batch = self.solver.solve_batch(
                rows=form.moving, lower=lower, upper=upper, start=bases, threads=self._threads,
                **wanted,
            )  # fmt: skip
            rays = {case: self._ray(batch, case, lower[case], upper[case]) for case in batch.rays}
            found = batch.objectives, batch.values, batch.duals, rays
        np.add(found[0], constants, out=found[0])
        return Solved(*found, lower, upper, constants, openings, effects)

    def _solve_one_by_one(
        self,
        lower: Floats,
        upper: Floats,
        outcomes: Ints,
        bases: BasisTable,
        effects: Effects,
        wanted: dict[str, Any],
    ) -> tuple[Floats, Floats, Floats, dict[int, Ray]]:
        """A batch takes no matrix entries, so each case is an edit and then a batch of one."""
        form, each = self.stage.form, len(outcomes) // len(bases)
        batches, rays = [], {}
        bases.follow(self.solver)
        for case, outcome in enumerate(outcomes.tolist()):
            take_on_outcome(self.solver, form, effects, outcome)
            group, step = divmod(case, each)
            batch = self.solver.solve_batch(
                rows=form.moving, lower=lower[case : case + 1], upper=upper[case : case + 1],
                start=None if step else bases.take([group]), **wanted,
            )  # fmt: skip
            if batch.rays:
                rays[case] = self._ray(batch, 0, lower[case], upper[case])
            if step == each - 1:
                bases[group] = batch.basis
            batches.append(batch)
        objectives, values, duals = (
            np.concatenate([getattr(batch, name) for batch in batches])
            for name in ("objectives", "values", "duals")
        )
        return objectives, values, duals, rays

    def _ray(self, batch: BatchSolution, case: int, lower: Floats, upper: Floats) -> Ray:
        status, ray = batch.status(case), batch.rays[case]
        if status is not SolveStatus.INFEASIBLE:
            return Ray(status, ray, 0.0)
        lp, moving = self.solver.lp, self.stage.form.moving
        sides = np.where(ray > 0, lp.row_lower, lp.row_upper)
        sides[moving] = np.where(ray[moving] > 0, lower, upper)
        weights = ray @ lp.matrix
        reach = np.where(weights > 0, lp.column_upper, lp.column_lower)
        used, finite = ray != 0, np.isfinite(reach)
        margin = (ray[used] * sides[used]).sum() - (weights[finite] * reach[finite]).sum()
        return Ray(status, ray, float(margin))

    def own_costs(self, solved: Solved) -> Floats:
        """The cases' objectives without the cost-to-go."""
        if not self.stage.successors.edges:
            return solved.objectives
        return solved.objectives - solved.values[:, self.stage.future]

    def failure(self, solved: Solved, case: int, state: Floats) -> StageFailure:
        """Why a case has no optimum."""
        stage, (status, ray, _) = self.stage, solved.rays[case]
        if status is SolveStatus.INFEASIBLE:
            provisional = self.ray_slope(solved, case)[1]
        else:
            future = ray[stage.future : stage.future + 1].clip(max=0)
            moved = np.abs(np.append(ray[stage.form.outgoing_columns], future)) > RAY_ENTRY
            provisional = bool(stage.successors.edges) and bool(moved.any())
        outcome = int(solved.openings.flat[case])
        values = solved.effects.outcomes[outcome]
        return stage_failure(stage, status, outcome, values, state, provisional)

    def slopes(self, solved: Solved) -> tuple[Floats, Floats, Mask]:
        """Each opening's cost, its slope in the incoming state, and whether it is provisional."""
        return self._gather(solved.duals, solved.objectives, solved.openings, solved.effects, 1.0)

    def ray_slope(self, solved: Solved, case: int) -> tuple[Floats, bool]:
        """How an infeasible case's margin moves with the state, and whether it is provisional."""
        opening = solved.openings.reshape(-1, 1)[case : case + 1]
        ray = solved.rays[case].vector[None]
        _, slopes, doubtful = self._gather(ray, np.zeros(1), opening, solved.effects, 0.0)
        return slopes[0, 0], bool(doubtful[0, 0])

    def _gather(
        self, duals: Floats, objectives: Floats, openings: Ints, effects: Effects, direct: float
    ) -> tuple[Floats, Floats, Mask]:
        stage, form = self.stage, self.stage.form
        return loops.gather_slopes(
            *(duals, objectives, openings, form.moving, form.states, stage.first_cut),
            self._provisional,
            *(form.term_rows, form.term_states, effects.state_terms, direct),
        )
