"""Stable identity for rows and columns."""

import itertools
import threading
from collections.abc import Iterable, Iterator
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from warmlp.core.arrays import Growing, Ints, Positions, frozen
from warmlp.core.errors import InputError, UnknownKeyError, nearest_name

Key: TypeAlias = int | str | tuple["Key", ...]
Keys: TypeAlias = Iterable[Key] | NDArray[Any]

_VECTORISE_FROM, _SEARCH_FROM = 256, 32
_PLAIN, _INTEGER = frozenset([int, str]), frozenset([int])
_REMEMBERED = 8
_APPENDING = threading.Lock()


def as_key(key: object) -> Key:
    """`key` in plain Python types."""
    if type(key) is str or type(key) is int:
        return key
    if isinstance(key, tuple):
        return tuple(as_key(part) for part in key)
    if isinstance(key, str):
        return str(key)
    if isinstance(key, int | np.integer) and not isinstance(key, bool):
        return int(key)
    raise InputError(f"a key is an integer, a string or a tuple of these, not {key!r}")


def _plain_keys(keys: Iterable[Any]) -> list[Any]:
    """`as_key` of each. Most lists need only a look at their types."""
    listed = keys if type(keys) is list else list(keys)
    kinds = set(map(type, listed))
    if kinds <= _PLAIN or (
        kinds == {tuple} and _PLAIN.issuperset(map(type, itertools.chain(*listed)))
    ):
        return listed
    return [as_key(key) for key in listed]


def _key_array(keys: Keys) -> NDArray[Any]:
    """A fresh `int64` array if every key fits in one, otherwise an array of objects."""
    if type(keys) is list and len(keys) == 1 and type(keys[0]) is int and abs(keys[0]) < 2**62:
        return np.array(keys, dtype=np.int64)
    if isinstance(keys, SlotMap):
        return keys.keys
    if isinstance(keys, range):
        return np.arange(keys.start, keys.stop, keys.step, dtype=np.int64)
    if isinstance(keys, np.ndarray) and keys.ndim == 1 and keys.dtype.kind == "i":
        return keys.astype(np.int64)
    if isinstance(keys, str) or not isinstance(keys, Iterable):
        raise InputError(f"expected a list of keys, not {keys!r}")
    plain = _plain_keys(keys)
    if _INTEGER.issuperset(map(type, plain)) and max(map(abs, plain), default=0) < 2**62:
        return np.array(plain, dtype=np.int64)
    return np.fromiter(plain, dtype=object, count=len(plain))


def _find_integers(known: Ints, wanted: Ints) -> Ints:
    """The position in `known` of each of `wanted`, or -1."""
    found = np.full(len(wanted), -1, dtype=np.int64)
    if not len(known):
        return found
    first, last = int(known.min()), int(known.max())
    if last - first < 8 * len(known):
        table = np.full(last - first + 1, -1, dtype=np.int32)
        table[known - first] = np.arange(len(known), dtype=np.int32)
        inside = (wanted >= first) & (wanted <= last)
        found[inside] = table[wanted[inside] - first]
        return found
    # Sorting both sides keeps the binary searches in cache.
    known_order, wanted_order = known.argsort(), wanted.argsort()
    known, wanted = known[known_order], wanted[wanted_order]
    nearest = np.minimum(known.searchsorted(wanted), len(known) - 1)
    hit = known[nearest] == wanted
    found[wanted_order[hit]] = known_order[nearest[hit]]
    return found


class _Lineage:
    """What a map shares with the maps made by appending to it, so that appending is cheap."""

    __slots__ = ("ascending", "index", "keys", "length", "located", "slots")

    def __init__(self, length: int) -> None:
        self.length = length
        self.keys, self.slots = Growing(), Growing()
        self.index: dict[Key, int] = {}
        self.ascending = 0
        """So many leading keys are known to be integers in ascending order; -1 if some are not."""
        self.located: dict[object, tuple[object, Positions, int]] = {}
        """Recent results of `locate`: the keys, their positions, and the length that they need."""


