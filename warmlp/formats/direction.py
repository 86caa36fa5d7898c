"""The direction in which a model moves: a table of `row,column,value`, or a second MPS file."""

import numpy as np
from scipy import sparse

from warmlp.core.arrays import Ints
from warmlp.core.errors import InputError, nearest_name, warn
from warmlp.core.program import LinearProgram
from warmlp.core.slots import SlotMap
from warmlp.core.tolerances import INFINITE_BOUND
from warmlp.core.typed import typed
from warmlp.formats.lp.mps import parse_mps
from warmlp.formats.lp.names import mps_names
from warmlp.formats.names import file_names
from warmlp.formats.tables import Table, read_table
from warmlp.models.parametric_program import ParametricProgram
from warmlp.storage.text import FilePath, file_kind, located

_RESERVED = {"row": "objective", "column": "RHS"}
"""The names of the costs' row and of the right-hand side's column, in any letter case."""

_ALIASES = {"constraint": "row", "col": "column", "variable": "column", "rate": "value"}


@typed
def read_direction(
    path: FilePath, lp: LinearProgram, *, objective: str | None = None
) -> ParametricProgram:
    """`lp`, moving at the rates that the file gives for each unit of λ.

    `objective` is a further name that a table may use for the row of the costs.
    """
    if file_kind(path) == ".lp":
        raise InputError("a direction is a CSV table or an MPS file, not an LP file", path=path)
    program = _from_mps(path, lp) if file_kind(path) == ".mps" else _from_table(path, lp, objective)
    if not program.moving:
        raise InputError("the direction is empty: it has no rate other than zero", path=path)
    return program


def _index(keys: SlotMap, what: str) -> dict[str, int]:
    """Each position by its key's text, and by the name that `write_mps` gives it."""
    spellings = (names(keys, what[0].upper()) for names in (mps_names, file_names))
    index = {name: k for spelt in spellings for k, name in enumerate(spelt)}
    return index | {str(key): k for k, key in enumerate(keys)}


def _unknown(name: str, what: str, index: dict[str, int]) -> str:
    return f"the model has no {what} {name[:80]!r}{nearest_name(name, index)}"


def _table_positions(table: Table, what: str, keys: SlotMap, extra: str | None = None) -> Ints:
    """The reserved name comes after the last key, unless the model itself uses that spelling."""
    index, reserved, positions = _index(keys, what), _RESERVED[what], []
    if extra:
        index.setdefault(extra, len(keys))
    for line, name in enumerate(table.names(what)):
        if name not in index and name.casefold() != reserved.casefold():
            part = "a cost" if what == "row" else "a right-hand side"
            cause = f"{_unknown(name, what, index)}; to move {part}, write {reserved!r} here"
            raise table.error(line, what, cause)
        positions.append(index.get(name, len(keys)))
    return np.array(positions, dtype=np.int64)


def _from_table(path: FilePath, lp: LinearProgram, objective: str | None) -> ParametricProgram:
    table, (m, n) = read_table(path, ("row", "column", "value"), _ALIASES), lp.shape
    rows = _table_positions(table, "row", lp.rows, objective)
    columns = _table_positions(table, "column", lp.columns)
    rates, first_lines = table.numbers("value"), dict[tuple[int, int], int]()
    for line, cell in enumerate(zip(rows.tolist(), columns.tolist(), strict=True)):
        if (first := first_lines.setdefault(cell, line)) != line:
            raise table.error(line, "value", f"row {table.row_numbers[first]} has this entry too")
        if abs(rates[line]) >= INFINITE_BOUND:
            raise table.error(line, "value", f"a rate must be below {INFINITE_BOUND:g}")
        if cell == (m, n):
            raise table.error(line, "column", "the objective has no right-hand side")
    whole = sparse.csr_array((rates, (rows, columns)), (m + 1, n + 1))
    rhs, cost = whole[:m, [n]].toarray()[:, 0], whole[[m], :n].toarray()[0]
    return ParametricProgram(lp, whole[:m, :n], rhs=rhs, cost=cost)


def _mps_positions(names: SlotMap, what: str, keys: SlotMap, path: FilePath) -> Ints:
    index = _index(keys, what)
    for name in map(str, names):
        if name not in index:
            raise InputError(_unknown(name, what, index), path=path)
    return np.array([index[str(name)] for name in names], dtype=np.int64)


def _from_mps(path: FilePath, lp: LinearProgram) -> ParametricProgram:
    model = parse_mps(path, allow_crossed=False)
    rates = model.lp
    if model.objective in _index(lp.rows, "row"):
        cause = f"its first N row holds the costs' rates, but {model.objective!r} is a constraint"
        raise InputError(f"{cause} of the model; list another N row before it", path=path)
    rows = _mps_positions(rates.rows, "row", lp.rows, path)
    columns = _mps_positions(rates.columns, "column", lp.columns, path)
    rhs, cost, entries = np.zeros(lp.shape[0]), np.zeros(lp.shape[1]), rates.matrix.tocoo()
    rhs[rows], cost[columns] = model.rhs, rates.cost
    widths = rates.row_upper - rates.row_lower
    if rates.column_lower.any() or np.isfinite([*rates.column_upper, *widths[widths > 0]]).any():
        warn(f"{path}: BOUNDS and RANGES do not move, so those of the direction are ignored")
    matrix = sparse.coo_array((entries.data, (rows[entries.row], columns[entries.col])), lp.shape)
    with located(path):
        return ParametricProgram(lp, matrix, rhs=rhs, cost=cost, offset=rates.offset)
