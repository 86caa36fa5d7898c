"""Keys made from a modelling tool's names and indices."""

from collections.abc import Iterable
from numbers import Integral
from typing import Any

from warmlp.core.dialects import distinct
from warmlp.core.slots import Key, SlotMap


def key_parts(index: Iterable[Any]) -> list[Key]:
    """Integers as they are, and anything else as text."""
    return [
        part if type(part) in (int, str) else int(part) if isinstance(part, Integral) else str(part)
        for part in index
    ]


class KeyMemory:
    """Turns lists of keys into `SlotMap`s that are quick to match with the one before."""

    def __init__(self) -> None:
        self._listed: list[Key] = []
        self._map = SlotMap()

    def slot_map(self, keys: list[Key]) -> SlotMap:
        """The map of `keys`, made distinct. It is the last map, or extends it, where it can."""
        if keys == self._listed:
            return self._map
        keys, known = list(distinct(keys)), len(self._listed)
        if not known or keys[:known] != self._listed:
            self._map = SlotMap(keys)
        elif len(keys) > known:
            self._map = self._map.extended(keys[known:])
        self._listed = keys
        return self._map
