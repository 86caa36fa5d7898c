"""Finding the backend and the checks that a caller names."""

import sys
from fnmatch import fnmatchcase
from operator import attrgetter

from warmlp import BackendFactory, InputError
from warmlp.core.errors import nearest_name
from warmlp_conformance.check import Check
from warmlp_conformance.checks import CHECKS


def address(backend: str | BackendFactory) -> str | None:
    """How another process finds the backend, or `None` if it cannot."""
    if isinstance(backend, str):
        return backend
    module, name = getattr(backend, "__module__", ""), getattr(backend, "__qualname__", "")
    try:
        found = module != "__main__" and attrgetter(name)(sys.modules[module]) == backend
    except (AttributeError, KeyError):
        return None
    return f"{module}:{name}" if found else None


def find_checks(patterns: tuple[str, ...]) -> list[Check]:
    """The checks that match any of `patterns`, or all of them if there is no pattern."""
    chosen: set[str] = set()
    names = [check.name for check in CHECKS]
    for pattern in patterns or ("*",):
        found = {n for n in names if fnmatchcase(n, pattern) or n.startswith(f"{pattern}.")}
        if not found:
            raise InputError(f"no check matches {pattern!r}{nearest_name(pattern, names)}")
        chosen |= found
    return [check for check in CHECKS if check.name in chosen]
