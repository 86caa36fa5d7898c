"""Cutting stock: the fewest rolls that give every piece."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial

import numpy as np

from warmlp.colgen.generation import Relaxation, generate
from warmlp.colgen.integer import Rounding, whole_amounts
from warmlp.colgen.knapsack import best_patterns
from warmlp.colgen.problem import Column, Master, Options, Pricing
from warmlp.core.arrays import Floats, Ints
from warmlp.core.errors import BackendError, InputError
from warmlp.core.progress import OnProgress
from warmlp.core.tolerances import INTEGRAL
from warmlp.models.cutting import CuttingStock

MAX_TABLE = 10**8
"""The most entries of the knapsack table: item types times the roll's width."""


@dataclass(frozen=True, eq=False)
class CuttingPlan:
    """Cut `rolls[p]` rolls into `patterns[p, i]` pieces of item `i`. Demand is met exactly."""

    instance: CuttingStock
    patterns: Ints
    rolls: Ints
    relaxation: Relaxation

    @property
    def objective(self) -> int:
        """The number of rolls."""
        return int(self.rolls.sum())


def _column(pattern: Ints | Floats) -> Column:
    key = tuple(n for i in np.flatnonzero(pattern).tolist() for n in (i, int(pattern[i])))
    return Column(key, 1.0, pattern.astype(np.float64))


class _PatternOracle:
    def __init__(self, instance: CuttingStock, most: Floats) -> None:
        unit = int(np.gcd.reduce(instance.widths))
        self._widths, self._capacity = instance.widths // unit, instance.capacity // unit
        if len(self._widths) * self._capacity > MAX_TABLE:
            raise InputError(
                f"item types times the roll's width is past the limit of {MAX_TABLE}; "
                "give the widths in a coarser unit"
            )
        self.most = np.minimum(self._capacity // self._widths, most).astype(np.int64)

    def price(self, duals: Floats, count: int) -> Pricing:
        patterns = best_patterns(duals, self._widths, self.most, self._capacity, count)
        return Pricing([_column(p) for p in patterns if p.any()], 1 - float(patterns[0] @ duals))


def _problem(
    instance: CuttingStock, demands: Floats, known: Iterable[Column] = (), limited: bool = True
) -> tuple[Master, _PatternOracle]:
    """The master for `demands`, from one-item patterns and the `known` ones cut down to fit."""
    oracle = _PatternOracle(instance, demands if limited else np.full(len(demands), np.inf))
    columns = [_column(pattern) for pattern in np.diag(oracle.most) if pattern.any()]
    for column in known:
        fits = (column.entries <= oracle.most).all()
        columns.append(column if fits else _column(np.minimum(column.entries, oracle.most)))
    first = list({column.key: column for column in columns if column.key}.values())
    return Master(demands, first, most_total=float(demands.sum()), least_cost=1.0), oracle


def _without_surplus(chosen: list[tuple[Column, int]], demands: Ints) -> tuple[Ints, Ints]:
    """The distinct patterns and their rolls, once the pieces beyond demand are left uncut."""
    left = demands.copy()
    rolls: dict[tuple[int, ...], int] = {}
    for column, amount in sorted(chosen, key=lambda pair: -pair[1]):
        while amount and (pattern := np.minimum(column.entries.astype(np.int64), left)).any():
            times = min(amount, int((left[pattern > 0] // pattern[pattern > 0]).min()))
            key = tuple(pattern.tolist())
            rolls[key] = rolls.get(key, 0) + times
            left -= times * pattern
            amount -= times
    return np.array(list(rolls)), np.array(list(rolls.values()))


def solve_cutting_stock(
    instance: CuttingStock,
    options: Options | None = None,
    on_progress: OnProgress | None = None,
    *,
    limit_by_demand: bool = True,
) -> CuttingPlan:
    """The LP bound and a checked plan. By default no pattern holds more than an item's demand."""
    options, demands = options or Options(), instance.demands.astype(np.float64)
    relaxation = generate(*_problem(instance, demands, (), limit_by_demand), options, on_progress)
    fewest = math.ceil(relaxation.bound - INTEGRAL)
    rounding = Rounding(demands, partial(_problem, instance), surplus=True, good_enough=fewest)
    chosen = whole_amounts(relaxation, rounding, options, on_progress)
    patterns, rolls = _without_surplus(chosen, instance.demands)
    overfull = (patterns @ instance.widths > instance.capacity).any()
    if overfull or (rolls @ patterns != instance.demands).any():
        raise BackendError("the cutting plan failed its check")
    return CuttingPlan(instance, patterns, rolls, relaxation)
