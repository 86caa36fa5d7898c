"""A network's side constraints as a table with a row for each term."""

from collections import defaultdict
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from warmlp.core.arrays import Floats, Ints
from warmlp.core.errors import nearest_name, warn
from warmlp.core.slots import SlotMap
from warmlp.core.tolerances import INFINITE_BOUND
from warmlp.formats.flow.tables import finite_numbers
from warmlp.formats.flow.titles import SOLVED_AS
from warmlp.formats.tables import Table
from warmlp.models.network import Network, SideConstraints

_LOWER, _UPPER = 0, 1
_TYPES = {
    **dict.fromkeys(("<=", "=<", "≤", "le"), (_UPPER,)),
    **dict.fromkeys((">=", "=>", "≥", "ge"), (_LOWER,)),
    **dict.fromkeys(("=", "==", "eq"), (_LOWER, _UPPER)),
}


class Terms(NamedTuple):
    """A constraint table's rows. `columns` is -1 where a row has no term."""

    constraints: Ints
    columns: Ints
    coefficients: Floats
    rhs: Floats
    references: list[str]


class _Finder:
    """Finds the arc or the variable that a row refers to."""

    def __init__(self, table: Table, network: Network) -> None:
        self.table, self.network = table, network
        self.cells = list(zip(*map(table.cells, ("arc", "tail", "head", "variable")), strict=True))
        self.solved_as = table.cells(SOLVED_AS)
        self.removed: list[int] = []

    @cached_property
    def between(self) -> dict[tuple[str, str], list[int]]:
        nodes, arcs = self.network.nodes.keys, defaultdict(list)
        ends = zip(nodes[self.network.tail], nodes[self.network.head], strict=True)
        for arc, pair in enumerate(ends):
            arcs[pair].append(arc)
        return dict(arcs)

    def reference(self, row: int) -> str:
        arc, tail, head, variable = self.cells[row]
        return variable or arc or (f"{tail}->{head}" if tail or head else "")

    def missing(self, row: int, column: str, what: str, known: SlotMap) -> int:
        name = self.reference(row)
        if name != self.solved_as[row]:
            raise self.table.error(
                row, column, f"unknown {what} {name!r}{nearest_name(name, known)}"
            )
        self.removed.append(row)
        return -1

    def column(self, row: int) -> int:
        (arc, tail, head, variable), network = self.cells[row], self.network
        if variable:
            if arc or tail or head:
                raise self.table.error(row, "variable", "the row names both an arc and a variable")
            found = int(network.variables.names.find([variable])[0])
            if found < 0:
                return self.missing(row, "variable", "variable", network.variables.names)
            return len(network.tail) + found
        if arc:
            found = int(network.arcs.find([arc])[0])
            if found < 0:
                return self.missing(row, "arc", "arc", network.arcs)
            ends = network.nodes[network.tail[found]], network.nodes[network.head[found]]
            if (tail or ends[0], head or ends[1]) != ends:
                raise self.table.error(row, "arc", f"{arc!r} runs from {ends[0]} to {ends[1]}")
            return found
        return self.by_ends(row, tail, head) if tail or head else -1

    def by_ends(self, row: int, tail: str, head: str) -> int:
        if not (tail and head):
            raise self.table.error(row, "head" if tail else "tail", "the cell is empty")
        arcs = self.between.get((tail, head), [])
        if len(arcs) > 1:
            names = ", ".join(self.network.arcs.keys[arcs[:5]])
            cause = f"{len(arcs)} arcs run from {tail} to {head}; name one in 'arc': {names}"
            raise self.table.error(row, "tail", cause)
        return arcs[0] if arcs else self.missing(row, "tail", "arc", self.network.arcs)


