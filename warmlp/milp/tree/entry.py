"""Compiled entry into nodes: each one's box and bound under today's data, with no LP solve.

A tree stores only branchings and multipliers, which are valid for any data. All that depends on
the data is worked out here, in the same way during a search and when a tree is reconsidered.
"""

from typing import NamedTuple

import numpy as np

from warmlp.core.arrays import Floats, Ints, Mask
from warmlp.core.compiled import compiled
from warmlp.milp.propagation import Box, Model, inner, narrow, new_box, propagate, wake_row
from warmlp.milp.tree.differences import LONGEST_CHAIN, Lists, add_up
from warmlp.milp.tree.proofs import bound_along_ray, compute_prices, fix_by_prices, least_value


class Links(NamedTuple):
    """The nodes. An odd one has `column <= split`, and the next has `column >= split + 1`."""

    parent: Ints
    column: Ints
    split: Floats
    infeasible: Mask
    """The node's multipliers are a Farkas ray, and not duals."""
    bound: Floats


class _Scratch(NamedTuple):
    prices: Floats
    ray: Floats
    sizes: Floats
    parent_lower: Floats
    parent_upper: Floats
    multipliers: Floats
    chain: Ints


@inner
def _load_parent(
    model: Model, box: Box, links: Links, proofs: Lists, changes: Lists, node: int,
    scratch: _Scratch,
) -> None:  # fmt: skip
    """The parent's box, and the prices of its duals."""
    for j in range(len(model.cost)):
        box.lower[j], box.upper[j] = model.lower[j], model.upper[j]
    above = links.parent[node]
    while above >= 0:
        for k in range(changes.span[above, 0], changes.span[above, 1]):
            j = changes.at[k] >> 1
            if changes.at[k] & 1:
                box.upper[j] = min(box.upper[j], changes.value[k])
            else:
                box.lower[j] = max(box.lower[j], changes.value[k])
        above = links.parent[above]
    for j in range(len(model.cost)):
        scratch.parent_lower[j], scratch.parent_upper[j] = box.lower[j], box.upper[j]
    add_up(proofs, links.parent, max(links.parent[node], 0), scratch.chain, scratch.multipliers)
    compute_prices(model, box, scratch.multipliers, False, scratch.prices, scratch.sizes)


@inner
def _record(model: Model, box: Box, changes: Lists, node: int, scratch: _Scratch) -> None:
    """List how the box differs from the parent's: `2 j` is a lower bound, `2 j + 1` an upper."""
    k = changes.span[node, 0] = changes.used[0]
    for j in range(len(model.cost)):
        if box.lower[j] > scratch.parent_lower[j]:
            changes.at[k], changes.value[k] = 2 * j, box.lower[j]
            k += 1
        if box.upper[j] < scratch.parent_upper[j]:
            changes.at[k], changes.value[k] = 2 * j + 1, box.upper[j]
            k += 1
    changes.span[node, 1] = changes.used[0] = k


@inner
def _tighten(
    model: Model, box: Box, links: Links, node: int, cutoff: float, fixing: bool, prices: Floats
) -> float:
    """Turn the parent's box into the node's, and return the bound from the parent's duals."""
    feasible = True
    if node == 0:
        for i in range(len(box.ring)):
            wake_row(box, i)
    elif node & 1:
        feasible = narrow(model, box, links.column[node], -np.inf, links.split[node])
    else:
        feasible = narrow(model, box, links.column[node], links.split[node] + 1.0, np.inf)
    bound = least_value(box, prices) if feasible else np.inf
    if fixing and bound < cutoff:
        fix_by_prices(model, box, prices, cutoff - bound)
    wanted = fixing and bound < cutoff
    if propagate(model, box, wanted, wanted):
        return least_value(box, prices)
    return np.inf if wanted else bound


@inner
def _own_bound(
    model: Model, box: Box, links: Links, proofs: Lists, node: int, scratch: _Scratch
) -> float:
    if not proofs.whole[node] and proofs.span[node, 0] == proofs.span[node, 1]:
        return -np.inf  # Its duals are the parent's.
    add_up(proofs, links.parent, node, scratch.chain, scratch.multipliers)
    ray = links.infeasible[node]
    compute_prices(model, box, scratch.multipliers, ray, scratch.ray, scratch.sizes)
    if ray:
        return bound_along_ray(box, scratch.prices, scratch.ray)
    return least_value(box, scratch.ray)


@compiled
def enter(
    model: Model, links: Links, proofs: Lists, changes: Lists, nodes: Ints, cutoff: float,
    fixing: bool, lower: Floats, upper: Floats,
) -> int:  # fmt: skip
    """Raise the bounds of `nodes`, whose parents have been entered, and record their boxes.

    Bounds and boxes hold for the solutions below `cutoff`. The boxes of the integer columns
    also go into `lower` and `upper`, if those have rows. Returns how many nodes were entered
    before `changes` ran out of room.
    """
    box, table = new_box(model), np.zeros((5, len(model.lower)))
    rows, chain = len(model.lower) - len(model.cost), np.empty(LONGEST_CHAIN, np.int64)
    scratch = _Scratch(table[0], table[1], table[2], table[3], table[4], np.empty(rows), chain)
    loaded = -2
    for k in range(len(nodes)):
        if changes.used[0] + 2 * len(model.cost) > len(changes.at):
            return k
        node = nodes[k]
        bound = max(links.bound[node], links.bound[max(links.parent[node], 0)])
        if bound < cutoff:
            if links.parent[node] != loaded:
                _load_parent(model, box, links, proofs, changes, node, scratch)
                loaded = links.parent[node]
            for j in range(len(model.cost)):
                box.lower[j], box.upper[j] = scratch.parent_lower[j], scratch.parent_upper[j]
            bound = max(bound, _tighten(model, box, links, node, cutoff, fixing, scratch.prices))
        if bound < cutoff:
            bound = max(bound, _own_bound(model, box, links, proofs, node, scratch))
            _record(model, box, changes, node, scratch)
            for c in range(len(model.integers) if len(lower) else 0):
                lower[k, c] = box.lower[model.integers[c]]
                upper[k, c] = box.upper[model.integers[c]]
        links.bound[node] = bound
    return len(nodes)
