"""Random policy graphs, and their optimum by an extensive form that shares no code with SDDP."""

import numpy as np
from scipy import sparse

from tests.programs import scipy_optimum
from warmlp import LinearProgram
from warmlp.sddp import Node, PolicyGraph, Product, Subproblem

INF = np.inf


def inventory(seed, *, markov=False, recourse=True, products=False, maximize=False, free=False):
    """Two stocks over three stages. Without `recourse`, too little stock is infeasible."""
    rng, sign = np.random.default_rng(seed), -1 if maximize else 1
    columns = ["a0", "b0", "a1", "b1", "buy_a", "buy_b", "sell", "short", "demand", "price"]
    matrix = [
        [-1, 0, 1, 0, -1, 0, 1, -1, 1, 0],
        [0, -0.9, 0, 1, 0, -1, 1, -1, 0.5, 0],
        [0, 0, 0, 0, 1, 1, 0, 0, 0, 0],
    ]

    def node(successors, first=False):
        cost = np.array([0.1, 0, 0.2, 0.1, *rng.uniform(1, 3, 2), -1.5, 9, 0.3, 0])
        top = INF if free else 30
        lp = LinearProgram(
            sign * cost,
            matrix,
            [0, 0, -INF],
            [0, 0, 25 if first else 7],
            [-INF, 0, 0, 0, 0, 0, 0, 0, -INF, -INF],
            [INF, INF, top, top, INF, INF, top, INF if recourse else 0, INF, INF],
            columns=columns,
            maximize=maximize,
            offset=sign * 2.0,
        )
        terms = [
            Product(None, "price", "buy_a", sign),
            Product(0, "price", "a0", 0.1),
            Product(1, "price", "buy_b", -0.2),
        ]
        states = {"a": "a0", "b": "b0"}, {"a": "a1", "b": "b1"}
        subproblem = Subproblem(lp, *states, ["demand", "price"], terms if products else [])
        return Node(
            subproblem, rng.uniform([2, 0], [7, 1], (3, 2)), rng.dirichlet([3] * 3), successors
        )

    nodes = {
        "1": node({"2": 0.4, "2b": 0.5} if markov else {"2": 1}, first=True),
        "2": node({"3": 1}),
        "3": node({}),
    }
    if markov:
        nodes["2b"] = node({"2": 0.3, "3": 0.6})
    return PolicyGraph(nodes, {"1": 1}, {"a": 1.0, "b": 2.0})


def unruly(seed):
    """Random stages that may be infeasible or unbounded, often with no bound on the cost-to-go."""
    rng, nodes = np.random.default_rng(seed), {}
    stages, soft = rng.integers(2, 4), rng.random() < 0.7
    for t in range(stages):
        # The columns: two states in, two out, a decision, a random number, and two slacks a row.
        matrix = rng.normal(size=(2, 6)).round(1) * (rng.random((2, 6)) < 0.7)
        slacks = np.hstack([np.eye(2), -np.eye(2)]) * (soft or rng.random() < 0.5)
        sides, kinds = 5 * rng.normal(size=2), rng.integers(3, size=2)
        upper = rng.choice([10, INF], 3) if t + 1 < stages else [10, 10, rng.choice([10, INF])]
        lp = LinearProgram(
            [*rng.normal(size=6).round(2), *[20] * 4],
            np.hstack([matrix, slacks]),
            np.where(kinds == 0, -INF, sides),
            np.where(kinds == 1, INF, sides),
            [-INF, -INF, 0, 0, 0, -INF, 0, 0, 0, 0],
            [INF, INF, *upper, *[INF] * 5],
        )
        nodes[str(t)] = Node(
            Subproblem(lp, {"a": 0, "b": 1}, {"a": 2, "b": 3}, [5]),
            3 * rng.normal(size=2 if t else 1),
            successors={str(t + 1): 1} if t + 1 < stages else {},
        )
    return PolicyGraph(nodes, {"0": 1}, {"a": 1.0, "b": 1.0})


def extensive_optimum(graph, mean_share=1.0, tail=1.0):
    """The optimum under the nested measure `mean_share * mean + (1 - mean_share) * CVaR(tail)`."""
    sign, bounds, rows = -1 if graph.maximize else 1, [], []

    def column(lower=-INF, upper=INF):
        bounds.append((lower, upper))
        return len(bounds) - 1

    def value(name, state):
        total, level, successors = column(), column(), graph.successors(name)
        mass = sum(successors.values())
        definition = [(total, -1), (level, (1 - mean_share) * mass)]
        for successor, chance in successors.items():
            node, sub = graph.nodes[successor], graph.nodes[successor].subproblem
            for outcome, p in zip(node.outcomes, chance * node.probabilities, strict=True):
                lp = sub.realized(outcome)
                x = [column(*b) for b in zip(lp.column_lower, lp.column_upper, strict=True)]
                for dense, low, high in zip(
                    lp.matrix.toarray(), lp.row_lower, lp.row_upper, strict=True
                ):
                    rows.append(([(x[j], dense[j]) for j in dense.nonzero()[0]], low, high))
                for s, key in sub.incoming.items():
                    rows.append(([(x[lp.columns.position(key)], 1), (state[s], -1)], 0, 0))
                onward = {s: x[lp.columns.position(key)] for s, key in sub.outgoing.items()}
                cost, excess = column(), column(0)
                terms = [
                    *zip(x, -sign * lp.cost, strict=True),
                    (cost, 1),
                    (value(successor, onward), -1),
                ]
                rows.append((terms, sign * lp.offset, sign * lp.offset))
                rows.append(([(excess, 1), (cost, -1), (level, 1)], 0, INF))
                definition += [(cost, mean_share * p), (excess, (1 - mean_share) * p / tail)]
        rows.append((definition, 0, 0))
        return total

    root = value(None, {s: column(v, v) for s, v in graph.initial_state.items()})
    i, j, entries = zip(*[(i, j, v) for i, row in enumerate(rows) for j, v in row[0]], strict=True)
    matrix = sparse.coo_array((entries, (i, j)), (len(rows), len(bounds)))
    sides = np.transpose([row[1:] for row in rows])
    return sign * scipy_optimum(
        LinearProgram(np.arange(len(bounds)) == root, matrix, *sides, *np.transpose(bounds))
    )


def chain(*stages, initial=0.0, last=None):
    """Stages over the columns (incoming, outgoing, y), each `(cost, rows, lower, upper, ...)`."""
    nodes = {
        str(t): Node(
            Subproblem(LinearProgram(*stage), {"x": 0}, {"x": 1}),
            successors={str(t + 1): 1} if t < len(stages) else last,
        )
        for t, stage in enumerate(stages, 1)
    }
    return PolicyGraph(nodes, {"1": 1}, {"x": initial})
