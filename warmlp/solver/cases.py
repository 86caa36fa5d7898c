"""The bounds and costs that differ from case to case in a batch."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from warmlp.core.arrays import FLOAT, Floats, Ints, Positions, as_bounds, as_finite, as_floats
from warmlp.core.editable import COLUMNS, ROWS
from warmlp.core.errors import InputError
from warmlp.core.slots import Key, Keys

if TYPE_CHECKING:
    from warmlp.solver.model import Model

Bounds: TypeAlias = tuple[float | None, float | None]


@dataclass(frozen=True, kw_only=True)
class Case:
    """One case of a batch, as the few numbers in which it differs from the model.

    A knock-out is `Case(column_bounds={"reaction": (0, 0)})`, and one step of flux variability
    analysis is `Case(costs={"reaction": 1})`. A bound that is `None` keeps the model's value.
    """

    row_bounds: Mapping[Key, Bounds] = field(default_factory=dict)
    column_bounds: Mapping[Key, Bounds] = field(default_factory=dict)
    costs: Mapping[Key, float] = field(default_factory=dict)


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


class Cases(NamedTuple):
    """Checked cases: lower and upper bounds, and costs, of which both numbers are the same."""

    size: int
    bounds: Moves
    costs: Moves


_NO_INTS, _NO_FLOATS = np.zeros(0, np.int64), np.zeros(0)
_STILL = Moves(_NO_INTS, _NO_INTS, _NO_FLOATS, _NO_FLOATS)


def _table(given: ArrayLike, width: int, what: str) -> Floats:
    plain = type(given) is np.ndarray and given.dtype is FLOAT
    table = given.copy() if plain else as_floats(given, what)  # type: ignore[union-attr]
    if table.ndim > 2 or (table.ndim and table.shape[-1] != width):
        raise InputError(
            f"{what} has shape {table.shape}, but needs a row per case and {width} columns"
        )
    return table


def _flat(table: Floats, count: int, width: int) -> Floats:
    if table.ndim < 2:
        table, shared = np.empty((count, width)), table
        table[:] = shared
    return table.ravel()


def _bound_tables(
    model: "Model", of_rows: bool, at: Positions, lower: ArrayLike | None, upper: ArrayLike | None
) -> list[Floats]:
    what, given = "row" if of_rows else "column", (lower, upper)
    own = model.program.bounds(of_rows, at) if lower is None or upper is None else given
    return [
        own[k] if given[k] is None else _table(given[k], len(at), f"the {side} {what} bound")  # type: ignore[arg-type,misc]
        for k, side in enumerate(("lower", "upper"))
    ]


def read_tables(
    model: "Model",
    rows: Keys | None,
    lower: ArrayLike | None,
    upper: ArrayLike | None,
    columns: Keys | None,
    column_lower: ArrayLike | None,
    column_upper: ArrayLike | None,
    cost: ArrayLike | None,
) -> Cases:
    """Cases from tables with a row for each. One with no such axis holds in every case."""
    if rows is None and not (lower is None and upper is None):
        raise InputError("row bounds are given without the keys of their rows")
    bounded = not (column_lower is None and column_upper is None)
    if columns is None and (bounded or cost is not None):
        given = "column bounds" if bounded else "costs"
        raise InputError(f"{given} are given without the keys of their columns")
    axes, tables, costs = [], [], None
    if columns is not None:
        priced = model.columns.locate(columns, "column")
        if bounded:
            axes.append((priced, 0))
            tables += _bound_tables(model, COLUMNS, priced, column_lower, column_upper)
        if cost is not None:
            tables.append(costs := _table(cost, len(priced), "the cost"))
    if rows is not None:
        axes.append((model.rows.locate(rows, "row"), len(model.columns)))
        tables[2 * bounded : 2 * bounded] = _bound_tables(model, ROWS, axes[-1][0], lower, upper)
    counts = {len(table) for table in tables if table.ndim == 2}
    if len(counts) != 1:
        raise InputError(
            f"the tables differ in their numbers of cases: {sorted(counts)}"
            if counts
            else "a batch needs bounds or costs with a row per case"
        )
    (count,) = counts
    parts = [
        Moves(
            _NO_INTS,
            np.add(at, first, dtype=np.int64),
            _flat(tables[2 * k], count, len(at)),
            _flat(tables[2 * k + 1], count, len(at)),
        )
        for k, (at, first) in enumerate(axes)
    ]
    bounds = _side_by_side(count, *parts) if len(parts) == 2 else parts[0] if parts else _STILL
    if costs is None:
        return _checked(model, Cases(count, bounds, _STILL))
    costs = _flat(costs, count, len(priced))
    return _checked(
        model, Cases(count, bounds, Moves(_NO_INTS, priced.astype(np.int64), costs, costs))
    )


def _side_by_side(count: int, left: Moves, right: Moves) -> Moves:
    def joined(first: Floats, second: Floats) -> Floats:
        tables = (
            first.reshape(count, len(left.variables)),
            second.reshape(count, len(right.variables)),
        )
        return np.hstack(tables).ravel()

    lower, upper = joined(left.first, right.first), joined(left.second, right.second)
    return Moves(_NO_INTS, np.concatenate([left.variables, right.variables]), lower, upper)


def read_cases(model: "Model", cases: Iterable[Case]) -> Cases:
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
    return _checked(model, Cases(len(listed), bounds, costs))


def _flattened(mappings: list[Mapping[Key, Any]]) -> tuple[Ints, list[Key], list[Any]]:
    """The case, the key and the value of every item."""
    owners = np.arange(len(mappings)).repeat([len(mapping) for mapping in mappings])
    keys = [key for mapping in mappings for key in mapping]
    return owners, keys, [value for mapping in mappings for value in mapping.values()]


def _listed_bounds(
    model: "Model", of_rows: bool, cases: list[Any]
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


def _checked(model: "Model", cases: Cases) -> Cases:
    """`cases`, with huge bounds made infinite. An error names the case and the key."""
    from warmlp.solver.numbers import are_bounds

    n, bounds, costs = len(model.columns), cases.bounds, cases.costs

    def place(moves: Moves, k: int) -> str:
        if len(moves.starts):
            case = int(moves.starts.searchsorted(k, "right")) - 1
        else:
            case, k = divmod(k, len(moves.variables))
        v = moves.variables[k]
        return f"case {case}, " + (
            f"column {model.columns[v]!r}" if v < n else f"row {model.rows[v - n]!r}"
        )

    if not are_bounds(bounds.first, bounds.second):
        as_bounds(bounds.first, bounds.second, len(bounds.first), lambda k: place(bounds, k))
    if len(costs.first):
        as_finite(costs.first, len(costs.first), "the cost", lambda k: place(costs, k))
    if model.inactive:
        for key in model.rows.keys[bounds.variables[bounds.variables >= n] - n].tolist():
            if key in model.inactive:
                raise InputError("is deactivated, so it takes no bounds", place=f"row {key!r}")
    return cases
