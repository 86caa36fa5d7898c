"""The protocol's edits as plain data: drawing one, making it, and what it does to the LP."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from warmlp import Backend, LinearProgram
from warmlp_conformance.programs import ENTRIES, KINDS, SMALL, Choices

Step: TypeAlias = tuple[Any, ...]
"""A method's name and its arguments as lists. A matrix is a list of the new rows or columns."""

MOST_LINES = 9
"""No step grows an LP beyond this many rows or columns."""
STEP_BYTES = 64

# Most bounds hold zero and most columns are boxed, so that most edited LPs keep an optimum.
_CENTRES = (0,) * 14 + (2, -3)
_COLUMN_KINDS = ("both",) * 8 + KINDS


def _positions(size: int, source: Choices) -> list[int]:
    return source.order(size)[: source.pick((1, 2, 1, 3))]


def _bounds(count: int, kinds: tuple[str, ...], source: Choices) -> tuple[list[float], ...]:
    pairs = [source.bounds(source.pick(_CENTRES), kinds) for _ in range(count)]
    return [pair[0] for pair in pairs], [pair[1] for pair in pairs]


def _lines(present: int, length: int, source: Choices) -> list[list[int]]:
    count = min(source.pick((1, 2, 3)), MOST_LINES - present)
    return [source.picks(ENTRIES, length) for _ in range(count)]


def _add_rows(m: int, n: int, source: Choices) -> Step:
    rows = _lines(m, n, source)
    return rows, *_bounds(len(rows), KINDS, source)


def _add_columns(m: int, n: int, source: Choices) -> Step:
    columns = _lines(n, m, source)
    return columns, source.picks(SMALL, len(columns)), *_bounds(len(columns), _COLUMN_KINDS, source)


def _set_bounds(size: int, kinds: tuple[str, ...], source: Choices) -> Step:
    at = _positions(size, source)
    return at, *_bounds(len(at), kinds, source)


def _set_costs(m: int, n: int, source: Choices) -> Step:
    at = _positions(n, source)
    return at, source.picks(SMALL, len(at))


def _set_coefficients(m: int, n: int, source: Choices) -> Step:
    cells = list(dict.fromkeys(source.picks(range(m * n), source.pick((1, 2, 4))))) if m * n else []
    return [k // n for k in cells], [k % n for k in cells], source.picks(ENTRIES, len(cells))


EDITS: dict[str, Callable[[int, int, Choices], Step]] = {
    "add_rows": _add_rows,
    "add_columns": _add_columns,
    "delete_rows": lambda m, n, source: (_positions(m, source),),
    "delete_columns": lambda m, n, source: (_positions(n, source),),
    "set_row_bounds": lambda m, n, source: _set_bounds(m, KINDS, source),
    "set_column_bounds": lambda m, n, source: _set_bounds(n, _COLUMN_KINDS, source),
    "set_costs": _set_costs,
    "set_coefficients": _set_coefficients,
}


def draw_edit(method: str, lp: LinearProgram, source: Choices) -> Step:
    """One call of `method` that suits `lp`."""
    return method, *EDITS[method](*lp.shape, source)


def arguments(step: Step, lp: LinearProgram) -> list[Any]:
    """The step's arguments as the arrays that a backend holding `lp` is given."""
    (method, *lists), (m, n) = step, lp.shape
    arrays: list[Any] = [np.array(values, dtype=np.float64) for values in lists]
    if method == "add_rows":
        arrays[0] = sparse.csr_array(arrays[0].reshape(len(lists[0]), n))
    elif method == "add_columns":
        arrays[0] = sparse.csr_array(arrays[0].reshape(len(lists[0]), m).T)
    else:
        for k in range(2 if method == "set_coefficients" else 1):
            arrays[k] = arrays[k].astype(np.int64)
    return arrays


def edited(lp: LinearProgram, step: Step) -> LinearProgram:
    """What `lp` becomes, worked out on dense arrays."""
    method, (first, *rest) = step[0], arguments(step, lp)
    matrix, by_row = lp.matrix.toarray(), np.array([lp.row_lower, lp.row_upper])
    by_column = np.array([lp.cost, lp.column_lower, lp.column_upper])
    match method:
        case "add_rows":
            matrix, by_row = np.vstack([matrix, first.toarray()]), np.hstack([by_row, rest])
        case "add_columns":
            matrix, by_column = np.hstack([matrix, first.toarray()]), np.hstack([by_column, rest])
        case "delete_rows":
            matrix, by_row = np.delete(matrix, first, 0), np.delete(by_row, first, 1)
        case "delete_columns":
            matrix, by_column = np.delete(matrix, first, 1), np.delete(by_column, first, 1)
        case "set_row_bounds":
            by_row[:, first] = rest
        case "set_column_bounds":
            by_column[1:, first] = rest
        case "set_costs":
            by_column[0, first] = rest[0]
        case "set_coefficients":
            matrix[first, rest[0]] = rest[1]
    cost, lower, upper = by_column
    return LinearProgram(
        cost, matrix, by_row[0], by_row[1], lower, upper, maximize=lp.maximize, offset=lp.offset
    )


def make_edit(backend: Backend, lp: LinearProgram, step: Step) -> LinearProgram:
    """Edit a backend that holds `lp`, and return the LP that it must hold now."""
    getattr(backend, step[0])(*arguments(step, lp))
    return edited(lp, step)
