"""Running the cases of a batch: on the sweep where it can, and on the backend where not."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from warmlp.core.arrays import Floats, Ints, Mask, Positions, Statuses, frozen
from warmlp.core.backend_base import BackendBase
from warmlp.core.basis import Basis, unchecked_basis
from warmlp.core.errors import BackendError, InputError
from warmlp.core.limits import NO_LIMITS, Limits
from warmlp.core.slots import Keys, SlotMap
from warmlp.core.status import NO_BASIS, STATUS_BY_CODE, SolveStatus
from warmlp.core.threads import ThreadPool
from warmlp.solver.bases import BasisTable, table_of
from warmlp.solver.case import Case
from warmlp.solver.case_editor import CaseEditor
from warmlp.solver.cases import read_cases, read_tables
from warmlp.solver.latest import BACKEND, NOBODY, SWEEP, UnreadBasis, unread_basis
from warmlp.solver.model import Model
from warmlp.solver.results import (
    HOT,
    HOT_SWEEP,
    BatchSolution,
    Start,
    StartKind,
)
from warmlp.solver.session import TAKEN_OVER, Session
from warmlp.solver.verify.answers import checked_optimum
from warmlp.solver.verify.residuals import check_cases

_MOST_DECLINES = 8
"""After this many in a row, the backend finishes the group hot."""

_LONGEST_RUN = 128
"""The most cases in one call of a backend."""

_WARM = Start(StartKind.WARM, "from the given basis")
_COLD = Start(StartKind.COLD, "there is no basis to start from")
_TRUTHS = bool, np.bool_
_UNSOLVED = np.array([STATUS_BY_CODE.index(SolveStatus.LIMIT)], np.int8)
_EVERY = frozen(np.zeros(0, np.int32))


class Results(NamedTuple):
    """The arrays of a `BatchSolution`, while they are filled in.

    `columns` and `rows` are the positions of the values and duals; none stands for all.
    """

    objectives: Floats
    values: Floats
    duals: Floats
    pivots: Ints
    swept: Mask
    codes: NDArray[np.int8]
    columns: Positions
    rows: Positions


class Groups(NamedTuple):
    """Group `g` has the basis `statuses[g]`, and its cases from `cursor[g]` to `ends[g]` to do."""

    statuses: Statuses
    cursor: Ints
    ends: Ints


def _chosen(wanted: bool | Keys, keys: SlotMap, what: str) -> tuple[Positions, int]:
    if isinstance(wanted, _TRUTHS):
        return _EVERY, len(keys.keys) if wanted else 0
    at = keys.locate(wanted, what)
    return at, len(at)


class Batch:
    """One call of `solve_batch`."""

    def __init__(
        self,
        session: Session,
        tables: tuple[Any, ...],
        listed: Iterable[Case] | None,
        values: bool | Keys,
        duals: bool | Keys,
        stop: Callable[[], bool] | None,
    ) -> None:
        model = session.model
        if listed is not None and any(given is not None for given in tables):
            raise InputError("give either cases or tables, not both")
        if not (stop is None or callable(stop)):
            raise InputError(f"stop must be a function, not {stop!r}")
        cases = read_tables(model, *tables) if listed is None else read_cases(model, listed)
        self._session, self._cases, count = session, cases, cases.size
        columns, n = _chosen(values, model.columns, "column")
        rows, m = _chosen(duals, model.rows, "row")
        self._results = Results(
            np.empty(count), np.empty((count, n)), np.empty((count, m)), np.zeros(count, np.int64),
            np.zeros(count, np.bool_), _UNSOLVED.repeat(count), columns, rows,
        )  # fmt: skip
        self._rays: dict[int, Floats] = {}
        self._sweeps = session.choice.allowed and all(model.program.shape)
        self._stop, self._stopped = stop, False

    def solve(self, start: Any, pool: ThreadPool | None) -> BatchSolution:
        """Solve every case. A table given as `start` is updated."""
        try:
            if len(self._cases.cells.entries):
                return self._solve_with_entries(start)
            return self._solve(start, pool)
        except InputError:
            raise
        except BaseException:
            self._session.discard_sweep()
            raise

    def _solve_with_entries(self, start: Any) -> BatchSolution:
        model, cells = self._session.model, self._cases.cells
        own = cells.read(model)
        try:
            if not own.all():  # The sweep overwrites entries, and makes no new ones.
                largest = np.abs(cells.entries).reshape(-1, len(own)).max(axis=0)
                cells.write(model, np.where(own != 0, own, np.where(largest > 0, largest, 1.0)))
            solution = self._solve(start, None)  # Threads would share the sweep's matrix.
            cells.write(model, own)  # The sweep then takes its own back too.
        except BaseException:  # Unlike `finally`, this covers Ctrl-C during the last line too.
            cells.write(model, own)
            raise
        return solution

    def _is_stopped(self) -> bool:
        self._stopped = self._stopped or bool(self._stop and self._stop())
        return self._stopped

    def _solve(self, start: Any, pool: ThreadPool | None) -> BatchSolution:
        session, count = self._session, self._cases.size
        statuses, starts = self._plan(start)
        if not len(starts) or count % len(starts):
            raise InputError(f"{count} cases do not split into {len(starts)} groups")
        if count:
            each = count // len(starts)
            edges = np.arange(0, count + 1, each)
            groups = Groups(statuses, edges[:-1].copy(), edges[1:])
            if pool and not isinstance(start, BasisTable | list | tuple):
                self._solve_in_blocks(groups, starts, pool)
            else:
                self._solve_groups(groups, starts, pool)
        statuses, latest = statuses.copy(), session.latest
        if count and latest.holder != BACKEND and statuses.item(-1, 0) != NO_BASIS:
            latest.set(_unread(session.model, statuses[-1]), latest.holder)
        results, bases = self._results, _FinalBases(statuses, session.model)
        if self._stopped:
            left = results.codes == _UNSOLVED
            results.objectives[left] = results.values[left] = results.duals[left] = np.nan
        return BatchSolution(*results[:5], self._rays, tuple(starts), bases, results.codes)

    def _plan(self, start: Any) -> tuple[Statuses, list[Start]]:
        """Each group's statuses, and how it starts."""
        session, model = self._session, self._session.model
        if isinstance(start, BasisTable):
            start.follow(model)
            if not start.statuses.flags.carray:
                start.statuses = start.statuses.copy()
            firsts = start.statuses[:, 0].tolist()
            if not session.warm_start:
                return start.statuses, [session.plan(None)[0]] * len(firsts)
            return start.statuses, [_COLD if first == NO_BASIS else _WARM for first in firsts]
        listed: Sequence[Any] = start if isinstance(start, list | tuple) else [start]
        (m, n), starts = model.program.shape, []
        statuses = np.full((len(listed), max(n + m, 1)), NO_BASIS, np.int8)
        for g, own in enumerate(listed):
            plan, basis = session.plan(own)
            if plan is HOT_SWEEP and session.sweep.catch_up():
                session.sweep.write_status(statuses[g])
            elif plan.kind is StartKind.HOT and (self._sweeps or g):
                basis = session.fitted_latest()
            if basis is not None:
                _write_basis(statuses[g], basis)
            starts.append(plan)
        return statuses, starts

    def _solve_in_blocks(self, whole: Groups, starts: list[Start], pool: ThreadPool) -> None:
        """Solve the first case, and give each thread a block of the rest, from that basis."""
        count = self._cases.size
        if not self._sweeps or count <= pool.size:
            self._solve_groups(whole, starts, None)
            return
        self._solve_groups(whole._replace(ends=np.ones(1, np.int64)), starts, None)
        edges = 1 + (count - 1) * np.arange(pool.size + 1) // pool.size
        blocks = Groups(whole.statuses.repeat(pool.size, axis=0), edges[:-1].copy(), edges[1:])
        self._solve_groups(blocks, [_WARM] * pool.size, pool)
        whole.statuses[0] = blocks.statuses[-1]

    def _solve_groups(self, groups: Groups, starts: list[Start], pool: ThreadPool | None) -> None:
        first = groups.cursor.item(0)
        hot = starts[0] is HOT_SWEEP
        if self._stopped:
            return
        if self._sweeps and self._sweep(groups, hot, pool) == self._cases.size:
            starts[0] = TAKEN_OVER if starts[0] is HOT else starts[0]
            return
        editor, firsts = (
            CaseEditor(self._session.model, self._cases),
            [first, *groups.ends.tolist()],
        )
        try:
            for g in np.flatnonzero(groups.cursor < groups.ends).tolist():
                if self._is_stopped():
                    break
                group = Groups._make(array[g : g + 1] for array in groups)
                untouched = group.cursor[0] == firsts[g]
                began = self._finish(editor, group, hot=not g and untouched and starts[0] is HOT)
                if untouched and began.kind is not starts[g].kind:
                    starts[g] = began
            editor.restore()  # Should Ctrl-C cut this short, the next call finishes it.
        finally:
            editor.restore()
            self._session.latest.copy_from_backend()
        if self._session.latest.holder == BACKEND and self._results.swept[groups.ends[-1] - 1]:
            self._session.latest.holder = NOBODY

    def _sweep(self, groups: Groups, hot: bool, pool: ThreadPool | None) -> int:
        """Take each group as far as the sweep can, and return how many cases it solved."""
        session, latest = self._session, self._session.latest
        if groups.statuses.item(0) == NO_BASIS and (groups.statuses[:, 0] == NO_BASIS).all():
            return 0
        holder, latest.holder = latest.holder, NOBODY
        solved, pivots, holds = session.sweep.solve_cases(
            self._cases, groups, self._results, self._rays, hot, pool, self._is_stopped
        )
        session.counts.swept += solved
        session.counts.pivots += pivots
        if solved:
            session.choice.swept()
            latest.solving()
            latest.holder = SWEEP if holds else NOBODY
        elif holder == BACKEND:
            latest.holder = holder
        return solved

    def _finish(self, editor: CaseEditor, group: Groups, hot: bool) -> Start:
        """Give the backend each case that the sweep stops at. Returns how the first one started."""
        session, (status,), cursor, end = self._session, *group[:2], int(group.ends[0])
        declines, starts = 0, []
        while cursor[0] < end and not self._stopped:
            sweeping = self._sweeps and declines < _MOST_DECLINES
            session.counts.declined += bool(sweeping and status[0] != NO_BASIS)
            cases = range(cursor[0], cursor[0] + 1 if sweeping else end)
            if not (hot and session.latest.holder == BACKEND):
                known = session.warm_start and status[0] != NO_BASIS
                session.latest.set(_unread(session.model, status.copy()) if known else None)
            starts.append(self._solve_on_backend(editor, cases))
            if (basis := session.latest.basis) is not None:
                _write_basis(status, basis)
            cursor[0] = cases.stop
            if cursor[0] < end and not self._is_stopped():
                editor.restore()
                declines = 0 if self._sweep(group, False, None) else declines + 1
            hot = True
        return starts[0]

    def _solve_on_backend(self, editor: CaseEditor, cases: range) -> Start:
        """Solve cases one after another, and return how the first one started."""
        session, results = self._session, self._results
        case, failure, first = cases.start, None, None
        limits = NO_LIMITS if self._stop is None else Limits(stop=self._is_stopped)
        rows = editor.rows
        while case < cases.stop and not (first and self._is_stopped()):
            editor.take_on(case)
            start = session.hot_start() or self._restart()
            solution = session.ladder.solve(start, limits, with_basis=False, failure=failure)
            results.pivots[case] += solution.pivots
            results.codes[case] = STATUS_BY_CODE.index(solution.status)
            if solution.optimal:
                results.objectives[case] = solution.objective
                self._record(case, solution.values, solution.duals)
            else:
                results.objectives[case] = results.values[case] = results.duals[case] = np.nan
            if solution.ray is not None:
                self._rays[case] = solution.ray
            case, failure, first = case + 1, None, first or solution.start
            # The last case is left to the ladder, so that the basis is a checked vertex's.
            run = range(case, min(case + _LONGEST_RUN, cases.stop - 1))
            if rows and run and solution.optimal and session.hot_start():
                backend = session.link.current()
                if isinstance(backend, BackendBase) and backend.solves_cases:
                    case, failure = self._solve_run(backend, rows, run)
                else:
                    rows = None
        assert first is not None
        return first

    def _restart(self) -> Start:
        session = self._session
        return _WARM if session.warm_start and session.latest.basis else _COLD

    def _record(self, cases: int | slice, values: Floats, duals: Floats) -> None:
        """Keep the wanted values and duals of one case, or of a table of them."""
        results = self._results
        for table, found, at in (
            (results.values, values, results.columns),
            (results.duals, duals, results.rows),
        ):
            if table.shape[1]:
                table[cases] = found.take(at, axis=-1) if len(at) else found

    def _solve_run(
        self, backend: BackendBase, rows: tuple[Positions, Floats, Floats], run: range
    ) -> tuple[int, Exception | None]:
        """Cases of row bounds in one call of a backend that has a loop of its own for them.

        Returns the first case that is left, and how it failed if it did.
        """
        session, model = self._session, self._session.model
        (m, n), (at, lower, upper) = model.program.shape, rows
        values, duals = np.empty((len(run), n)), np.empty((len(run), m))
        asked, pivots = slice(run.start, run.stop), np.zeros(len(run), np.int64)
        session.latest.solving()
        done, failure = 0, None
        try:
            solved = backend.solve_cases(at, lower[asked], upper[asked], values, duals, pivots)
            self._results.pivots[asked] += pivots
            session.counts.pivots += int(pivots.sum())
            objectives = self._results.objectives[asked][:solved]
            done = check_cases(
                model.numbers, at, lower[asked], upper[asked], values, duals, objectives
            )
            self._record(slice(run.start, run.start + done), values[:done], duals[:done])
            if done < solved:
                checked_optimum(model.numbers, values[done], duals[done])  # Raises the cause.
        except Exception as error:  # A stranger's adapter may raise anything.
            failure = error if isinstance(error, BackendError) else BackendError(repr(error))
        session.counts.hot += done
        self._results.codes[run.start : run.start + done] = 0
        session.latest.left_on(backend, model.columns, model.rows, model.origin)
        return run.start + done, failure


def _write_basis(status: Statuses, basis: Basis) -> None:
    n = len(basis.column_status)
    status[0] = 0  # An LP with no variables has this one code.
    status[:n], status[n : n + len(basis.row_status)] = basis.column_status, basis.row_status


def _unread(model: Model, status: Statuses) -> UnreadBasis:
    return unread_basis(status, model.columns, model.rows, model.origin)


class _FinalBases:
    """The bases that a batch's groups ended on. Each is made when it is read."""

    def __init__(self, statuses: Statuses, model: Model) -> None:
        self._source = statuses, model.columns, model.rows
        self._origin = model.origin

    def __iter__(self) -> Iterator[Basis | None]:
        for basis in table_of(*self._source):
            yield basis and unchecked_basis(
                basis.column_status, basis.row_status, basis.columns, basis.rows, self._origin
            )
