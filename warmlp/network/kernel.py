"""The compiled loops of the primal network simplex, on a circulation whose last node is the root.

There are no artificial arcs. A tree arc that is outside its bounds is *penalised*: it keeps its
place, but is confined to the far side of that bound and pays a large cost for its distance from
it. So is one that sits on a bound and could carry no more flow towards the root. Any spanning
tree thus becomes strongly feasible, which rules out cycling, and the statuses are the whole state.

Costs and prices come in a coarse and a fine part, each on a grid on which its sums are exact. An
arc's reduced cost is `cost - price[tail] + price[head]`.

They share one file because numba's cache does not notice a change in a callee's file.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from warmlp.core.arrays import Floats, Ints, Statuses
from warmlp.core.compiled import compiled
from warmlp.core.status import BASIC, LOWER, UPPER

Links = NDArray[np.uint32]
"""Unsigned, which spares numba the test for a negative index."""

CONVERGED, STOPPED = -1, -2

_signed = cast(Callable[[Any], int], np.int64)
"""In numba, `int` leaves an unsigned number unsigned."""


class Arcs(NamedTuple):
    """Arrays by arc."""

    tail: Links
    head: Links
    lower: Floats
    upper: Floats
    cost: Floats
    fine_cost: Floats
    status: Statuses
    direction: NDArray[np.int8]
    """Which way a non-basic arc's flow can move. Zero for tree arcs and fixed arcs."""
    penalty: NDArray[np.int8]
    """1 for an arc held above its upper bound, -1 for one held below its lower bound."""


class Tree(NamedTuple):
    """Arrays by node. `after` and `before` link the nodes in a ring, in preorder."""

    parent: Links
    arc: Links
    after: Links
    before: Links
    last: Links
    """The last node of this node's subtree."""
    size: Links
    room_up: Floats
    """How much more flow the arc to the parent can carry towards the root."""
    room_down: Floats
    price: Floats
    fine_price: Floats
    stem: Links
    """Scratch space for a path."""


@compiled
def _leader(group: Ints, node: int) -> int:
    while group[node] != node:
        group[node] = group[group[node]]
        node = group[node]
    return node


@compiled
def make_spanning(arcs: Arcs, order: Ints, root: int) -> Ints:
    """Leave exactly a spanning tree basic. `order` lists the arcs, ending with each node's slack.

    A basic arc that closes a cycle goes to its lower bound; a loose part gets a basic slack.
    Returns, by node, the node that its loose part hangs from, or else the root.
    """
    group = np.arange(root + 1)
    for arc in order:
        if arcs.status[arc] == BASIC:
            one = _leader(group, _signed(arcs.tail[arc]))
            other = _leader(group, _signed(arcs.head[arc]))
            if one == other:
                arcs.status[arc] = LOWER
            group[min(one, other)] = max(one, other)
    for node in range(root):
        if group[node] == node:
            arcs.status[order[len(order) - root + node]] = BASIC
        group[node] = _leader(group, node)
    return group


@compiled
def hang(arcs: Arcs, tree: Tree, starts: Ints, incident: Ints) -> None:
    """Link the tree. `incident[starts[v]:starts[v + 1]]` are the basic arcs at node `v`."""
    root = len(tree.parent) - 1
    tree.parent[root], tree.arc[root], tree.stem[0] = root, len(arcs.tail), root
    waiting, previous = 1, root
    while waiting:
        waiting -= 1
        node = tree.stem[waiting]
        tree.after[previous], tree.before[node] = node, previous
        tree.size[node], tree.last[node], previous = 1, node, node
        for k in range(starts[node], starts[node + 1]):
            arc = incident[k]
            if arc != tree.arc[node]:
                child = arcs.tail[arc] + arcs.head[arc] - node
                tree.parent[child], tree.arc[child], tree.stem[waiting] = node, arc, child
                waiting += 1
    tree.after[previous], tree.before[root] = root, previous
    node = tree.before[root]
    while node != root:
        parent = tree.parent[node]
        if tree.size[parent] == 1:
            tree.last[parent] = tree.last[node]
        tree.size[parent] += tree.size[node]
        node = tree.before[node]


