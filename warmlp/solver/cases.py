"""The bounds, costs and matrix entries that differ from case to case in a batch."""

from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from warmlp.core.arrays import FLOAT, Floats, Ints, Positions, as_bounds, as_finite, as_floats
from warmlp.core.compiled import inner
from warmlp.core.editable import COLUMNS, ROWS
from warmlp.core.errors import InputError
from warmlp.core.slots import Key, Keys
from warmlp.solver.case import Case
from warmlp.solver.failure import place_of
from warmlp.solver.model import Model
from warmlp.solver.numbers import Numbers, are_plain_bounds


class Moves(NamedTuple):
    """Two numbers for some variables in each case. Variables count the columns, then the rows.

    Case `k` has the entries from `starts[k]` to `starts[k + 1]`. With no `starts`, every case has
    all of `variables`, and the numbers are tables with a row for each case, laid end to end.
    """

    starts: Ints
    variables: Ints
    first: Floats
    second: Floats

    def of(self, case: int) -> tuple[Ints, Floats, Floats]:
        """One case's variables and numbers."""
        if len(self.starts):
            span = slice(self.starts[case], self.starts[case + 1])
            return self.variables[span], self.first[span], self.second[span]
        span = slice(case * len(self.variables), (case + 1) * len(self.variables))
        return self.variables, self.first[span], self.second[span]


class Cells(NamedTuple):
    """Places in the matrix, and their entries: a table with a row for each case, end to end."""

    rows: Ints
    columns: Ints
    entries: Floats

    def of(self, case: int) -> Floats:
        """One case's entries."""
        return self.entries[case * len(self.rows) : (case + 1) * len(self.rows)]

    def read(self, model: Model) -> Floats:
        """The model's own entries in these places."""
        entries = np.zeros(len(self.rows))
        _read_entries(model.numbers, self.rows, self.columns, entries)
        return entries

    def write(self, model: Model, entries: Floats) -> None:
        """Overwrite them."""
        model.set_coefficients(
            model.rows.keys[self.rows], model.columns.keys[self.columns], entries
        )


@inner
def _read_entries(lp: Numbers, rows: Ints, columns: Ints, entries: Floats) -> None:
    for k in range(len(rows)):
        for e in range(lp.starts[rows[k]], lp.starts[rows[k] + 1]):
            if lp.indices[e] == columns[k]:
                entries[k] = lp.entries[e]


class Cases(NamedTuple):
    """Checked cases: bounds; costs, of which both numbers are the same; and matrix entries."""

    size: int
    bounds: Moves
    costs: Moves
    cells: Cells


_BOUND_NAMES = [
    [f"the {side} {what} bound" for side in ("lower", "upper")] for what in ("column", "row")
]
_NO_INTS, _NO_FLOATS = np.zeros(0, np.int64), np.zeros(0)
_STILL = Moves(_NO_INTS, _NO_INTS, _NO_FLOATS, _NO_FLOATS)
_NO_CELLS = Cells(_NO_INTS, _NO_INTS, _NO_FLOATS)


def _table(given: Any, width: int, what: str) -> Floats:
    """`given` as an array that compiled code takes. It may be the caller's own."""
    plain = type(given) is np.ndarray and given.dtype == FLOAT and given.flags.carray
    table: Floats = given if plain else as_floats(given, what)
    if table.ndim > 2 or (table.ndim and table.shape[-1] != width):
        raise InputError(
            f"{what} has shape {table.shape}, but needs a row per case and {width} columns"
        )
    return table


def _repeated(table: Floats, count: int, width: int) -> Floats:
    """A table from one row, or one number, that holds in every case."""
    repeated = np.empty((count, width))
    repeated[:] = table
    return repeated


def _bound_tables(
    model: Model, of_rows: bool, at: Positions, lower: ArrayLike | None, upper: ArrayLike | None
) -> tuple[Ints, Floats, Floats]:
    """The variables, and their lower and upper bounds as given."""
    if lower is None or upper is None:
        own = model.program.bounds(of_rows, at)
        lower, upper = own[0] if lower is None else lower, own[1] if upper is None else upper
    variables, names = at.astype(np.int64), _BOUND_NAMES[of_rows]
    if of_rows:
        variables += model.program.shape[1]
    return variables, _table(lower, len(at), names[0]), _table(upper, len(at), names[1])


