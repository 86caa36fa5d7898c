"""Progress events, which every long method sends to an optional callback."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TypeAlias


@dataclass(frozen=True)
class Progress:
    """`done` steps of `task` are finished, out of `total` if that is known."""

    task: str
    done: int
    total: int | None = None
    figures: Mapping[str, float] = field(default_factory=dict)
    """Named numbers to show, such as the bound and the gap."""


OnProgress: TypeAlias = Callable[[Progress], None]
