"""A sparse vector for each node, stored as its difference from the parent's.

A *whole* node stores the vector itself. The root and its children are whole, since the root may be
solved again, and so is a node whose chain of differences would take too long to add up.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from warmlp.core.arrays import Floats, Ints, Mask, Matrix, Positions, Statuses
from warmlp.core.compiled import compiled
from warmlp.core.status import BASIC, FREE, NO_BASIS
from warmlp.milp.propagation import inner
from warmlp.milp.tolerances import DUST

LONGEST_CHAIN = 64
_MOST_ADDED = 4
"""A chain has at most this many entries for each of the vector's."""

_CANCELLING = 1e3
"""A difference would lose the digits of an entry that is this much smaller than the parent's."""


class Differences(NamedTuple):
    """The vectors in a finished tree, a row for each node."""

    rows: Matrix
    whole: Mask

    @staticmethod
    def of_root(vector: Floats) -> "Differences":
        """For a tree of one node."""
        return Differences(sparse.csr_array(vector[None]), np.ones(1, np.bool_))

    def take(self, nodes: Mask) -> "Differences":
        """Some nodes, with all their ancestors."""
        return Differences(self.rows[nodes], self.whole[nodes])

    def moved(self, sources: Ints) -> "Differences":
        """With the entries at `sources`, and zeros where a source is -1."""
        kept = np.flatnonzero(sources >= 0)
        move = (np.ones(len(kept)), (sources[kept], kept)), (self.rows.shape[1], len(sources))
        return Differences(self.rows @ sparse.csr_array(*move), self.whole)


class Lists(NamedTuple):
    """The vectors in a growing tree. A node's entries lie between the two ends of its `span`."""

    span: Ints
    whole: Mask
    at: Positions
    value: Floats
    used: Ints
    """One number: where the free room begins."""


def grown(array: NDArray[Any], size: int) -> NDArray[Any]:
    """`array`, padded with zeros."""
    larger = np.zeros((size, *array.shape[1:]), array.dtype)
    larger[: len(array)] = array
    return larger


def as_lists(stored: Differences) -> Lists:
    """A copy that can grow."""
    rows = stored.rows
    span = np.column_stack([rows.indptr[:-1], rows.indptr[1:]]).astype(np.int64)
    at = rows.indices.astype(np.int32)
    return Lists(span, stored.whole.copy(), at, rows.data.copy(), np.array([len(at)]))


@compiled
def packed(lists: Lists, count: int, room: int) -> Lists:
    """The vectors of the first `count` nodes, in order and without gaps, and `room` to spare."""
    span, size, used = np.zeros_like(lists.span), 0, 0
    for node in range(count):
        size += lists.span[node, 1] - lists.span[node, 0]
    size += size // 2 + 2 * room + count if room else 0
    at, value = np.empty(size, np.int32), np.empty(size)
    for node in range(count):
        span[node, 0] = used
        for k in range(lists.span[node, 0], lists.span[node, 1]):
            at[used], value[used] = lists.at[k], lists.value[k]
            used += 1
        span[node, 1] = used
    return Lists(span, lists.whole, at, value, np.full(1, used))


def as_differences(lists: Lists, count: int, size: int) -> Differences:
    """The first `count` nodes, whose vectors have this size."""
    span, whole, at, value, _ = packed(lists, count, 0)
    starts = np.append(0, span[:count, 1]).astype(np.int32 if len(at) < 2**31 else np.int64)
    return Differences(sparse.csr_array((value, at, starts), (count, size)), whole[:count].copy())


@inner
def add_up(lists: Lists, parent: Ints, node: int, chain: Ints, vector: Floats) -> int:
    """Work out a node's vector. Returns the entries that took, or -1 if the chain is full."""
    for v in range(len(vector)):
        vector[v] = 0.0
    length, entries, chain[0] = 1, 0, node
    while node > 0 and not lists.whole[node] and length < len(chain):
        node = chain[length] = parent[node]
        length += 1
    for step in range(length - 1, -1, -1):
        for k in range(lists.span[chain[step], 0], lists.span[chain[step], 1]):
            vector[lists.at[k]] += lists.value[k]
            entries += 1
    return entries if length < len(chain) else -1


@compiled
def store(lists: Lists, parent: Ints, nodes: Ints, vectors: Floats, whole: Mask) -> None:
    """Give each of some leaves its row of `vectors`. The lists must have room for all of them."""
    chain, base = np.empty(LONGEST_CHAIN, np.int64), np.empty(vectors.shape[1])
    for row in range(len(nodes)):
        node, vector = nodes[row], vectors[row]
        alone = whole[row] or parent[node] <= 0
        before = -1 if alone else add_up(lists, parent, parent[node], chain, base)
        own, changed = 0, 0
        for v in range(len(vector) if before >= 0 else 0):
            own += vector[v] != 0.0
            changed += abs(vector[v] - base[v]) > 0.1 * DUST * abs(vector[v])
            alone |= 0.0 < _CANCELLING * abs(vector[v]) < abs(base[v])
        alone |= before < 0 or changed >= own or before + changed > _MOST_ADDED * own
        lists.whole[node] = alone
        k = lists.span[node, 0] = lists.used[0]
        for v in range(len(vector)):
            difference = vector[v] if alone else vector[v] - base[v]
            if abs(difference) > 0.1 * DUST * abs(vector[v]):
                lists.at[k], lists.value[k] = v, difference
                k += 1
        lists.span[node, 1] = lists.used[0] = k


@compiled
def bases_of(lists: Lists, parent: Ints, nodes: Ints, rows: int, fits: Statuses) -> Statuses:
    """The nodes' bases. One that has lost a tight row gives way to the root's, or to none.

    `fits[status, v]` is the status that variable `v` takes in place of `status`.
    """
    size = fits.shape[1]
    chain, vector = np.empty(LONGEST_CHAIN, np.int64), np.empty(size)
    bases = np.empty((len(nodes), size), np.int8)
    for row in range(len(nodes)):
        basic = -1
        for attempt in range(2):
            if basic != rows:
                add_up(lists, parent, 0 if attempt else nodes[row], chain, vector)
                basic = 0
                for v in range(size):
                    bases[row, v] = fits[int(min(max(vector[v], BASIC), FREE)), v]
                    basic += bases[row, v] == BASIC
        for v in range(size if basic != rows else 0):
            bases[row, v] = NO_BASIS
    return bases
