"""A solver's own options: their names, their types, and those that are limits."""

import math
from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any, TypeAlias

import numpy as np

from warmlp.core.errors import InputError, LicenceError, nearest_name
from warmlp.core.limits import NO_LIMITS, Limits

OptionValue: TypeAlias = bool | int | float | str
BackendOptions: TypeAlias = Mapping[str, OptionValue]

_TRUTHS = {"true": True, "on": True, "1": True, "false": False, "off": False, "0": False}
_WANTED = {bool: "true or false", int: "a whole number", float: "a number", str: "a string"}
_LIMIT_TYPES = {"pivots": int, "seconds": float, "nodes": int, "gap": float}


def as_options(options: object) -> dict[str, OptionValue]:
    """A checked copy of the argument `backend_options`."""
    if options is None:
        return {}
    if not isinstance(options, Mapping):
        raise InputError(f"backend_options must be a dictionary, not {options!r}")
    plain = {n: v.item() if isinstance(v, np.generic) else v for n, v in options.items()}
    for name, value in plain.items():
        if not isinstance(name, str):
            raise InputError(f"an option's name must be a string, not {name!r}")
        if not isinstance(value, Real | str):
            raise InputError(f"the option {name!r} must be a number or a string, not {value!r}")
    return plain


def _converted(value: OptionValue, kind: type) -> OptionValue | None:
    """`value` as a `kind`, or `None` if it is not one. The command line gives only strings."""
    if kind is str:
        return value if isinstance(value, str) else None
    if kind is bool:
        return _TRUTHS.get(str(value).lower())
    try:
        number = float(value)
    except (ValueError, OverflowError):
        return None
    if kind is int:
        return int(number) if number.is_integer() else None
    return None if math.isnan(number) else number


def checked_options(
    backend: str,
    options: BackendOptions,
    types: Mapping[str, type],
    limits: Mapping[str, str],
    attempt: Callable[[str, Any], object],
) -> tuple[dict[str, Any], Limits]:
    """The options in the solver's own spelling and types, and apart from them, the limits.

    `limits` gives the field of `Limits` that an option stands for. `attempt` raises if the solver
    refuses a value.
    """
    kinds = {**types, **{name: _LIMIT_TYPES[field] for name, field in limits.items()}}
    spelling = {name.lower(): name for name in kinds}
    checked: dict[str, Any] = {}
    stops = NO_LIMITS
    for given, value in options.items():
        if (name := spelling.get(given.lower())) is None:
            hint = nearest_name(given, kinds) if kinds else "; it takes none"
            raise InputError(f"the backend {backend!r} has no option {given!r}{hint}")
        refusal = f"the backend {backend!r} refuses {value!r} for its option {given!r}"
        converted: Any = _converted(value, kinds[name])
        if converted is None:
            raise InputError(f"{refusal}: it must be {_WANTED[kinds[name]]}")
        try:
            if name in limits:
                stops = stops.within(Limits(**{limits[name]: converted}))
            else:
                attempt(name, converted)
                checked[name] = converted
        except LicenceError:
            raise
        except Exception as error:  # Each solver has errors of its own.
            raise InputError(f"{refusal}: {error}") from error
    return checked, stops
