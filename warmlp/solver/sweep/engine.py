"""The sweep of one `Solver`: its memory, and the calls into its compiled loops."""

from collections.abc import Callable
from functools import partial

import numpy as np

from warmlp.core.arrays import Floats, Ints, Positions, Statuses
from warmlp.core.basis import Basis
from warmlp.core.budget import Budget
from warmlp.core.compiled import Direct
from warmlp.core.editable import COLUMNS, ROWS, EditableProgram
from warmlp.core.errors import BackendError
from warmlp.core.status import STATUS_BY_CODE
from warmlp.core.threads import ThreadPool
from warmlp.core.tolerances import PRIMAL
from warmlp.solver.batch import Groups, Results
from warmlp.solver.cases import Cases
from warmlp.solver.latest import UnreadBasis, unread_basis
from warmlp.solver.log import Backlog
from warmlp.solver.model import Model
from warmlp.solver.numbers import numbers_of
from warmlp.solver.results import Optimum, Solution, Start
from warmlp.solver.sweep import loading, scaled, simplex, state
from warmlp.solver.sweep.factors.storage import enlarge, new_dense, new_sparse
from warmlp.solver.sweep.lanes import LANES, aligned_zeros
from warmlp.solver.sweep.scaled import Scaled
from warmlp.solver.sweep.state import Work
from warmlp.solver.sweep.walk import FRESH, HOT, RESUME, walk
from warmlp.solver.verify import answers

ALWAYS_DENSE, NEVER_DENSE = 80, 500
"""Between these sizes of the kernel, its factors are dense if the LP has many entries for it."""

_CAUSES = {
    state.OPTIMAL: "its answer failed the check against the model",
    state.SINGULAR: "the basis is singular",
    state.INACCURATE: "its answer failed the check",
    state.TOO_LONG: "it took too many pivots",
    state.INFEASIBLE: "its proof of infeasibility failed the check",
    state.UNBOUNDED: "its proof of unboundedness failed the check",
}
_PIVOTS_BETWEEN_CLOCKS = 100

_take_edits = Direct(loading.take_edits)
_follow_structure = Direct(loading.follow_structure)
_write_solution = Direct(loading.write_solution)
_take_activities = Direct(loading.take_activities)
_rescale = Direct(scaled.rescale)
_copy_entries = Direct(scaled.copy_entries)
_begin_solve = Direct(simplex.begin_solve)
_reoptimise = Direct(simplex.reoptimise)
_walk = Direct(walk)


def _with_room(size: int) -> int:
    return size + size // 2 + 128


def prefers_dense(kernel: int, entries: int) -> bool:
    """Whether to hold a dense inverse, for a kernel of at most this size in an LP of `entries`."""
    return kernel <= ALWAYS_DENSE or (kernel <= NEVER_DENSE and kernel**2 <= 15 * entries)


