"""Reading the matrix of new rows or columns. Importing this module loads numba.

Making a SciPy matrix takes longer than a small solve, so input that is sound makes none.
"""

import numpy as np

from warmlp.core.arrays import (
    COMPRESSED_TYPES,
    FLOAT,
    POSITION,
    Compressed,
    Floats,
    Matrix,
    Positions,
    as_floats,
    as_matrix,
    frozen,
)
from warmlp.core.compiled import Direct, compiled, inner
from warmlp.core.slots import Keys, SlotMap
from warmlp.core.tolerances import INFINITE_BOUND

_LARGEST_TABLE = 100_000
"""A dense matrix of up to this many entries is read in one compiled pass."""


@compiled
def _compress(table: Floats, at: Positions) -> tuple[bool, Positions, Positions, Floats]:
    """A table's CSR arrays, with the indices `at`, if those ascend and the entries are finite."""
    starts, indices = np.zeros(len(table) + 1, np.int32), np.empty(table.size + 1, np.int32)
    entries, end, sound = np.empty(table.size + 1), 0, True
    for i in range(len(table)):
        for k in range(len(at)):
            indices[end], entries[end] = at[k], table[i, k]
            sound &= abs(table[i, k]) < INFINITE_BOUND and (k == 0 or at[k - 1] < at[k])
            end += table[i, k] != 0.0
        starts[i + 1] = end
    return sound, starts, indices[:end], entries[:end]


@inner
def _is_plain(starts: Positions, indices: Positions, entries: Floats, size: int) -> bool:
    """Whether the arrays fit together, with ascending indices below `size` and no zeros.

    This is the test of `is_canonical`, which is slower since it must not load numba.
    """
    if starts[0] or not starts[len(starts) - 1] == len(indices) == len(entries):
        return False
    for i in range(len(starts) - 1):
        if not starts[i] <= starts[i + 1] <= len(indices):
            return False
        last = -1
        for e in range(starts[i], starts[i + 1]):
            if not (last < indices[e] < size and 0.0 < abs(entries[e]) < INFINITE_BOUND):
                return False
            last = indices[e]
    return True


_check_plain = Direct(_is_plain)


def _plain_arrays(matrix: Matrix, count: int, size: int) -> Compressed | None:
    """The arrays of a matrix with `count` lines of `size`, if they can be taken as they are."""
    starts, indices, entries = matrix.indptr, matrix.indices, matrix.data
    own_starts, own_indices = starts.astype(POSITION), indices.astype(POSITION)
    plain = (
        len(starts) == count + 1
        and (starts.dtype == POSITION or not np.count_nonzero(starts != own_starts))
        and (indices.dtype == POSITION or not np.count_nonzero(indices != own_indices))
        and entries.dtype == FLOAT
        and entries.flags.carray
        and starts.ndim == indices.ndim == entries.ndim == 1
        and _check_plain.call(own_starts, own_indices, entries, size)
    )
    return Compressed(own_starts, own_indices, entries) if plain else None


def read_block(
    matrix: Matrix, count: int, crossing: SlotMap, keys: Keys | None, of_rows: bool
) -> Compressed:
    """`count` new rows, or else columns, from a matrix with an entry for each of `keys`.

    Those keys are among `crossing`, the model's columns or else its rows, and by default all. The
    entries may be the caller's own array.
    """
    at = None if keys is None else crossing.locate(keys, "column" if of_rows else "row")
    size = len(crossing.keys if at is None else at)
    shape, block = (count, size) if of_rows else (size, count), None
    if type(matrix) in COMPRESSED_TYPES[of_rows] and matrix.shape == shape:
        block = _plain_arrays(matrix, count, size)
    elif type(matrix) in (np.ndarray, list) and count * size <= _LARGEST_TABLE:
        plain = type(matrix) is np.ndarray and matrix.dtype == FLOAT and matrix.flags.carray
        table = matrix if plain else as_floats(matrix, "the matrix")
        if table.shape == shape:
            indices = frozen(np.arange(size, dtype=np.int32)) if at is None else at
            sound, starts, indices, entries = _compress(
                table if of_rows else table.T.copy(), indices
            )
            if sound:
                return Compressed(starts, indices, entries)
    if block is None:
        matrix = as_matrix(matrix, *shape)
        matrix = matrix if of_rows else matrix.tocsc()
        block = Compressed(
            matrix.indptr.astype(POSITION), matrix.indices.astype(POSITION), matrix.data
        )
    if at is None:
        return block
    starts, indices, entries = block.starts, at.take(block.indices), block.entries
    if np.count_nonzero(at[1:] < at[:-1]):
        order = np.lexsort((indices, np.arange(count).repeat(np.diff(starts))))
        indices, entries = indices[order], entries[order]
    return Compressed(starts, indices, entries)
