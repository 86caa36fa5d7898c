"""The flags that several commands share."""

from enum import StrEnum
from typing import Annotated

import typer


class Switch(StrEnum):
    """A flag that is `on` or `off`."""

    ON = "on"
    OFF = "off"


Json = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
BackendName = Annotated[
    str, typer.Option("--backend", metavar="NAME", help="The LP solver; see `warmlp backends`.")
]
WarmStart = Annotated[
    Switch, typer.Option("--warm-start", help="`off` makes every solve cold, for comparison.")
]
TimeLimit = Annotated[
    float | None, typer.Option("--time-limit", metavar="SECONDS", help="Stop after this long.")
]
Seed = Annotated[int, typer.Option("--seed", min=0, help="The same seed gives the same run.")]


def new_app(summary: str | None = None) -> typer.Typer:
    """The app of one command, or with a `summary`, of a group of commands."""
    return typer.Typer(
        help=summary,
        add_completion=False,
        no_args_is_help=summary is not None,
        pretty_exceptions_enable=False,
    )