class SlotMap:
    """An immutable, ordered set of keys: key to position and back, a whole array at a time.

    Each key also has a *slot*, a number given when it is added. Slots survive drops and
    reorders and are never reused, so a key that is dropped and added again gets a new one.
    """

    __slots__ = ("_lineage", "keys", "next_slot", "slots")

    keys: NDArray[Any]
    slots: Ints
    next_slot: int
    _lineage: _Lineage

    def __init__(self, keys: Keys = ()) -> None:
        array = _key_array(keys)
        self._fill(array, np.arange(len(array), dtype=np.int64), len(array))
        few = len(array) < _VECTORISE_FROM
        if not (
            isinstance(keys, range | SlotMap) or (few and len(set(array.tolist())) == len(array))
        ):
            self._refuse_repeats(array, self._find(array) != self.slots)

    def _fill(
        self, keys: NDArray[Any], slots: Ints, next_slot: int, lineage: _Lineage | None = None
    ) -> "SlotMap":
        self.keys, self.slots, self.next_slot = frozen(keys), frozen(slots), next_slot
        self._lineage = lineage or _Lineage(len(keys))
        return self

    @staticmethod
    def _refuse_repeats(keys: NDArray[Any], repeated: NDArray[np.bool_]) -> None:
        if np.count_nonzero(repeated):
            raise InputError(f"the key {keys[repeated].tolist()[0]!r} is repeated")

    def _index(self) -> dict[Key, int]:
        """Key to position. It may also hold later keys of the same lineage."""
        index = self._lineage.index
        if len(index) < len(self.keys):
            known = len(index)
            index.update(zip(self.keys[known:].tolist(), itertools.count(known), strict=False))
        return index

    def _is_ascending(self) -> bool:
        lineage = self._lineage
        if 0 <= lineage.ascending < len(self.keys):
            rest = self.keys[max(lineage.ascending - 1, 0) :]
            ordered = rest.dtype == np.int64 and not np.count_nonzero(rest[1:] <= rest[:-1])
            lineage.ascending = len(self.keys) if ordered else -1
        return lineage.ascending >= len(self.keys) > 0

    def _find(self, wanted: NDArray[Any]) -> Ints:
        if wanted.dtype == self.keys.dtype == np.int64:
            if len(wanted) >= max(_VECTORISE_FROM, len(self.keys) // 64):
                return _find_integers(self.keys, wanted)
            # The dictionary takes a step for each key that it lacks, and for each that is wanted.
            missing = len(self.keys) - len(self._lineage.index)
            if missing + len(wanted) > _SEARCH_FROM and self._is_ascending():
                nearest = self.keys.searchsorted(wanted)
                nearest[self.keys.take(nearest, mode="clip") != wanted] = -1
                return nearest
        lookup = self._index().get
        found = np.array([lookup(key, -1) for key in wanted.tolist()], dtype=np.int64)
        if self._lineage.length > len(self):
            found[found >= len(self)] = -1
        return found

    def find(self, keys: Keys) -> Ints:
        """The position of each key, or -1 where there is none."""
        if isinstance(keys, SlotMap) and keys._lineage is self._lineage:
            found = np.arange(len(keys), dtype=np.int64)
            found[len(self) :] = -1
            return found
        return self._find(_key_array(keys))

    def positions(self, keys: Keys, what: str = "key") -> Ints:
        """The position of each key. An unknown one is an error that calls it a `what`."""
        wanted = _key_array(keys)
        found = self._find(wanted)
        if len(found) and found.min() < 0:
            key = wanted[found < 0].tolist()[0]
            hint = "" if isinstance(key, int) else nearest_name(key, self)
            raise UnknownKeyError(f"unknown {what} {key!r}{hint}")
        return found

    def locate(self, keys: Keys, what: str = "key") -> Positions:
        """The positions of distinct keys, as a read-only array.

        An unknown key raises `UnknownKeyError` and a repeated one `InputError`; each calls it a
        `what`. The last few arrays, tuples, ranges and `SlotMap`s of keys are remembered, so a
        loop that passes the same one again pays for no look-up.
        """
        name: object = None
        if type(keys) is np.ndarray and keys.dtype.kind == "i" and keys.ndim == 1:
            name = len(keys), keys.tobytes()
        elif type(keys) in (SlotMap, tuple, range):
            name = id(keys)
        located = self._lineage.located
        if (known := located.get(name)) and known[2] <= len(self.keys):
            return known[1]
        positions = frozen(self._distinct_positions(keys, what))
        if name is not None:
            if len(located) >= _REMEMBERED:
                located.clear()
            located[name] = keys, positions, len(self.keys)
        return positions

    def _distinct_positions(self, keys: Keys, what: str) -> Positions:
        if type(keys) is np.ndarray and keys.ndim == 1 and len(keys) < _VECTORISE_FROM:
            keys = keys.tolist()
        size, index = len(self.keys), self._lineage.index
        if type(keys) is list and (len(index) >= size or size < _VECTORISE_FROM):
            lookup = self._index().get
            found = [lookup(key, size) for key in _plain_keys(keys)]
            if found and max(found) < size and len(set(found)) == len(found):
                return np.array(found, np.int32)
        positions = self.positions(keys, what)
        if len(set(positions.tolist())) < len(positions):
            raise InputError(
                f"the {what} {self[int(np.bincount(positions).argmax())]!r} is repeated"
            )
        return positions.astype(np.int32)

    def position(self, key: Key, what: str = "key") -> int:
        """The position of one key."""
        return int(self.positions([key], what)[0])

    def starts_with(self, earlier: "SlotMap") -> bool:
        """Whether this map is `earlier` itself, or came from it by `extended` alone."""
        return earlier._lineage is self._lineage and len(earlier.keys) <= len(self.keys)

    def extended(self, keys: Keys) -> "SlotMap":
        """This map with `keys` appended, each in a new slot."""
        added = _key_array(keys)
        count, listed = len(added), added.tolist()
        if not self._are_plainly_new(added, listed):
            self._refuse_repeats(added, self._find(SlotMap(added).keys) >= 0)
        own = self.keys if self.keys.dtype == added.dtype else self.keys.astype(object, copy=False)
        with _APPENDING:  # Threads may append to one map, and only the first may use its room.
            lineage = self._lineage if self._lineage.length == len(own) else _Lineage(0)
            lineage.length = len(own) + count
            if lineage.ascending == len(own) > 0 and added.dtype == self.keys.dtype and count:
                rising = listed[0] > own.item(-1) and listed == sorted(listed)
                lineage.ascending = lineage.length if rising else -1
            joined = lineage.keys.appended(own, added)
            slots = lineage.slots.appended(
                self.slots, np.arange(self.next_slot, self.next_slot + count)
            )
        return _filled(joined, slots, self.next_slot + count, lineage)

    def _are_plainly_new(self, added: NDArray[Any], listed: list[Any]) -> bool:
        """Whether keys are distinct and new, where that is cheap to see."""
        size, lineage = len(self.keys), self._lineage
        if len(listed) >= _VECTORISE_FROM or len(set(listed)) < len(listed):
            return False
        ascending = added.dtype == self.keys.dtype and listed and self._is_ascending()
        if ascending and min(listed) > self.keys.item(-1):
            return True
        return size - len(lineage.index) < _VECTORISE_FROM and self._index().keys().isdisjoint(
            listed
        )

    def take(self, positions: ArrayLike) -> "SlotMap":
        """The keys at `positions` (or under a mask), in that order, each keeping its slot."""
        index = np.asarray(positions)
        masked = index.dtype == np.bool_
        index = index.ravel().nonzero()[0] if masked else index.astype(np.int64)
        keys = self.keys[index]
        if not masked:
            self._refuse_repeats(keys, np.bincount(index % max(len(self), 1))[index] > 1)
        lineage = _Lineage(len(keys))
        if masked and self._lineage.ascending >= len(self.keys):
            lineage.ascending = len(keys)
        return _filled(keys, self.slots[index], self.next_slot, lineage)

    def without(self, keys: Keys) -> "SlotMap":
        """This map with `keys` dropped."""
        kept = np.ones(len(self), dtype=np.bool_)
        kept[self.positions(keys)] = False
        return self.take(kept)

    def __len__(self) -> int:
        return len(self.keys)

    def __iter__(self) -> Iterator[Key]:
        keys: list[Key] = self.keys.tolist()
        return iter(keys)

    def __getitem__(self, position: int) -> Key:
        return as_key(self.keys[position])

    def __contains__(self, key: Key) -> bool:
        return bool(self.find([key])[0] >= 0)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, SlotMap):
            return NotImplemented
        if self is other or len(self.keys) != len(other.keys):
            return self is other
        if self.keys.dtype == other.keys.dtype == np.int64:
            return self.keys.tobytes() == other.keys.tobytes()
        return bool(np.array_equal(self.keys, other.keys))

    def __hash__(self) -> int:
        return hash(tuple(self))

    def __getstate__(self) -> tuple[NDArray[Any], Ints, int]:
        return self.keys, self.slots, self.next_slot

    def __setstate__(self, state: tuple[NDArray[Any], Ints, int]) -> None:
        self._fill(*state)

    def __repr__(self) -> str:
        shown = ", ".join(map(repr, self.keys[:6].tolist()))
        return f"SlotMap([{shown}{', ...' if len(self) > 6 else ''}])"


def _filled(
    keys: NDArray[Any], slots: Ints, next_slot: int, lineage: _Lineage | None = None
) -> SlotMap:
    """A map of keys that are known to be distinct."""
    return SlotMap.__new__(SlotMap)._fill(keys, slots, next_slot, lineage)


def as_slot_map(keys: Keys | None, size: int, what: str) -> SlotMap:
    """`keys` as a map of `size` entries; the positions 0, 1, ... if none are given."""
    if not isinstance(keys, SlotMap):
        keys = SlotMap(range(size) if keys is None else keys)
    if len(keys) != size:
        raise InputError(f"there are {len(keys)} {what} keys for {size} {what}s")
    return keys
