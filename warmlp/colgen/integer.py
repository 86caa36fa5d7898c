"""Whole amounts of the generated columns."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np

from warmlp.colgen.generation import Relaxation, generate_until
from warmlp.colgen.problem import Column, Master, Options, Oracle, stacked
from warmlp.core.arrays import Floats
from warmlp.core.backend import Ability
from warmlp.core.budget import Budget
from warmlp.core.errors import BackendError, warn
from warmlp.core.program import LinearProgram
from warmlp.core.progress import OnProgress, Progress
from warmlp.core.slots import Key
from warmlp.core.tolerances import INTEGRAL
from warmlp.solver import Solver

Chosen: TypeAlias = list[tuple[Column, int]]

_DIVE_GAP = 1e-3
_DIVE_COLUMNS = 20
_ROUNDED_UP = (0.5, 1e-3)
"""One rounding takes the amounts above the first of these, and another above the second."""
_STEP_SHARE = 0.25
"""One step of the dive may take this share of the time that is left."""


class Rounding(NamedTuple):
    """What an application knows about its integer problem."""

    rhs: Floats
    remainder: Callable[[Floats, Iterable[Column], Budget], tuple[Master, Oracle]]
    """The problem of meeting what is left of `rhs`, from the known columns that fit."""
    greedy: Callable[[Floats], Chosen]
    """Meets what is left of `rhs` at once."""
    surplus: bool
    """Whether a plan may exceed `rhs`."""
    good_enough: float
    """A plan that costs no more than this is optimal."""
    known: Chosen | None = None
    """A plan that was found earlier."""
    improve: Callable[[Chosen, Budget], Chosen] | None = None
    """A local search, which goes first."""


def _cost(chosen: Chosen) -> float:
    return sum(column.cost * amount for column, amount in chosen)


class _Search:
    """The best plan so far, which is complete at every moment, and the columns seen."""

    def __init__(self, relaxation: Relaxation, rounding: Rounding, budget: Budget) -> None:
        self._rounding, self._budget = rounding, budget
        self._pool = {column.key: column for column in relaxation.columns}
        self.best = rounding.known or rounding.greedy(rounding.rhs)
        self._round([], rounding.rhs, relaxation.values)

    @property
    def over(self) -> bool:
        return self._budget.spent() or _cost(self.best) <= self._rounding.good_enough

    def _offer(self, chosen: Chosen) -> None:
        self.best = min(self.best, chosen, key=_cost)

    def _round(self, fixed: Chosen, rhs: Floats, values: Mapping[Key, float]) -> None:
        """Offer `fixed`, the rounded `values` that fit `rhs`, largest first, and a greedy rest."""
        ranked = sorted(values.items(), key=lambda pair: -pair[1])
        for least in _ROUNDED_UP:
            chosen, left = list(fixed), rhs
            for key, value in (pair for pair in ranked if pair[1] > least):
                column = self._pool[key]
                rows = column.entries > 0
                room = int((left[rows] // column.entries[rows]).min())
                if amount := min(max(1, round(value)), room):
                    chosen.append((column, amount))
                    left = left - amount * column.entries
            self._offer(chosen + self._rounding.greedy(left))

    def _generate(
        self, left: Floats, known: Iterable[Column], options: Options, share: float
    ) -> Relaxation:
        step = self._budget.within(share * self._budget.seconds_left if share else 0.0)
        found = generate_until(step, *self._rounding.remainder(left, known, step), options)
        self._pool |= {column.key: column for column in found.columns}
        return found

    def improve(self) -> None:
        """Give the best plan to the application's own search."""
        if self._rounding.improve and not self.over:
            self._offer(self._rounding.improve(self.best, self._budget))

    def dive(self, options: Options, on_progress: OnProgress | None) -> None:
        """Fix the whole parts, or else the largest amount, and generate columns for the rest."""
        quick = replace(options, columns=_DIVE_COLUMNS, gap=_DIVE_GAP, restoration="direct")
        left, columns = self._rounding.rhs, tuple(self._pool.values())
        fixed: Chosen = []
        while left.any() and not self.over:
            if fixed:  # The first master has all the columns of the relaxation.
                columns = self._generate(left, columns, quick, _STEP_SHARE).columns
            # A vertex has more whole amounts than an interior point.
            rest = self._generate(left, columns, replace(quick, start="simplex"), 0.0)
            columns, values = rest.columns, rest.values
            self._round(fixed, left, values)
            whole = {key: int(v) for key, value in values.items() if (v := value + INTEGRAL) >= 1}
            for key, amount in (whole or {max(values, key=values.__getitem__): 1}).items():
                fixed.append((self._pool[key], amount))
                left = np.maximum(left - amount * self._pool[key].entries, 0.0)
            if on_progress:
                figures = {"plan": _cost(self.best)}
                on_progress(Progress("rounding the plan", int(sum(left == 0)), len(left), figures))
        if not left.any():
            self._offer(fixed)

    def polish(self, options: Options) -> None:
        """Give every column seen to the backend's MILP solver, if it has one."""
        self._pool |= {column.key: column for column, _ in self.best}
        columns, amounts = list(self._pool.values()), dict.fromkeys(self._pool, 0)
        for column, amount in self.best:
            amounts[column.key] += amount
        rhs = self._rounding.rhs
        lp = LinearProgram(*stacked(columns), rhs, np.inf if self._rounding.surplus else rhs)
        solver = Solver(lp, options.configured(options.backend), check_units=False)
        if Ability.MILP in solver.abilities:
            limits = self._budget.left()
            values = solver.solve_milp(lp.columns, list(amounts.values()), limits).values
            if values is not None:
                self._complete(
                    [(columns[j], round(values[j])) for j in (values > 0.5).nonzero()[0]]
                )

    def _complete(self, chosen: Chosen) -> None:
        """Offer a solver's plan, which may miss a large demand by a few within its tolerance."""
        left = self._rounding.rhs - sum(amount * column.entries for column, amount in chosen)
        if self._rounding.surplus or left.min() >= 0:
            self._offer(chosen + self._rounding.greedy(np.maximum(left, 0.0)))


def whole_amounts(
    relaxation: Relaxation,
    rounding: Rounding,
    options: Options,
    budget: Budget,
    on_progress: OnProgress | None,
) -> Chosen:
    """A rounded plan, improved by a dive and then a MILP while there is time and room."""
    search = _Search(relaxation, rounding, budget.within(options.plan_time_limit))
    search.improve()
    try:
        search.dive(options, on_progress)
        if not search.over:
            search.polish(options)
    except BackendError as error:
        warn(f"the plan is not improved further, since the backend failed: {error}")
    return search.best
