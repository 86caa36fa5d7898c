"""Cutting stock: the fewest rolls that give every piece."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial

import numpy as np

from warmlp.colgen.generation import Relaxation, generate_until
from warmlp.colgen.integer import Chosen, Rounding, whole_amounts
from warmlp.colgen.knapsack import best_patterns
from warmlp.colgen.problem import Column, Master, Options, Pricing
from warmlp.core.arrays import Floats, Ints
from warmlp.core.budget import Budget
from warmlp.core.errors import BackendError
from warmlp.core.limits import Limits
from warmlp.core.progress import OnProgress
from warmlp.core.tolerances import INTEGRAL
from warmlp.core.typed import typed
from warmlp.models.cutting import CuttingStock

MAX_PATTERNS = 1000
"""The most patterns from one call of the oracle."""


@dataclass(frozen=True, eq=False)
class CuttingPlan:
    """Cut `rolls[p]` rolls into `patterns[p, i]` pieces of item `i`. Demand is met exactly."""

    instance: CuttingStock
    patterns: Ints
    rolls: Ints
    relaxation: Relaxation
    interrupted: bool = False
    """Whether Ctrl-C cut short the work on the bound or on the plan."""

    @property
    def objective(self) -> int:
        """The number of rolls."""
        return int(self.rolls.sum())


def _column(pattern: Ints | Floats) -> Column:
    key = tuple(n for i in np.flatnonzero(pattern).tolist() for n in (i, int(pattern[i])))
    return Column(key, 1.0, pattern.astype(np.float64))


class _PatternOracle:
    def __init__(self, instance: CuttingStock, most: Floats) -> None:
        unit = instance.unit
        self._widths, self._capacity = instance.widths // unit, instance.capacity // unit
        self.most = np.minimum(self._capacity // self._widths, most).astype(np.int64)

    def price(self, duals: Floats, count: int) -> Pricing:
        count = min(count, MAX_PATTERNS)
        patterns = best_patterns(duals, self._widths, self.most, self._capacity, count)
        return Pricing([_column(p) for p in patterns if p.any()], 1 - float(patterns[0] @ duals))


def _problem(
    instance: CuttingStock, demands: Floats, known: Iterable[Column], limited: bool = True
) -> tuple[Master, _PatternOracle]:
    """The master for `demands`, from one-item patterns and the `known` ones cut down to fit."""
    oracle = _PatternOracle(instance, demands if limited else np.where(demands, np.inf, 0))
    columns = [_column(pattern) for pattern in np.diag(oracle.most) if pattern.any()]
    for column in known:
        fits = (column.entries <= oracle.most).all()
        columns.append(column if fits else _column(np.minimum(column.entries, oracle.most)))
    first = list({column.key: column for column in columns if column.key}.values())
    return Master(demands, first, most_total=float(demands.sum()), least_cost=1.0), oracle


def _first_fit(instance: CuttingStock, demands: Floats) -> Chosen:
    """Fill each roll with the widest pieces that fit, and repeat its pattern while they last."""
    left, chosen = demands.astype(np.int64), []
    order = np.argsort(-instance.widths, kind="stable")
    while len(order := order[left[order] > 0]):
        pattern, room, fitting = np.zeros_like(left), instance.capacity, order
        while len(fitting := fitting[instance.widths[fitting] <= room]):
            item, fitting = fitting[0], fitting[1:]
            pattern[item] = min(left[item], room // instance.widths[item])
            room -= pattern[item] * instance.widths[item]
        times = _repeats(pattern, left)
        chosen.append((_column(pattern), times))
        left -= times * pattern
    return chosen


def _repeats(pattern: Ints, left: Ints) -> int:
    return int((left[pattern > 0] // pattern[pattern > 0]).min())


def _without_surplus(chosen: Chosen, demands: Ints) -> tuple[Ints, Ints]:
    """The distinct patterns and their rolls, once the pieces beyond demand are left uncut."""
    left = demands.copy()
    rolls: dict[tuple[int, ...], int] = {}
    for column, amount in sorted(chosen, key=lambda pair: -pair[1]):
        while amount and (pattern := np.minimum(column.entries.astype(np.int64), left)).any():
            times = min(amount, _repeats(pattern, left))
            key = tuple(pattern.tolist())
            rolls[key] = rolls.get(key, 0) + times
            left -= times * pattern
            amount -= times
    return np.array(list(rolls)), np.array(list(rolls.values()))


@typed
def solve_cutting_stock(
    instance: CuttingStock,
    options: Options | None = None,
    on_progress: OnProgress | None = None,
    *,
    limit_by_demand: bool = True,
) -> CuttingPlan:
    """The LP bound and a checked plan. By default no pattern holds more than an item's demand."""
    options, demands = options or Options(), instance.demands.astype(np.float64)
    with Budget(Limits(seconds=options.time_limit)) as budget:
        master, oracle = _problem(instance, demands, (), limit_by_demand)
        relaxation = generate_until(budget, master, oracle, options, on_progress)
        material = float(demands @ instance.widths)
        relaxation = relaxation.at_least(lambda: material / instance.capacity)
        rounding = Rounding(
            demands,
            lambda left, known, _: _problem(instance, left, known),
            partial(_first_fit, instance),
            surplus=True,
            good_enough=math.ceil(relaxation.bound - INTEGRAL),
        )
        chosen = whole_amounts(relaxation, rounding, options, budget, on_progress)
        patterns, rolls = _without_surplus(chosen, instance.demands)
        overfull = (patterns @ instance.widths > instance.capacity).any()
        if overfull or (rolls @ patterns != instance.demands).any():
            raise BackendError("the cutting plan failed its check")
    return CuttingPlan(instance, patterns, rolls, relaxation, budget.interrupted)