@compiled
def balance(arcs: Arcs, tree: Tree, flow: Floats, tolerance: float) -> None:
    """Fill in the tree arcs' flows, which are zero so far, with their rooms and penalties."""
    root = len(tree.parent) - 1
    excess = np.zeros(root + 1)
    for arc in range(len(flow)):
        arcs.penalty[arc] = 0
        if arcs.tail[arc] != arcs.head[arc]:
            excess[arcs.tail[arc]] -= flow[arc]
            excess[arcs.head[arc]] += flow[arc]
    node = tree.before[root]
    while node != root:
        arc = tree.arc[node]
        upward, lower, upper = arcs.tail[arc] == node, arcs.lower[arc], arcs.upper[arc]
        excess[tree.parent[node]] += excess[node]
        value = excess[node] if upward else -excess[node]
        if abs(value - lower) <= tolerance:
            value = lower
        elif abs(value - upper) <= tolerance:
            value = upper
        if value > upper or (upward and value == upper):
            arcs.penalty[arc], lower, upper = 1, upper, np.inf
        elif value < lower or (not upward and value == lower):
            arcs.penalty[arc], lower, upper = -1, -np.inf, lower
        flow[arc] = value
        tree.room_up[node] = upper - value if upward else value - lower
        tree.room_down[node] = value - lower if upward else upper - value
        node = tree.before[node]


@compiled
def set_prices(arcs: Arcs, tree: Tree, weight: float) -> None:
    """Give each tree arc a reduced cost of zero, where a unit of violation costs `weight`."""
    root = len(tree.parent) - 1
    node = tree.after[root]
    while node != root:
        arc, parent = tree.arc[node], tree.parent[node]
        sign = 1.0 if arcs.tail[arc] == node else -1.0
        tree.price[node] = tree.price[parent] + sign * (arcs.cost[arc] + weight * arcs.penalty[arc])
        tree.fine_price[node] = tree.fine_price[parent] + sign * arcs.fine_cost[arc]
        node = tree.after[node]


@compiled(inline="always")
def _reduced(arcs: Arcs, tree: Tree, arc: int) -> tuple[float, float]:
    tail, head = arcs.tail[arc], arcs.head[arc]
    return (
        arcs.cost[arc] - tree.price[tail] + tree.price[head],
        arcs.fine_cost[arc] - tree.fine_price[tail] + tree.fine_price[head],
    )


@compiled
def _entering(arcs: Arcs, tree: Tree, start: int, block: int, precise: bool) -> tuple[int, int]:
    """The best arc of the first block that has an improving one, and where to look next."""
    tail, head, cost, direction = arcs.tail, arcs.head, arcs.cost, arcs.direction
    price, fine_cost, fine_price = tree.price, arcs.fine_cost, tree.fine_price
    best, chosen, seen = 0.0, CONVERGED, 0
    while chosen == CONVERGED and seen < len(tail):
        stop = min(start + block, len(tail))
        for arc in range(np.uint64(start), np.uint64(stop)):
            reduced = cost[arc] - price[tail[arc]] + price[head[arc]]
            if precise:
                reduced += fine_cost[arc] - fine_price[tail[arc]] + fine_price[head[arc]]
            if direction[arc] * reduced < best:
                best, chosen = direction[arc] * reduced, _signed(arc)
        seen += stop - start
        start = stop % len(tail)
    return chosen, start


@compiled
def _ratio_test(tree: Tree, source: int, sink: int, room: float) -> tuple[int, int, bool, float]:
    """Follow the cycle apex → source → sink → apex to the last arc that blocks it.

    Returns the apex, the node below that arc (-1 for the entering arc, which has `room`),
    whether it is on the sink's side, and the flow that fits.
    """
    down, up, below_down, below_up = room, np.inf, -1, -1
    while source != sink:
        if tree.size[source] < tree.size[sink]:
            if tree.room_down[source] < down:
                down, below_down = tree.room_down[source], source
            source = tree.parent[source]
        else:
            if tree.room_up[sink] <= up:
                up, below_up = tree.room_up[sink], sink
            sink = tree.parent[sink]
    return (source, below_up, True, up) if up <= down else (source, below_down, False, down)


