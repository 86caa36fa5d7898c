"""A network from CSV tables of arcs, nodes, side constraints and variables."""

import difflib
import re
from collections.abc import Mapping, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from warmlp.core.arrays import Floats, Ints
from warmlp.core.errors import InputError, nearest_name, warn
from warmlp.core.slots import SlotMap
from warmlp.core.tolerances import INFINITE_BOUND
from warmlp.formats.tables import Table, read_table
from warmlp.models.network import Network, Variables
from warmlp.storage.text import FilePath, to_number


class Layout(NamedTuple):
    """The columns that state the model in one kind of table."""

    required: tuple[str, ...]
    optional: tuple[str, ...]
    aliases: Mapping[str, str]


def _aliases(**others: str) -> dict[str, str]:
    return {alias: column for column, listed in others.items() for alias in listed.split()}


_ENDS = {"tail": "from from_node source origin", "head": "to to_node target destination"}
_LOWER, _UPPER = "lower_bound lo lb min minimum", "upper_bound ub max maximum"

_TOTALS = re.compile(
    r"((grand|sub) ?)?(total[es]?|sum(me|a)?|somme|totaal|gesamt|итого|合计|合計)\s*:?",
    re.IGNORECASE,
)

LAYOUTS = {
    "arcs": Layout(
        ("tail", "head", "cost"),
        ("capacity", "lower", "name"),
        _aliases(
            **_ENDS, cost="unit_cost", capacity=f"cap upper {_UPPER}", lower=_LOWER, name="arc"
        ),
    ),
    "nodes": Layout(("node",), ("supply", "demand"), _aliases(node="name")),
    "constraints": Layout(
        ("constraint", "type", "rhs"),
        ("arc", "tail", "head", "variable", "coefficient"),
        _aliases(**_ENDS, type="sense", coefficient="coef coeff"),
    ),
    "variables": Layout(
        ("variable",),
        ("cost", "lower", "upper"),
        _aliases(variable="name", lower=_LOWER, upper=f"capacity {_UPPER}"),
    ),
}


_NUMERIC = {"cost", "capacity", "lower", "upper", "supply", "demand", "coefficient", "rhs"}
_UPPER_WORDS = {"max", "maximum", "limit", "cap", "capacity", "upper", "ub", "hi", "high"}
_HINTS = {
    "capacity": _UPPER_WORDS,
    "upper": _UPPER_WORDS,
    "lower": {"min", "minimum", "low", "lower", "lb", "lo"},
    "cost": {"cost", "costs", "price", "obj", "objective"},
}
"""Words in a title that suggest an optional column, but too weakly to read it as that."""


_SAMPLE = 100


def _holds_numbers(table: Table, key: str) -> bool:
    at = table.keys.index(key)
    cells = islice((row[at] for row in table.rows if row[at]), _SAMPLE)
    return any(to_number(cell.replace(",", ".")) is not None for cell in cells)


def mistitled(kind: str, table: Table) -> dict[str, str]:
    """For each optional column that the table lacks, another that may be meant for it."""
    layout, found = LAYOUTS[kind], {}
    others = [key for key in table.keys if key and key not in layout.required + layout.optional]
    for column in () if len(others) > 200 else sorted(set(layout.optional) - set(table.keys)):
        close = difflib.get_close_matches(column, [key[:40] for key in others], cutoff=0.8)
        words = _HINTS.get(column, set()) | {column}
        hinted = (key for key in others if column == "coefficient" or words & set(key.split("_")))
        close += [key for key in hinted if column in _NUMERIC and _holds_numbers(table, key)]
        if close:
            found[column] = close[0]
    return found


def read_flow_table(kind: str, path: FilePath, text: str | None = None) -> Table:
    """One of the `LAYOUTS`. A mistitled optional column would pass for a user's own, so warn."""
    table = read_table(path, LAYOUTS[kind].required, LAYOUTS[kind].aliases, text, _NUMERIC)
    for column, key in mistitled(kind, table).items():
        warn(f"{path}: the column {key!r} is not used; if it is meant, name it {column!r}")
    return table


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


def _node_positions(arcs: Table, column: str, nodes: SlotMap) -> Ints:
    names = arcs.names(column)
    found = nodes.find(names)
    if (found < 0).any():
        row = int(found.argmin())
        hint = nearest_name(names[row], nodes)
        cause = f"unknown node {names[row]!r}{hint}; every node needs a row in the node table"
        raise arcs.error(row, column, cause)
    return found


def stated_supplies(nodes: Table) -> tuple[Floats, Floats]:
    """The columns `supply` and `demand`. A node's net supply is their difference."""
    if "supply" not in nodes and "demand" not in nodes:
        raise InputError("the header has no column 'supply' or 'demand'", path=nodes.path)
    supply, demand = finite_numbers(nodes, "supply", 0.0), finite_numbers(nodes, "demand", 0.0)
    if (demand < 0).any():
        cause = "a demand is positive in this column, or negative in the column 'supply'"
        raise nodes.error(int(demand.argmin()), "demand", cause)
    return supply, demand


def refuse_totals(table: Table, column: str, used: Ints) -> None:
    """A spreadsheet's row of totals would pass for one more node or variable, outside `used`."""
    names = table.cells(column)
    for row in np.flatnonzero(np.bincount(used, minlength=len(table)) == 0).tolist():
        if _TOTALS.fullmatch(names[row]):
            cause = f"nothing uses {names[row]!r}, so it looks like a row of totals; delete the row"
            raise table.error(row, column, cause)


def network_of(arcs: Table, nodes: Table | None) -> Network:
    """The network without side constraints. With no node table, it is a circulation."""
    names: Sequence[str]
    if nodes is None:
        warn(f"{arcs.path}: there is no node table, so every supply is zero")
        names = list(dict.fromkeys(arcs.names("tail") + arcs.names("head")))
        supply = np.zeros(len(names))
    else:
        names = _distinct(nodes, "node", nodes.names("node"))
        supply = np.subtract(*stated_supplies(nodes))
    if not names:
        raise InputError("the table has no rows", path=(arcs if nodes is None else nodes).path)
    keys, lower = SlotMap(names), finite_numbers(arcs, "lower", 0.0)
    tail, head = _node_positions(arcs, "tail", keys), _node_positions(arcs, "head", keys)
    if nodes is not None:
        refuse_totals(nodes, "node", np.append(tail, head))
    return Network(
        tail,
        head,
        finite_numbers(arcs, "cost"),
        _upper_bounds(arcs, "capacity", lower),
        lower,
        supply=supply,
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
