"""The sparse LU factorisation of a basis (U. H. Suhl and L. M. Suhl, 1990).

Most of an LP basis is triangular. Slacks, column singletons and row singletons are pivoted first,
with no arithmetic. What is left, the *nucleus*, is eliminated by Markowitz's rule with a threshold.
"""

from warmlp.core.compiled import inlined, inner
from warmlp.core.status import BASIC
from warmlp.core.tolerances import SWEEP_SINGULAR
from warmlp.solver.sweep.factors.storage import (
    SPARE_ROWS,
    Buckets,
    Lines,
    Sparse,
    append,
    open_line,
    put,
)
from warmlp.solver.sweep.scaled import Scaled
from warmlp.solver.sweep.state import DONE, NEEDS_ROOM, SINGULAR, Work

_THRESHOLD = 0.1
"""A pivot in the nucleus is at least this share of the largest entry in its column."""

_LINES_SEARCHED = 4
_SPARE_ENTRIES = 3


@inlined
def _take_pivot(work: Work, i: int, v: int, pivot: float) -> None:
    """Give row `i` and variable `v` the next position."""
    factors = work.sparse
    p = factors.top
    factors.row_at[p], factors.variable[p], factors.inverse_pivot[p] = i, v, 1.0 / pivot
    factors.row_place[i], work.place[v], factors.top = p, p, p + 1


@inlined
def _gather_kernel(lp: Scaled, work: Work) -> int:
    """Pivot on the slacks, and list the tight rows' entries in the basic columns."""
    factors, rows = work.sparse, work.sparse.active_rows
    factors.first = factors.top = SPARE_ROWS
    for v in range(lp.n + lp.m):
        work.place[v] = -1
    for i in range(lp.m):
        factors.row_place[i], factors.row_count[i] = -1, 0
        if work.status[lp.n + i] == BASIC:
            _take_pivot(work, i, lp.n + i, -1.0)
    basic = 0
    for j in range(lp.n):
        factors.queue[basic] = j
        basic += work.status[j] == BASIC
    if factors.top + basic != SPARE_ROWS + lp.m:
        return SINGULAR
    for k in range(basic):
        j = factors.queue[k]
        for e in range(lp.column_starts[j], lp.column_starts[j + 1]):
            factors.row_count[lp.column_rows[e]] += 1
    for i in range(lp.m):
        if not open_line(rows, i, factors.row_count[i]):
            return NEEDS_ROOM
    for k in range(basic):
        j, count = factors.queue[k], 0
        for e in range(lp.column_starts[j], lp.column_starts[j + 1]):
            put(rows, lp.column_rows[e], j, lp.column_entries[e])
            count += factors.row_place[lp.column_rows[e]] < 0
        factors.column_count[j] = count
    return DONE


@inlined
def _peel_column_singletons(lp: Scaled, work: Work) -> None:
    factors, rows, waiting = work.sparse, work.sparse.active_rows, 0
    for k in range(SPARE_ROWS + lp.m - factors.top):
        j = factors.queue[waiting] = factors.queue[k]
        waiting += factors.column_count[j] == 1
    while waiting:
        waiting -= 1
        j = factors.queue[waiting]
        for e in range(lp.column_starts[j], lp.column_starts[j + 1]):
            i = lp.column_rows[e]
            if factors.row_place[i] < 0 and abs(lp.column_entries[e]) > SWEEP_SINGULAR:
                _take_pivot(work, i, j, lp.column_entries[e])
                for k in range(rows.start[i], rows.end[i]):
                    other = factors.queue[waiting] = rows.index[k]
                    factors.column_count[other] -= 1
                    waiting += factors.column_count[other] == 1
                break


@inlined
def _peel_row_singletons(lp: Scaled, work: Work) -> None:
    factors, rows, waiting = work.sparse, work.sparse.active_rows, 0
    for i in range(lp.m):
        factors.queue[waiting] = i
        waiting += (factors.row_place[i] < 0) & (factors.row_count[i] == 1)
    while waiting:
        waiting -= 1
        i = factors.queue[waiting]
        for k in range(rows.start[i], rows.end[i]):
            j = rows.index[k]
            if work.place[j] < 0 and abs(rows.value[k]) > SWEEP_SINGULAR:
                _take_pivot(work, i, j, rows.value[k])
                for e in range(lp.column_starts[j], lp.column_starts[j + 1]):
                    other = factors.queue[waiting] = lp.column_rows[e]
                    factors.row_count[other] -= 1
                    waiting += (factors.row_place[other] < 0) & (factors.row_count[other] == 1)
                break


@inlined
def _link(buckets: Buckets, lines: Lines, k: int) -> None:
    count = lines.end[k] - lines.start[k]
    head = buckets.first[count]
    buckets.first[count], buckets.after[k], buckets.before[k] = k, head, -1 - count
    if head >= 0:
        buckets.before[head] = k


