"""Stage 1: the primal network simplex, started from any statuses at all."""

import math

import numpy as np
from scipy import sparse

from warmlp.core.arrays import Floats, Ints
from warmlp.core.errors import BackendError
from warmlp.core.status import BASIC, LOWER, UPPER, SolveStatus
from warmlp.models.network import Network
from warmlp.network import grids, kernel
from warmlp.network.diagnosis import Diagnosis, bottleneck, unbounded_along
from warmlp.network.stage import Marks, Point, StageBudget, StageEnd

NOISE = 1e-13
"""The share of a sum's terms that is put down to rounding, where the data are not decimals."""

_SLICE = 20_000
_MOST_ROUNDS = 50
_MOST_REJOINS = 4
_EASING = 2.0 ** np.arange(-6, 6)


class NetworkSimplex:
    """The network as a circulation: a node's slack is an arc to it from the root.

    The slack's flow is the node's row activity in the LP, so a tree and a basis have the same
    statuses. `marks` are the statuses that the tree starts from, after repair.
    """

    def __init__(self, network: Network, marks: Marks) -> None:
        self._network = network
        self._root = nodes = len(network.nodes)
        count = len(network.tail) + nodes
        self._block = max(math.isqrt(count), 10)
        # Tables list a node's arcs together, but a block prices best as a sample of them all.
        rows = -(-count // self._block)
        order = np.arange(rows * self._block).reshape(self._block, rows).T.ravel()
        self._original = order[order < count]
        self._place = np.empty(count, dtype=np.int64)
        self._place[self._original] = np.arange(count)

        self._cost_scale = grids.decimal_scale(network.cost)
        self._cost = grids.scaled(self._mixed(network.cost, np.zeros(nodes)), self._cost_scale)
        self._weight, self._levels = grids.penalty_weight(self._cost, nodes), 0
        self._arcs = self._new_arcs(marks)
        links = (np.zeros(nodes + 1, dtype=np.uint32) for _ in range(6))
        amounts = (np.zeros(nodes + 1) for _ in range(4))
        self._tree = kernel.Tree._make([*links, *amounts, np.zeros(nodes + 1, dtype=np.uint32)])
        part = kernel.make_spanning(self._arcs, self._place, nodes)
        for _ in range(_MOST_REJOINS):
            if (part == nodes).all() or not self._rejoin(part):
                break
        self.marks = self._marks()

    def _mixed(self, by_arc: np.ndarray, by_node: np.ndarray) -> np.ndarray:
        mixed: np.ndarray = np.concatenate([by_arc, by_node])[self._original]
        return mixed

    def _new_arcs(self, marks: Marks) -> kernel.Arcs:
        network, nodes, count = self._network, self._root, len(self._place)
        least, most = network.outflow_bounds
        lower, upper = self._mixed(network.lower, least), self._mixed(network.capacity, most)
        # Within this scale, totals that differ as decimals also differ in `Network.surplus`.
        largest_scale = grids.EXACT_SUM / 8 / max(np.abs(network.supply).sum(), 1.0)
        self._flow_scale = grids.decimal_scale(np.concatenate([lower, upper]), largest_scale)
        return kernel.Arcs(
            self._mixed(network.tail, np.full(nodes, nodes)).astype(np.uint32),
            self._mixed(network.head, np.arange(nodes)).astype(np.uint32),
            grids.scaled(lower, self._flow_scale),
            grids.scaled(upper, self._flow_scale),
            np.zeros(count),
            np.zeros(count),
            self._mixed(*marks),
            np.zeros(count, dtype=np.int8),
            np.zeros(count, dtype=np.int8),
        )

    def _marks(self) -> Marks:
        return Marks(*np.split(self._arcs.status[self._place], [-self._root]))

    def _incidence(self, chosen: Ints) -> tuple[Ints, Ints]:
        """The `chosen` arcs at each node, as the starts and the entries of a list."""
        ends = np.concatenate([self._arcs.tail[chosen], self._arcs.head[chosen]])
        entries = np.ones(len(ends), dtype=np.int8), (ends, np.arange(len(ends)))
        by_node = sparse.csr_array(entries, shape=(self._root + 1, len(ends)))
        return by_node.indptr.astype(np.int64), np.tile(chosen, 2)[by_node.indices]

    def _rebuild(self) -> Floats:
        """Derive everything from the statuses alone. Returns each arc's bound violation."""
        arcs = self._arcs
        at_lower, at_upper = arcs.status == LOWER, arcs.status == UPPER
        arcs.direction[:] = (at_lower.view(np.int8) - at_upper) * (arcs.lower < arcs.upper)
        basic = np.flatnonzero(arcs.status == BASIC)
        kernel.hang(arcs, self._tree, *self._incidence(basic))
        self._flow = flow = np.where(at_upper, arcs.upper, arcs.lower)
        flow[basic] = 0.0
        size = float(np.abs(flow).sum())
        exact = self._flow_scale is not None and size < grids.EXACT_SUM
        kernel.balance(arcs, self._tree, flow, 0.0 if exact else NOISE * size)
        # A path from the root has one slack, and at most all the other penalised arcs.
        levels = 2 + np.count_nonzero(arcs.penalty[basic] * (arcs.tail[basic] != self._root))
        if levels > self._levels:
            self._set_costs(self._cost, int(levels))
        # A resumed run should not always price the same arcs first.
        self._next_arc = int(basic.sum()) * 7919 % len(flow)
        kernel.set_prices(arcs, self._tree, 0.0)
        return np.maximum(np.maximum(arcs.lower - flow, flow - arcs.upper), 0.0)

    def _rejoin(self, part: Ints) -> bool:
        """Hang loose parts, which removed arcs leave, from their cheapest way out to the rest.

        That brings their prices back to about what they were. Says whether any had a way out.
        """
        arcs, price, root = self._arcs, self._tree.price, self._root
        self._rebuild()
        rising = arcs.direction > 0
        source = part[np.where(rising, arcs.tail, arcs.head)]
        sink = part[np.where(rising, arcs.head, arcs.tail)]
        ways = np.flatnonzero((arcs.direction != 0) & (source != root) & (sink == root))
        reduced = arcs.cost[ways] - price[arcs.tail[ways]] + price[arcs.head[ways]]
        ways = ways[np.argsort(arcs.direction[ways] * reduced, kind="stable")]
        tops, cheapest = np.unique(source[ways], return_index=True)
        arcs.status[self._place[tops - root]] = LOWER
        arcs.status[ways[cheapest]] = BASIC
        part[np.isin(part, tops)] = root
        return bool(len(tops))

    def _set_costs(self, cost: Floats, levels: int) -> None:
        arcs, self._cost, self._levels = self._arcs, cost, levels
        arcs.cost[:], arcs.fine_cost[:] = grids.split(cost, levels * self._weight, self._root)
        self._precise = bool(arcs.fine_cost.any())

    def _run(self, pivots: int) -> tuple[int, int]:
        ending, taken, self._next_arc = kernel.run(
            self._arcs, self._tree, pivots, self._next_arc, self._block, self._precise
        )
        return ending, taken

    def _cycle(self, arc: int) -> list[int]:
        """The arcs of the cycle that `arc` closes, in the direction of `arc`."""
        tree, source, sink = self._tree, self._arcs.tail[arc], self._arcs.head[arc]
        up, down = [arc], []
        while source != sink:
            if tree.size[source] < tree.size[sink]:
                down.append(int(tree.arc[source]))
                source = tree.parent[source]
            else:
                up.append(int(tree.arc[sink]))
                sink = tree.parent[sink]
        return up + down[::-1]

    def _ease_in(self, budget: StageBudget) -> None:
        """Mend a warm tree under penalties that grow from a share of a typical cost.

        The full penalty at once would scatter prices that are nearly right.
        """
        arcs = self._arcs
        costs = np.abs(self._cost[(arcs.status == BASIC) & (self._cost != 0)])
        if len(costs) and np.count_nonzero(arcs.penalty) > 1:
            for weight in grids.power_of_two_above(float(np.median(costs))) * _EASING:
                if grids.exact_grid(self._levels * self._weight) <= weight < self._weight:
                    self._optimise(budget, weight)

    def _optimise(self, budget: StageBudget, weight: float) -> int:
        """Pivot with penalties of `weight`, until one of `kernel.run`'s endings."""
        arcs = self._arcs
        kernel.set_prices(arcs, self._tree, weight)
        while True:
            allowed = budget.allowed_pivots(_SLICE)
            ending, taken = self._run(allowed)
            budget.spend(1, taken)
            if ending >= 0 and weight == self._weight and self._precise and not self._cost_scale:
                cycle = self._cycle(ending)
                total = arcs.cost[cycle].sum() + arcs.fine_cost[cycle].sum()
                if -total <= NOISE * np.abs(self._cost[cycle]).sum():
                    arcs.fine_cost[ending] -= total  # The cycle is free, but for rounding.
                    continue
            if ending != kernel.STOPPED or not allowed:
                return ending

    def solve(self, budget: StageBudget) -> StageEnd:
        """Every verdict comes from a tree that was just rebuilt, so no rounding builds up."""
        ray: Diagnosis | None = None
        for attempt in range(_MOST_ROUNDS):
            violation, spent = self._rebuild(), budget.pivots
            if not violation.any() and self._run(0)[0] == kernel.CONVERGED:
                if ray is not None:
                    return StageEnd(SolveStatus.UNBOUNDED, self._marks(), diagnosis=ray)
                return StageEnd(SolveStatus.OPTIMAL, self._marks(), self._point())
            # A run that is stopped and resumed would undo its own work by easing in again.
            if not attempt and budget.limits.pivots is None:
                self._ease_in(budget)
            ending = self._optimise(budget, self._weight)
            if ending >= 0:
                # The cycle proves nothing until some flow is feasible, so look for that alone.
                ray = unbounded_along(self._network, self._original[self._cycle(ending)])
                self._set_costs(np.zeros_like(self._cost), self._levels)
            elif budget.pivots > spent:
                continue
            elif ending == kernel.STOPPED:
                return StageEnd(SolveStatus.LIMIT, self._marks(), None if ray else self._point())
            elif violation.any():
                cause = self._bottleneck(int(violation.argmax()))
                return StageEnd(SolveStatus.INFEASIBLE, self._marks(), diagnosis=cause)
            else:
                everywhere = self._incidence(np.flatnonzero(self._arcs.direction))
                kernel.lift_penalties(self._arcs, self._tree, self._weight, everywhere)
        raise BackendError(
            "rounding keeps the network simplex from settling; narrow the range of the supplies "
            "and bounds, or solve stage 1 on a backend"
        )

    def _bottleneck(self, violated: int) -> Diagnosis:
        """Prices step by one penalty across a violated arc, and only full arcs cross the step."""
        level = np.rint(self._tree.price / self._weight)
        step = min(level[self._arcs.tail[violated]], level[self._arcs.head[violated]])
        return bottleneck(self._network, level[:-1] <= step)

    def _point(self) -> Point:
        arcs, tree, real = self._arcs, self._tree, self._place[: -self._root]
        kernel.set_prices(arcs, tree, 0.0)
        tail, head = self._network.tail, self._network.head
        reduced = arcs.cost[real] - tree.price[tail] + tree.price[head]
        if self._precise:
            reduced += arcs.fine_cost[real] - tree.fine_price[tail] + tree.fine_price[head]
        flow, outflow = np.split(self._flow[self._place], [-self._root])
        cost_scale, flow_scale = self._cost_scale or 1.0, self._flow_scale or 1.0
        return Point(
            self._objective(self._cost[real], flow),
            flow / flow_scale,
            (tree.price + tree.fine_price)[:-1] / cost_scale,
            outflow / flow_scale,
            reduced / cost_scale,
        )

    def _objective(self, cost: Floats, flow: Floats) -> float:
        """On whole numbers an `int`, which stays exact where a float would not."""
        costs, flows = cost[flow != 0], flow[flow != 0]
        scale = (self._cost_scale or 1.0) * (self._flow_scale or 1.0)
        if self._cost_scale is None or self._flow_scale is None:
            return math.fsum((costs * flows).tolist()) / scale
        total = sum(int(c) * int(x) for c, x in zip(costs.tolist(), flows.tolist(), strict=True))
        return total if scale == 1 else total / int(scale)
