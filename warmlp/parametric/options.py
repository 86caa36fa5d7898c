"""The options of the parametric method, and the checks of a range of λ."""

from dataclasses import dataclass
from typing import get_args

import numpy as np
from numpy.typing import ArrayLike

from warmlp.core.arrays import Floats, as_finite, as_floats
from warmlp.core.backend import BackendFactory
from warmlp.core.checks import check_amount, check_choice, check_count
from warmlp.core.errors import InputError
from warmlp.core.registry import DEFAULT_BACKEND, BackendSettings
from warmlp.core.tolerances import INFINITE_BOUND
from warmlp.core.typed import check_fields
from warmlp.models.parametric_program import check_lambda
from warmlp.parametric.evaluators import Method, as_method
from warmlp.parametric.tolerances import MAX_POINTS
from warmlp.solver import SweepMode


@dataclass(frozen=True, kw_only=True)
class ParametricOptions(BackendSettings):
    """How `follow` and `approximate` work."""

    backend: str | BackendFactory = DEFAULT_BACKEND
    method: Method | str = Method.AUTO
    """`auto` decomposes a basis only where that should pay; any other method always does."""
    values: bool = False
    """Keep the solution at every λ."""
    duals: bool = False
    """Keep the rows' duals at every λ."""
    smallest_step: float = 1e-7
    """The share of the range below which `approximate` stops refining an interval."""
    probe_limit: int = 20_000
    """The most solves that `approximate` spends on certificates."""
    sweep: SweepMode = "on"
    """As for `Solver`, which takes each point that no decomposition answers."""
    time_limit: float | None = None
    """In seconds. The points that are not reached by then have the status `limit`."""

    def __post_init__(self) -> None:
        check_fields(self)
        as_method(self.method)
        check_choice("sweep", self.sweep, get_args(SweepMode))
        check_amount("the time limit", self.time_limit, optional=True)
        check_amount("the smallest step", self.smallest_step, most=1.0)
        check_count("the probe limit", self.probe_limit, least=1)
        if not self.smallest_step:
            raise InputError("the smallest step must be above 0")


DEFAULT_OPTIONS = ParametricOptions()


def _check_size(points: int) -> None:
    if points > MAX_POINTS:
        raise InputError(f"{points} points are more than the limit of {MAX_POINTS}")


def grid(start: float, stop: float, points: int) -> Floats:
    """`points` evenly spaced values of λ, with both ends."""
    start, stop = check_lambda("the range's start", start), check_lambda("the range's end", stop)
    if not start < stop:
        raise InputError(f"the range from {start} to {stop} is empty: it must end above its start")
    if max(-start, stop) >= INFINITE_BOUND:
        raise InputError(f"the range must lie within ±{INFINITE_BOUND:g}")
    check_count("the number of points, which include both ends,", points, least=2)
    _check_size(points)
    return np.linspace(start, stop, points, dtype=np.float64)


def as_lambdas(lambdas: ArrayLike) -> Floats:
    """A checked copy of some values of λ."""
    given = np.atleast_1d(as_floats(lambdas, "the values of λ"))
    if not given.size:
        raise InputError("the range is empty: there are no values of λ")
    _check_size(given.size)
    return as_finite(given, given.size, "λ", lambda k: f"point {k}")
