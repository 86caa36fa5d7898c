"""A network from CSV tables of arcs, nodes, side constraints and variables."""

import re
from collections.abc import Container
from dataclasses import replace
from functools import partial

import numpy as np

from warmlp.core.arrays import Floats
from warmlp.core.errors import InputError, warn
from warmlp.core.slots import SlotMap
from warmlp.core.tolerances import INFINITE_BOUND
from warmlp.formats.flow.spelling import warn_of_misspelt_nodes
from warmlp.formats.flow.titles import (
    LAYOUTS,
    NUMERIC,
    SAS_AMOUNTS,
    START_ID,
    keys_of,
    warn_of_mixed_periods,
)
from warmlp.formats.flow.unused import warn_of_unused
from warmlp.formats.tables import Table, column_key, read_table
from warmlp.models.network import Network, Variables
from warmlp.storage.text import FilePath

_TOTALS = re.compile(
    r"((grand|sub)[ -]?)?(total(s|es?)?|sum(me|a)?|somme|totaal|gesamt|итого|合计|合計)"
    r"( (costs?|supply|demand|capacity))?\s*:?",
    re.IGNORECASE,
)


def read_flow_table(kind: str, path: FilePath, text: str | None = None) -> Table:
    """One of the `LAYOUTS`. A mistitled optional column would pass for a user's own, so warn."""
    table = read_table(path, LAYOUTS[kind].required, partial(keys_of, kind), text, NUMERIC)
    warn_of_unused(kind, table)
    return table


def without_totals(table: Table, column: str, used: Container[str]) -> Table:
    """`table` without a spreadsheet's last row of totals, whose name in `column` is not `used`."""
    names = table.cells(column)
    for row, name in enumerate(names):
        if name not in used and _TOTALS.fullmatch(name):
            if row < len(table) - 1:
                cause = f"nothing uses {name!r}, so it looks like a row of totals; delete the row"
                raise table.error(row, column, cause)
            return _without_last_row(table)
    return table


def without_unnamed_totals(table: Table, *needed: tuple[str, ...]) -> Table:
    """`table` without a last row that says Total, and has none of the `needed` sets of cells."""
    last = dict(zip(table.keys, table.rows[-1], strict=True)) if len(table) else {}
    is_data = any(all(map(last.get, columns)) for columns in needed)
    return (
        table
        if is_data or not any(map(_TOTALS.fullmatch, last.values()))
        else _without_last_row(table)
    )


def _without_last_row(table: Table) -> Table:
    warn(f"{table.path}: row {table.row_numbers[-1]} is a row of totals, and is not used")
    return replace(table, rows=table.rows[:-1], row_numbers=table.row_numbers[:-1])


def finite_numbers(table: Table, column: str, blank: float | None = None) -> Floats:
    """A column of numbers that no solver would take for infinite."""
    values = table.numbers(column, blank=blank)
    if (huge := np.abs(values) >= INFINITE_BOUND).any():
        row = int(huge.argmax())
        raise table.error(
            row, column, f"{values[row]:g} is not below the limit of {INFINITE_BOUND}"
        )
    return values


def _upper_bounds(table: Table, column: str, lower: Floats) -> Floats:
    upper = table.numbers(column, blank=np.inf, infinite=True)
    if (crossed := (lower > upper) | (lower >= INFINITE_BOUND) | (upper <= -INFINITE_BOUND)).any():
        row = int(crossed.argmax())
        bound = "capacity" if column == "capacity" else "upper bound"
        cause = f"the lower bound {lower[row]:.15g} is above the {bound} {upper[row]:.15g}"
        if lower[row] <= upper[row]:
            cause = "no finite value lies between the bounds"
        raise table.error(row, "lower" if lower[row] else column, cause)
    return upper


def _distinct(table: Table, column: str, names: list[str]) -> list[str]:
    first: dict[str, int] = {}
    for row, name in enumerate(names):
        if name and first.setdefault(name, row) != row:
            earlier = table.row_numbers[first[name]]
            raise table.error(row, column, f"{name!r} is in row {earlier} already")
    return names


