"""Nodes with the same successors share their cuts, and equal nodes their LP."""

from dataclasses import replace

import numpy as np
import pytest

from tests.sddp.graphs import extensive_optimum, inventory
from warmlp import sddp
from warmlp.sddp import Node, Options, PolicyGraph, Visit, cascade, train


def lattice(seed, **features):
    """Three layers of three nodes. Some have equal subproblems or transitions, and some fewer."""
    rng, base, nodes = np.random.default_rng(seed), inventory(seed, **features), {}
    kinds = [node.subproblem for node in base.nodes.values()]
    for t in range(3):
        rows = rng.dirichlet([2] * 3, 2) * [[1, 1, 1], rng.permutation([1, 1, seed % 2])]
        for k in range(3):
            chances = enumerate(rows[rng.integers(2)] if t < 2 else [])
            nodes[f"{t}/{k}"] = Node(
                replace(kinds[0] if not t else kinds[rng.integers(1, 3)]),
                rng.uniform([2, 0], [7, 1], (rng.integers(1, 3), 2)),
                successors={f"{t + 1}/{j}": chance for j, chance in chances},
            )
    return PolicyGraph(nodes, {"0/0": 0.2, "0/1": 0.5, "0/2": 0.3}, base.initial_state)


def as_lattice(graph):
    """The same problem, with each outcome as a node of its own."""

    def spread(successors):
        return {
            f"{name}/{k}": chance * own
            for name, chance in successors.items()
            for k, own in enumerate(graph.nodes[name].probabilities)
        }

    nodes = {
        f"{name}/{k}": Node(replace(node.subproblem), [outcome], None, spread(node.successors))
        for name, node in graph.nodes.items()
        for k, outcome in enumerate(node.outcomes)
    }
    return PolicyGraph(nodes, spread(graph.first), graph.initial_state)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_lattices_match_their_extensive_forms(seed):
    graph = lattice(seed, recourse=seed % 3, products=seed & 4, maximize=seed % 5 == 0)
    risk, share = ("0.5*expectation+0.5*cvar:0.3", 0.5) if seed & 2 else ("expectation", 1)
    run = train(graph, Options(risk=risk, cuts="multi" if seed > 7 else "single"))
    assert (run.proof, run.bound) == ("exact", pytest.approx(extensive_optimum(graph, share, 0.3)))


def test_outcomes_as_nodes_give_the_same_bounds_and_keep_their_names(tmp_path):
    graph, options = cascade(6, 5, 6), Options(iterations=15, forward_passes=2)
    spread = as_lattice(graph)
    run = train(spread, replace(options, checkpoint=tmp_path))
    assert run.bounds == pytest.approx(train(graph, options).bounds, rel=1e-9)
    policy = sddp.Policy.load(spread, tmp_path)
    for decisions in policy.simulate(9, record=True).decisions:
        for decision in decisions:
            node = spread.nodes[decision.node]
            assert [decision.values[key] for key in node.subproblem.random] == [*node.outcomes[0]]
        again = policy.simulate([[Visit(decision.node) for decision in decisions]], record=True)
        assert [d.node for d in again.decisions[0]] == [d.node for d in decisions]


class Once:
    def check(self, run):
        return sddp.Stop("one iteration")


def test_one_visit_gives_a_cut_to_each_node_of_a_layer():
    """The nodes differ in their costs and their transitions, so that each has its own LP."""
    base, rng, nodes = cascade(3, 4, 4), np.random.default_rng(0), {}
    for t, node in enumerate(base.nodes.values()):
        for k in range(5):
            lp = node.subproblem.lp.replace(cost=node.subproblem.lp.cost * (1 + k))
            chances = rng.dirichlet([1] * 5) if t < 3 else []
            successors = {f"{t + 1}/{j}": chance for j, chance in enumerate(chances)}
            own = replace(node.subproblem, lp=lp)
            nodes[f"{t}/{k}"] = Node(own, node.outcomes, None, successors)
    graph = PolicyGraph(nodes, {f"0/{k}": 0.2 for k in range(5)}, base.initial_state)
    run = train(graph, Options(stopping=[Once()], cuts="single"))
    assert run.cuts == 15
    assert run.counts.cold <= 3
    options = Options(iterations=6, forward_passes=5)
    assert train(graph, options).bounds == train(graph, replace(options, workers=3)).bounds


def test_a_failure_names_the_node_that_has_it():
    model = sddp.Model()
    first = model.stage()
    for name, demand in (("low", [1, 2]), ("high", [3, 9])):
        node = model.stage(name)
        node.at_least(node.variable("made", upper=5), node.random("demand", demand))
        model.edge(first, node, 0.5)
    run = train(model.build())
    assert "node 'high' is infeasible in outcome 1 (random values: demand = 9)" in run.reason
