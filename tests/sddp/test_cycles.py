"""Discounted cycles whose stage costs have no lower bound."""

import numpy as np
import pytest

from tests.sddp.graphs import INF
from warmlp import InputError, sddp


def growing(rate, price=1, discount=0.5, lower=-INF):
    model = sddp.Model()
    node = model.stage()
    x = node.state("x", 1, lower=lower)
    node.equal(x.outgoing, rate * x.incoming)
    node.objective(price * x.incoming)
    model.edge(node, node, discount)
    return model.build()


def reservoir(noise, lower=-INF, random_price=False):
    """It sells its 50 at once, and then the inflow, whose mean stays 20."""
    model = sddp.Model(maximize=True)
    node = model.stage()
    volume, inflow = node.state("volume", 50, upper=100), node.state("inflow", 20, lower=lower)
    sold, spill = node.variable("sold"), node.variable("spill")
    node.equal(inflow.outgoing, 0.5 * inflow.incoming + node.random("noise", noise))
    node.equal(volume.outgoing, volume.incoming + inflow.outgoing - sold - spill)
    node.objective(sold * (node.random("price", [9.5, 10.5]) if random_price else 10))
    model.edge(node, node, 0.9)
    return model.build()


@pytest.mark.parametrize(("rate", "discount"), [(1, 0.5), (-1.5, 0.6), (1.05, 0.95)])
@pytest.mark.parametrize("price", [1, -1])
def test_a_free_state_that_grows_slower_than_the_discount(rate, discount, price):
    run = sddp.train(growing(rate, price, discount), sddp.Options(iterations=2))
    assert run.bound == pytest.approx(price / (1 - rate * discount))


@pytest.mark.parametrize(
    "graph",
    [
        reservoir([5, 10, 15]),
        reservoir([5, 10, 15], lower=0),
        reservoir([5, 10, 15], random_price=True),
        pytest.param(reservoir(np.linspace(5, 15, 201)), marks=pytest.mark.slow),
    ],
)
def test_an_autoregressive_inflow(graph):
    run = sddp.train(graph)
    assert (run.status, run.proof, run.bound) == ("optimal", "statistical", pytest.approx(2500))
    assert min(run.bounds) > 2500 - 1e-6


@pytest.mark.parametrize("lower", [-INF, 0])
def test_a_state_that_outgrows_the_discount_gives_no_bound(lower):
    """The value is minus infinity, though `2 x` solves the recursion."""
    assert sddp.train(growing(3, -1, lower=lower), sddp.Options(iterations=3)).bound is None


def test_a_debt_that_is_never_repaid_is_not_assumed_to_be():
    """Borrowing 1 each step is worth 2. With the debt's mean held down it would be worth 0."""
    model = sddp.Model()
    node = model.stage()
    debt, level = node.state("debt", 0), node.state("level", 0, lower=-INF)
    borrowed = node.variable("borrowed", upper=1)
    node.equal(debt.outgoing, 3 * (debt.incoming + borrowed))
    node.equal(level.outgoing, level.incoming)
    node.objective(level.outgoing - borrowed)
    model.edge(node, node, 0.5)
    assert sddp.train(model.build(), sddp.Options(iterations=5)).bound == pytest.approx(-2)


def seasons(seed, horizon=None):
    """Two seasons with a store and a free price state; or so many of them in a line."""
    model, nodes = sddp.Model(), []
    for t in range(horizon or 2):
        rng, node = np.random.default_rng([seed, t % 2]), model.stage()
        store, demand = node.state("store", 1, upper=4), node.state("demand", 3, lower=-INF)
        sold, made = node.variable("sold", lower=-INF), node.variable("made", upper=5)
        noise = node.random("noise", rng.uniform(0, 3, 2))
        node.equal(demand.outgoing, rng.uniform(0.2, 1.1) * demand.incoming + noise)
        node.equal(store.outgoing, store.incoming + made - sold)
        node.at_most(sold, demand.outgoing)
        node.objective(rng.uniform(1, 3) * made - 4 * sold + 0.05 * store.outgoing)
        nodes.append(node)
    for node, later in zip(nodes, nodes[1:] + nodes[: not horizon], strict=False):
        model.edge(node, later, 0.7)
    return model.build()


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_a_cycle_matches_a_long_horizon(seed):
    options = sddp.Options(iterations=60, forward_passes=3)
    cycle, line = (sddp.train(seasons(seed, horizon), options).bound for horizon in (None, 40))
    assert cycle == pytest.approx(line, rel=2e-4)


def test_a_given_bound_is_trusted_on_a_cycle_until_it_is_disproved():
    """A decision sets the free state. Each unit earns 1, and those above 4 cost 3."""
    model = sddp.Model()
    node = model.stage()
    x, excess = node.state("x", 0, lower=-INF), node.variable("excess")
    node.at_least(excess, x.outgoing - 4)
    node.objective(3 * excess - x.incoming)
    model.edge(node, node, 0.5)
    graph = model.build()
    assert sddp.train(graph, sddp.Options(cost_to_go_bound=-99)).bound == pytest.approx(-4)
    with pytest.raises(InputError, match="bound is not valid: the policy's simulated value"):
        sddp.train(growing(1.9, -1, lower=0, discount=0.6), sddp.Options(cost_to_go_bound=-1))
