"""Sparse matrices as users build them by hand: given to a model, as new rows or as new columns."""

import numpy as np
import pytest
from scipy import sparse

from warmlp import InputError, LinearProgram, Solver

TABLE = np.array([[1.0, 0, 2], [0, 3, 4], [5, 0, 0]])
KINDS = sparse.csr_array, sparse.csr_matrix, sparse.csc_array, sparse.csc_matrix


def as_model(matrix):
    return LinearProgram([1, 1, 1], matrix).matrix


def as_rows(matrix):
    solver = Solver(LinearProgram([1, 1, 1]))
    solver.add_rows([0, 1, 2], matrix)
    return solver.lp.matrix


def as_columns(matrix):
    solver = Solver(LinearProgram([], np.zeros((3, 0)), row_lower=1))
    solver.add_columns([0, 1, 2], matrix)
    return solver.lp.matrix


pytestmark = [
    pytest.mark.parametrize("read", [as_model, as_rows, as_columns]),
    pytest.mark.parametrize("kind", KINDS),
]


def spoiled(kind, part, at, value, width):
    matrix = kind(TABLE)
    assert matrix.has_canonical_format  # SciPy now remembers this.
    matrix.indptr, matrix.indices = matrix.indptr.astype(width), matrix.indices.astype(width)
    getattr(matrix, part)[at] = value
    return matrix


def test_arrays_that_do_not_fit_together_are_refused(kind, read):
    for width in (np.int32, np.int64):
        huge = np.iinfo(width).max // 2 + 1  # As 32 bits, the wider one is zero.
        for part, at, value, cause in [
            ("indptr", 0, 1, "indptr"),
            ("indptr", 0, huge, "indptr"),
            ("indptr", 1, -3, "indptr"),
            ("indptr", 1, 5, "indptr"),
            ("indptr", 1, huge, "indptr"),
            ("indptr", 3, 6, "indptr"),
            ("indices", 0, -1, "index outside 0 to 2"),
            ("indices", 4, 3, "index outside 0 to 2"),
            ("indices", 0, huge, "index outside 0 to 2"),
            ("data", 2, np.nan, "not a finite number"),
            ("data", 2, -1e20, "not a finite number"),
        ]:
            with pytest.raises(InputError, match=cause):
                read(spoiled(kind, part, at, value, width))
    short = kind(TABLE)
    short.data = short.data[:3]
    with pytest.raises(InputError, match="5 indices for 3 entries"):
        read(short)


def test_a_matrix_that_was_rewritten_in_place_is_read_as_it_stands(kind, read):
    for width in (np.int32, np.int64):
        for part, at, value in [
            ("data", 0, 7),
            ("data", 0, 0),
            ("indices", slice(2), [2, 0]),
            ("indices", slice(2), [2, 2]),
            ("indptr", 3, 4),
        ]:
            matrix = spoiled(kind, part, at, value, width)
            wanted = sparse.csr_array(matrix.toarray())
            found = read(matrix)
            for name in ("indptr", "indices", "data"):
                assert getattr(found, name).tolist() == getattr(wanted, name).tolist()
