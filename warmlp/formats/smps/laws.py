"""The continuous laws of an SMPS stoch file, each with two parameters."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from warmlp.core.arrays import Floats


class Family(NamedTuple):
    """`quantile(a, b, u)` for parameters that pass `allows(a, b)`, which `needs` puts in words."""

    quantile: Callable[[float, float, Floats], Any]
    allows: Callable[[float, float], bool]
    needs: str


def _normal(mean: float, variance: float, uniform: Floats) -> Any:
    return mean + np.sqrt(variance) * special.ndtri(uniform)


def _positive(first: float, second: float) -> bool:
    return first > 0 and second > 0


FAMILIES = {
    "UNIFORM": Family(
        lambda low, high, u: low + (high - low) * u,
        lambda low, high: low <= high,
        "its lower end and then its upper end",
    ),
    "NORMAL": Family(_normal, lambda _, v: v >= 0, "a mean and a variance of at least 0"),
    "LOGNORM": Family(
        lambda mean, variance, u: np.exp(_normal(mean, variance, u)),
        lambda _, variance: variance >= 0,
        "the mean of its logarithm and a variance of at least 0",
    ),
    "GAMMA": Family(
        lambda scale, shape, u: scale * special.gammaincinv(shape, u),
        _positive,
        "a positive scale and a positive shape",
    ),
    "BETA": Family(special.betaincinv, _positive, "two positive shapes"),
}


class Law(NamedTuple):
    """The law of `shift + scale * X`, where `X` is of the named family."""

    family: str
    first: float
    second: float
    shift: float = 0.0
    scale: float = 1.0

    def quantile(self, uniform: Floats) -> Floats:
        """A column of the values at these levels of probability."""
        with np.errstate(all="ignore"):  # `Node` names a value that is not finite.
            drawn = FAMILIES[self.family].quantile(self.first, self.second, uniform)
            return np.asarray(self.shift + self.scale * drawn)[:, None]
