"""Array types, and the checks that turn a caller's data into them."""

import copy
from collections.abc import Callable
from math import inf
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from warmlp.core.errors import InputError
from warmlp.core.tolerances import INFINITE_BOUND

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Positions: TypeAlias = NDArray[np.int32]
Statuses: TypeAlias = NDArray[np.int8]
Flags: TypeAlias = NDArray[np.uint8]
Mask: TypeAlias = NDArray[np.bool_]
Matrix: TypeAlias = Any
"""A SciPy sparse array; as an argument, also anything that `scipy.sparse.csr_array` takes."""

Namer: TypeAlias = Callable[[int], str]
"""Names entry `i` of a vector in a message, such as "row 'demand'"."""

_Array = TypeVar("_Array", bound=NDArray[Any])
FLOAT, POSITION = np.dtype(np.float64), np.dtype(np.int32)
_FEW = 24
"""Up to this many numbers, plain Python is faster than numpy."""

COMPRESSED_TYPES = (sparse.csc_array, sparse.csc_matrix), (sparse.csr_array, sparse.csr_matrix)
"""SciPy's types that hold a matrix by column, and by row."""
_NOTHING: NDArray[Any] = np.zeros(0)
NOT_FINITE = "which is not a finite number below 1e20 in size"


class Compressed(NamedTuple):
    """The arrays of a CSR or a CSC matrix, with sorted indices and no zeros."""

    starts: Positions
    indices: Positions
    entries: Floats


