"""CLP's time limit, which cylp does not offer. It is set through CLP's own library."""

import ctypes
import sys
from collections.abc import Callable
from functools import cache, partial
from typing import Any

from cylp.cy import CyClpSimplex

_WORD = ctypes.sizeof(ctypes.c_void_p)
_FIELDS = 11
"""Cython's table of methods, the pointer to the `ClpSimplex`, and nine more."""


def _address(simplex: Any) -> int:
    return ctypes.c_size_t.from_address(id(simplex) + object.__basicsize__ + _WORD).value


@cache
def _setter() -> Any:
    """`ClpModel::setMaximumWallSeconds`, or `None` if this cylp is not laid out as we know it."""
    if CyClpSimplex.__basicsize__ != object.__basicsize__ + _FIELDS * _WORD:
        return None
    try:
        library = ctypes.PyDLL(sys.modules[CyClpSimplex.__module__].__file__)
        setter = library["_ZN8ClpModel21setMaximumWallSecondsEd"]
    except (AttributeError, OSError):
        return None
    trial = CyClpSimplex()
    trial.optimizationDirection = "max"
    if ctypes.c_double.from_address(_address(trial)).value != -1:  # A `ClpModel`'s first member.
        return None
    setter.argtypes, setter.restype = (ctypes.c_void_p, ctypes.c_double), None
    return setter


def time_limit_of(simplex: Any) -> Callable[[float], None] | None:
    """A function that gives `simplex` so many seconds from now, or with -1 no limit; or `None`."""
    setter = _setter()
    return setter and partial(setter, _address(simplex))
