"""The open nodes, and the order in which they are taken."""

import heapq

import numpy as np

from warmlp.core.arrays import Ints
from warmlp.milp.options import SearchRule
from warmlp.milp.tolerances import NOISE
from warmlp.milp.tree.nodes import Nodes

_PLUNGE = 0.4
"""A plunge goes on while its bound is within this share of the way to the cutoff."""


class Frontier:
    """A heap of open nodes, and the children that plunges will take next."""

    def __init__(self, nodes: Nodes, rule: SearchRule, leaves: Ints) -> None:
        self._nodes, self._rule = nodes, rule
        self._heap: list[tuple[float, int]] = []
        self._next: list[int] = []
        self._taken, self._level = 0, -np.inf
        """The nodes taken since `stalled` last looked, and the bound that it saw."""
        self.push(leaves)

    def push(self, ids: Ints) -> None:
        """Open nodes. Among equals, the latest comes first."""
        keys = np.zeros(len(ids)) if self._rule == "depth" else self._nodes.links.bound[ids]
        for entry in zip(keys.tolist(), (-ids).tolist(), strict=True):
            heapq.heappush(self._heap, entry)

    def push_children(self, preferred: Ints, others: Ints, cutoff: float) -> None:
        """Open pairs of siblings, and go on with one of each where the rule says so."""
        bound = self._nodes.links.bound
        closed = bound[preferred] >= cutoff
        preferred, others = np.where(closed, others, preferred), others[~closed]
        self.push(others[bound[others] < cutoff])
        reach = -np.inf if self._rule == "best" else cutoff
        if self._rule == "plunge" and self._heap and np.isfinite(cutoff - self._heap[0][0]):
            reach = cutoff - (1.0 - _PLUNGE) * (cutoff - self._heap[0][0])
        near = bound[preferred] < reach
        self._next += preferred[near].tolist()
        self.push(preferred[~near])

    def pop(self, count: int, cutoff: float) -> Ints:
        """Up to `count` nodes whose bounds are below `cutoff`."""
        bound, heap = self._nodes.links.bound, self._heap
        waiting = [node for node in self._next if bound[node] < cutoff]
        taken, self._next = waiting[:count], waiting[count:]
        while heap and len(taken) < count:
            node = -heapq.heappop(heap)[1]
            if bound[node] < cutoff:
                taken.append(node)
            elif self._rule != "depth":
                heap.clear()
        self._taken += len(taken)
        return np.array(taken, np.int64)

    def stalled(self, patience: float) -> bool:
        """Whether the bound is where it was `patience` nodes ago. It looks only that often."""
        if self._taken < patience:
            return False
        before, self._level, self._taken = self._level, self.lowest(), 0
        return self._level < np.inf and self._level <= before + NOISE * abs(self._level)

    def waiting(self, cutoff: float) -> int:
        """How many open nodes have bounds below `cutoff`."""
        ids = self._next + [-node for _, node in self._heap]
        return int(np.count_nonzero(self._nodes.links.bound[ids] < cutoff))

    def lowest(self) -> float:
        """The least bound of an open node."""
        entries = self._heap if self._rule == "depth" else self._heap[:1]
        ids = self._next + [-node for _, node in entries]
        return float(self._nodes.links.bound[ids].min(initial=np.inf))
