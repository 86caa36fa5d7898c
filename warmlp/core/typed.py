"""Refusing an argument of the wrong type at the door, by the function's own annotations.

Arrays, numbers and keys take many forms, so they are left to the code that converts them.
"""

import os
from collections.abc import Callable, Mapping, Sequence
from enum import Enum
from functools import cache, wraps
from inspect import signature
from itertools import chain
from types import NoneType, UnionType
from typing import Any, NamedTuple, ParamSpec, TypeVar, Union, get_args, get_origin

import numpy as np

from warmlp.core.errors import InputError

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


class _Kind(NamedTuple):
    """What an annotation admits, in words and as a test."""

    words: str
    admits: Callable[[Any], bool]


def _instances(words: str, *classes: type) -> _Kind:
    return _Kind(words, lambda value: isinstance(value, classes))


_PLAIN = {
    NoneType: _instances("None", NoneType),
    bool: _instances("True or False", int, np.bool_, np.integer),
    str: _instances("a string", str),
    os.PathLike: _instances("a path", os.PathLike),
    Callable: _Kind("a function", callable),
}


def _named(cls: type) -> str:
    return f"{'an' if cls.__name__[0] in 'AEIOUaeio' else 'a'} {cls.__name__}"


def _kind(annotation: Any) -> _Kind | None:
    """`None` if the annotation, or a part of it, is not checked here."""
    origin = get_origin(annotation) or annotation
    if origin in (Union, UnionType, Sequence, Mapping):
        kinds = [kind for part in get_args(annotation) if (kind := _kind(part))]
        if len(kinds) < len(get_args(annotation)):
            return None
        if origin is Sequence:
            return _Kind(
                f"a list of which each is {kinds[0].words}",
                lambda value: isinstance(value, Sequence) and all(map(kinds[0].admits, value)),
            )
        if origin is Mapping:
            return _Kind(
                f"a dictionary from {kinds[0].words} to {kinds[1].words}",
                lambda value: (
                    isinstance(value, Mapping)
                    and all(map(kinds[0].admits, value))
                    and all(map(kinds[1].admits, value.values()))
                ),
            )
        words = " or ".join(kind.words for kind in kinds)
        return _Kind(words, lambda value: any(kind.admits(value) for kind in kinds))
    if not isinstance(origin, type) or not origin.__module__.startswith("warmlp"):
        return _PLAIN.get(origin)
    if getattr(origin, "_is_protocol", False):
        methods = [name for name in vars(origin) if name[0] != "_"]
        return _Kind(
            f"an object with the method {', '.join(methods)}",
            lambda value: not isinstance(value, type) and all(hasattr(value, m) for m in methods),
        )
    return None if issubclass(origin, Enum) else _instances(_named(origin), origin)


@cache
def _kinds(owner: Any) -> dict[str, _Kind]:
    parameters = signature(owner).parameters.values()
    return {p.name: kind for p in parameters if (kind := _kind(p.annotation))}


def check_argument(owner: Any, name: str, value: object) -> None:
    """Refuse a value that the function or dataclass `owner` does not take as `name`."""
    if (kind := _kinds(owner).get(name)) and not kind.admits(value):
        plain = value is None or isinstance(value, str | int | float | type)
        given = repr(value)[:60] if plain else _named(type(value))
        title = owner.__qualname__.removesuffix(".__init__")
        raise InputError(f"{name} must be {kind.words}, not {given}", place=title)


def check_fields(options: object) -> None:
    """`check_argument` for each field of a dataclass."""
    for name, value in vars(options).items():
        check_argument(type(options), name, value)


def typed(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """`function`, with `check_argument` on all that it is given."""
    names = list(signature(function).parameters)

    @wraps(function)
    def checking(*by_position: _Arguments.args, **by_name: _Arguments.kwargs) -> _Result:
        for name, value in chain(zip(names, by_position, strict=False), by_name.items()):
            check_argument(function, name, value)
        return function(*by_position, **by_name)

    return checking
