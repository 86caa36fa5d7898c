"""The sweep of one `Solver`: its memory, and the calls into its compiled loops."""

from functools import partial

import numpy as np

from warmlp.core.arrays import Floats, Ints, Positions
from warmlp.core.basis import Basis
from warmlp.core.budget import Budget
from warmlp.core.editable import COLUMNS, ROWS, EditableProgram
from warmlp.core.errors import BackendError
from warmlp.core.status import STATUS_BY_CODE
from warmlp.core.threads import ThreadPool
from warmlp.core.tolerances import PRIMAL
from warmlp.solver.batch import Groups, Results
from warmlp.solver.cases import Cases
from warmlp.solver.log import Backlog
from warmlp.solver.model import Model
from warmlp.solver.numbers import numbers_of
from warmlp.solver.results import Solution, Start
from warmlp.solver.sweep import loading, scaled, simplex, state
from warmlp.solver.sweep.factors.storage import enlarge, new_dense, new_sparse
from warmlp.solver.sweep.scaled import Scaled
from warmlp.solver.sweep.state import Work
from warmlp.solver.sweep.walk import walk
from warmlp.solver.verify import answers

ALWAYS_DENSE, NEVER_DENSE = 100, 500
"""Between these sizes of the kernel, its factors are dense if the LP has many entries for it."""

_CAUSES = {
    state.SINGULAR: "the basis is singular",
    state.INACCURATE: "its answer failed the check",
    state.TOO_LONG: "it took too many pivots",
    state.INFEASIBLE: "its proof of infeasibility failed the check",
    state.UNBOUNDED: "its proof of unboundedness failed the check",
}
_PIVOTS_BETWEEN_CLOCKS = 100


