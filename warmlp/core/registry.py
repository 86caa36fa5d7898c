"""Finding backends through the entry-point group `warmlp.backends`."""

from dataclasses import dataclass
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from typing import cast

from warmlp.core.backend import BackendFactory
from warmlp.core.errors import InputError, NotInstalledError, nearest_name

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


def backend_factory(backend: str | BackendFactory) -> BackendFactory:
    """The factory that is registered under a name. A factory is returned as it is."""
    if callable(backend):
        return backend
    if not isinstance(backend, str):
        raise InputError(f"a backend is a name or a factory, such as its class, not {backend!r}")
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