def _bounds(table: Table, names: SlotMap, constraints: Ints, rhs: Floats) -> Floats:
    """The lower and upper bounds. Any of a constraint's rows may state them."""
    bounds = np.tile([[-np.inf], [np.inf]], len(names))
    stated_in = np.full(bounds.shape, -1)
    unvalued = []
    for row, (i, kind) in enumerate(zip(constraints, table.cells("type"), strict=True)):
        if not kind and np.isnan(rhs[row]):
            continue
        if kind.lower() not in _TYPES:
            raise table.error(row, "type", f"the type is <=, >=, =, le, ge or eq, not {kind!r}")
        if np.isnan(rhs[row]):
            unvalued.append((row, i, _TYPES[kind.lower()]))
            continue
        for side in _TYPES[kind.lower()]:
            if stated_in[side, i] >= 0 and bounds[side, i] != rhs[row]:
                earlier = table.row_numbers[stated_in[side, i]]
                raise table.error(row, "rhs", f"row {earlier} gives {names[i]!r} another value")
            bounds[side, i], stated_in[side, i] = rhs[row], row
        lower, upper = bounds[:, i]
        if lower > upper or lower >= INFINITE_BOUND or upper <= -INFINITE_BOUND:
            raise table.error(row, "rhs", f"no value lies between {lower:.15g} and {upper:.15g}")
    for row, i, sides in unvalued:
        if (stated_in[sides, i] < 0).any():
            raise table.error(row, "rhs", "the cell is empty")
    for i in np.flatnonzero((stated_in < 0).all(axis=0)).tolist():
        row = int((constraints == i).argmax())
        raise table.error(row, "type", f"no row gives {names[i]!r} a type and a right-hand side")
    return bounds


def constraints_of(table: Table, network: Network) -> tuple[SideConstraints, Terms]:
    """The side constraints on `network`'s arcs and variables. Repeated terms add up."""
    listed, finder = table.names("constraint"), _Finder(table, network)
    names = SlotMap(dict.fromkeys(listed))
    terms = Terms(
        names.find(listed),
        np.array([finder.column(row) for row in range(len(table))], dtype=np.int64),
        finite_numbers(table, "coefficient", np.nan if "coefficient" in table else 1.0),
        table.numbers("rhs", blank=np.nan, infinite=True),
        [finder.reference(row) for row in range(len(table))],
    )
    for row, reference in enumerate(terms.references):
        if "coefficient" in table and bool(reference) == np.isnan(terms.coefficients[row]):
            cause = "the cell is empty" if reference else "the row names no arc or variable"
            raise table.error(row, "coefficient", cause)
    if len(table) and not any(key in table for key in ("arc", "tail", "variable")):
        raise table.error(0, "arc", "the table needs 'arc', or 'tail' and 'head', or 'variable'")
    if finder.removed:
        rows = ", ".join(str(table.row_numbers[row]) for row in finder.removed[:10])
        warn(
            f"{table.path}: {len(finder.removed)} terms count as zero, because their arcs or "
            f"variables were removed (rows {rows})"
        )
    used, shape = terms.columns >= 0, (len(names), network.constraints.matrix.shape[1])
    entries = terms.coefficients[used], (terms.constraints[used], terms.columns[used])
    lower, upper = _bounds(table, names, terms.constraints, terms.rhs)
    return SideConstraints(sparse.csr_array(entries, shape), lower, upper, names), terms


def constraint_rows(network: Network) -> tuple[dict[str, list[str]], Terms]:
    """The text columns and the terms of a table that states `network`'s side constraints."""
    side, count = network.constraints, len(network.tail)
    rows: list[tuple[int, int, float, str, float]] = []
    for i, (lower, upper) in enumerate(zip(side.lower, side.upper, strict=True)):
        sides = [("eq", lower)] if lower == upper else [(">=", lower)] * bool(lower > -np.inf)
        if lower != upper and (upper < np.inf or not sides):
            sides.append(("<=", upper))
        rows += [(i, -1, np.nan, kind, value) for kind, value in sides]
        span = range(*side.matrix.indptr[i : i + 2])
        rows += [(i, side.matrix.indices[k], side.matrix.data[k], "", np.nan) for k in span]
    constraints, columns, coefficients, kinds, rhs = map(np.array, zip(*rows, strict=True))
    arcs = [str(network.arcs[j]) if 0 <= j < count else "" for j in columns]
    variables = [str(network.variables.names[j - count]) if j >= count else "" for j in columns]
    references = [arc or variable for arc, variable in zip(arcs, variables, strict=True)]
    text = {"arc": arcs, "variable": variables, "type": kinds.tolist()}
    return text, Terms(constraints, columns, coefficients, rhs, references)