class Sweep:
    """Keeps the scaled LP, the factors, the weights and the point from one call to the next."""

    def __init__(self, model: Model) -> None:
        self._model, self._lp = model, Scaled()
        self._variables = self._rows = self._entries = self._block = self._kernel = -1
        """What there is room for. There is no room for a kernel while the factors are sparse."""
        self._works: list[Work] = []
        """The first is the one that is kept hot, and the others serve more threads."""
        self._holds_basis = self._units_are_kept = False
        self._most_pivots = 0
        self._reduced: Floats | None = None
        """The reduced costs that the check found for the last solve, until a batch or a new one."""
        self.pivots, self.cause = 0, ""
        """Those of the last `solve`, and why it was declined."""
        self.final: UnreadBasis | None = None
        """The basis that it reached, unless that is in doubt."""

    def catch_up(self) -> bool:
        """Take on the model's edits; false if the basis could not be carried over them."""
        if self._model.log.sweep.changed:
            self._follow_matrix(keep=self._holds_basis)
        if self._holds_basis:
            _take_edits.call(self._model.numbers, self._lp, self._works[0])
        return self._holds_basis

    def _follow_matrix(self, keep: bool) -> None:
        """Scale the matrix again. With `keep`, carry the units, the basis and its factors over."""
        model, lp, backlog = self._model, self._lp, self._model.log.sweep
        numbers, (m, n) = model.numbers, model.program.shape
        self._holds_basis, keep = False, keep and not backlog.must_reload
        if n + m + LANES > self._variables or m > self._rows:
            self._allocate(m, n)
            keep = False
        if (entries := numbers.starts.item(m)) > self._entries:
            self._entries = size = _with_room(entries) + 1024
            lp.update(row_entries=np.empty(size), column_entries=np.empty(size))
            lp.update(row_columns=np.empty(size, np.int32), column_rows=np.empty(size, np.int32))
        if dropped := keep and backlog.has_drops:
            _set_targets(lp.target, backlog, n)
        keep, lines = _rescale.call(numbers, lp, model.first_cut, keep, dropped)
        self._units_are_kept = keep
        _copy_entries.call(numbers, lp, self._choose_factors(entries, lines))
        self._holds_basis = keep and _follow_structure.call(
            numbers, lp, self._works[0], backlog.rows.known, bool(backlog.entries)
        )
        backlog.clear(m, n)

    def _allocate(self, m: int, n: int) -> None:
        self._rows = _with_room(m)
        self._variables = size = _with_room(n) + self._rows
        positions = "row_starts", "column_starts", "block_columns", "line", "target"
        self._lp.update(
            **{name: np.zeros(size) for name in ("unit", "leeway", "peak")},
            **{name: np.zeros(size + 2, np.int32) for name in positions},
        )
        self._works = []

    def _choose_factors(self, entries: int, lines: int) -> bool:
        """Choose the kind of factors, from the LP alone, and make room for them.

        `lines` columns have entries in the cuts. Returns whether to hold the cuts as a block.
        """
        model = self._model
        (m, n), first_cut = model.program.shape, model.first_cut
        # The cuts' rank is at most the number of columns that they use.
        kernel, block = min(n, first_cut + min(m - first_cut, lines)), lines * (m - first_cut)
        dense = prefers_dense(kernel, entries)
        with_block = dense and 0 < block <= 8 * (entries - model.numbers.starts.item(first_cut))
        if with_block and block + LANES * lines > self._block:
            self._block = _with_room(block + LANES * lines) + 1024
            self._lp.block = aligned_zeros(self._block)
        self._most_pivots = 200 + (10 * kernel if dense else 3 * m)
        refit = kernel > self._kernel if dense else self._kernel >= 0
        if refit:
            self._kernel = kernel + kernel // 8 + 8 if dense else -1
            del self._works[1:]
        if not self._works:
            self._add_work()
        elif refit:
            self._give_factors(self._works[0])
        return with_block

    def _add_work(self) -> None:
        first_cut = len(self._model.columns) + self._model.first_cut
        self._works.append(state.new_work(self._variables, self._rows, first_cut))
        self._give_factors(self._works[-1])

    def _give_factors(self, work: Work) -> None:
        work.is_sparse, work.stale = self._kernel < 0, True
        if work.is_sparse:
            work.sparse = new_sparse(self._variables, self._rows)
        else:
            work.dense = new_dense(self._kernel)

    def _forget(self) -> None:
        """Make what follows depend on the model alone, and not on how it came about."""
        if self._model.log.sweep.changed or self._units_are_kept:
            self._follow_matrix(keep=False)
        self._holds_basis = False

    def start_from(self, basis: Basis, keep: bool) -> None:
        """Take on a basis that fits the model. With `keep`, keep what the last one shares."""
        status = np.concatenate([basis.column_status, basis.row_status])
        if not keep:
            self._forget()
        if self.catch_up():
            loading.move_to_basis(self._model.numbers, self._lp, self._works[0], status)
        else:
            loading.load_basis(self._model.numbers, self._lp, self._works[0], status, False)

    def solve(self, start: Start, budget: Budget | None) -> Solution | None:
        """Go on from the basis that is held. `None` declines the solve, for `cause`."""
        model, lp, work = self._model, self._lp, self._works[0]
        (m, n), self._holds_basis = model.program.shape, False
        _begin_solve.call(work, self._most_pivots, True)
        outcome, optimum, status = self._run(work, budget, m, n)
        if outcome == state.OPTIMAL and not (
            optimum and _take_activities.call(lp, work, optimum.activities)
        ):
            work.model_checks_rows = False  # Rounding has built up, which its own check mends.
            outcome, optimum, status = self._run(work, budget, m, n)
        self.final = unread_basis(status, model.columns, model.rows, model.origin)
        ray = None
        if outcome == state.PAUSED:
            simplex.stop_early(lp, work)
        elif optimum is None:
            if outcome in (state.INFEASIBLE, state.UNBOUNDED):
                ray = self._proof(work, outcome, model.program)
            if ray is None:
                self.cause = _CAUSES[outcome]
                if outcome in (state.SINGULAR, state.INACCURATE):
                    self.final = None
                return None
        self._holds_basis = True
        return Solution(
            status=STATUS_BY_CODE[outcome], start=start, pivots=self.pivots, _basis=self.final,
            rows=model.rows, columns=model.columns, ray=ray, swept=True, _optimum=optimum,
        )  # fmt: skip

    def _run(
        self, work: Work, budget: Budget | None, m: int, n: int
    ) -> tuple[int, Optimum | None, Statuses]:
        """Solve to the end, or until the budget's, which is `PAUSED`.

        Returns the outcome, an optimum if it passes the check against the model, and the statuses.
        """
        lp, numbers, allowed = self._lp, self._model.numbers, simplex.PIVOTS_AT_ONCE
        while True:
            if budget is not None:
                budget.pivots = work.pivots
                allowed = (
                    budget.allowed_pivots(_PIVOTS_BETWEEN_CLOCKS) if budget.seconds_left else 0
                )
            outcome = _reoptimise.call(lp, work, allowed)
            if outcome == state.NEEDS_ROOM:
                _enlarge(work)
            elif outcome != state.PAUSED or not allowed:
                break
        values, duals, status = np.empty(n), np.empty(m), np.empty(n + m, np.int8)
        self.pivots, repriced = _write_solution.call(numbers, lp, work, values, duals, status)
        known, self._reduced = None if repriced else self._reduced, None
        if outcome == state.OPTIMAL:
            try:
                optimum = answers.checked_point(numbers, values, duals, known)
            except BackendError:
                return outcome, None, status
            self._reduced = optimum.reduced_costs.copy()
            return outcome, optimum, status
        return outcome, None, status

    def write_status(self, status: Statuses) -> None:
        """Copy the statuses of the basis that is held."""
        loading.write_status(self._lp, self._works[0], status)

    def _proof(self, work: Work, outcome: int, program: EditableProgram) -> Floats | None:
        """The ray that `work` holds, if it proves that `program` is infeasible or unbounded."""
        (m, n), unit = program.shape, self._lp.unit
        found = work.rho if outcome == state.INFEASIBLE else work.column
        at, entries = found.index[: found.count], work.ray_sign * found.value[: found.count]
        if outcome == state.INFEASIBLE:
            ray = np.zeros(m)
            ray[at] = -entries / unit[n:][at]
            # What is infeasible only within the tolerance is left to the backend to judge.
            own = program is self._model.program
            numbers = self._model.numbers if own else numbers_of(program)
            return answers.farkas_proof(numbers, ray, PRIMAL)
        ray, lp = np.zeros(n + m), program.snapshot()
        ray[at], ray[work.ray_variable] = entries, work.ray_sign
        feasible = answers.is_feasible(lp, work.value[:n] * unit[:n])
        return answers.improving_direction(lp, ray[:n] * unit[:n]) if feasible else None

    def solve_cases(
        self,
        cases: Cases,
        groups: Groups,
        results: Results,
        rays: dict[int, Floats],
        hot: bool,
        pool: ThreadPool | None,
        stop: Callable[[], bool],
    ) -> tuple[int, int, bool]:
        """Take each group as far as the sweep can. With `hot`, a single one goes on from here.

        Returns the cases solved, the pivots, and whether the last group's basis is still held.
        """
        hot = hot and len(groups.cursor) == 1 and self.catch_up()
        if not hot:
            self._forget()
        self._holds_basis, self._reduced = False, None
        threads = min(pool.size, len(groups.cursor)) if pool else 1
        while len(self._works) < threads:
            self._add_work()
        next_group = np.zeros(1, np.int64)
        if hot:
            next_group[0] = 1
        batch = cases, groups, results, rays, next_group, stop
        if pool and threads > 1:
            shares = pool.run(
                [partial(self._walk, *batch, w, FRESH) for w in self._works[:threads]]
            )
            return sum(share[0] for share in shares), sum(share[1] for share in shares), False
        solved, pivots, self._holds_basis = self._walk(
            *batch, self._works[0], HOT if hot else FRESH
        )
        return solved, pivots, self._holds_basis

    def _walk(
        self,
        cases: Cases,
        groups: Groups,
        results: Results,
        rays: dict[int, Floats],
        next_group: Ints,
        stop: Callable[[], bool],
        work: Work,
        entry: int,
    ) -> tuple[int, int, bool]:
        """One thread's share of `solve_cases`."""
        sweep, solved, pivots = (self._model.numbers, self._lp, work, self._most_pivots), 0, 0
        while True:
            outcome, more_solved, more_pivots = _walk.call(
                *sweep, entry, next_group, cases, groups, results
            )
            solved, pivots, entry = solved + more_solved, pivots + more_pivots, RESUME
            if outcome in (state.DONE, state.HOLDING):
                return solved, pivots, outcome == state.HOLDING
            if outcome == state.NEEDS_ROOM:
                _enlarge(work)
            elif outcome == state.PAUSED:
                if stop():
                    return solved, pivots, False
            else:
                case = work.applied
                ray = self._proof(work, outcome, self._program_of(cases, case))
                if ray is None:
                    work.case = work.end = groups.cursor[work.group] = case
                    solved, work.applied = solved - 1, -1
                else:
                    results.objectives[case] = results.values[case] = results.duals[case] = np.nan
                    results.codes[case], results.swept[case], rays[case] = outcome, True, ray

    def _program_of(self, cases: Cases, case: int) -> EditableProgram:
        """A copy of the model with one case's numbers."""
        program, n = self._model.program.copy(), len(self._model.columns)
        variables, lower, upper = cases.bounds.of(case)
        for of_rows, own in ((ROWS, variables >= n), (COLUMNS, variables < n)):
            program.set_bounds(of_rows, variables[own] - n * of_rows, lower[own], upper[own])
        program.set_costs(*cases.costs.of(case)[:2])
        if len((cells := cases.cells).rows):
            at = cells.rows.astype(np.int32), cells.columns.astype(np.int32)
            program.set_coefficients(*at, cells.of(case))
        return program


def _enlarge(work: Work) -> None:
    enlarge(work.sparse, 2 * len(work.sparse.etas.index))


def _set_targets(target: Positions, backlog: Backlog, n: int) -> None:
    """Write the new number of each variable that the sweep has, or -1 for one that was dropped."""
    rows, columns = backlog.rows, backlog.columns
    target[: columns.size + rows.size] = -1
    target[columns.kept] = np.arange(columns.known)
    target[columns.size :][rows.kept] = np.arange(n, n + rows.known)
