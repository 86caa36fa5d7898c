"""The LP as the sweep holds it: a minimisation, scaled by powers of two, by row and by column."""

import numpy as np

from warmlp.core.arrays import Floats, Positions
from warmlp.core.compiled import inlined, inner
from warmlp.core.records import Record
from warmlp.core.tolerances import PRIMAL, TINY_ENTRY
from warmlp.solver.numbers import Numbers
from warmlp.solver.sweep.lanes import LANES, add_lines, add_multiple

_EXPONENT_BITS = 0x7FF << 52
_MOST_IMBALANCE = 2.0**10
"""Units are kept through edits while each column's largest entry is within this factor of one."""


class Scaled(Record):
    """The matrix in scaled units. The arrays have room to grow.

    With dense factors, the rows from `first_cut` on are held in `block` in place of the column
    lists: one contiguous line for each of the few columns that those rows use.
    """

    n: int
    m: int
    unit: Floats
    """The original size of one scaled unit of each variable."""
    leeway: Floats
    """The most that each variable may be outside its bounds, whatever the size of the others."""
    row_starts: Positions
    row_columns: Positions
    row_entries: Floats
    column_starts: Positions
    column_rows: Positions
    column_entries: Floats
    first_cut: int
    lines: int
    stride: int
    listed_rows: int
    """How many of the rows before `first_cut` have entries."""
    block: Floats
    block_columns: Positions
    line: Positions
    """Each column's line in `block`, or -1."""
    peak: Floats
    """Each column's largest entry, while units are chosen."""
    old_n: int
    old_m: int
    target: Positions
    """The shape before the last `rescale`, and each old variable's new number, or -1."""


@inlined
def block_line(lp: Scaled, line: int) -> Floats:
    """One column's entries in the rows from `first_cut` on."""
    return lp.block[line * lp.stride :]


@inlined
def add_line(lp: Scaled, by_row: Floats, line: int, factor: float) -> None:
    """Add a multiple of a line of the block to a vector by row."""
    add_multiple(by_row[lp.first_cut :], block_line(lp, line), factor, lp.m - lp.first_cut)


@inlined
def add_listed_lines(
    lp: Scaled, by_row: Floats, lines: Positions, factors: Floats, count: int
) -> None:
    """`add_line` for the first `count` of `lines`, in one pass."""
    add_lines(
        by_row[lp.first_cut :], lp.m - lp.first_cut, lp.block, lp.stride, lines, factors, count
    )


@inlined
def power_of_two(size: float) -> float:
    """The largest power of two that is at most `size`; one for a size that is next to nothing."""
    bits = np.float64(size).view(np.int64) & _EXPONENT_BITS
    return float(np.int64(bits).view(np.float64)) if size > 1e-100 else 1.0


@inlined
def heed_entry(lp: Scaled, j: int, entry: float) -> None:
    """A huge entry would turn a column's usual leeway into a visible change of its row."""
    if abs(entry) > 1.0 / TINY_ENTRY:
        lp.leeway[j] = min(lp.leeway[j], 0.5 * PRIMAL / (lp.unit[j] * abs(entry)))


@inner
def _choose_units(model: Numbers, lp: Scaled) -> bool:
    """Give a unit to each variable that has zero: rows first, so that their peaks are about one.

    Returns whether every column is well scaled, which may not be so of units that were kept.
    """
    n, unit = lp.n, lp.unit
    for j in range(n):
        lp.peak[j] = 0.0
    for i in range(lp.m):
        if unit[n + i] == 0.0:
            peak = 0.0
            for e in range(model.starts[i], model.starts[i + 1]):
                kept = unit[model.indices[e]]
                peak = max(peak, abs(model.entries[e]) * (kept if kept else 1.0))
            unit[n + i] = power_of_two(peak)
        factor = 1.0 / unit[n + i]
        for e in range(model.starts[i], model.starts[i + 1]):
            j = model.indices[e]
            lp.peak[j] = max(lp.peak[j], abs(model.entries[e]) * factor)
    balanced = True
    for j in range(n):
        if unit[j] == 0.0:
            unit[j] = 1.0 / power_of_two(lp.peak[j])
        elif lp.peak[j]:
            balanced &= 1.0 / _MOST_IMBALANCE < lp.peak[j] * unit[j] < _MOST_IMBALANCE
    return balanced


