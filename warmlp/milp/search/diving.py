"""Diving: rounding one column at a time, in nodes that do not stay in the tree."""

import numpy as np

from warmlp.core.arrays import Floats, Ints
from warmlp.core.budget import Budget
from warmlp.milp.search.evaluation import Evaluator, Solved

_RULES = 3
_MOST_STEPS = 200


def dive(evaluator: Evaluator, solved: Solved, budget: Budget) -> None:
    """Dive from the first few nodes, side by side under each rule, turning once at a dead end."""
    nodes, at = evaluator.nodes, evaluator.model.integers
    first, lanes = nodes.count, np.arange(min(len(solved.nodes) * _RULES, 12, evaluator.width))
    solved, rules = solved.take(lanes // _RULES), (lanes % _RULES).astype(np.int64)
    for _ in range(_MOST_STEPS):
        if not len(rules) or budget.spent():
            break
        up = _rounds_up(evaluator, solved, rules)
        moves = np.where(solved.fractions > 0, np.abs(up - solved.fractions), np.inf)
        lanes, chosen = np.arange(len(rules)), moves.argmin(axis=1)
        down = nodes.branch(solved.nodes, at[chosen], solved.values[lanes, chosen])
        side = up[lanes, chosen].astype(np.int64)
        solved = evaluator.solve(down + side)
        if len(solved.nodes) < len(down):
            turned = evaluator.solve((down + 1 - side)[~np.isin(down + side, solved.nodes)])
            solved = Solved._make(map(np.concatenate, zip(solved, turned, strict=True)))
        solved = solved.take(solved.fractional)
        rules = rules[(solved.nodes - down[0]) // 2]
    nodes.count = first


def _rounds_up(evaluator: Evaluator, solved: Solved, rules: Ints) -> Floats:
    """1 or 0 by rule: to the nearest integer, always up, or towards the incumbent."""
    best, at = evaluator.pool.best, evaluator.model.integers
    guided = evaluator.relaxation.form.lean[at] >= 0 if best is None else best[at] > solved.values
    rule = rules[:, None]
    up: Floats = np.where(rule == 0, solved.fractions > 0.5, (rule == 1) | guided).astype(float)
    return up
