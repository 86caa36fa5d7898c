"""The errors and warnings that warmlp raises on purpose."""

import difflib
import importlib
import os
import warnings
from collections.abc import Iterable
from itertools import islice
from types import ModuleType


class WarmlpError(Exception):
    """The base of every error that warmlp raises on purpose."""


class InputError(WarmlpError, ValueError):
    """A model, file or argument is wrong. The message names the file, the place and the cause."""

    def __init__(
        self, cause: str, *, path: str | os.PathLike[str] | None = None, place: str | None = None
    ) -> None:
        self.cause = cause
        self.path = None if path is None else os.fspath(path)
        self.place = place
        super().__init__(": ".join(part for part in (self.path, place, cause) if part))


class UnknownKeyError(InputError, LookupError):
    """No row or column has this key."""


class DamagedFileError(InputError):
    """A file that warmlp stored no longer matches its checksum or its format."""


class NotInstalledError(WarmlpError, ImportError):
    """A backend or an extra is missing. The message gives the install command."""


class WriteError(WarmlpError, OSError):
    """A file could not be written. An earlier copy of it is still whole."""


class BackendError(WarmlpError, RuntimeError):
    """A solver refused a call or gave up."""


class StallError(BackendError):
    """A solver stopped making progress, and was ended."""


class RoundingError(BackendError):
    """A MILP solver's solution is feasible, or optimal, only while its integers are not whole."""

    CAUSE = (
        "the MILP solver's solution does not hold once its integer columns are rounded, as "
        "happens with big coefficients"
    )


class LicenceError(WarmlpError, RuntimeError):
    """A solver has no valid licence, or none for a model of this size. It is never retried."""


class WarmlpWarning(UserWarning):
    """The work goes on, but not quite as the caller may expect."""


def warn(message: str) -> None:
    """Issue a `WarmlpWarning`."""
    warnings.warn(message, WarmlpWarning, stacklevel=3)


def nearest_name(name: object, known: Iterable[object]) -> str:
    """A hint to append to a message about an unknown name, or nothing if none is close."""
    # The search is quadratic in the names' lengths, and a refusal must be quick.
    names = {str(other)[:80].lower(): other for other in islice(known, 50_000)}
    close = difflib.get_close_matches(str(name)[:80].lower(), names, n=1)
    return f" (did you mean {names[close[0]]!r}?)" if close else ""


def install_hint(extra: str) -> str:
    """The command that installs one of warmlp's extras."""
    return f'install it with: pip install "warmlp[{extra}]" (in a clone: pip install ".[{extra}]")'


def import_extra(module: str, extra: str) -> ModuleType:
    """Import a module that only an extra installs."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise NotInstalledError(f"{error}; {install_hint(extra)}") from error
