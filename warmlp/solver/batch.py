"""Running the cases of a batch: on the sweep where it can, and on the backend where not."""

from functools import cache, partial
from types import ModuleType
from typing import TYPE_CHECKING, Literal, NamedTuple, TypeAlias, cast

import numpy as np
from numpy.typing import NDArray

from warmlp.core.arrays import Floats, Ints, Positions, Statuses
from warmlp.core.basis import Basis, unchecked_basis
from warmlp.core.editable import COLUMNS, ROWS
from warmlp.core.limits import NO_LIMITS
from warmlp.solver.cases import Cases
from warmlp.solver.keyed import KeyedProgram
from warmlp.solver.ladder import Ladder
from warmlp.solver.results import HOT, STATUS_BY_CODE, Start, StartKind

if TYPE_CHECKING:
    from warmlp.solver.sweep.crew import Crew

SweepMode: TypeAlias = Literal["auto", "on", "off"]

NO_BASIS = -1
"""As the first code of a group's statuses: there is no basis."""

LARGEST_KERNEL = {"auto": 400, "on": 8_000}
"""Past these numbers of basic columns the backend solves. The second only bounds memory."""

_MOST_DECLINES = 8
"""After this many in a row, the backend finishes the group hot."""

_LONGEST_RUN = 128
"""The most cases in one call of a backend."""

_WARM = Start(StartKind.WARM, "from the given basis")
_COLD = Start(StartKind.COLD, "there is no basis to start from")


class Results(NamedTuple):
    """The arrays of a `BatchSolution`. `attempts` holds how each backend solve started."""

    objectives: Floats
    values: Floats
    duals: Floats
    pivots: Ints
    codes: NDArray[np.int8]
    rays: dict[int, Floats]
    attempts: dict[int, Start]


@cache
def _sweep() -> ModuleType:
    from warmlp.solver.sweep import walk

    return walk


