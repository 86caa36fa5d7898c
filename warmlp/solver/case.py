"""One case of a batch, as users give it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TypeAlias

from warmlp.core.slots import Key

Bounds: TypeAlias = tuple[float | None, float | None]


@dataclass(frozen=True, kw_only=True)
class Case:
    """One case of a batch, as the few numbers in which it differs from the model.

    A knock-out is `Case(column_bounds={"reaction": (0, 0)})`, and one step of flux variability
    analysis is `Case(costs={"reaction": 1})`. A bound that is `None` keeps the model's value.
    """

    row_bounds: Mapping[Key, Bounds] = field(default_factory=dict)
    column_bounds: Mapping[Key, Bounds] = field(default_factory=dict)
    costs: Mapping[Key, float] = field(default_factory=dict)
