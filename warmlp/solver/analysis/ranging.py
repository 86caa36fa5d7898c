"""How far each cost and each right-hand side can move, alone, while a basis stays optimal."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from warmlp.core.arrays import Floats, Ints, Matrix, Statuses
from warmlp.core.program import LinearProgram
from warmlp.core.slots import Key, SlotMap
from warmlp.core.status import BASIC, FREE, LOWER, UPPER
from warmlp.solver.analysis.tableau import Tableau
from warmlp.solver.results import Solution

_BLOCK = 500_000
"""The most entries of the kernel's inverse that are held at once."""


@dataclass(frozen=True, eq=False)
class Ranging:
    """The interval of each cost and each side within which the basis stays optimal.

    A row's *side* is the bound that it rests on, or if it is basic, the nearer one. The two bounds
    of an equation move together. Within its range, the objective moves with a cost at the rate
    of the column's value, and with a side at the rate of the row's dual.
    """

    costs: Floats
    cost_ranges: Floats
    """The least and the most of each cost, as a table with two columns."""
    sides: Floats
    side_ranges: Floats
    """The same for each side."""
    columns: SlotMap = field(repr=False)
    rows: SlotMap = field(repr=False)

    def cost(self, key: Key) -> tuple[float, float]:
        """The range of one column's cost."""
        least, most = self.cost_ranges[self.columns.position(key, "column")].tolist()
        return least, most

    def side(self, key: Key) -> tuple[float, float]:
        """The range of one row's side."""
        least, most = self.side_ranges[self.rows.position(key, "row")].tolist()
        return least, most


def _steps(rates: Matrix, below: Floats, above: Floats) -> Floats:
    """For each row of `rates`, the interval of `t` in which `-below <= t * rates <= above`."""
    which, at, rate = sparse.find(rates)
    ends = above[at] / rate, -below[at] / rate
    least, most = np.full(rates.shape[0], -np.inf), np.full(rates.shape[0], np.inf)
    np.maximum.at(least, which, np.minimum(*ends))
    np.minimum.at(most, which, np.maximum(*ends))
    return np.column_stack([least, most])


def _blocks(count: int) -> Iterator[Ints]:
    width = max(_BLOCK // max(count, 1), 1)
    return (np.arange(first, min(first + width, count)) for first in range(0, count, width))


def _cost_steps(
    tableau: Tableau, status: Statuses, prices: Floats, fixed: Ints, columns: int
) -> Floats:
    """Of a minimum. `prices` are the reduced costs of the columns and then of the rows."""
    below = np.where((status == LOWER) | (status == FREE), prices.clip(min=0), np.inf)
    above = np.where((status == UPPER) | (status == FREE), -prices.clip(max=0), np.inf)
    below[fixed] = above[fixed] = np.inf
    steps = np.column_stack([-below[:columns], above[:columns]])
    for places in _blocks(len(tableau.basic)):
        rates = -tableau.combinations(tableau.units(places))
        steps[tableau.basic[places]] = _steps(rates, below, above)
    return steps


def ranging(lp: LinearProgram, solution: Solution) -> Ranging:
    """The ranges of an optimal solution's basis."""
    basis = solution.basis
    assert basis is not None
    tableau, n = Tableau(lp, basis), lp.shape[1]
    status = np.append(basis.column_status, basis.row_status)
    lower = np.append(lp.column_lower, lp.row_lower)
    upper = np.append(lp.column_upper, lp.row_upper)

    sense = -1.0 if lp.maximize else 1.0
    prices = sense * np.append(solution.reduced_costs, solution.duals)
    steps = sense * _cost_steps(tableau, status, prices, np.flatnonzero(lower == upper), n)
    cost_ranges = lp.cost[:, None] + np.sort(steps)

    point = np.append(solution.values, solution.activities)
    below, above = (point - lower).clip(min=0), (upper - point).clip(min=0)
    at_lower = np.where(status == BASIC, below < above, status == LOWER)[n:]
    sides, activities = np.where(at_lower, lp.row_lower, lp.row_upper), solution.activities
    ranges = np.column_stack(
        [
            np.where(at_lower, -np.inf, np.minimum(activities, sides)),
            np.where(at_lower, np.maximum(activities, sides), np.inf),
        ]
    )
    equal = lp.row_lower == lp.row_upper
    ranges[equal] = sides[equal, None]
    for places in _blocks(len(tableau.tight)):
        i = tableau.tight[places]
        start = np.where(np.isfinite(sides[i]), sides[i], activities[i])
        ranges[i] = start[:, None] + _steps(tableau.moves(places), below, above)
        ranges[i, 0] = ranges[i, 0].clip(np.where(at_lower | equal, -np.inf, lp.row_lower)[i])
        ranges[i, 1] = ranges[i, 1].clip(max=np.where(at_lower & ~equal, lp.row_upper, np.inf)[i])
    return Ranging(lp.cost, cost_ranges + 0.0, sides, ranges + 0.0, lp.columns, lp.rows)
