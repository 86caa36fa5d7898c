"""Finding backends, by the entry-point group `warmlp.backends` or by module, with options."""

import importlib
import sys
from dataclasses import dataclass, field
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from operator import attrgetter
from pathlib import Path
from typing import cast

from warmlp.core.backend import Backend, BackendFactory
from warmlp.core.errors import InputError, NotInstalledError, nearest_name
from warmlp.core.limits import NO_LIMITS
from warmlp.core.own_options import BackendOptions, as_options
from warmlp.core.typed import check_argument

DEFAULT_BACKEND = "highs"


@dataclass(frozen=True)
class BackendInfo:
    """A registered backend. `problem` says why it is not available, and how to install it."""

    name: str
    available: bool
    version: str | None = None
    abilities: tuple[str, ...] = ()
    problem: str | None = None


@cache
def _registered() -> dict[str, EntryPoint]:
    return {entry.name: entry for entry in entry_points(group="warmlp.backends")}


def _install_command(entry: EntryPoint) -> str:
    """By convention, the extra that installs a backend's solver has the backend's name."""
    if entry.dist is None:
        return "reinstall its package"
    extras = entry.dist.metadata.get_all("Provides-Extra") or []
    extra = f"[{entry.name}]" if entry.name in extras else ""
    return (
        f'install it with: pip install "{entry.dist.name}{extra}" '
        f'(in a clone: pip install ".{extra}")'
    )


def _imported(address: str) -> BackendFactory:
    """The factory at `module:factory`. The module may be in the current folder."""
    module_name, _, attribute = address.partition(":")
    if module_name.endswith(".py") or "/" in module_name:
        example = f"{Path(module_name).stem}:{attribute}"
        raise InputError(f"name a module, not a file: run this in its folder, as {example!r}")
    if (folder := str(Path.cwd())) not in sys.path:
        sys.path.append(folder)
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
            f"{address!r} is not a factory: name a class, or a function that makes one"
        )
    return factory


def _found(backend: str | BackendFactory) -> BackendFactory:
    if callable(backend):
        return backend
    if not isinstance(backend, str):
        raise InputError(f"a backend is a name or a factory, such as its class, not {backend!r}")
    if ":" in backend:
        return _imported(backend)
    known = _registered()
    if backend not in known:
        raise InputError(
            f"unknown backend {backend!r}{nearest_name(backend, known)}; "
            f"the registered ones are {', '.join(sorted(known))}"
        )
    try:
        return cast(BackendFactory, known[backend].load())
    except ImportError as error:
        raise NotInstalledError(
            f"the backend {backend!r} is not available ({error}); "
            f"{_install_command(known[backend])}"
        ) from error


@dataclass(frozen=True, eq=False)
class _Configured:
    """A factory whose instances have options or a log. It pickles if `factory` does."""

    factory: BackendFactory
    options: BackendOptions
    log: bool

    def __call__(self) -> Backend:
        backend = self.factory()
        if not (configure := getattr(backend, "configure", None)):
            raise InputError("the backend has no method `configure`, so no options and no log")
        configure(self.options, self.log)
        return backend


def backend_factory(
    backend: str | BackendFactory, backend_options: BackendOptions | None = None, log: bool = False
) -> BackendFactory:
    """A function that makes instances of a backend.

    Args:
        backend: A registered name, `"module:factory"`, or a factory such as an adapter's class.
        backend_options: The solver's own options, by its own names.
        log: Whether the solver prints its log, on standard error.

    Returns:
        The factory. Any `backend=` takes it, and it pickles if `backend` does.

    Raises:
        InputError: The backend is unknown, or it refuses an option's name or value.
        NotInstalledError: The backend's solver is missing.
    """
    check_argument(backend_factory, "log", log)
    factory, options = _found(backend), as_options(backend_options)
    if not (options or log):
        return factory
    if isinstance(factory, _Configured):
        options, log = {**factory.options, **options}, factory.log or log
        factory = factory.factory
    configured = _Configured(factory, options, bool(log))
    configured()  # A wrong option is refused now, and not in the middle of a run.
    return configured


@dataclass(frozen=True, kw_only=True)
class BackendSettings:
    """The part of a method's options that it passes on to its backend."""

    backend_options: BackendOptions | None = field(default=None, hash=False)
    """The solver's own options, by its own names."""
    log: bool = False
    """Whether the solver prints its log, on standard error."""

    def configured(self, backend: str | BackendFactory) -> BackendFactory:
        """The factory of `backend` with these settings.

        Raises:
            InputError: The backend is unknown or refuses an option, or an option is a limit.
        """
        factory = backend_factory(backend, self.backend_options, self.log)
        if isinstance(factory, _Configured):
            for name, value in factory.options.items():
                alone = _Configured(factory.factory, {name: value}, False)()
                if getattr(alone, "own_limits", NO_LIMITS) is not NO_LIMITS:
                    raise InputError(
                        f"the backend's option {name!r} would stop single solves inside the "
                        "method; use the method's own limits, such as its time limit or its gap"
                    )
        return factory


def list_backends() -> list[BackendInfo]:
    """Every registered backend, available or not. This imports their solvers."""
    found = []
    for name in sorted(_registered()):
        try:
            backend = backend_factory(name)()
        except Exception as error:  # One broken adapter must not hide the others.
            found.append(BackendInfo(name, available=False, problem=str(error)))
        else:
            abilities = tuple(sorted(map(str, backend.abilities)))
            found.append(BackendInfo(name, True, backend.version, abilities))
    return found
