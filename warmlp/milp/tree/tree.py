"""A branch-and-bound tree as a value."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from warmlp.core.arrays import Floats, Ints, Mask, Statuses, frozen
from warmlp.core.program import LinearProgram
from warmlp.core.status import NO_BASIS
from warmlp.milp.cuts.pool import CutPool
from warmlp.milp.tree.differences import Differences
from warmlp.milp.tree.keep import kept_nodes

HISTORY_ROWS = 5
"""By column: the sums of unit gains down and up, their two counts, and the count of probes."""


@dataclass(frozen=True, eq=False, repr=False)
class Tree:
    """What a solve of `model` learned: a partition of its integer points, and two pools.

    Node 0 is the root. Branching `k` gives node `_parents[k]` two children that differ from it
    in one bound: node `2k + 1` has `_columns[k] <= _splits[k]`, and node `2k + 2` the rest.
    Bases and multipliers are by column, row and cut, and belong to the minimisation.
    """

    model: LinearProgram
    solutions: Floats
    """The solution pool, a row for each. Some may be feasible only for an earlier model."""
    _cuts: CutPool
    _parents: Ints
    _columns: Ints
    _splits: Floats
    _bases: Differences
    _proofs: Differences
    """Each node's duals, or its Farkas ray where `_infeasible`; until solved, its parent's."""
    _infeasible: Mask
    _relaxed_basis: Statuses
    _relaxed_duals: Floats
    """Those of the LP relaxation itself, before any cut or tightened bound."""
    _history: Floats
    handed_over: bool = False
    """Whether the engine `auto` left the search to the native solver, and so will again."""

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                frozen(value)

    @property
    def node_count(self) -> int:
        """All nodes, leaves included."""
        return 2 * len(self._parents) + 1

    @property
    def cut_count(self) -> int:
        """The cuts in the pool."""
        return len(self._cuts)

    @property
    def depth(self) -> int:
        """The level of the deepest node. The root's is 0."""
        return int(self._levels.max())

    @cached_property
    def _levels(self) -> Ints:
        levels = [0]
        for parent in self._parents.tolist():
            levels += [levels[parent] + 1] * 2
        return np.array(levels)

    def keep(self, rule: str) -> "Tree":
        """The top of the tree, with both pools.

        `nodes:K` and `percent:T` keep the nodes that were made first. `level:K` keeps those down
        to level K, and `depth:R` down to R times the tree's depth. `all` keeps every node, and
        `nodes:0` the root and the pools alone.
        """
        if rule == "all":
            return self
        kept = kept_nodes(rule, self._levels)
        pairs = kept[1::2]
        return replace(
            self,
            _parents=(np.cumsum(kept) - 1)[self._parents[pairs]],
            _columns=self._columns[pairs],
            _splits=self._splits[pairs],
            _bases=self._bases.take(kept),
            _proofs=self._proofs.take(kept),
            _infeasible=self._infeasible[kept],
        )

    def __repr__(self) -> str:
        return (
            f"Tree({self.node_count} nodes, {self.cut_count} cuts, {len(self.solutions)} solutions)"
        )


def bare_tree(lp: LinearProgram) -> Tree:
    """A root that knows nothing."""
    (m, n), none = lp.shape, np.zeros(0, np.int64)
    return Tree(
        lp,
        np.zeros((0, n)),
        CutPool.empty(m, n),
        none,
        none,
        np.zeros(0),
        Differences.of_root(np.zeros(n + m)),
        Differences.of_root(np.zeros(m)),
        np.zeros(1, np.bool_),
        np.full(n + m, NO_BASIS, np.int8),
        np.zeros(m),
        np.zeros((HISTORY_ROWS, n)),
    )