@inlined
def _unlink(buckets: Buckets, k: int) -> None:
    before, after = buckets.before[k], buckets.after[k]
    if before < 0:
        buckets.first[-1 - before] = after
    else:
        buckets.after[before] = after
    if after >= 0:
        buckets.before[after] = before


@inlined
def _find(lines: Lines, k: int, index: int) -> int:
    e = lines.start[k]
    while lines.index[e] != index:
        e += 1
    return int(e)


@inlined
def _take_out(lines: Lines, k: int, index: int) -> float:
    """Remove an entry from a line, and return its value."""
    e, last = _find(lines, k, index), lines.end[k] - 1
    value = lines.value[e]
    lines.index[e], lines.value[e], lines.end[k] = lines.index[last], lines.value[last], last
    return float(value)


@inlined
def _least_pivot(columns: Lines, j: int) -> float:
    largest = 0.0
    for e in range(columns.start[j], columns.end[j]):
        largest = max(largest, abs(columns.value[e]))
    return max(_THRESHOLD * largest, SWEEP_SINGULAR)


@inlined
def _is_sound(columns: Lines, j: int, i: int) -> bool:
    return bool(abs(columns.value[_find(columns, j, i)]) >= _least_pivot(columns, j))


@inlined
def _load_nucleus(lp: Scaled, work: Work) -> bool:
    factors = work.sparse
    rows, columns = factors.active_rows, factors.active_columns
    for count in range(SPARE_ROWS + lp.m - factors.top + 1):
        factors.row_buckets.first[count] = factors.column_buckets.first[count] = -1
    for i in range(lp.m):
        if factors.row_place[i] < 0:
            start, end, factors.seen[i] = rows.start[i], rows.end[i], -1
            rows.end[i] = start
            for e in range(start, end):
                if work.place[rows.index[e]] < 0:
                    put(rows, i, rows.index[e], 0.0)
            _link(factors.row_buckets, rows, i)
    for j in range(lp.n):
        if work.status[j] == BASIC and work.place[j] < 0:
            if not open_line(columns, j, 2 * factors.column_count[j]):
                return False
            for e in range(lp.column_starts[j], lp.column_starts[j + 1]):
                if factors.row_place[lp.column_rows[e]] < 0:
                    put(columns, j, lp.column_rows[e], lp.column_entries[e])
            _link(factors.column_buckets, columns, j)
    return True


@inlined
def _choose_pivot(factors: Sparse, size: int) -> tuple[int, int]:
    """The sound entry with the least possible fill in the few shortest lines, or (-1, -1)."""
    rows, columns = factors.active_rows, factors.active_columns
    row, column, least, searched = -1, -1, size * size, 0
    for count in range(1, size + 1):
        j = factors.column_buckets.first[count]
        while j >= 0:
            needed = _least_pivot(columns, j)
            for e in range(columns.start[j], columns.end[j]):
                i = columns.index[e]
                fill = (count - 1) * (rows.end[i] - rows.start[i] - 1)
                if fill < least and abs(columns.value[e]) >= needed:
                    row, column, least = i, j, fill
            searched += 1
            if row >= 0 and (searched >= _LINES_SEARCHED or least <= (count - 1) ** 2):
                return row, column
            j = factors.column_buckets.after[j]
        i = factors.row_buckets.first[count]
        while i >= 0:
            for e in range(rows.start[i], rows.end[i]):
                j = rows.index[e]
                fill = (count - 1) * (columns.end[j] - columns.start[j] - 1)
                if fill < least and _is_sound(columns, j, i):
                    row, column, least = i, j, fill
            searched += 1
            if row >= 0 and (searched >= _LINES_SEARCHED or least <= count * (count - 1)):
                return row, column
            i = factors.row_buckets.after[i]
    return row, column


@inlined
def _eliminate(work: Work, row: int, column: int) -> bool:
    """One step in the nucleus, which gives a column of `L` and a row of `U`; false if no room."""
    factors, p = work.sparse, work.sparse.top
    rows, columns = factors.active_rows, factors.active_columns
    lower, upper, multiplier = factors.lower_columns, factors.pivot_rows, factors.multiplier
    _unlink(factors.row_buckets, row)
    _unlink(factors.column_buckets, column)
    _take_out(rows, row, column)
    _take_pivot(work, row, column, _take_out(columns, column, row))
    height, width = columns.end[column] - columns.start[column], rows.end[row] - rows.start[row]
    if not (open_line(lower, p, height) and open_line(upper, p, width)):
        return False
    for e in range(columns.start[column], columns.end[column]):
        i = columns.index[e]
        multiplier[i] = columns.value[e] * factors.inverse_pivot[p]
        put(lower, p, i, multiplier[i])
        _unlink(factors.row_buckets, i)
        _take_out(rows, i, column)
    fits = True
    for k in range(rows.start[row], rows.end[row]):
        j = rows.index[k]
        _unlink(factors.column_buckets, j)
        entry = _take_out(columns, j, row)
        put(upper, p, j, entry)
        for e in range(columns.start[j], columns.end[j]):
            i = columns.index[e]
            columns.value[e] -= entry * multiplier[i]
            factors.seen[i] = k
        for e in range(lower.start[p], lower.end[p]):
            i = lower.index[e]
            if fits and factors.seen[i] != k:
                fits = append(columns, j, i, -entry * multiplier[i]) and append(rows, i, j, 0.0)
        if not fits:
            break
        factors.cost += 3 * (height + columns.end[j] - columns.start[j]) + 20
        _link(factors.column_buckets, columns, j)
    for e in range(lower.start[p], lower.end[p]):
        multiplier[lower.index[e]] = 0.0
        if fits:
            _link(factors.row_buckets, rows, lower.index[e])
    return fits


