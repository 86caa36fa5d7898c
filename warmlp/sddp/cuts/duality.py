"""The kinds of cut that an integer stage can give (Zou, Ahmed and Sun)."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from warmlp.core.arrays import Floats
from warmlp.core.backend import BackendFactory
from warmlp.core.errors import InputError
from warmlp.core.program import LinearProgram
from warmlp.sddp.tolerances import LAGRANGIAN_GAP
from warmlp.solver import Solver


@dataclass(frozen=True, eq=False)
class IntegerOpening:
    """One opening of an integer stage at a trial state, as a minimisation."""

    relaxed_cost: float
    relaxed_slope: Floats
    cost: Callable[[], float]
    """Solves the MILP at the trial state."""
    lagrangian: Callable[[Floats], tuple[float, Floats]]
    """For a slope, the best valid height at the trial state (maybe -inf), and its gradient."""
    backend: BackendFactory


class Duality(Protocol):
    """Makes a valid cut from an integer opening."""

    def cut(self, opening: IntegerOpening) -> tuple[float, Floats]:
        """The cut's height at the trial state, and its slope."""


@dataclass(frozen=True)
class Benders:
    """The LP relaxation's cut."""

    def cut(self, opening: IntegerOpening) -> tuple[float, Floats]:
        return opening.relaxed_cost, opening.relaxed_slope


@dataclass(frozen=True)
class Strengthened:
    """The relaxation's slope, lifted as far as the MILP allows."""

    def cut(self, opening: IntegerOpening) -> tuple[float, Floats]:
        height, _ = opening.lagrangian(opening.relaxed_slope)
        return max(height, opening.relaxed_cost), opening.relaxed_slope


@dataclass(frozen=True)
class Lagrangian:
    """The slope that gives the highest cut, by cutting planes in a growing box."""

    steps: int = 30

    def cut(self, opening: IntegerOpening) -> tuple[float, Floats]:
        best, slope = opening.relaxed_cost, opening.relaxed_slope
        exact, n = opening.cost(), len(slope)
        close = LAGRANGIAN_GAP * (1.0 + abs(exact))
        # The columns are the height, and the rise and the fall of the slope from the first one.
        radius, origin, trial = max(exact - best, np.abs(slope).max(initial=0.0)), slope, slope
        objective = np.append(1.0, np.full(2 * n, -LAGRANGIAN_GAP * 1e3))
        lower, upper = np.append(-np.inf, np.zeros(2 * n)), np.append(exact, np.full(2 * n, radius))
        lp = LinearProgram(objective, column_lower=lower, column_upper=upper, maximize=True)
        master = Solver(lp, opening.backend, check_units=False)
        for step in range(self.steps):
            if best >= exact - close:
                break
            height, gradient = opening.lagrangian(trial)
            if height > best:
                best, slope = height, trial
            if height == -np.inf:
                break
            row = np.concatenate([[1.0], -gradient, gradient])
            master.add_rows([step], [row], upper=height + gradient @ (origin - trial))
            values = master.solve().values
            if values[0] <= best + close:
                if values[1:].max(initial=0.0) < 0.999 * radius:
                    break
                radius *= 4
                master.set_column_bounds(range(1, 2 * n + 1), upper=radius)
                values = master.solve().values
            trial = origin + values[1 : n + 1] - values[n + 1 :]
        return best, slope


@dataclass(frozen=True)
class Escalating(Lagrangian):
    """Training begins with the cheaper kinds, and keeps to each while it raises the bound."""


def parse_duality(text: str) -> Duality:
    """A kind of cut from its name."""
    kinds: dict[str, Duality] = {
        "auto": Escalating(),
        "benders": Benders(),
        "strengthened": Strengthened(),
        "lagrangian": Lagrangian(),
    }
    if text.lower() not in kinds:
        raise InputError(f"unknown kind of integer cut {text!r}; use {', '.join(kinds)}")
    return kinds[text.lower()]


def kinds_in_turn(duality: Duality) -> list[Duality]:
    """The kinds of cut that training goes through."""
    return [Benders(), Strengthened(), duality] if isinstance(duality, Escalating) else [duality]
