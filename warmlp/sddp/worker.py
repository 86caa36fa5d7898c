"""One worker's solvers: each stage's LP, kept in step with its cut pool."""

import importlib
from collections import OrderedDict
from typing import NamedTuple

import numpy as np

from warmlp.core.arrays import Floats, Ints, Mask, Statuses
from warmlp.core.registry import backend_factory
from warmlp.core.status import SolveStatus
from warmlp.sddp import loops
from warmlp.sddp.form import Form, Openings
from warmlp.sddp.options import Options
from warmlp.sddp.stage import Stage
from warmlp.solver.batch import Results
from warmlp.solver.cases import Cases
from warmlp.solver.results import STATUS_BY_CODE, Counts
from warmlp.solver.solver import InnerSolver, Solver
from warmlp.solver.sweep.crew import Crew

INFEASIBLE = STATUS_BY_CODE.index(SolveStatus.INFEASIBLE)
UNBOUNDED = STATUS_BY_CODE.index(SolveStatus.UNBOUNDED)

_INSTANCE_BYTES, _BYTES_PER_ENTRY, _BYTES_PER_VARIABLE = 100_000, 100, 400


class Solved(NamedTuple):
    """A batch on one stage. The objectives include their constants."""

    results: Results
    cases: Cases
    picks: Ints
    openings: Openings
    constants: Floats
    margins: dict[int, float]
    """By how much each infeasible case's Farkas ray is violated."""


def load_solvers(options: Options) -> None:
    """Import the backend and the compiled loops, which a `Solver` does when it first needs them."""
    backend_factory(options.backend)
    for module in ("residuals", "sweep.walk"):
        importlib.import_module(f"warmlp.solver.{module}")


def take_on_edits(solver: Solver, form: Form, openings: Openings, outcome: int) -> None:
    """Give `solver` the costs and matrix entries of one outcome."""
    if len(form.cost_columns):
        solver.set_costs(form.cost_columns, openings.costs[outcome])
    if len(form.entry_rows):
        solver.set_coefficients(form.entry_rows, form.entry_columns, openings.entries[outcome])


