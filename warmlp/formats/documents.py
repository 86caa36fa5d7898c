"""Reading the parts of a JSON document, with errors that name their place."""

import contextlib
import math
from collections.abc import Iterator
from typing import Any

from warmlp.core.errors import InputError
from warmlp.storage.text import FilePath


@contextlib.contextmanager
def at(place: str = "", path: FilePath | None = None) -> Iterator[None]:
    """Name `place`, and the file, in whatever goes wrong with the part that is read inside."""
    try:
        yield
    except InputError as error:
        where = ", ".join(filter(None, (place, error.place)))
        raise InputError(error.cause, path=error.path or path, place=where) from None
    except KeyError as error:
        raise InputError(f"the field {error} is missing", path=path, place=place) from None
    except (TypeError, AttributeError, IndexError, OverflowError, ValueError) as error:
        cause = f"a value has the wrong type or size ({error})"
        raise InputError(cause, path=path, place=place) from None


def number(owner: Any, field: str, infinite: bool = False) -> float:
    """`owner[field]`, which must be a number."""
    value = owner[field]
    if (
        type(value) not in (int, float)
        or math.isnan(value)
        or not (infinite or math.isfinite(value))
    ):
        raise InputError(
            f"{field!r} is {'NaN' if value != value else repr(value)[:40]}, not a finite number"
        )
    return float(value)


def numbers(owner: Any, infinite: bool = False) -> dict[Any, float]:
    """An object whose members must all be numbers."""
    return {name: number(owner, name, infinite) for name, _ in owner.items()}
