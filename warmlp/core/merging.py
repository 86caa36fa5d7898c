"""The compiled insertion of columns into a matrix that is held by row."""

from warmlp.core.arrays import Floats, Positions
from warmlp.core.compiled import compiled


@compiled
def append_columns(
    starts: Positions, indices: Positions, entries: Floats,
    new_starts: Positions, new_rows: Positions, new_entries: Floats, columns: int,
    all_starts: Positions, all_indices: Positions, all_entries: Floats,
) -> None:  # fmt: skip
    """Fill the last three arrays: a CSR matrix, then a CSC one, with so many `columns` in all."""
    for i in range(len(starts)):
        all_starts[i] = 0
    for e in range(len(new_rows)):
        all_starts[new_rows[e] + 1] += 1
    end = 0
    for i in range(len(starts) - 1):
        for e in range(starts[i], starts[i + 1]):
            all_indices[end], all_entries[end] = indices[e], entries[e]
            end += 1
        # For now this is where the row's next new entry goes, and so at last where it ends.
        all_starts[i + 1], end = end, end + all_starts[i + 1]
    count = len(new_starts) - 1
    for k in range(count):
        for e in range(new_starts[k], new_starts[k + 1]):
            at = all_starts[new_rows[e] + 1]
            all_indices[at], all_entries[at] = columns - count + k, new_entries[e]
            all_starts[new_rows[e] + 1] = at + 1
