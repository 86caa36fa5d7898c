"""The status of a basis entry and of a solve."""

from enum import EnumType, IntEnum, StrEnum

import numpy as np

from warmlp.core.arrays import Floats, Statuses


class _PlainLookup(EnumType):
    """Finds that an attribute is missing without running Python code, as Python 3.12 does.

    NumPy asks each operand's class for its hooks and drops any exception, Ctrl-C included.
    """

    __getattr__ = type.__getattribute__


class Status(IntEnum, metaclass=_PlainLookup):
    """Where a column's value, or a row's activity, sits: a tight `>=` row is `LOWER`."""

    BASIC = 0
    LOWER = 1
    UPPER = 2
    FREE = 3
    """Non-basic with no finite bound; the value is zero."""


class SolveStatus(StrEnum):
    """How a solve ended."""

    OPTIMAL = "optimal"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    LIMIT = "limit"


STATUS_BY_CODE = tuple(SolveStatus)
"""Arrays hold a solve's status as its place in this."""

# Plain integers, for numpy and for compiled code.
BASIC, LOWER, UPPER, FREE = (int(status) for status in Status)

NO_BASIS = -1
"""As the first of a row of statuses: there is no basis."""

_FITTED = np.array(
    [
        [BASIC, FREE, FREE, FREE],  # no finite bound
        [BASIC, LOWER, LOWER, LOWER],  # lower only
        [BASIC, UPPER, UPPER, UPPER],  # upper only
        [BASIC, LOWER, UPPER, LOWER],  # both
    ],
    dtype=np.int8,
)


def fit_to_bounds(status: Statuses, lower: Floats, upper: Floats) -> Statuses:
    """Move each non-basic status that names no finite bound to one that does, or to `FREE`."""
    index = np.isfinite(lower).view(np.int8) * 4 + np.isfinite(upper).view(np.int8) * 8 + status
    fitted: Statuses = _FITTED.take(index)
    return fitted
