"""The nodes of a tree while it grows."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from warmlp.core.arrays import Floats, Ints, Mask, Statuses
from warmlp.core.status import fit_to_bounds
from warmlp.milp.propagation import Model
from warmlp.milp.tree.differences import (
    Lists,
    as_differences,
    as_lists,
    bases_of,
    grown,
    packed,
    store,
)
from warmlp.milp.tree.entry import Links, enter
from warmlp.milp.tree.tree import Tree

_NO_BOXES = np.zeros((0, 0))
_STATUSES = np.arange(4, dtype=np.int8)[:, None]


class Nodes:
    """Arrays by node, of which the first `count` entries are in use."""

    def __init__(self, tree: Tree, model: Model) -> None:
        count = self.count = tree.node_count
        self.links = Links(
            np.append(-1, tree._parents.repeat(2)),
            np.append(0, tree._columns.repeat(2)),
            np.append(0.0, tree._splits.repeat(2)),
            tree._infeasible.copy(),
            np.full(count, -np.inf),
        )
        self.distance = np.zeros(count)
        """How far a new node moves its column from the parent's solution; 0 once it is solved."""
        self._bases, self._proofs = as_lists(tree._bases), as_lists(tree._proofs)
        span, whole, at, value, _ = self._proofs
        self._changes = Lists(np.zeros_like(span), whole.copy(), at[:0], value[:0], np.array([0]))
        self._model, self._rows = model, len(model.lower) - len(model.cost)
        self._fits = fit_to_bounds(_STATUSES, model.lower, model.upper)

    def _by_node(self) -> list[NDArray[Any]]:
        lists = self._bases, self._proofs, self._changes
        return [*self.links, self.distance, *(array for own in lists for array in own[:2])]

    @property
    def bytes(self) -> int:
        """The memory that they take, with the room to grow."""
        lists = self._bases, self._proofs, self._changes
        entries = [array for own in lists for array in (own.at, own.value)]
        return sum(array.nbytes for array in self._by_node() + entries)

    def _reserve(self, count: int) -> None:
        if count > len(self.distance):
            size = count + count // 2 + 64
            self.links = Links._make(grown(array, size) for array in self.links)
            self.distance = grown(self.distance, size)
            self._bases, self._proofs, self._changes = (
                own._replace(span=grown(own.span, size), whole=grown(own.whole, size))
                for own in (self._bases, self._proofs, self._changes)
            )

    def branch(self, parents: Ints, columns: Ints, values: Floats) -> Ints:
        """Split each parent's column at the floor of its value. Returns the down children."""
        first, self.count = self.count, self.count + 2 * len(parents)
        self._reserve(self.count)
        links, new, above = self.links, slice(first, self.count), parents.repeat(2)
        links.parent[new], links.column[new] = above, columns.repeat(2)
        links.split[new] = np.floor(values).repeat(2)
        links.infeasible[new], links.bound[new] = False, links.bound[above]
        self.distance[first : self.count : 2] = fraction = values % 1.0
        self.distance[first + 1 : self.count : 2] = 1.0 - fraction
        self._bases.span[new] = self._proofs.span[new] = self._changes.span[new] = 0
        self._bases.whole[new] = self._proofs.whole[new] = False
        return np.arange(first, self.count, 2)

    def retain(self, first: int, pairs: Ints) -> Ints:
        """Of the leaves from `first` on, keep only these down children and their siblings."""
        kept = (pairs[:, None] + np.arange(2)).ravel()
        self.count = first + len(kept)
        for array in self._by_node():
            array[first : self.count] = array[kept]
        return np.arange(first, self.count, 2)

    def bases(self, nodes: Ints) -> Statuses:
        """Each node's last basis, or its parent's if it has not been solved."""
        return bases_of(self._bases, self.links.parent, nodes, self._rows, self._fits)

    def store(self, nodes: Ints, bases: Statuses, multipliers: Floats, infeasible: Mask) -> None:
        """Give each of some leaves, or the root, its rows of `bases` and `multipliers`."""
        statuses = np.maximum(bases, 0.0)
        self._bases = self._stored(self._bases, nodes, statuses, np.zeros_like(infeasible))
        self._proofs = self._stored(self._proofs, nodes, multipliers, infeasible)
        self.links.infeasible[nodes] = infeasible

    def _stored(self, lists: Lists, nodes: Ints, vectors: Floats, whole: Mask) -> Lists:
        if lists.used[0] + vectors.size > len(lists.at):
            lists = packed(lists, self.count, vectors.size)
        store(lists, self.links.parent, nodes, np.ascontiguousarray(vectors, np.float64), whole)
        return lists

    def enter(
        self,
        nodes: Ints,
        cutoff: float,
        fixing: bool,
        lower: Floats = _NO_BOXES,
        upper: Floats = _NO_BOXES,
    ) -> None:
        """See `entry.enter`."""
        model = self._model
        while True:
            done = enter(
                model, self.links, self._proofs, self._changes, nodes, cutoff, fixing, lower, upper
            )
            if done == len(nodes):
                return
            nodes, lower, upper = nodes[done:], lower[done:], upper[done:]
            self._changes = packed(self._changes, self.count, 8 * len(model.cost) + 256)

    def reconsider(self, cutoff: float, fixing: bool) -> Ints:
        """Work out every node's bound afresh, and return the leaves that stay below `cutoff`."""
        self.links.bound[: self.count] = -np.inf
        self._changes.span[: self.count] = self._changes.used[0] = 0
        self.enter(np.arange(self.count), cutoff, fixing)
        alive = self.links.bound[: self.count] < cutoff
        alive[self.links.parent[1 : self.count]] = False
        return np.flatnonzero(alive)

    def written_into(self, tree: Tree) -> Tree:
        """`tree` with these nodes in place of its own."""
        count, links = self.count, self.links
        return replace(
            tree,
            _parents=links.parent[1:count:2].copy(),
            _columns=links.column[1:count:2].copy(),
            _splits=links.split[1:count:2].copy(),
            _bases=as_differences(self._bases, count, len(self._model.lower)),
            _proofs=as_differences(self._proofs, count, self._rows),
            _infeasible=links.infeasible[:count].copy(),
        )
