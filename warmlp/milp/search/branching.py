"""Choosing the column to branch on."""

import numpy as np

from warmlp.core.arrays import Floats, Ints
from warmlp.core.budget import Budget
from warmlp.core.tolerances import GAP
from warmlp.milp.options import BranchingRule
from warmlp.milp.search.evaluation import Evaluator, Solved

_MOST_PROBES = 8


def branch(
    evaluator: Evaluator, solved: Solved, rule: BranchingRule, budget: Budget
) -> tuple[Ints, Floats]:
    """Split nodes that have fractional columns: the down children, and the fractional parts."""
    at, costs, fractions = evaluator.model.integers, evaluator.pseudo_costs, solved.fractions
    lanes = np.arange(len(fractions))
    if rule == "fractional":
        scores = fractions * (1.0 - fractions)
    else:
        scores = costs.scores(at, fractions)
        doubtful = scores if rule == "strong" else scores * costs.unreliable(at)
        if doubtful.any():
            return _probe(evaluator, solved, scores, doubtful, budget)
    chosen = scores.argmax(axis=1)
    children = evaluator.nodes.branch(solved.nodes, at[chosen], solved.values[lanes, chosen])
    return children, fractions[lanes, chosen]


def _probe(
    evaluator: Evaluator, solved: Solved, scores: Floats, doubtful: Floats, budget: Budget
) -> tuple[Ints, Floats]:
    """Solve both children of each node's best candidates, and keep the best pair."""
    nodes, costs, at = evaluator.nodes, evaluator.pseudo_costs, evaluator.model.integers
    every = np.arange(len(scores))
    best = np.argsort(-doubtful, axis=1, kind="stable")[:, : min(_MOST_PROBES, evaluator.width)]
    tried = np.zeros(scores.shape, np.bool_)
    tried[every[:, None], best] = doubtful[every[:, None], best] > 0
    tried[every, scores.argmax(axis=1)] = True
    lanes, columns = np.nonzero(tried)
    first, parents = nodes.count, solved.nodes[lanes]
    down = nodes.branch(parents, at[columns], solved.values[lanes, columns])
    # A child that the budget leaves unsolved keeps its parent's bound, which is valid.
    for start in range(first, nodes.count, evaluator.most_at_once):
        if not budget.spent():
            evaluator.solve(np.arange(start, min(start + evaluator.most_at_once, nodes.count)))
    np.add.at(costs.probes, at[columns], 1.0)

    bound, cutoff = nodes.links.bound, evaluator.pool.cutoff
    gains = (
        np.where(bound[k] < cutoff, bound[k] - bound[parents], np.inf) for k in (down, down + 1)
    )
    measured, pairs = np.full(scores.shape, -1.0), np.zeros(scores.shape, np.int64)
    measured[lanes, columns], pairs[lanes, columns] = costs.score_of(*gains), down
    # Among equals, such as candidates that all close a child, the expected gains decide.
    chosen = np.where(measured == measured.max(axis=1, keepdims=True), scores, -1.0).argmax(axis=1)
    return nodes.retain(first, pairs[every, chosen]), solved.fractions[every, chosen]


def branch_on_drift(evaluator: Evaluator, solved: Solved) -> Ints:
    """Settle nodes whose values count as whole, but lose feasibility or cost when rounded.

    A big coefficient does that. Returns the children of the nodes that had to be split.
    """
    nodes, pool, at = evaluator.nodes, evaluator.pool, evaluator.model.integers
    first = nodes.count
    for node, point, lower, upper, values, _ in zip(*solved, strict=True):
        # An LP's objective is known no better than this.
        bound = nodes.links.bound[node] + GAP * (np.abs(evaluator.model.cost) @ np.abs(point))
        if bound < pool.cutoff:
            pool.complete(evaluator.relaxation, point)
        if bound < pool.cutoff and (lower < upper).any():
            k = np.where(lower < upper, np.abs(point[at] - np.rint(values)), -1.0).argmax()
            split = min(np.floor(values[k]), upper[k] - 1.0)
            nodes.branch(np.array([node]), at[[k]], np.array([split]))
    nodes.distance[first : nodes.count] = 0.0
    return np.arange(first, nodes.count)
