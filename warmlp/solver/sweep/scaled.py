"""The LP as the sweep holds it: a minimisation, scaled by powers of two, by row and by column."""

import numpy as np

from warmlp.core.arrays import Floats, Positions
from warmlp.core.compiled import inlined, inner
from warmlp.core.records import Record
from warmlp.solver.numbers import Numbers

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
    row_starts: Positions
    row_columns: Positions
    row_entries: Floats
    column_starts: Positions
    column_rows: Positions
    column_entries: Floats
    first_cut: int
    lines: int
    block: Floats
    block_columns: Positions
    line: Positions
    """Each column's line in `block`, or -1."""
    peak: Floats
    """Each column's largest entry, while units are chosen."""


@inlined
def block_line(lp: Scaled, line: int) -> Floats:
    """One column's entries in the rows from `first_cut` on."""
    cuts = lp.m - lp.first_cut
    return lp.block[line * cuts : (line + 1) * cuts]


@inlined
def power_of_two(size: float) -> float:
    """The largest power of two that is at most `size`; one for a size that is next to nothing."""
    bits = np.float64(size).view(np.int64) & _EXPONENT_BITS
    return float(np.int64(bits).view(np.float64)) if size > 1e-100 else 1.0


@inner
def choose_units(model: Numbers, lp: Scaled) -> bool:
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
def assign_lines(lp: Scaled) -> None:
    """Number the columns that the rows from `first_cut` on use."""
    for j in range(lp.n):
        lp.line[j] = -1
    lines = 0
    for e in range(lp.row_starts[lp.first_cut], lp.row_starts[lp.m]):
        j = lp.row_columns[e]
        if lp.line[j] < 0:
            lp.block_columns[lines], lp.line[j] = j, lines
            lines += 1
    lp.lines = lines


@inner
def copy_entries(model: Numbers, lp: Scaled) -> None:
    """Fill the rows, the columns and the block with the model's entries, scaled."""
    ends, cuts = lp.column_starts, lp.m - lp.first_cut
    for j in range(lp.n + 2):
        ends[j] = 0
    for e in range(lp.row_starts[lp.first_cut]):
        ends[lp.row_columns[e] + 2] += 1
    for j in range(lp.n):
        ends[j + 2] += ends[j + 1]
    for k in range(lp.lines * cuts):
        lp.block[k] = 0.0
    for i in range(lp.m):
        factor = 1.0 / lp.unit[lp.n + i]
        for e in range(lp.row_starts[i], lp.row_starts[i + 1]):
            j = lp.row_columns[e]
            entry = lp.row_entries[e] = model.entries[e] * factor * lp.unit[j]
            if i >= lp.first_cut:
                lp.block[lp.line[j] * cuts + i - lp.first_cut] = entry
            else:
                lp.column_rows[ends[j + 1]], lp.column_entries[ends[j + 1]] = i, entry
                ends[j + 1] += 1