@inner
def renumber(lp: Scaled, vector: Floats, new: float) -> None:
    """Move each old variable's entry to its `target`, and give each new variable `new`."""
    for v in range(lp.old_n + lp.old_m):
        lp.peak[v] = vector[v]
    for v in range(lp.n + lp.m):
        vector[v] = new
    for v in range(lp.old_n + lp.old_m):
        if lp.target[v] >= 0:
            vector[lp.target[v]] = lp.peak[v]


@inner
def rescale(
    model: Numbers, lp: Scaled, first_cut: int, keep: bool, dropped: bool
) -> tuple[bool, int]:
    """Take on the model's shape, and choose its units. With `keep`, keep the old ones if they suit.

    If anything was `dropped`, the caller has set `target`. Returns whether the units were kept,
    and how many columns the rows from `first_cut` on use.
    """
    lp.old_n, lp.old_m, lp.n, lp.m = lp.n, lp.m, model.n, model.m
    if keep:
        for v in range(0 if dropped else lp.old_n + lp.old_m):
            lp.target[v] = v if v < lp.old_n else v - lp.old_n + lp.n
        renumber(lp, lp.unit, 0.0)
        keep = _choose_units(model, lp)
    if not keep:
        for v in range(lp.n + lp.m):
            lp.unit[v] = 0.0
        _choose_units(model, lp)
    for v in range(lp.n + lp.m):
        lp.leeway[v] = 0.5 * PRIMAL / lp.unit[v]
    for e in range(model.starts[first_cut]):
        heed_entry(lp, model.indices[e], model.entries[e])
    for j in range(lp.n):
        lp.line[j] = -1
    lines = 0
    for e in range(model.starts[first_cut], model.starts[lp.m]):
        j = model.indices[e]
        if lp.line[j] < 0:
            lp.block_columns[lines], lp.line[j] = j, lines
            lines += 1
    lp.first_cut, lp.lines = first_cut, lines
    return keep, lines


@inner
def copy_entries(model: Numbers, lp: Scaled, with_block: bool) -> None:
    """Fill the rows, the columns and perhaps the block with the model's entries, scaled."""
    if not with_block:
        for d in range(lp.lines):
            lp.line[lp.block_columns[d]] = -1
        lp.first_cut, lp.lines = lp.m, 0
    ends = lp.column_starts
    stride = lp.stride = (lp.m - lp.first_cut + LANES - 1) // LANES * LANES
    for i in range(lp.m + 1):
        lp.row_starts[i] = model.starts[i]
    lp.listed_rows = 0
    for i in range(lp.first_cut):
        lp.listed_rows += model.starts[i] < model.starts[i + 1]
    for j in range(lp.n + 2):
        ends[j] = 0
    for e in range(model.starts[lp.first_cut]):
        ends[model.indices[e] + 2] += 1
    for j in range(lp.n):
        ends[j + 2] += ends[j + 1]
    for k in range(lp.lines * stride):
        lp.block[k] = 0.0
    for i in range(lp.m):
        factor = 1.0 / lp.unit[lp.n + i]
        for e in range(model.starts[i], model.starts[i + 1]):
            j = lp.row_columns[e] = model.indices[e]
            entry = lp.row_entries[e] = model.entries[e] * factor * lp.unit[j]
            if i >= lp.first_cut:
                lp.block[lp.line[j] * stride + i - lp.first_cut] = entry
            else:
                lp.column_rows[ends[j + 1]], lp.column_entries[ends[j + 1]] = i, entry
                ends[j + 1] += 1