class StageSolver:
    """A `Solver` that holds one stage with all its cuts."""

    def __init__(self, stage: Stage, options: Options) -> None:
        self.stage = stage
        self.solver = InnerSolver(
            stage.template(),
            options.backend,
            warm_start=options.warm_start,
            sweep="off" if stage.form.edited else options.sweep,
            repeatable=True,
        )
        self._moving = stage.width + stage.form.moving
        self._rows: Ints = np.zeros(0, np.int64)
        self._provisional: Mask = np.zeros(0, np.bool_)
        """Which cut rows are provisional; empty if none is."""
        self._revision = stage.pool.revision if not stage.pool.size else -1

    @property
    def nbytes(self) -> int:
        """An estimate of the memory that the solver and its backend hold."""
        model = self.solver._model
        variables = _BYTES_PER_VARIABLE * sum(model.shape)
        return _INSTANCE_BYTES + _BYTES_PER_ENTRY * len(model.entries) + variables

    def catch_up(self) -> None:
        """Make the solver's rows those of the pool."""
        stage, pool, solver = self.stage, self.stage.pool, self.solver
        revised = self._revision != pool.revision
        if not revised and self._rows is pool.rows:
            return
        if revised:
            kept = np.isin(self._rows, pool.rows)
            kept &= np.array_equal(self._rows[kept], pool.rows[: kept.sum()])
            solver.drop_rows(stage.first_cut + self._rows[~kept])
            self._rows = self._rows[kept]
        if len(self._rows) < len(pool.rows):
            slots = pool.rows[len(self._rows) :]
            bounds = pool.intercepts[slots], np.full(len(slots), np.inf)
            solver._append_rows(
                solver.rows._appended(stage.first_cut + slots), *stage.cut_rows(slots), *bounds
            )
        if revised:
            keys, active = stage.first_cut + pool.rows, pool.active[pool.rows]
            solver.reactivate_rows(
                np.intersect1d(solver.inactive_rows, keys[active]).astype(np.int64)
            )
            solver.deactivate_rows(keys[~active])
        self._rows, self._revision = pool.rows, pool.revision
        if np.count_nonzero(pool.provisional):
            provisional = pool.provisional.take(pool.rows)
            self._provisional = provisional if provisional.any() else provisional[:0]

    def solve(
        self, states: Floats, picks: Ints, status: Statuses, openings: Openings, lean: bool = False
    ) -> Solved:
        """Solve the LP for each of `states` and its `picks`, in groups that start from `status`.

        With `lean`, the results hold no more than `slopes` needs.
        """
        form = self.stage.form
        widths = (self.stage.first_cut, 0) if lean and not len(self._provisional) else None
        lower, upper, constants = loops.case_bounds(
            *(states, picks, form.lower, form.upper, openings.shift),
            *(form.term_rows, form.term_states, openings.state_terms),
        )
        cases = Cases(self._moving, lower, upper)
        margins: dict[int, float] = {}
        if form.edited:
            each, parts = picks.size // len(status), []
            for case, outcome in enumerate(picks.ravel().tolist()):
                take_on_edits(self.solver, form, openings, outcome)
                one = Cases(self._moving, lower[case : case + 1], upper[case : case + 1])
                entry = status[case // each : case // each + 1]
                hot = bool(case % each) and self.solver._link.holds_basis
                parts.append(self.solver._batch.solve(one, entry, hot, widths))
                if found := self._margins(parts[-1], one):
                    margins[case] = found[0]
            rays = {case: part.rays[0] for case, part in enumerate(parts) if part.rays}
            arrays = (np.concatenate([part[k] for part in parts]) for k in range(5))
            results = Results._make([*arrays, rays, {}])
        else:
            results = self.solver._batch.solve(cases, status, False, widths)
            margins = self._margins(results, cases) if results.rays else margins
        np.add(results.objectives, constants, out=results.objectives)
        return Solved(results, cases, picks, openings, constants, margins)

    def _margins(self, results: Results, cases: Cases) -> dict[int, float]:
        model, moving, margins = self.solver._model, self.stage.form.moving, {}
        for case, ray in results.rays.items():
            if results.codes[case] == INFEASIBLE:
                sides = np.where(ray > 0, model.row_lower, model.row_upper)
                sides[moving] = np.where(ray[moving] > 0, cases.lower[case], cases.upper[case])
                d = ray @ model.matrix
                reach = np.where(d > 0, model.column_upper, model.column_lower)
                used, finite = ray != 0, np.isfinite(reach)
                margins[case] = float(
                    (ray[used] * sides[used]).sum() - (d[finite] * reach[finite]).sum()
                )
        return margins

    def slopes(self, solved: Solved) -> tuple[Floats, Floats, Mask]:
        """Each opening's cost, its slope in the incoming state, and whether it is provisional."""
        results = solved.results
        return self._gather(results.duals, results.objectives, solved.picks, solved.openings, 1.0)

    def ray_slope(self, solved: Solved, case: int) -> tuple[Floats, bool]:
        """How an infeasible case's margin moves with the state, and whether it is provisional."""
        pick = solved.picks.reshape(-1, 1)[case : case + 1]
        ray = solved.results.rays[case][None]
        _, slopes, doubtful = self._gather(ray, np.zeros(1), pick, solved.openings, 0.0)
        return slopes[0, 0], bool(doubtful[0, 0])

    def _gather(
        self, duals: Floats, objectives: Floats, picks: Ints, openings: Openings, direct: float
    ) -> tuple[Floats, Floats, Mask]:
        stage, form = self.stage, self.stage.form
        return loops.gather_slopes(
            *(duals, objectives, picks, form.moving, form.states, stage.first_cut),
            self._provisional,
            *(form.term_rows, form.term_states, openings.state_terms, direct),
        )


class Worker:
    """The solvers of one thread. Over `budget` bytes, the least recently used ones go."""

    def __init__(self, options: Options) -> None:
        self.options = options
        self.budget = self.stage_budget = np.inf
        self.evictions = 0
        self.crew: Crew | None = None
        self._solvers: OrderedDict[int, StageSolver] = OrderedDict()
        self._retired: dict[int, Counts] = {}

    def solver(self, stage: Stage) -> StageSolver:
        """The stage's solver, up to date. One that was evicted is rebuilt from the pool."""
        if min(self.budget, self.stage_budget) < np.inf:
            self.trim()
        found = self._solvers.get(stage.index)
        if found is None:
            found = self._solvers[stage.index] = StageSolver(stage, self.options)
            found.solver._batch.crew = self.crew
        self._solvers.move_to_end(stage.index)
        found.catch_up()
        return found

    def trim(self) -> None:
        """Evict solvers until those that are left fit the budgets."""
        held = sum(solver.nbytes for solver in self._solvers.values())
        for index, solver in list(self._solvers.items()):
            if held > self.budget or solver.nbytes > self.stage_budget:
                held -= solver.nbytes
                self.count(solver.stage, self._solvers.pop(index).solver.counts)
                self.evictions += 1

    def count(self, stage: Stage, counts: Counts) -> None:
        """Record the solves of a solver that is not kept."""
        self._retired[stage.index] = self._retired.get(stage.index, Counts()) + counts

    def counts(self) -> dict[int, Counts]:
        """The totals so far, by stage."""
        totals = dict(self._retired)
        for index, held in self._solvers.items():
            totals[index] = totals.get(index, Counts()) + held.solver.counts
        return totals