@inner
def _transpose(factors: Sparse, lines: Lines, crossing: Lines, first: int, spare: int) -> bool:
    """Fill `crossing` with the entries of `lines` from `first` on; false if there is no room."""
    count = factors.row_count
    for p in range(first, factors.top):
        count[p] = spare
    for p in range(first, factors.top):
        for e in range(lines.start[p], lines.end[p]):
            count[lines.index[e]] += 1
    for p in range(first, factors.top):
        if not open_line(crossing, p, count[p]):
            return False
    for p in range(first, factors.top):
        for e in range(lines.start[p], lines.end[p]):
            put(crossing, lines.index[e], p, lines.value[e])
    return True


@inlined
def _assemble(lp: Scaled, work: Work, nucleus: int) -> bool:
    """Write `L` and `U` by position, both by column and by row; false if there is no room."""
    factors = work.sparse
    lower, upper, eliminated = factors.lower_columns, factors.upper_columns, factors.pivot_rows
    extra = factors.row_count
    for p in range(factors.first, factors.top):
        extra[p] = 0
    for p in range(nucleus, factors.top):
        for e in range(lower.start[p], lower.end[p]):
            lower.index[e] = factors.row_place[lower.index[e]]
        for e in range(eliminated.start[p], eliminated.end[p]):
            extra[work.place[eliminated.index[e]]] += 1
    for p in range(factors.first, factors.top):
        j = factors.variable[p]
        start, end = (lp.column_starts[j], lp.column_starts[j + 1]) if j < lp.n else (0, 0)
        if not open_line(upper, p, end - start + extra[p]):
            return False
        if factors.first_lower <= p < nucleus and not open_line(lower, p, end - start):
            return False
        for e in range(start, end):
            other = factors.row_place[lp.column_rows[e]]
            if other < min(p, nucleus):
                put(upper, p, other, lp.column_entries[e])
            elif p < min(other, nucleus):
                put(lower, p, other, lp.column_entries[e] * factors.inverse_pivot[p])
    for p in range(nucleus, factors.top):
        for e in range(eliminated.start[p], eliminated.end[p]):
            put(upper, work.place[eliminated.index[e]], p, eliminated.value[e])
    return _transpose(factors, lower, factors.lower_rows, factors.first_lower, 0) and _transpose(
        factors, upper, factors.upper_rows, factors.first, _SPARE_ENTRIES
    )


@inner
def factorise(lp: Scaled, work: Work) -> int:
    """Factorise the basis: `DONE`, `SINGULAR`, or `NEEDS_ROOM` if the arrays are too small."""
    factors = work.sparse
    for lines in (
        factors.active_rows, factors.active_columns, factors.pivot_rows, factors.lower_columns,
        factors.lower_rows, factors.upper_columns, factors.upper_rows, factors.etas,
    ):  # fmt: skip
        lines.used, lines.room = 0, len(lines.index)
    factors.cost = factors.waste = 0
    outcome = _gather_kernel(lp, work)
    if outcome != DONE:
        return outcome
    factors.first_column = factors.top
    _peel_column_singletons(lp, work)
    factors.first_lower = factors.top
    _peel_row_singletons(lp, work)
    nucleus = factors.top
    if not _load_nucleus(lp, work):
        return NEEDS_ROOM
    for size in range(SPARE_ROWS + lp.m - nucleus, 0, -1):
        row, column = _choose_pivot(factors, size)
        if row < 0:
            return SINGULAR
        if not _eliminate(work, row, column):
            return NEEDS_ROOM
    if not _assemble(lp, work, nucleus):
        return NEEDS_ROOM
    factors.first_update, factors.lower_count = factors.top, 0
    for p in range(factors.first_lower, factors.top):
        factors.lower_positions[factors.lower_count] = p
        factors.lower_count += factors.lower_columns.end[p] > factors.lower_columns.start[p]
    entries = factors.upper_columns.used + factors.lower_columns.used
    factors.cost += 20 * entries + 30 * lp.m + 5 * (lp.n + lp.row_starts[lp.m])
    # The room for updates must not depend on the arrays' size, or neither would results.
    room = 4 * entries + 16 * lp.m + 5_000
    factors.upper_columns.room = factors.upper_rows.room = factors.etas.room = room
    return DONE if room <= len(factors.etas.index) else NEEDS_ROOM
