"""The flags that several commands share."""

import contextlib
import os
from collections.abc import Sequence
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from warmlp.core.errors import InputError


class Switch(StrEnum):
    """A flag that is `on` or `off`."""

    ON = "on"
    OFF = "off"


Json = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
BackendName = Annotated[
    str,
    typer.Option(
        "--backend", metavar="NAME", help="The LP solver (see `warmlp backends`) or module:factory."
    ),
]
BackendOption = Annotated[
    list[str] | None,
    typer.Option(
        "--backend-option", metavar="NAME=VALUE", help="An option of the solver. May be repeated."
    ),
]
Log = Annotated[bool, typer.Option("--log", help="Print the solver's log on standard error.")]
WarmStart = Annotated[
    Switch, typer.Option("--warm-start", help="`off` makes every solve cold, for comparison.")
]
TimeLimit = Annotated[
    float | None, typer.Option("--time-limit", metavar="SECONDS", help="Stop after this long.")
]
Seed = Annotated[int, typer.Option("--seed", min=0, help="The same seed gives the same run.")]


def backend_settings(pairs: list[str] | None, log: bool) -> dict[str, Any]:
    """`--backend-option` and `--log` as the arguments `backend_options` and `log`."""
    options = {}
    for pair in pairs or ():
        name, equals, value = (part.strip() for part in pair.partition("="))
        if not (name and equals):
            raise InputError(f"--backend-option takes NAME=VALUE, not {pair!r}")
        options[name] = value
    return {"backend_options": options or None, "log": log}


def check_outputs(*paths: Path | None, inputs: Sequence[Path] = ()) -> None:
    """Refuse, before a long solve, a place where no file can be written, or one that is taken."""
    taken = {os.path.realpath(path): "an input" for path in inputs}
    for path in filter(None, paths):
        if role := taken.get(place := os.path.realpath(path)):
            raise InputError(f"is also {role}, which writing to it would destroy", path=path)
        taken[place] = "another output"
        with contextlib.suppress(OSError):  # The write itself reports any other fault.
            nearest = next(filter(Path.exists, (path, *path.absolute().parents)))
            if path.is_dir():
                raise InputError("is a folder, and a file's name is needed", path=path)
            if nearest is not path and not nearest.is_dir():
                raise InputError(f"cannot be written, because {nearest} is not a folder", path=path)
            if nearest is not path and not os.access(nearest, os.W_OK):
                raise InputError(f"cannot be written, because {nearest} is read-only", path=path)


def new_app(summary: str | None = None) -> typer.Typer:
    """The app of one command, or with a `summary`, of a group of commands."""
    return typer.Typer(
        help=summary,
        add_completion=False,
        no_args_is_help=summary is not None,
        pretty_exceptions_enable=False,
    )
