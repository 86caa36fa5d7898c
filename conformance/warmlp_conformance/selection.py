"""Finding the backend and the checks that a caller names."""

import importlib
import sys
from fnmatch import fnmatchcase
from operator import attrgetter
from pathlib import Path

from warmlp import BackendFactory, InputError, backend_factory
from warmlp.core.errors import nearest_name
from warmlp_conformance.check import Check
from warmlp_conformance.checks import CHECKS


def find_factory(backend: str | BackendFactory) -> BackendFactory:
    """The factory behind a name or `module:factory`. The module may be in the current folder."""
    if not isinstance(backend, str) or ":" not in backend:
        return backend_factory(backend)
    module_name, _, attribute = backend.partition(":")
    if (folder := str(Path.cwd())) not in sys.path:
        sys.path.insert(0, folder)
    if module_name.endswith(".py") or "/" in module_name:
        example = f"{Path(module_name).stem}:{attribute}"
        raise InputError(f"name a module, not a file: run this in its folder, as {example!r}")
    try:
        module = importlib.import_module(module_name)
    except Exception as error:  # A stranger's module may raise anything.
        cause = f"cannot import {module_name!r} ({type(error).__name__}: {error})"
        raise InputError(cause) from error
    try:
        factory: BackendFactory = attrgetter(attribute)(module)
    except AttributeError:
        hint = nearest_name(attribute, dir(module))
        raise InputError(f"the module {module_name!r} has no {attribute!r}{hint}") from None
    if not callable(factory):
        raise InputError(
            f"{backend!r} is not a factory: name a class, or a function that makes one"
        )
    return factory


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