def stated_supplies(nodes: Table) -> tuple[Floats, Floats]:
    """The columns `supply` and `demand`. A node's net supply is their difference."""
    if "supply" not in nodes and "demand" not in nodes:
        raise InputError("the header has no column 'supply' or 'demand'", path=nodes.path)
    supply, demand = finite_numbers(nodes, "supply", 0.0), finite_numbers(nodes, "demand", 0.0)
    if (demand < 0).any():
        cause = "a demand is positive in this column, or negative in the column 'supply'"
        raise nodes.error(int(demand.argmin()), "demand", cause)
    return supply, demand


def _supplies_beside_arcs(arcs: Table) -> dict[str, float]:
    """SAS may give the supply of an arc's tail, and the demand of its head, in the arc's row."""
    supplies: dict[str, float] = {}
    for column, end, sign in zip(SAS_AMOUNTS, ("tail", "head"), (1, -1), strict=True):
        amounts, names, first = finite_numbers(arcs, column, 0.0), arcs.names(end), dict[str, int]()
        for row in np.flatnonzero(amounts).tolist():
            if amounts[earlier := first.setdefault(names[row], row)] != amounts[row]:
                cause = f"row {arcs.row_numbers[earlier]} gives {names[row]!r} another amount"
                raise arcs.error(row, column, cause)
        for name, row in first.items():
            supplies[name] = supplies.get(name, 0.0) + sign * amounts[row]
    return supplies


def _supplies(arcs: Table, nodes: Table | None) -> dict[str, float]:
    beside_arcs = [arcs.title(column) for column in SAS_AMOUNTS if column in arcs]
    if nodes is None:
        if not beside_arcs:
            warn(f"{arcs.path}: there is no node table, so every supply is zero")
        return _supplies_beside_arcs(arcs)
    if beside_arcs and START_ID not in arcs:
        warn(f"{arcs.path}: the column {beside_arcs[0]!r} is not used, as there is a node table")
    names = _distinct(nodes, "node", nodes.names("node"))
    return dict(zip(names, np.subtract(*stated_supplies(nodes)).tolist(), strict=True))


def network_of(arcs: Table, nodes: Table | None) -> Network:
    """The network without side constraints. Nodes with no row come last, and have no supply."""
    tails, heads, supplies = arcs.names("tail"), arcs.names("head"), _supplies(arcs, nodes)
    if not len(listing := arcs if nodes is None else nodes):
        raise InputError("the table has no rows", path=listing.path)
    if nodes is not None and tails and supplies.keys().isdisjoint(tails + heads):
        cause = f"no arc in {arcs.path} has any of these nodes; is the table of another model?"
        raise InputError(cause, path=nodes.path)
    keys = SlotMap(dict.fromkeys([*(() if nodes is None else supplies), *tails, *heads]))
    tail, head, lower = keys.find(tails), keys.find(heads), finite_numbers(arcs, "lower", 0.0)
    if nodes is not None or supplies:
        warn_of_misspelt_nodes(arcs, keys, tail, head, supplies)
    warn_of_mixed_periods([arcs, listing])
    from_sas = column_key(arcs.title("cost")) in ("_cost_", "_length_")
    return Network(
        tail,
        head,
        finite_numbers(arcs, "cost", 0.0 if from_sas else None),
        _upper_bounds(arcs, "capacity", lower),
        lower,
        supply=[supplies.get(str(name), 0.0) for name in keys],
        nodes=keys,
        labels=_distinct(arcs, "name", arcs.cells("name")),
    )


def variables_of(table: Table) -> Variables:
    """The non-arc variables."""
    lower = table.numbers("lower", blank=0.0, infinite=True)
    return Variables(
        finite_numbers(table, "cost", 0.0),
        lower,
        _upper_bounds(table, "upper", lower),
        _distinct(table, "variable", table.names("variable")),
    )