class Batch:
    """Solves groups of cases on one program."""

    def __init__(
        self, program: KeyedProgram, ladder: Ladder, sweep: SweepMode, warm_start: bool
    ) -> None:
        self._program, self._ladder, self._warm_start = program, ladder, warm_start
        self._largest_kernel = LARGEST_KERNEL.get(sweep, -1) if warm_start else -1
        self.crew: Crew | None = None
        """Threads that share the sweep of the groups."""

    def basis(self, status: Statuses) -> Basis | None:
        """One group's statuses as a value."""
        program, (m, n) = self._program, self._program._model.shape
        if status[0] == NO_BASIS:
            return None
        return unchecked_basis(
            status[:n].copy(),
            status[n : n + m].copy(),
            program.columns,
            program.rows,
            program._origin,
        )

    def solve(
        self,
        cases: Cases,
        status: Statuses,
        hot: bool = False,
        widths: tuple[int, int] | None = None,
    ) -> Results:
        """Solve equal groups of cases, each from its row of `status`, which is updated.

        With `hot`, the backend already holds the first group's basis. With `widths`, only so
        many leading duals and values are returned.
        """
        count, (m, n) = len(cases.lower), widths or self._program._model.shape
        results = Results(
            np.empty(count),
            np.empty((count, n)),
            np.empty((count, m)),
            np.zeros(count, np.int64),
            np.zeros(count, np.int8),
            {},
            {},
        )
        if count:
            each = count // len(status)
            cursor, ends = np.arange(0, count, each), np.arange(each, count + 1, each)
            if self._sweep(cases, status, cursor, ends, results) < count:
                self._finish(cases, status, cursor, ends, results, hot)
        return results

    def _sweep(
        self, cases: Cases, status: Statuses, cursor: Ints, ends: Ints, results: Results
    ) -> int:
        model, counts = self._program._model, self._ladder.counts
        if self._largest_kernel < 0 or not all(model.shape):
            return 0
        walk = partial(
            _sweep().walk,
            model.starts, model.indices, model.entries, model.cost,
            -1.0 if model.maximize else 1.0, model.offset, self._program._first_cut,
            model.row_lower, model.row_upper, model.column_lower, model.column_upper,
            *cases, self._largest_kernel, status, cursor, ends, *results[:4], np.zeros(1, np.int64),
        )  # fmt: skip
        solved: int
        if self.crew is None or len(status) == 1:
            solved, pivots = walk()
        else:
            calls = [walk] * min(self.crew.size, len(status))
            solved, pivots = map(sum, zip(*self.crew.run(calls), strict=True))
        counts.swept += solved
        counts.pivots += pivots
        if solved:
            self._program._link.holds_basis = False
        return solved

    def _finish(
        self, cases: Cases, status: Statuses, cursor: Ints, ends: Ints, results: Results, hot: bool
    ) -> None:
        """Give the backend each case that the sweep stopped at, then let the sweep go on."""
        program, n = self._program, len(self._program.columns)
        bounds = _CaseBounds(program, cases)
        hot = hot and program._link.holds_basis and cursor[0] < ends[0]
        try:
            for g in np.flatnonzero(cursor < ends).tolist():
                declines, group = 0, slice(g, g + 1)
                while cursor[g] < ends[g]:
                    basic = n - np.count_nonzero(status[g, :n])
                    sweeping = basic <= self._largest_kernel and declines < _MOST_DECLINES
                    self._ladder.counts.declined += bool(sweeping and status[g, 0] != NO_BASIS)
                    last = cursor[g] + 1 if sweeping else ends[g]
                    self._on_backend(bounds, range(cursor[g], last), status[g], results, hot)
                    cursor[g] = last
                    if last == ends[g]:
                        break
                    swept = self._sweep(cases, status[group], cursor[group], ends[group], results)
                    declines = 0 if swept else declines + 1
                    hot = program._link.holds_basis
                hot = False
        finally:
            bounds.restore()

    def _on_backend(
        self, bounds: "_CaseBounds", cases: range, status: Statuses, results: Results, hot: bool
    ) -> None:
        ladder, link = self._ladder, self._program._link
        if not hot:
            ladder.adopt(self.basis(status) if self._warm_start else None)
        case, failure = cases.start, None
        while case < cases.stop:
            optimal = self._solve_case(bounds, case, results, failure)
            case, failure = case + 1, None
            if optimal and self._warm_start and link.holds_basis and link.solves_cases:
                # The last case is left to `_solve_case`, so that the basis is a checked vertex's.
                run = range(case, min(case + _LONGEST_RUN, cases.stop - 1))
                if run and bounds.rows is not None:
                    case, failure = self._solve_run(bounds.rows, run, results)
        if (basis := ladder.basis) is not None:
            joined = np.concatenate([basis.column_status, basis.row_status])
            status[: len(joined)] = joined

    def _solve_case(
        self, bounds: "_CaseBounds", case: int, results: Results, failure: Exception | None
    ) -> bool:
        """One case on the ladder; true if it has an optimum."""
        ladder, start = self._ladder, _COLD
        objectives, values, duals, pivots, codes, rays, attempts = results
        bounds.take_on(case)
        if self._warm_start:
            start = HOT if self._program._link.holds_basis else _WARM if ladder.basis else _COLD
        ending, optimum, ray, taken, attempts[case], _ = ladder.solve(start, NO_LIMITS, failure)
        pivots[case] += taken
        if optimum:
            objectives[case] = optimum.objective
            values[case] = optimum.values[: values.shape[1]]
            duals[case] = optimum.duals[: duals.shape[1]]
        else:
            objectives[case] = values[case] = duals[case] = np.nan
            codes[case], rays[case] = STATUS_BY_CODE.index(ending), cast(Floats, ray)
            ladder.take_basis()  # This tells whether the backend still has one.
        return optimum is not None

    def _solve_run(
        self, rows: tuple[Positions, Floats, Floats], cases: range, results: Results
    ) -> tuple[int, Exception | None]:
        """Cases in one call of the backend: the first that is left, and how it failed if it did."""
        at, lower, upper = rows
        asked = slice(cases.start, cases.stop)
        run = self._ladder.solve_cases(at, lower[asked], upper[asked])
        count = len(run.objectives)
        done = slice(cases.start, cases.start + count)
        results.pivots[asked] += run.pivots
        results.objectives[done] = run.objectives
        results.values[done] = run.values[:count, : results.values.shape[1]]
        results.duals[done] = run.duals[:count, : results.duals.shape[1]]
        results.attempts.update(dict.fromkeys(cases[:count], HOT))
        return done.stop, run.failure


class _CaseBounds:
    """Writes one case after another into a program, and then puts its own bounds back."""

    def __init__(self, program: KeyedProgram, cases: Cases) -> None:
        model, n = program._model, len(program.columns)
        by_row = cases.variables >= n
        axes = (
            (ROWS, by_row, n, model.row_lower, model.row_upper),
            (COLUMNS, ~by_row, 0, model.column_lower, model.column_upper),
        )
        self._program, self._axes = program, []
        for of_rows, mask, first, lower, upper in axes:
            if mask.any():
                at = (cases.variables[mask] - first).astype(np.int32)
                lows = np.concatenate([cases.lower.compress(mask, axis=1), lower[None, at]])
                highs = np.concatenate([cases.upper.compress(mask, axis=1), upper[None, at]])
                self._axes.append((of_rows, at, lows, highs))
        self.rows = self._axes[0][1:] if len(by_row) and by_row.all() else None
        """The positions and the tables of bounds, if rows alone move."""

    def take_on(self, case: int) -> None:
        for of_rows, at, lower, upper in self._axes:
            self._program._write_bounds(of_rows, at, lower[case], upper[case])

    def restore(self) -> None:
        self.take_on(-1)
