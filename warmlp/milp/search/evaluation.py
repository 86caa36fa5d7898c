"""Solving a batch of nodes."""

from typing import NamedTuple

import numpy as np

from warmlp.core.arrays import Floats, Ints, Mask, Statuses
from warmlp.core.tolerances import INTEGRAL
from warmlp.milp.search.pseudocosts import PseudoCosts
from warmlp.milp.search.relaxation import Relaxation
from warmlp.milp.search.solutions import SolutionPool
from warmlp.milp.tree.nodes import Nodes
from warmlp.solver import BatchSolution

_BATCH_ENTRIES = 400_000
_WIDEST = 64


class Solved(NamedTuple):
    """Nodes with their LP solutions, a row for each. All but `points` hold integer columns only."""

    nodes: Ints
    points: Floats
    lower: Floats
    upper: Floats
    values: Floats
    fractions: Floats
    """The values' fractional parts, or 0 where they count as whole."""

    def take(self, kept: Ints | Mask) -> "Solved":
        """Some of the nodes."""
        return Solved._make(array[kept] for array in self)

    @property
    def fractional(self) -> Mask:
        """The nodes that have a column to branch on."""
        return np.asarray(self.fractions.any(axis=1))


class Evaluator:
    """Solves nodes, and passes what it learns to the nodes, the pool and the pseudo-costs."""

    def __init__(
        self,
        relaxation: Relaxation,
        nodes: Nodes,
        pool: SolutionPool,
        pseudo_costs: PseudoCosts,
        fixing: bool,
    ) -> None:
        self.relaxation, self.nodes, self.pool = relaxation, nodes, pool
        self.pseudo_costs, self.fixing = pseudo_costs, fixing
        self.model = relaxation.form.model
        size = len(self.model.entries) + len(self.model.lower) + 1
        self.most_at_once = max(_BATCH_ENTRIES // size, 1)
        """The most LPs in a batch, during which no limit is looked at."""
        self.width = min(self.most_at_once, _WIDEST)
        """The most nodes to branch on at once."""

    def solve(self, ids: Ints) -> Solved:
        """Those of the nodes `ids` that may still hold a better solution after their LPs."""
        nodes, pool, at = self.nodes, self.pool, self.model.integers
        bound = nodes.links.bound
        lower, upper = np.empty((2, len(ids), len(at)))
        nodes.enter(ids, pool.cutoff, self.fixing, lower, upper)
        alive = bound[ids] < pool.cutoff
        ids, lower, upper = ids[alive], lower[alive], upper[alive]
        points = np.zeros((0, len(self.model.cost)))
        if len(ids):
            status = nodes.bases(ids)
            results = self.relaxation.solve(lower, upper, status)
            self.record(ids, status, results)
            pool.offer(results.values[results.optimal] if results.rays else results.values)
            alive = bound[ids] < pool.cutoff
            ids, lower, upper, points = (
                ids[alive],
                lower[alive],
                upper[alive],
                results.values[alive],
            )
        values = np.minimum(np.maximum(points[:, at], lower), upper)
        fractions = values - np.floor(values)
        fractions[np.abs(fractions - 0.5) >= 0.5 - INTEGRAL] = 0.0
        return Solved(ids, points, lower, upper, values, fractions)

    def record(self, ids: Ints, status: Statuses, results: BatchSolution) -> None:
        """Store the bases, bounds and multipliers of solved nodes."""
        nodes, links, infeasible = self.nodes, self.nodes.links, ~results.optimal
        for case, ray in results.rays.items():
            results.objectives[case], results.duals[case] = np.inf, ray
        if results.rays:
            status[infeasible] = nodes.bases(ids[infeasible])
        nodes.store(ids, status, results.duals, infeasible)
        links.bound[ids] = np.maximum(links.bound[ids], results.objectives)
        new = ids[(nodes.distance[ids] > INTEGRAL) & ~infeasible]
        gains = links.bound[new] - links.bound[links.parent[new]]
        self.pseudo_costs.observe(1 - new % 2, links.column[new], gains / nodes.distance[new])
        nodes.distance[ids] = 0.0