def _as_moves(count: int, variables: Ints, first: Floats, second: Floats) -> Moves:
    first = first if first.ndim == 2 else _repeated(first, count, len(variables))
    second = second if second.ndim == 2 else _repeated(second, count, len(variables))
    return Moves(_NO_INTS, variables, first.ravel(), second.ravel())


def read_tables(
    model: Model,
    rows: Keys | None,
    lower: ArrayLike | None,
    upper: ArrayLike | None,
    columns: Keys | None,
    column_lower: ArrayLike | None,
    column_upper: ArrayLike | None,
    cost: ArrayLike | None,
    entries: Sequence[tuple[Key, Key]] | None,
    coefficients: ArrayLike | None,
) -> Cases:
    """Cases from tables with a row for each. One with no such axis holds in every case."""
    by_row: tuple[Any, ...] = ()
    by_column = costs = cells = by_row
    bounded = not (column_lower is None and column_upper is None)
    if columns is not None:
        at = model.columns.locate(columns, "column")
        if bounded:
            by_column = _bound_tables(model, COLUMNS, at, column_lower, column_upper)
        if cost is not None:
            costs = at.astype(np.int64), (table := _table(cost, len(at), "the cost")), table
    elif bounded or cost is not None:
        given = "column bounds" if bounded else "costs"
        raise InputError(f"{given} are given without the keys of their columns")
    if rows is not None:
        by_row = _bound_tables(model, ROWS, model.rows.locate(rows, "row"), lower, upper)
    elif not (lower is None and upper is None):
        raise InputError("row bounds are given without the keys of their rows")
    if entries is not None or coefficients is not None:
        cells = _cell_table(model, entries, coefficients)
    counts = set()
    for table in (*by_row[1:], *by_column[1:], *costs[1:], *cells[2:]):
        if table.ndim == 2:
            counts.add(len(table))
    if len(counts) != 1:
        raise InputError(
            f"the tables differ in their numbers of cases: {sorted(counts)}"
            if counts
            else "a batch needs bounds, costs or coefficients with a row per case"
        )
    (count,) = counts
    bounds = _as_moves(count, *by_row) if by_row else _STILL
    if by_column:
        first = _as_moves(count, *by_column)
        bounds = _side_by_side(count, first, bounds) if by_row else first
    cases = _checked(model, count, bounds, _as_moves(count, *costs) if costs else _STILL)
    return cases._replace(cells=_as_cells(model, count, *cells)) if cells else cases


def _cell_table(
    model: Model, entries: Sequence[tuple[Key, Key]] | None, coefficients: ArrayLike | None
) -> tuple[Ints, Ints, Floats]:
    """The rows and columns of `entries`, and their coefficients as given."""
    if entries is None or coefficients is None:
        raise InputError("give both entries and coefficients, or neither")
    pairs = list(entries) if isinstance(entries, Iterable) else [entries]
    if not all(isinstance(pair, tuple | list) and len(pair) == 2 for pair in pairs):
        raise InputError("entries must be a list of pairs (row key, column key)")
    rows = model.rows.positions([pair[0] for pair in pairs], "row")
    columns = model.columns.positions([pair[1] for pair in pairs], "column")
    return rows, columns, _table(coefficients, len(pairs), "the coefficients")


def _as_cells(model: Model, count: int, rows: Ints, columns: Ints, table: Floats) -> Cells:
    def entry(k: int) -> str:
        return place_of(model, rows[k], columns[k])

    first: dict[tuple[int, int], int] = {}
    for k, cell in enumerate(zip(rows.tolist(), columns.tolist(), strict=True)):
        if first.setdefault(cell, k) != k:
            raise InputError("the entry is repeated", place=entry(k))
    width = len(rows)
    flat = (table if table.ndim == 2 else _repeated(table, count, width)).ravel()
    as_finite(
        flat, len(flat), "the coefficient", lambda k: f"case {k // width}, {entry(k % width)}"
    )
    return Cells(rows.astype(np.int64), columns.astype(np.int64), flat)


