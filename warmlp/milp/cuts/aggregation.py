"""Equations from the model's rows: each alone, and summed to remove continuous columns.

A row of one continuous and one integer column, such as `flow <= capacity * open`, is a *variable
bound*. It takes the continuous column's place where it is nearer than that column's own bounds.
"""

import numpy as np

from warmlp.core.arrays import Floats, Ints
from warmlp.core.compiled import inlined, inner
from warmlp.core.records import Record
from warmlp.core.tolerances import INTEGRAL
from warmlp.milp.cuts.covers import covers
from warmlp.milp.cuts.equation import Equation, Sum, add_term, clear, measure, new_sum
from warmlp.milp.cuts.mixed_rounding import best_rounding
from warmlp.milp.form import Form
from warmlp.milp.tolerances import FEASIBLE

_MOST_ROWS, _MOST_TERMS = 6, 1_000
_MOST_WORK = 3_000_000
"""The terms of all the equations of one round."""

_LARGEST_FACTOR = 1e4


class Paths(Record):
    """What the sums are made from."""

    column_starts: Ints
    column_rows: Ints
    bound_row: Ints
    """By column, the variable bound to use, or -1."""
    distance: Floats
    """By variable, from its nearest bound of either kind."""
    first_rows: Ints
    total: Sum
    substituted: Sum


def row_cuts(form: Form, eq: Equation) -> None:
    """Propose roundings and covers from every row."""
    model, (m, n) = form.model, form.lp.shape
    distance = np.minimum(eq.point - eq.lower, eq.upper - eq.point).clip(0.0)
    rows = np.flatnonzero(np.diff(model.starts[: m + 1]) == 2)
    first = model.starts[rows]
    is_whole = model.integer[model.columns[first]]
    mixed = is_whole != model.integer[model.columns[first + 1]]
    rows, at = rows[mixed], (first + is_whole)[mixed]
    columns, slack = model.columns[at], distance[n + rows] / np.abs(model.entries[at]).clip(1e-300)
    order = np.argsort(-slack, kind="stable")
    order = order[slack[order] <= distance[columns[order]] + FEASIBLE]
    bound_row = np.full(n, -1)
    bound_row[columns[order]], distance[columns[order]] = rows[order], slack[order]
    paths = Paths(
        column_starts=model.column_starts, column_rows=model.column_rows, bound_row=bound_row,
        distance=distance, first_rows=np.argsort(distance[n : n + m], kind="stable"),
        total=new_sum(len(distance)), substituted=new_sum(len(distance)),
    )  # fmt: skip
    _separate(eq, paths)


@inner
def _add_row(eq: Equation, total: Sum, i: int, factor: float) -> None:
    for e in range(eq.starts[i], eq.starts[i + 1]):
        add_term(total, eq.columns[e], factor * eq.entries[e])
    add_term(total, eq.n + i, -factor)


@inner
def _entry(eq: Equation, i: int, j: int) -> float:
    for e in range(eq.starts[i], eq.starts[i + 1]):
        if eq.columns[e] == j:
            return float(eq.entries[e])
    return 0.0


@inner
def _load(eq: Equation, paths: Paths) -> bool:
    """Make the sum the equation. False if it has a free variable, or no fractional column."""
    total, own, fractional = paths.total, paths.substituted, False
    clear(own)
    for position in range(total.count):
        v = total.at[position]
        add_term(own, v, total.value[v])
        i = paths.bound_row[v] if v < eq.n and total.value[v] != 0.0 else -1
        if i >= 0 and not total.used[eq.n + i] and _entry(eq, i, v) != 0.0:
            _add_row(eq, own, i, -total.value[v] / _entry(eq, i, v))
            own.value[v] = 0.0
    eq.count, eq.side, eq.size = 0, 0.0, 0.0
    for position in range(own.count):
        v = own.at[position]
        x = eq.point[v]
        if own.value[v] != 0.0:
            if not measure(eq, v, own.value[v], eq.upper[v] - x < x - eq.lower[v]):
                return False
            fractional |= v < eq.n and eq.integer[v] and abs(x - np.rint(x)) > INTEGRAL
    return fractional


@inlined
def _next_row(eq: Equation, paths: Paths, j: int, turn: int) -> int:
    """A tight row of column `j` that is not yet in the sum; one of the shortest, or -1."""
    best, least = -1, np.inf
    for e in range(paths.column_starts[j], paths.column_starts[j + 1]):
        i = paths.column_rows[e]
        length = eq.starts[i + 1] - eq.starts[i] + (i + turn) % 3
        if paths.distance[eq.n + i] <= FEASIBLE and length < least:
            best, least = (best, least) if paths.total.used[eq.n + i] else (i, length)
    return best


@inner
def _lengthen(eq: Equation, paths: Paths, turn: int) -> bool:
    """Add the row that removes the continuous column furthest from its bounds, if there is one."""
    total, column, row, furthest = paths.total, -1, -1, FEASIBLE
    for position in range(total.count):
        j = total.at[position]
        if j < eq.n and not eq.integer[j] and total.value[j] != 0 and paths.distance[j] > furthest:
            i = _next_row(eq, paths, j, turn)
            if i >= 0:
                column, row, furthest = j, i, paths.distance[j]
    factor = -total.value[column] / _entry(eq, row, column) if row >= 0 else 0.0
    if not 1 / _LARGEST_FACTOR < abs(factor) < _LARGEST_FACTOR:
        return False
    _add_row(eq, total, row, factor)
    total.value[column] = 0.0
    return True


@inner
def _separate(eq: Equation, paths: Paths) -> None:
    work = 0
    for position in range(len(paths.first_rows)):
        i = paths.first_rows[position]
        clear(paths.total)
        _add_row(eq, paths.total, i, 1.0)
        for _ in range(_MOST_ROWS if work < _MOST_WORK else 0):
            work += paths.total.count
            if paths.total.count > _MOST_TERMS:
                break
            # Each call of `covers` takes one side of the equation.
            if _load(eq, paths) and best_rounding(eq) | covers(eq) | covers(eq):
                break
            if not _lengthen(eq, paths, i):
                break
