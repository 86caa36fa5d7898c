"""Refusing an option's value, in the same words everywhere. An `optional` one may be `None`."""

import math
from collections.abc import Iterable
from numbers import Integral, Real

from warmlp.core.errors import InputError, nearest_name


def check_count(name: str, value: object, least: int = 0, *, optional: bool = False) -> None:
    """Refuse what is not a whole number of at least `least`."""
    whole = isinstance(value, Integral) and not isinstance(value, bool)
    if not (whole and int(value) >= least) and not (optional and value is None):  # type: ignore[call-overload]
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}")


def check_amount(
    name: str, value: object, most: float = math.inf, *, optional: bool = False
) -> None:
    """Refuse what is not a number from 0 to `most`."""
    sound = isinstance(value, Real) and 0 <= float(value) <= most
    if not sound and not (optional and value is None):
        span = "of at least 0" if most == math.inf else f"from 0 to {most}"
        raise InputError(f"{name} must be a number {span}, not {value!r}")


def check_choice(name: str, value: object, choices: Iterable[object]) -> None:
    """Refuse what is not one of `choices`."""
    if value not in (listed := list(choices)):
        known, hint = ", ".join(map(str, listed)), nearest_name(value, listed)
        raise InputError(f"{name} must be one of {known}, not {value!r}{hint}")