def _side_by_side(count: int, left: Moves, right: Moves) -> Moves:
    def joined(first: Floats, second: Floats) -> Floats:
        tables = (
            first.reshape(count, len(left.variables)),
            second.reshape(count, len(right.variables)),
        )
        return np.hstack(tables).ravel()

    lower, upper = joined(left.first, right.first), joined(left.second, right.second)
    return Moves(_NO_INTS, np.concatenate([left.variables, right.variables]), lower, upper)


def read_cases(model: Model, cases: Iterable[Case]) -> Cases:
    """Cases that each list their own changes."""
    listed = list(cases) if isinstance(cases, Iterable) else [None]
    for k, case in enumerate(listed):
        if not (
            isinstance(case, Case) and all(isinstance(m, Mapping) for m in vars(case).values())
        ):
            raise InputError("cases must be a list of Case, each of mappings", place=f"case {k}")
    owners, columns, lower, upper = _listed_bounds(model, COLUMNS, listed)
    by_row = _listed_bounds(model, ROWS, listed)
    owners, variables, lower, upper = (
        np.concatenate(pair)
        for pair in zip((owners, columns, lower, upper), by_row, strict=True)
    )  # fmt: skip
    variables[len(columns) :] += len(model.columns)
    order, edges = owners.argsort(kind="stable"), np.arange(len(listed) + 1)
    bounds = Moves(owners[order].searchsorted(edges), variables[order], lower[order], upper[order])
    owners, keys, given = _flattened([case.costs for case in listed])
    cost = as_floats(given, "the costs")
    if cost.shape != owners.shape:
        raise InputError("each of a case's costs must be one number")
    costs = Moves(owners.searchsorted(edges), model.columns.positions(keys, "column"), cost, cost)
    return _checked(model, len(listed), bounds, costs)


def _flattened(mappings: list[Mapping[Key, Any]]) -> tuple[Ints, list[Key], list[Any]]:
    """The case, the key and the value of every item."""
    owners = np.arange(len(mappings)).repeat([len(mapping) for mapping in mappings])
    keys = [key for mapping in mappings for key in mapping]
    return owners, keys, [value for mapping in mappings for value in mapping.values()]


def _listed_bounds(
    model: Model, of_rows: bool, cases: list[Any]
) -> tuple[Ints, Ints, Floats, Floats]:
    what, slots = ("row", model.rows) if of_rows else ("column", model.columns)
    owners, keys, pairs = _flattened([getattr(case, f"{what}_bounds") for case in cases])
    at = slots.positions(keys, what)
    for case, key, pair in zip(owners, keys, pairs, strict=True):
        if not (isinstance(pair, tuple | list | np.ndarray) and np.shape(pair) == (2,)):
            cause = f"bounds are a pair (lower, upper), not {pair!r}"
            raise InputError(cause, place=f"case {case}, {what} {key!r}")
    lower, upper = (
        as_floats(
            [
                own if pair[side] is None else pair[side]
                for pair, own in zip(pairs, old, strict=True)
            ],
            f"the {what} bounds",
        )
        for side, old in enumerate(model.program.bounds(of_rows, at))
    )
    return owners, at, lower, upper


def _place(model: Model, moves: Moves, k: int) -> str:
    """The case and the key of the `k`-th number."""
    if len(moves.starts):
        case = int(moves.starts.searchsorted(k, "right")) - 1
    else:
        case, k = divmod(k, len(moves.variables))
    v, n = moves.variables[k], len(model.columns)
    key = f"column {model.columns[v]!r}" if v < n else f"row {model.rows[v - n]!r}"
    return f"case {case}, {key}"


def _checked(model: Model, count: int, bounds: Moves, costs: Moves) -> Cases:
    """The cases, with huge bounds made infinite. An error names the case and the key."""
    if not are_plain_bounds(bounds.first, bounds.second):
        name = partial(_place, model, bounds)
        bounds = Moves(
            *bounds[:2], *as_bounds(bounds.first, bounds.second, len(bounds.first), name)
        )
    if costs is not _STILL:
        as_finite(costs.first, len(costs.first), "the cost", partial(_place, model, costs))
    if model.inactive:
        n = len(model.columns)
        for key in model.rows.keys[bounds.variables[bounds.variables >= n] - n].tolist():
            if key in model.inactive:
                raise InputError("is deactivated, so it takes no bounds", place=f"row {key!r}")
    return Cases(count, bounds, costs, _NO_CELLS)
