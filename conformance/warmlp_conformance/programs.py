"""Generators of small LPs whose status is known from the way they are built.

Each row and column is decoded from one short string of bytes. Hypothesis draws that far faster
than separate numbers, and still shrinks it: a zero byte is always the plainest choice.
"""

from collections.abc import Sequence
from functools import cache
from typing import TypeVar

import numpy as np
from hypothesis import strategies as st

from warmlp import Floats, LinearProgram, Status, Statuses
from warmlp.core.status import fit_to_bounds
from warmlp_conformance.certificate import all_bounds, sense, with_slacks

_T = TypeVar("_T")

MOST_COLUMNS = 6
SEEDS = st.integers(0, 2**20)
ENTRIES = (0, 1, -1, 0, 2, -2, 0, 3)
SMALL = (0, 1, -1, 2, -2, 3, -3, 0)
ROOM = (0, 1, 2, 4)
KINDS = ("lower", "upper", "both", "fixed", "free", "lower", "both", "upper")


class Choices:
    """Reads one choice from each byte in turn."""

    def __init__(self, data: bytes) -> None:
        self._bytes = iter(data)

    def pick(self, options: Sequence[_T]) -> _T:
        """One of `options`."""
        return options[next(self._bytes) % len(options)]

    def picks(self, options: Sequence[_T], count: int) -> list[_T]:
        """`count` of `options`, with repeats."""
        return [self.pick(options) for _ in range(count)]

    def order(self, size: int) -> list[int]:
        """A permutation of `range(size)`."""
        return sorted(range(size), key=self.picks(range(256), size).__getitem__)

    def bounds(self, centre: float, kinds: Sequence[str] = KINDS) -> tuple[float, float]:
        """Bounds that hold `centre`, often with no room to spare."""
        kind, (below, above) = self.pick(kinds), self.picks(ROOM, 2)
        if kind == "fixed":
            return centre, centre
        return (
            centre - below if kind in ("lower", "both") else -np.inf,
            centre + above if kind in ("upper", "both") else np.inf,
        )

    def price(self, lower: float, upper: float) -> float:
        """A dual value whose sign these bounds allow, when minimising."""
        price = self.pick(SMALL)
        if np.isfinite(lower) and np.isfinite(upper):
            return price
        return abs(price) * (int(np.isfinite(lower)) - int(np.isfinite(upper)))


@cache  # Hypothesis would validate a new strategy at every draw.
def choices(size: int) -> st.SearchStrategy[Choices]:
    """Enough bytes for `size` choices."""
    return st.binary(min_size=size, max_size=size).map(Choices)


@cache
@st.composite
def solvable(
    draw: st.DrawFn,
    least_rows: int = 1,
    most_rows: int = 6,
    maximize: bool | None = None,
    points: Sequence[int] = SMALL,
) -> LinearProgram:
    """An LP with an optimum: it is built around a feasible point and feasible duals."""
    columns = draw(st.lists(choices(5), min_size=1, max_size=MOST_COLUMNS))
    rows = draw(st.lists(choices(4 + MOST_COLUMNS), min_size=least_rows, max_size=most_rows))
    maximize = draw(st.booleans()) if maximize is None else maximize
    m, n = len(rows), len(columns)
    point = np.array([column.pick(points) for column in columns])
    matrix = np.array([row.picks(ENTRIES, MOST_COLUMNS)[:n] for row in rows]).reshape(m, n)
    lines, centres = columns + rows, np.append(point, matrix @ point)
    bounds = [line.bounds(centre) for line, centre in zip(lines, centres, strict=True)]
    prices = np.array([line.price(*pair) for line, pair in zip(lines, bounds, strict=True)])
    lower, upper = np.array(bounds).T
    cost = (prices[:n] + prices[n:] @ matrix) * (-1 if maximize else 1)
    return LinearProgram(
        cost, matrix, lower[n:], upper[n:], lower[:n], upper[:n], maximize=maximize
    )