class Growing:
    """Appends to an array in time proportional to what is added, by keeping room after it."""

    __slots__ = ("_buffer", "_latest")

    def __init__(self) -> None:
        self._buffer = self._latest = _NOTHING

    def with_room(self, array: _Array) -> _Array:
        """`array` with the room after it, which stays the same object while it lasts."""
        return self._buffer if array is self._latest else array  # type: ignore[return-value]

    def appended(self, array: _Array, more: Any) -> _Array:
        """`array` and then `more`. The result may share memory with `array`."""
        size, buffer = len(array), self._buffer
        end = size + len(more)
        if array is not self._latest or end > len(buffer):
            buffer = self._buffer = np.empty(end + end // 4 + 64, array.dtype)
            buffer[:size] = array
        buffer[size:end] = more
        self._latest = buffer[:end]
        return self._latest  # type: ignore[return-value]


def frozen(array: _Array) -> _Array:
    """The same array, made read-only."""
    array.setflags(write=False)
    return array


def as_floats(values: ArrayLike, what: str) -> Floats:
    """A copy of `values` as floats."""
    try:
        if getattr(values, "dtype", None) == np.complex128:
            raise TypeError("they are complex")
        return np.array(values, dtype=np.float64, order="C")
    except InputError:
        raise
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{what} must be real numbers ({error})") from None


def as_vector(values: ArrayLike, size: int, what: str) -> Floats:
    """A copy of `values` as `size` floats. A single number stands for all of them."""
    if type(values) is np.ndarray and values.dtype == FLOAT and values.shape == (size,):
        return values.copy()
    if isinstance(values, float):
        vector = np.empty(size)
        vector.fill(values)
        return vector
    vector = as_floats(values, what)
    if vector.shape == (size,):
        return vector
    if vector.ndim == 0:
        return np.full(size, vector)
    raise InputError(f"{what} has shape {vector.shape}, but {size} values are needed")


def _are_finite(vector: Floats) -> bool:
    if len(vector) <= _FEW and sum(map(abs, vector.tolist())) < INFINITE_BOUND:
        return True
    return bool(np.count_nonzero(np.abs(vector) < INFINITE_BOUND) == len(vector))


def _is_plain_pair(lower: float, upper: float) -> bool:
    return (
        lower <= upper
        and (lower == -inf or abs(lower) < INFINITE_BOUND)
        and (upper == inf or abs(upper) < INFINITE_BOUND)
    )


def as_finite(values: ArrayLike, size: int, what: str, name: Namer) -> Floats:
    """Like `as_vector`, refusing NaN and infinity."""
    vector = as_vector(values, size, what)
    if not _are_finite(vector):
        i = int((np.abs(vector) < INFINITE_BOUND).argmin())
        raise InputError(f"{what} is {vector[i]}, {NOT_FINITE}", place=name(i))
    return vector


def as_bounds(lower: ArrayLike, upper: ArrayLike, size: int, name: Namer) -> tuple[Floats, Floats]:
    """Copies of a pair of bounds, checked, with huge values made infinite."""
    low = as_vector(lower, size, "the lower bound")
    high = as_vector(upper, size, "the upper bound")
    if size <= _FEW and all(map(_is_plain_pair, low.tolist(), high.tolist())):
        return low, high
    low[low <= -INFINITE_BOUND] = -np.inf
    high[high >= INFINITE_BOUND] = np.inf
    sound = (low <= high) & (low < INFINITE_BOUND) & (high > -INFINITE_BOUND)
    if not sound.all():
        i = int(sound.argmin())
        raise InputError(describe_bad_bounds(low[i], high[i]), place=name(i))
    return low, high


def describe_bad_bounds(lower: float, upper: float) -> str:
    """Why no number lies between `lower` and `upper`."""
    if np.isnan(lower) or np.isnan(upper):
        return "a bound is NaN"
    if lower > upper:
        return f"the bounds are crossed: lower {lower} is above upper {upper}"
    return f"no finite value lies between the bounds {lower} and {upper}"


def as_matrix(matrix: Matrix, rows: int | None, columns: int | None) -> Matrix:
    """A copy of `matrix` in canonical CSR form: duplicates summed, zeros dropped, all finite."""
    if not sparse.issparse(matrix):
        matrix = as_floats(matrix, "the matrix")
        if matrix.size == 0 and matrix.ndim == 1:
            matrix = matrix.reshape(0, columns or 0) if not rows else matrix.reshape(rows, 0)
        elif matrix.ndim == 1:
            matrix = matrix[:, None] if columns == 1 else matrix[None, :]
    if matrix.ndim != 2 or matrix.dtype.kind == "c":
        raise InputError(f"the matrix must be real and two-dimensional, not {matrix.shape}")
    needed = (
        matrix.shape[0] if rows is None else rows,
        matrix.shape[1] if columns is None else columns,
    )
    if matrix.shape != needed:
        raise InputError(f"the matrix has shape {matrix.shape}, but {needed} is needed")
    if is_canonical(matrix, by_row=True):
        result = copy.copy(matrix)  # Unlike SciPy's own copy, this does not check it all again.
        result.data, result.indices = matrix.data.copy(), matrix.indices.copy()
        result.indptr = matrix.indptr.copy()
        return result
    if isinstance(matrix, np.ndarray):  # SciPy's own way, through COO, takes over twice as long.
        i, j = matrix.nonzero()
        starts = i.searchsorted(np.arange(len(matrix) + 1))
        result = sparse.csr_array((matrix[i, j], j, starts), matrix.shape)
    else:
        if matrix.format in ("csr", "csc"):
            _check_arrays(matrix, by_row=matrix.format == "csr")
        result = sparse.csr_array(matrix, dtype=np.float64, copy=True)
        result.sum_duplicates()
        result.eliminate_zeros()
    finite = np.abs(result.data) < INFINITE_BOUND
    if not finite.all():
        k = int(finite.argmin())
        row = int(np.searchsorted(result.indptr, k, side="right")) - 1
        raise InputError(
            f"the coefficient is {result.data[k]}, {NOT_FINITE}",
            place=f"matrix entry ({row}, {result.indices[k]})",
        )
    result.indices = result.indices.astype(np.int32, copy=False)
    result.indptr = result.indptr.astype(np.int32, copy=False)
    return result


def _check_arrays(matrix: Matrix, by_row: bool) -> None:
    """SciPy does not look at a CSR or CSC matrix's arrays, and would read past their ends."""
    starts, lines, size = matrix.indptr, matrix.shape[not by_row], matrix.shape[by_row]
    held = len(matrix.indices)
    if len(matrix.data) != held:
        raise InputError(f"the matrix has {held} indices for {len(matrix.data)} entries")
    if not _are_starts(starts, lines) or starts[-1] > held:
        raise InputError(
            f"the matrix's indptr must be {lines + 1} numbers that begin at 0, never fall, "
            f"and end at no more than {held}"
        )
    if not _are_within(matrix.indices[: starts[-1]], size):
        raise InputError(f"the matrix has an index outside 0 to {size - 1}")


def _are_starts(starts: NDArray[Any], lines: int) -> bool:
    if len(starts) != lines + 1 or starts.item(0):
        return False
    return not np.count_nonzero(starts[1:] < starts[:-1])


def _are_within(indices: NDArray[Any], size: int) -> bool:
    if len(indices) > _FEW * 2:
        return bool(indices.min() >= 0 and indices.max() < size)
    listed = indices.tolist()
    return not listed or (min(listed) >= 0 and max(listed) < size)


_BLANK = sparse.csc_array((1, 1)), sparse.csr_array((1, 1))


def as_sparse(arrays: Compressed, shape: tuple[int, int], by_row: bool) -> Matrix:
    """SciPy's matrix on arrays that are known to be sound, without its slow checks of them."""
    starts, indices, entries = arrays
    kind = type(blank := _BLANK[by_row])
    matrix = object.__new__(kind)
    vars(matrix).update(vars(blank), _shape=shape, indptr=starts, indices=indices, data=entries)
    return matrix if matrix.shape == shape else kind((entries, indices, starts), shape)


def is_canonical(matrix: Matrix, by_row: bool) -> bool:
    """Whether `matrix` is a CSR array, or else a CSC one, that `as_matrix` would not change."""
    if type(matrix) is not COMPRESSED_TYPES[by_row][0] or len(shape := matrix.shape) != 2:
        return False
    starts, indices, entries = matrix.indptr, matrix.indices, matrix.data
    return bool(
        indices.dtype == starts.dtype == POSITION
        and entries.dtype == FLOAT
        and indices.flags.carray
        and starts.flags.carray
        and entries.flags.carray
        and _are_starts(starts, shape[not by_row])
        and starts.item(-1) == len(indices) == len(entries) == np.count_nonzero(entries)
        and _are_finite(entries)
        and _are_within(indices, shape[by_row])
        # The matrix's own flag is cached, and the caller may have rewritten its indices since.
        and as_sparse(Compressed(starts, indices, entries), shape, by_row).has_canonical_format
    )