@compiled(inline="always")
def _push_up(tree: Tree, node: int, apex: int, amount: float) -> None:
    while node != apex:
        tree.room_up[node] -= amount
        tree.room_down[node] += amount
        node = tree.parent[node]


@compiled(inline="always")
def _link(tree: Tree, first: int, second: int) -> None:
    tree.after[first], tree.before[second] = second, first


@compiled
def _cut(tree: Tree, top: int, apex: int) -> None:
    """Take `top`'s subtree out of the ring. Sizes from the apex up are left, for `_graft`."""
    end, previous = tree.last[top], tree.before[top]
    _link(tree, previous, tree.after[end])
    node = tree.parent[top]
    while tree.last[node] == end:
        tree.last[node] = previous
        node = tree.parent[node]
    node = tree.parent[top]
    while node != apex:
        tree.size[node] -= tree.size[top]
        node = tree.parent[node]


@compiled
def _turn(tree: Tree, top: int, new_top: int) -> None:
    """Hang a subtree that was cut out from another of its nodes."""
    length, node = 0, new_top
    while node != top:
        tree.stem[length] = node
        length, node = length + 1, tree.parent[node]
    for k in range(length - 1, -1, -1):
        child = tree.stem[k]
        end = tree.last[child]
        if tree.last[top] == end:
            tree.last[top] = tree.before[child]
        else:
            _link(tree, tree.before[child], tree.after[end])
        _link(tree, end, top)
        tree.last[child] = tree.last[top]
        tree.size[top], tree.size[child] = tree.size[top] - tree.size[child], tree.size[top]
        tree.parent[top], tree.arc[top] = child, tree.arc[child]
        tree.room_up[top], tree.room_down[top] = tree.room_down[child], tree.room_up[child]
        top = child


@compiled
def _graft(tree: Tree, top: int, parent: int, apex: int) -> None:
    """Make a subtree that was cut out the first child of `parent`."""
    tree.parent[top] = parent
    _link(tree, tree.last[top], tree.after[parent])
    _link(tree, parent, top)
    node = parent
    while tree.last[node] == parent:
        tree.last[node] = tree.last[top]
        node = tree.parent[node]
    while parent != apex:
        tree.size[parent] += tree.size[top]
        parent = tree.parent[parent]


