"""The nodes of a tree while it grows."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from warmlp.core.arrays import Floats, Ints, Mask
from warmlp.milp.propagation import Model
from warmlp.milp.tree.entry import Links, enter
from warmlp.milp.tree.proofs import Lists
from warmlp.milp.tree.tree import Tree

_NO_BOXES = np.zeros((0, 0))


def _grown(array: NDArray[Any], size: int) -> NDArray[Any]:
    larger = np.zeros((size, *array.shape[1:]), array.dtype)
    larger[: len(array)] = array
    return larger


def _packed(lists: Lists, count: int, room: int) -> Lists:
    """The vectors of the first `count` nodes, in order and without gaps, and `room` to spare."""
    sizes = lists.span[:count, 1] - lists.span[:count, 0]
    span, used = np.zeros_like(lists.span), int(sizes.sum())
    span[:count, 1] = np.cumsum(sizes)
    span[:count, 0] = span[:count, 1] - sizes
    live = np.arange(used) + np.repeat(lists.span[:count, 0] - span[:count, 0], sizes)
    size = 2 * (used + room) + count if room else used
    return Lists(
        span, _grown(lists.at[live], size), _grown(lists.value[live], size), np.array([used])
    )


class Nodes:
    """Arrays by node, of which the first `count` entries are in use."""

    def __init__(self, tree: Tree) -> None:
        count = self.count = tree.node_count
        self.links = Links(
            np.append(-1, tree._parents.repeat(2)),
            np.append(0, tree._columns.repeat(2)),
            np.append(0.0, tree._splits.repeat(2)),
            tree._infeasible.copy(),
            np.full(count, -np.inf),
        )
        self.status = tree._bases.copy()
        self.distance = np.zeros(count)
        """How far a new node moves its column from the parent's solution; 0 once it is solved."""
        proofs = tree._proofs
        span = np.column_stack([proofs.indptr[:-1], proofs.indptr[1:]]).astype(np.int64)
        at, value = proofs.indices.astype(np.int32), proofs.data.copy()
        self._proofs = Lists(span, at, value, np.array([len(at)]))
        self._changes = Lists(np.zeros_like(span), at[:0], value[:0], np.array([0]))

    def _by_node(self) -> list[NDArray[Any]]:
        return [*self.links, self.status, self.distance, self._proofs.span, self._changes.span]

    def _reserve(self, count: int) -> None:
        if count > len(self.status):
            arrays = [_grown(array, count + count // 2 + 64) for array in self._by_node()]
            self.links, self.status, self.distance = Links(*arrays[:5]), arrays[5], arrays[6]
            self._proofs = self._proofs._replace(span=arrays[7])
            self._changes = self._changes._replace(span=arrays[8])

    def branch(self, parents: Ints, columns: Ints, values: Floats) -> Ints:
        """Split each parent's column at the floor of its value. Returns the down children."""
        first, self.count = self.count, self.count + 2 * len(parents)
        self._reserve(self.count)
        links, new, above = self.links, slice(first, self.count), parents.repeat(2)
        links.parent[new], links.column[new] = above, columns.repeat(2)
        links.split[new] = np.floor(values).repeat(2)
        links.infeasible[new], links.bound[new] = False, links.bound[above]
        self.status[new] = self.status[above]
        self.distance[first : self.count : 2] = fraction = values % 1.0
        self.distance[first + 1 : self.count : 2] = 1.0 - fraction
        self._proofs.span[new] = self._changes.span[new] = 0
        return np.arange(first, self.count, 2)

    def retain(self, first: int, pairs: Ints) -> Ints:
        """Of the leaves from `first` on, keep only these down children and their siblings."""
        kept = (pairs[:, None] + np.arange(2)).ravel()
        self.count = first + len(kept)
        for array in self._by_node():
            array[first : self.count] = array[kept]
        return np.arange(first, self.count, 2)

    def store_proofs(self, nodes: Ints, multipliers: Floats, infeasible: Mask) -> None:
        """Give each node its row of `multipliers`."""
        owners, rows = np.nonzero(multipliers)
        if self._proofs.used[0] + len(rows) > len(self._proofs.at):
            self._proofs = _packed(self._proofs, self.count, len(rows))
        span, at, value, used = self._proofs
        edges = used[0] + owners.searchsorted(np.arange(len(nodes) + 1))
        span[nodes, 0], span[nodes, 1] = edges[:-1], edges[1:]
        at[edges[0] : edges[-1]], value[edges[0] : edges[-1]] = rows, multipliers[owners, rows]
        used[0], self.links.infeasible[nodes] = edges[-1], infeasible

    def enter(
        self,
        model: Model,
        nodes: Ints,
        cutoff: float,
        fixing: bool,
        lower: Floats = _NO_BOXES,
        upper: Floats = _NO_BOXES,
    ) -> None:
        """See `entry.enter`."""
        while True:
            done = enter(
                model, self.links, self._proofs, self._changes, nodes, cutoff, fixing, lower, upper
            )
            if done == len(nodes):
                return
            nodes, lower, upper = nodes[done:], lower[done:], upper[done:]
            self._changes = _packed(self._changes, self.count, 8 * len(model.cost) + 256)

    def reconsider(self, model: Model, cutoff: float, fixing: bool) -> Ints:
        """Work out every node's bound afresh, and return the leaves that stay below `cutoff`."""
        self.links.bound[: self.count] = -np.inf
        self._changes.span[: self.count] = self._changes.used[0] = 0
        self.enter(model, np.arange(self.count), cutoff, fixing)
        alive = self.links.bound[: self.count] < cutoff
        alive[self.links.parent[1 : self.count]] = False
        return np.flatnonzero(alive)

    def written_into(self, tree: Tree) -> Tree:
        """`tree` with these nodes in place of its own."""
        count, links = self.count, self.links
        span, at, value, _ = _packed(self._proofs, count, 0)
        proofs = (value, at, np.append(0, span[:count, 1])), (count, tree._proofs.shape[1])
        return replace(
            tree,
            _parents=links.parent[1:count:2].copy(),
            _columns=links.column[1:count:2].copy(),
            _splits=links.split[1:count:2].copy(),
            _bases=self.status[:count].copy(),
            _proofs=sparse.csr_array(*proofs),
            _infeasible=links.infeasible[:count].copy(),
        )
