"""Whole amounts of the generated columns."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np

from warmlp.colgen.generation import Relaxation, generate
from warmlp.colgen.problem import Column, Master, Options, Oracle, stacked
from warmlp.core.arrays import Floats
from warmlp.core.backend import Ability
from warmlp.core.clock import Stopwatch
from warmlp.core.limits import Limits
from warmlp.core.program import LinearProgram
from warmlp.core.progress import OnProgress, Progress
from warmlp.core.slots import Key
from warmlp.core.tolerances import INTEGRAL
from warmlp.solver.solver import Solver

Remainder: TypeAlias = Callable[[Floats, Iterable[Column]], tuple[Master, Oracle]]
"""The problem of meeting what is left of the right-hand side, from the known columns that fit."""

_DIVE_GAP = 1e-3


class Rounding(NamedTuple):
    """What an application knows about its integer problem."""

    rhs: Floats
    remainder: Remainder
    surplus: bool
    """Whether a plan may exceed `rhs`."""
    good_enough: float
    """A plan that costs no more than this is optimal."""


def _dive(
    pool: dict[Key, Column], rounding: Rounding, options: Options, on_progress: OnProgress | None
) -> dict[Key, float]:
    """Fix the whole parts, or else the largest amount, and generate columns for the remainder."""
    left, clock = rounding.rhs.copy(), Stopwatch()
    amounts: dict[Key, float] = {}
    columns, seconds = list(pool.values()), options.plan_time_limit
    while left.any():
        spare = max(0.0, seconds - clock.seconds)
        quick = replace(options, start="simplex", columns=20, gap=_DIVE_GAP, time_limit=spare)
        rest = generate(*rounding.remainder(left, columns), quick)
        if rest.interrupted:
            raise KeyboardInterrupt
        columns, values = list(rest.columns), rest.values
        pool |= {column.key: column for column in columns}
        whole = {key: v // 1 for key, value in values.items() if (v := value + INTEGRAL) >= 1}
        for key, amount in (whole or {max(values, key=values.__getitem__): 1.0}).items():
            amounts[key] = amounts.get(key, 0.0) + amount
            left = np.maximum(left - amount * pool[key].entries, 0.0)
        if on_progress:
            on_progress(Progress("rounding the plan", int((left == 0).sum()), len(left)))
    return amounts


def whole_amounts(
    relaxation: Relaxation, rounding: Rounding, options: Options, on_progress: OnProgress | None
) -> list[tuple[Column, int]]:
    """A dive; then, if there is time and room to improve, the backend's MILP solver if any."""
    if relaxation.interrupted:
        options = replace(options, plan_time_limit=0.0)
    clock, pool = Stopwatch(), {column.key: column for column in relaxation.columns}
    dived = _dive(pool, rounding, options, on_progress)
    columns, amounts = list(pool.values()), np.array([dived.get(key, 0.0) for key in pool])
    cost, matrix = stacked(columns)
    spare = options.plan_time_limit - clock.seconds
    if spare > 0 and cost @ amounts > rounding.good_enough:
        lp = LinearProgram(cost, matrix, rounding.rhs, np.inf if rounding.surplus else rounding.rhs)
        solver = Solver(lp, options.backend)
        if Ability.MILP in solver.abilities:
            better = solver.solve_milp(lp.columns, amounts, Limits(seconds=spare)).values
            if better is not None and cost @ better < cost @ amounts:
                amounts = better.round()
    return [(columns[j], int(amounts[j])) for j in np.flatnonzero(amounts)]
