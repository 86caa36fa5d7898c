"""Bounds on a changed model from a tree alone, with no LP solve."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from warmlp.core.program import LinearProgram
from warmlp.core.typed import typed
from warmlp.milp.form import Form
from warmlp.milp.search.solutions import SolutionPool
from warmlp.milp.solving import check_model
from warmlp.milp.tree.carry import carried
from warmlp.milp.tree.differences import Differences
from warmlp.milp.tree.nodes import Nodes
from warmlp.milp.tree.tree import Tree, bare_tree


class Bounds(NamedTuple):
    """The optimum lies between these, in the model's own sense. Either may be infinite."""

    lower: float
    upper: float

    @property
    def infeasible(self) -> bool:
        """Whether the tree proves that there is no solution: both are the same infinity."""
        return self.lower == self.upper and bool(np.isinf(self.lower))


@typed
def bound(lp: LinearProgram, tree: Tree) -> Bounds:
    """Bound the optimum of `lp`, which may differ from the tree's model in all but its columns.

    When minimising, `lower` is the tree's dual function: the least over all leaves of the best
    bound along the leaf's path. `upper` is the best pooled solution that is still feasible.
    When maximising they change places.
    """
    check_model(lp)
    form = Form(lp, tighten=True)
    tree = carried(tree, form, keep_cuts=True)
    pool, proven = SolutionPool(form, tree.solutions, rounded_pruning=True), np.inf
    if form.feasible:
        relaxed = replace(bare_tree(lp), _proofs=Differences.of_root(tree._relaxed_duals))
        proven = _least_leaf(form, relaxed, pool)
        form.set_cuts(tree._cuts.matrix, tree._cuts.lower)
        proven = max(proven, _least_leaf(form, tree, pool))
    return Bounds(*sorted([form.reported(proven), form.reported(pool.value)]))


def _least_leaf(form: Form, tree: Tree, pool: SolutionPool) -> float:
    nodes = Nodes(tree, form.model)
    leaves = nodes.reconsider(pool.cutoff, fixing=True)
    return pool.proven(float(nodes.links.bound[leaves].min(initial=np.inf)))
