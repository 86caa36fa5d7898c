"""Matrix entries so small or so large that a solver's tolerances misjudge them."""

from typing import NamedTuple

import numpy as np

from warmlp.core.arrays import Floats, Ints, Positions
from warmlp.core.tolerances import DUST, TINY_ENTRY


class Entries(NamedTuple):
    """Some entries of a matrix."""

    rows: Ints
    columns: Ints
    values: Floats
    row_peaks: Floats
    """The size of the largest entry in the row of each."""


def extreme_entries(starts: Positions, indices: Positions, entries: Floats) -> Entries | None:
    """Those of a CSR array, if it has any but for dust beside both their row and their column."""
    sizes = np.abs(entries)
    at = ((sizes < TINY_ENTRY) | (sizes > 1 / TINY_ENTRY)).nonzero()[0]
    if not len(at):
        return None
    rows, columns = starts.searchsorted(at, "right") - 1, indices[at].astype(np.int64)
    row_peaks = np.maximum.reduceat(np.append(sizes, 0.0), starts[:-1])[rows]
    column_peaks = np.zeros(indices.max() + 1)
    np.maximum.at(column_peaks, indices, sizes)
    kept = sizes[at] > DUST * np.minimum(row_peaks, column_peaks[columns])
    if not kept.any():
        return None
    return Entries(rows[kept], columns[kept], entries[at[kept]], row_peaks[kept])