@st.composite
def infeasible(draw: st.DrawFn) -> LinearProgram:
    """An LP with a row that a weighted sum of its other bounds rules out. Its dual is feasible."""
    lp, source = draw(solvable()), draw(choices(14))
    lower, upper = all_bounds(lp)
    side = source.pick((1, -1))
    weights = np.array([source.price(*pair) for pair in zip(lower, upper, strict=True)], float)
    used, n = weights != 0, lp.shape[1]
    least = weights[used] @ np.where(weights > 0, lower, upper)[used]
    row = weights[:n] + weights[n:] @ lp.matrix.toarray()
    bounds = sorted([-side * np.inf, side * (least - 1)])
    return lp.replace(
        matrix=np.vstack([lp.matrix.toarray(), side * row]),
        row_lower=np.append(lp.row_lower, bounds[0]),
        row_upper=np.append(lp.row_upper, bounds[1]),
        rows=None,
        cuts=False,
    )


@st.composite
def unbounded(draw: st.DrawFn) -> LinearProgram:
    """A feasible LP without the bounds that would stop one improving direction."""
    lp, source = draw(solvable()), draw(choices(MOST_COLUMNS))
    n = lp.shape[1]
    direction = np.array([source.pick((1, -1)), *source.picks(ENTRIES, n - 1)])
    moves, (lower, upper) = np.append(direction, lp.matrix @ direction), all_bounds(lp)
    lower[moves < 0], upper[moves > 0] = -np.inf, np.inf
    cost = lp.cost.copy()
    cost[0] -= (cost @ direction + sense(lp)) * direction[0]
    return with_bounds(lp, lower, upper).replace(cost=cost)


def with_bounds(lp: LinearProgram, lower: Floats, upper: Floats) -> LinearProgram:
    """`lp` with bounds that are laid out as `all_bounds` returns them."""
    n = lp.shape[1]
    return lp.replace(
        column_lower=lower[:n], column_upper=upper[:n], row_lower=lower[n:], row_upper=upper[n:]
    )


def any_status() -> st.SearchStrategy[LinearProgram]:
    """An LP that is solvable, infeasible or unbounded."""
    return st.one_of(solvable(), infeasible(), unbounded())


def statuses(lp: LinearProgram, basic: Sequence[int], source: Choices) -> Statuses:
    """The basis with these basic entries, and each other entry at either of its bounds."""
    status = np.array(source.picks((Status.LOWER, Status.UPPER), sum(lp.shape)), dtype=np.int8)
    status[list(basic)] = Status.BASIC
    return fitted(lp, status)


def fitted(lp: LinearProgram, status: Statuses) -> Statuses:
    """`status`, with each non-basic entry moved to a bound that exists."""
    return fit_to_bounds(status, *all_bounds(lp))


def regular_basis(lp: LinearProgram, source: Choices, free_rows: bool = True) -> Statuses:
    """Any non-singular basis. Without `free_rows`, each row that has no bound is basic."""
    (m, n), full = lp.shape, with_slacks(lp)
    free = n + np.flatnonzero(np.isinf(lp.row_lower) & np.isinf(lp.row_upper))
    basic: list[int] = [] if free_rows else free.tolist()
    for k in source.order(n + m):
        if len(basic) < m and np.linalg.matrix_rank(full[:, [*basic, k]]) > len(basic):
            basic.append(k)
    return statuses(lp, basic, source)


def dense_program(rows: int, seed: int = 0) -> LinearProgram:
    """An LP with one optimal basis, which no presolve finds: it takes about `rows` pivots."""
    rng, n = np.random.default_rng(seed), rows + rows // 2
    matrix = rng.normal(size=(rows, n))
    centre = matrix @ rng.uniform(1, 2, n)
    lower, upper = centre - rng.uniform(0.1, 1, rows), centre + rng.uniform(0.1, 1, rows)
    return LinearProgram(rng.normal(size=n), matrix, lower, upper, 0, 3, maximize=seed % 2 == 1)


def sparse_program(rows: int) -> LinearProgram:
    """An LP with one optimal basis, and rows of three kinds: it takes about `2 * rows` pivots."""
    rng, n = np.random.default_rng(0), rows + rows // 2
    matrix = rng.normal(size=(rows, n)) * (rng.random((rows, n)) < 8 / rows)
    centre, kind = matrix @ rng.uniform(1, 2, n), np.arange(rows) % 4
    lower = np.where(kind == 0, -np.inf, centre - rng.uniform(0.1, 1, rows))
    upper = np.where(kind == 1, np.inf, centre + rng.uniform(0.1, 1, rows))
    return LinearProgram(rng.normal(size=n), matrix, lower, upper, 0, 3)