def _with_room(size: int) -> int:
    return size + size // 4 + 32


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
        self._most_pivots, self._outcome = 0, state.DONE
        self.pivots, self.cause = 0, ""
        """Those of the last `solve`, and why it was declined."""

    def catch_up(self) -> bool:
        """Take on the model's edits; false if the basis could not be carried over them."""
        if self._model.log.sweep.changed:
            self._follow_matrix(keep=self._holds_basis)
        if self._holds_basis:
            loading.take_edits(self._model.numbers, self._lp, self._works[0])
        return self._holds_basis

    def _follow_matrix(self, keep: bool) -> None:
        """Scale the matrix again. With `keep`, carry the units, the basis and its factors over."""
        model, lp, backlog = self._model, self._lp, self._model.log.sweep
        numbers, old_n, (m, n) = model.numbers, lp.n, model.program.shape
        self._holds_basis, keep = False, keep and not backlog.must_reload
        backlog.must_reload = True  # So it stays if this is interrupted.
        if n + m > self._variables or m > self._rows:
            self._allocate(m, n)
            keep = False
        if len(numbers.entries) > self._entries:
            self._entries = size = _with_room(len(numbers.entries))
            lp.update(row_entries=np.empty(size), column_entries=np.empty(size))
            lp.column_rows = np.empty(size, np.int32)
        lp.update(n=n, m=m, row_starts=numbers.starts, row_columns=numbers.indices)
        if keep:
            target = _targets(backlog, n)
            loading.renumber(lp.unit, self._works[0].ratio, target, n + m, 0.0)
            keep = scaled.choose_units(numbers, lp)
        if not keep:
            lp.unit.fill(0.0)
            scaled.choose_units(numbers, lp)
        self._units_are_kept = keep
        self._choose_factors()
        scaled.copy_entries(numbers, lp)
        if keep:
            work = self._works[0]
            work.stale |= bool(backlog.entries)
            keep = loading.follow_structure(numbers, lp, work, target, old_n, backlog.rows.known)
        self._holds_basis = keep
        backlog.clear(m, n)

    def _allocate(self, m: int, n: int) -> None:
        self._rows = _with_room(m)
        self._variables = size = _with_room(n) + self._rows
        self._lp.update(
            **{name: np.zeros(size) for name in ("unit", "peak")},
            **{name: np.zeros(size + 2, np.int32) for name in ("column_starts", "block_columns")},
            line=np.zeros(size, np.int32),
        )
        self._works = []

    def _choose_factors(self) -> None:
        """Choose between dense and sparse factors, from the LP alone, and make room for them."""
        lp, (m, n), first_cut = self._lp, self._model.program.shape, self._model.first_cut
        lp.first_cut = first_cut
        scaled.assign_lines(lp)
        # The cuts' rank is at most the number of columns that they use.
        kernel = min(n, first_cut + min(m - first_cut, lp.lines))
        entries, block = lp.row_starts.item(m), lp.lines * (m - first_cut)
        dense = prefers_dense(kernel, entries)
        if block and (not dense or block > 8 * (entries - lp.row_starts.item(first_cut))):
            lp.first_cut, block = m, 0
            scaled.assign_lines(lp)
        elif not block:
            lp.first_cut = m
        if block > self._block:
            self._block = _with_room(block)
            lp.block = np.empty(self._block)
        self._most_pivots = 200 + (10 * kernel if dense else 3 * m)
        refit = kernel > self._kernel if dense else self._kernel >= 0
        if refit:
            self._kernel = kernel + kernel // 8 + 8 if dense else -1
            del self._works[1:]
        if not self._works:
            self._add_work()
        elif refit:
            self._give_factors(self._works[0])

    def _add_work(self) -> None:
        self._works.append(state.new_work(self._variables, self._rows))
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
        if keep and self.catch_up():
            loading.move_to_basis(self._model.numbers, self._lp, self._works[0], status)
        else:
            self._forget()
            loading.load_basis(self._model.numbers, self._lp, self._works[0], status, False)

    def solve(self, start: Start, budget: Budget | None) -> Solution | None:
        """Go on from the basis that is held. `None` declines the solve, for `cause`."""
        model, lp, work = self._model, self._lp, self._works[0]
        numbers, (m, n) = model.numbers, model.program.shape
        self._holds_basis, work.most_pivots = False, self._most_pivots
        simplex.begin_solve(work)
        outcome = self._run(work, budget)
        self.pivots, self._outcome, optimum, ray = work.pivots, outcome, None, None
        if outcome == state.OPTIMAL:
            values, duals = np.empty(n), np.empty(m)
            loading.write_point(numbers, lp, work, values, duals)
            try:
                optimum = answers.checked_optimum(numbers, values, duals)
            except BackendError:
                outcome = state.INACCURATE
        elif outcome < state.PAUSED:
            ray = self._proof(work, outcome, model.program)
        elif outcome == state.PAUSED:
            simplex.stop_early(lp, work)
        if optimum is None and ray is None and outcome != state.PAUSED:
            self.cause = _CAUSES[outcome]
            return None
        self._holds_basis = True
        return Solution(
            status=STATUS_BY_CODE[outcome], start=start, pivots=self.pivots, _basis=self.basis(),
            rows=model.rows, columns=model.columns, ray=ray, swept=True, _optimum=optimum,
        )  # fmt: skip

    def _run(self, work: Work, budget: Budget | None) -> int:
        """`reoptimise` to its end, or until the budget's, which leaves it `PAUSED`."""
        allowed = simplex.PIVOTS_AT_ONCE
        while True:
            if budget is not None:
                allowed = (
                    budget.allowed_pivots(_PIVOTS_BETWEEN_CLOCKS) if budget.seconds_left else 0
                )
            outcome = simplex.reoptimise(self._lp, work, allowed)
            if budget is not None:
                budget.pivots = work.pivots
            if outcome == state.NEEDS_ROOM:
                _enlarge(work)
            elif outcome != state.PAUSED or not allowed:
                return outcome

    def basis(self) -> Basis:
        """The basis that is held."""
        m, n = self._model.program.shape
        status = self._works[0].status[: n + m].copy()
        return self._model.basis(status[:n], status[n:])

    def progress(self) -> Basis | None:
        """After a decline, the basis that was reached, unless it is in doubt."""
        return None if self._outcome in (state.SINGULAR, state.INACCURATE) else self.basis()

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
    ) -> tuple[int, int, bool]:
        """Take each group as far as the sweep can. With `hot`, a single one goes on from here.

        Returns the cases solved, the pivots, and whether the last group's basis is still held.
        """
        hot = hot and len(groups.cursor) == 1 and self.catch_up()
        if not hot:
            self._forget()
        self._holds_basis = False
        threads = min(pool.size, len(groups.cursor)) if pool else 1
        while len(self._works) < threads:
            self._add_work()
        works, first = self._works[:threads], self._works[0]
        for work in works:
            work.case = work.end = work.cases_solved = work.pivots_taken = 0
            work.applied, work.group, work.most_pivots = -1, -1, self._most_pivots
        if hot:
            first.group, first.case, first.end = 0, groups.cursor.item(), groups.ends.item()
        run = partial(self._walk, cases, groups, results, rays, np.array([int(hot)]))
        if pool and threads > 1:
            pool.run([partial(run, work) for work in works])
            return sum(w.cases_solved for w in works), sum(w.pivots_taken for w in works), False
        run(first)
        self._holds_basis = first.case == groups.ends.item(-1) and first.applied >= 0
        return first.cases_solved, first.pivots_taken, self._holds_basis

    def _walk(
        self,
        cases: Cases,
        groups: Groups,
        results: Results,
        rays: dict[int, Floats],
        next_group: Ints,
        work: Work,
    ) -> None:
        arguments = self._model.numbers, self._lp, work, cases, groups, results, next_group
        while (outcome := walk(*arguments)) != state.DONE:
            if outcome == state.NEEDS_ROOM:
                _enlarge(work)
            elif outcome != state.PAUSED:
                case = work.applied
                ray = self._proof(work, outcome, self._program_of(cases, case))
                if ray is None:
                    work.case = work.end = groups.cursor[work.group] = case
                    work.cases_solved, work.applied = work.cases_solved - 1, -1
                    results.swept[case] = False
                else:
                    results.objectives[case] = results.values[case] = results.duals[case] = np.nan
                    results.codes[case], rays[case] = outcome, ray

    def _program_of(self, cases: Cases, case: int) -> EditableProgram:
        """A copy of the model with one case's numbers."""
        program, n = self._model.program.copy(), len(self._model.columns)
        variables, lower, upper = cases.bounds.of(case)
        for of_rows, own in ((ROWS, variables >= n), (COLUMNS, variables < n)):
            program.set_bounds(of_rows, variables[own] - n * of_rows, lower[own], upper[own])
        program.set_costs(*cases.costs.of(case)[:2])
        return program


def _enlarge(work: Work) -> None:
    enlarge(work.sparse, 2 * len(work.sparse.etas.index))


def _targets(backlog: Backlog, n: int) -> Positions:
    """The new number of each variable that the sweep has, or -1 for one that was dropped."""
    rows, columns = backlog.rows, backlog.columns
    target = np.full(columns.size + rows.size, -1, np.int32)
    target[columns.kept] = np.arange(columns.known)
    target[columns.size :][rows.kept] = np.arange(n, n + rows.known)
    return target
