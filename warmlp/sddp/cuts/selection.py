"""Rules that choose which cuts stay active."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from warmlp.core.arrays import Floats, Ints, Mask
from warmlp.core.checks import check_count
from warmlp.core.errors import InputError
from warmlp.sddp import loops
from warmlp.sddp.tolerances import TIE

_POINTS_AT_ONCE = 256


@dataclass(frozen=True, eq=False)
class CutFamily:
    """All cuts on one cost-to-go, active or not, and the trial points; both oldest first."""

    intercepts: Floats
    slopes: Floats
    points: Floats

    def last_highest(self, ties: bool) -> Ints:
        """For each cut, the latest point at which it is highest, or -1.

        Without `ties`, only the oldest of the cuts that tie at a point counts there.
        """
        last = np.full(len(self.intercepts), -1, dtype=np.int64)
        intercepts, slopes, points = (
            np.require(array, np.float64, ["C", "W"]) for array in vars(self).values()
        )
        for first in range(0, len(points), _POINTS_AT_ONCE):
            heights = loops.heights(intercepts, slopes, points[first : first + _POINTS_AT_ONCE])
            top = heights.max(axis=1, keepdims=True)
            highest = heights >= top - TIE * np.abs(top)
            at, cuts = highest.nonzero() if ties else (np.arange(len(top)), highest.argmax(axis=1))
            np.maximum.at(last, cuts, first + at)
        return last


class CutSelection(Protocol):
    """Chooses the active cuts. A cut that is tight in a cached basis stays active regardless."""

    @property
    def growth(self) -> float:
        """The rule runs each time that a node's pool has grown by this share."""

    def select(self, cuts: CutFamily) -> Mask:
        """Which cuts should be active."""


@dataclass(frozen=True)
class Level1:
    """Keep each cut that is highest at some trial point (de Matos, Philpott and Finardi)."""

    growth: float = 0.25

    def select(self, cuts: CutFamily) -> Mask:
        return cuts.last_highest(ties=True) >= 0


@dataclass(frozen=True)
class LimitedMemoryLevel1:
    """Keep one highest cut for each trial point, the oldest (Guigues and Bandarra)."""

    growth: float = 0.25

    def select(self, cuts: CutFamily) -> Mask:
        return cuts.last_highest(ties=False) >= 0


@dataclass(frozen=True)
class Dominance:
    """Deactivate a cut only if one other lies above it on the whole box of the trial points."""

    growth: float = 0.25

    def select(self, cuts: CutFamily) -> Mask:
        kept: Mask = cuts.last_highest(ties=False) >= 0
        low, high = cuts.points.min(axis=0), cuts.points.max(axis=0)
        intercepts, slopes = cuts.intercepts[kept], cuts.slopes[kept]
        for c in np.flatnonzero(~kept):
            tilt = slopes - cuts.slopes[c]
            lead = intercepts - cuts.intercepts[c] + np.minimum(tilt * low, tilt * high).sum(axis=1)
            kept[c] = lead.max() < 0
        return kept


@dataclass(frozen=True)
class Cap:
    """Keep at most `limit` cuts: those that were highest most recently, then the newest."""

    limit: int
    growth: float = 0.0

    def __post_init__(self) -> None:
        check_count("the cap on active cuts", self.limit, least=1)

    def select(self, cuts: CutFamily) -> Mask:
        kept = np.zeros(len(cuts.intercepts), dtype=np.bool_)
        kept[np.argsort(cuts.last_highest(ties=False), kind="stable")[-self.limit :]] = True
        return kept


def parse_selection(text: str) -> CutSelection | None:
    """A rule from its name: none, level1, lml1, dominance or cap:N."""
    rules: dict[str, CutSelection | None] = {
        "none": None,
        "level1": Level1(),
        "lml1": LimitedMemoryLevel1(),
        "dominance": Dominance(),
    }
    name, _, limit = text.lower().partition(":")
    if name == "cap" and limit.isdecimal():
        return Cap(int(limit))
    if text.lower() not in rules:
        raise InputError(f"unknown cut selection {text!r}; use {', '.join(rules)} or cap:N")
    return rules[name]
