"""Array types, and the checks that turn a caller's data into them."""

from collections.abc import Callable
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
FLOAT = np.dtype(np.float64)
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

    def appended(self, array: _Array, more: Any) -> _Array:
        """`array` and then `more`. The result may share memory with `array`."""
        size, end = len(array), len(array) + len(more)
        if array is not self._latest or end > len(self._buffer):
            self._buffer = np.empty(end + end // 4 + 16, array.dtype)
            self._buffer[:size] = array
        self._buffer[size:end] = more
        self._latest = self._buffer[:end]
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
    if type(values) is np.ndarray and values.dtype is FLOAT and values.shape == (size,):
        return values.copy()
    vector = as_floats(values, what)
    if vector.shape == (size,):
        return vector
    if vector.ndim == 0:
        return np.full(size, vector)
    raise InputError(f"{what} has shape {vector.shape}, but {size} values are needed")


def as_finite(values: ArrayLike, size: int, what: str, name: Namer) -> Floats:
    """Like `as_vector`, refusing NaN and infinity."""
    vector = as_vector(values, size, what)
    finite = np.abs(vector) < INFINITE_BOUND
    if not finite.all():
        i = int(finite.argmin())
        raise InputError(f"{what} is {vector[i]}, {NOT_FINITE}", place=name(i))
    return vector


def as_bounds(lower: ArrayLike, upper: ArrayLike, size: int, name: Namer) -> tuple[Floats, Floats]:
    """Copies of a pair of bounds, checked, with huge values made infinite."""
    low = as_vector(lower, size, "the lower bound")
    high = as_vector(upper, size, "the upper bound")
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
    if isinstance(matrix, np.ndarray):  # SciPy's own way, through COO, takes over twice as long.
        i, j = matrix.nonzero()
        starts = i.searchsorted(np.arange(len(matrix) + 1))
        result = sparse.csr_array((matrix[i, j], j, starts), matrix.shape)
    else:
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


def as_compressed(matrix: Matrix, rows: int, columns: int, by_row: bool = True) -> Compressed:
    """`as_matrix` as arrays by row, or else by column. They may be the caller's own.

    Making a SciPy matrix takes longer than a small solve, so input that is sound makes none.
    """
    if type(matrix) is list:
        matrix = as_floats(matrix, "the matrix")
    found = None
    if getattr(matrix, "shape", None) == (rows, columns) and matrix.dtype == FLOAT:
        if type(matrix) is np.ndarray:
            lines = matrix if by_row else matrix.T
            owners, indices = lines.nonzero()
            found = owners.searchsorted(np.arange(len(lines) + 1)), indices, lines[owners, indices]
        elif sparse.issparse(matrix) and matrix.format == ("csr" if by_row else "csc"):
            whole = matrix.has_canonical_format and matrix.indptr[-1] == len(matrix.data)
            found = (matrix.indptr, matrix.indices, matrix.data) if whole else None
    if found is None or not _plain_entries(found[2]):
        checked = as_matrix(matrix, rows, columns)
        checked = checked if by_row else checked.tocsc()
        found = checked.indptr, checked.indices, checked.data
    return Compressed(np.asarray(found[0], np.int32), np.asarray(found[1], np.int32), found[2])


def _plain_entries(entries: Floats) -> bool:
    """Whether all are finite and none is zero."""
    return (
        np.count_nonzero(entries)
        == len(entries)
        == np.count_nonzero(np.abs(entries) < INFINITE_BOUND)
    )