@compiled
def _shift_prices(tree: Tree, top: int, coarse: float, fine: float) -> None:
    """Walks in from both ends of the subtree, since two chains of loads overlap in time."""
    price, fine_price, after, before = tree.price, tree.fine_price, tree.after, tree.before
    front, back = np.uint32(top), tree.last[top]
    for _ in range(tree.size[top] // 2):
        price[front] += coarse
        price[back] += coarse
        if fine:
            fine_price[front] += fine
            fine_price[back] += fine
        front, back = after[front], before[back]
    if tree.size[top] % 2:
        price[front] += coarse
        fine_price[front] += fine


@compiled(inline="always")
def _rest(arcs: Arcs, arc: int, at_upper: bool) -> None:
    """Make `arc` non-basic. A penalised arc has reached the bound that it was beyond."""
    if arcs.penalty[arc]:
        at_upper, arcs.penalty[arc] = arcs.penalty[arc] > 0, 0
    arcs.status[arc] = UPPER if at_upper else LOWER
    arcs.direction[arc] = 0 if arcs.lower[arc] == arcs.upper[arc] else -1 if at_upper else 1


@compiled
def _exchange(arcs: Arcs, tree: Tree, arc: int, inside: int, top: int, apex: int) -> None:
    """Hang `top`'s subtree from `arc`, whose end `inside` lies in it."""
    coarse, fine = _reduced(arcs, tree, arc)
    sign = 1.0 if arcs.tail[arc] == inside else -1.0
    _cut(tree, top, apex)
    _turn(tree, top, inside)
    _graft(tree, inside, _signed(arcs.tail[arc] + arcs.head[arc]) - inside, apex)
    _shift_prices(tree, inside, sign * coarse, sign * fine)
    tree.arc[inside], arcs.status[arc], arcs.direction[arc] = arc, BASIC, 0


@compiled
def _pivot(arcs: Arcs, tree: Tree, arc: int) -> bool:
    """Push flow round the cycle of `arc`, unless nothing blocks it."""
    rising, room = arcs.direction[arc] > 0, arcs.upper[arc] - arcs.lower[arc]
    tail, head = _signed(arcs.tail[arc]), _signed(arcs.head[arc])
    source, sink = (tail, head) if rising else (head, tail)
    apex, top, at_sink, amount = _ratio_test(tree, source, sink, room)
    if amount == np.inf:
        return False
    if amount > 0:
        _push_up(tree, sink, apex, amount)
        _push_up(tree, source, apex, -amount)
    if top < 0:
        _rest(arcs, arc, rising)
        return True
    leaving, inside = tree.arc[top], sink if at_sink else source
    _rest(arcs, leaving, (arcs.tail[leaving] == top) == at_sink)
    _exchange(arcs, tree, arc, inside, top, apex)
    tree.room_up[inside] = amount if at_sink else room - amount
    tree.room_down[inside] = room - amount if at_sink else amount
    return True


@compiled
def run(
    arcs: Arcs, tree: Tree, budget: int, start: int, block: int, precise: bool
) -> tuple[int, int, int]:
    """Pivot. Returns the ending, the pivots, and the arc at which pricing goes on.

    The ending is `CONVERGED`, `STOPPED`, or an improving arc whose cycle nothing blocks.
    """
    pivots = 0
    while True:
        arc, following = _entering(arcs, tree, start, block, precise)
        if arc == CONVERGED or pivots == budget:
            return CONVERGED if arc == CONVERGED else STOPPED, pivots, start
        if not _pivot(arcs, tree, arc):
            return arc, pivots, start
        pivots, start = pivots + 1, following


@compiled
def _first_to_tighten(
    arcs: Arcs, tree: Tree, top: int, sign: int, most: float, at: tuple[Ints, Ints], mark: Ints
) -> tuple[int, int]:
    """The arc, with its end in `top`'s subtree, that stops the prices there from moving by
    `sign * most`; or -1. `at` lists the arcs at each node. `mark` is scratch space."""
    (starts, incident), stamp, node = at, tree.arc[top], top
    for k in range(tree.size[top]):
        tree.stem[k], mark[node] = node, stamp
        node = tree.after[node]
    chosen, inside, least, fine_least = -1, -1, most, 0.0
    for node in tree.stem[: tree.size[top]]:
        for arc in incident[starts[node] : starts[node + 1]]:
            direction, outward = arcs.direction[arc], 1 if arcs.tail[arc] == node else -1
            other = arcs.tail[arc] + arcs.head[arc] - node
            if mark[other] != stamp and direction * outward * sign > 0:
                coarse, fine = _reduced(arcs, tree, arc)
                if (direction * coarse - least) + (direction * fine - fine_least) < 0:
                    chosen, inside = arc, node
                    least, fine_least = direction * coarse, direction * fine
    return chosen, inside


@compiled
def lift_penalties(arcs: Arcs, tree: Tree, weight: float, at: tuple[Ints, Ints]) -> None:
    """Turn an optimal tree whose penalised arcs sit on their bounds into an optimal basis.

    Each penalty falls until it is gone or another arc takes its arc's place. No flow moves.
    """
    mark = np.full(len(tree.parent), -1)
    for arc in range(len(arcs.tail)):
        if arcs.penalty[arc]:
            upward = tree.arc[arcs.tail[arc]] == arc
            top = _signed(arcs.tail[arc] if upward else arcs.head[arc])
            sign = -arcs.penalty[arc] * (1 if upward else -1)
            entering, inside = _first_to_tighten(arcs, tree, top, sign, weight, at, mark)
            if entering < 0:
                arcs.penalty[arc] = 0
                _shift_prices(tree, top, sign * weight, 0.0)
            else:
                tail, head = _signed(arcs.tail[entering]), _signed(arcs.head[entering])
                _rest(arcs, arc, True)
                _exchange(arcs, tree, entering, inside, top, _ratio_test(tree, tail, head, 0.0)[0])
