"""What the builder refuses, where Python would otherwise give an expression another meaning."""

import numpy as np
import pytest

from warmlp import InputError, sddp


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda stage, x, state: 1000 * (x == 0), "cannot be compared"),
        (lambda stage, x, state: 1000 if x else 0, "cannot be compared"),
        (lambda stage, x, state: x <= 3, "at_most"),
        (lambda stage, x, state: max(x, 0), "at_most"),
        (lambda stage, x, state: x / x, "used as a number"),
        (lambda stage, x, state: stage.variable("y", upper=x), "a random bound"),
        (lambda stage, x, state: stage.at_most(state, 3), "its incoming or its outgoing"),
        (lambda stage, x, state: stage.objective(state), "its incoming or its outgoing"),
        (lambda stage, x, state: stage.equal([x, x], [1, 2, 3]), "do not fit"),
    ],
)
def test_a_mistake_is_refused_where_it_is_made(mistake, message):
    stage = sddp.Model().stage()
    with pytest.raises(InputError, match=f"node '1': .*{message}"):
        mistake(stage, stage.variable("x"), stage.state("s", 0))


def test_an_infinite_side_is_no_limit():
    model = sddp.Model(maximize=True)
    x = (stage := model.stage()).variable("x", upper=7, size=2)
    stage.at_most(np.float64(2) * x, [np.inf, 4])
    stage.at_least(x, -np.inf)
    stage.objective(x)
    assert sddp.train(model.build()).bound == 9


def test_a_stage_that_no_edge_reaches_is_refused():
    model = sddp.Model()
    stages = [model.stage() for _ in range(3)]
    for stage in stages:
        stage.objective(stage.variable("x", 1))
    model.edge(stages[2], stages[0], 0.5)
    with pytest.raises(InputError, match="node '2': no edge leads here"):
        model.build()
    model.edge(stages[0], stages[1])
    model.edge(stages[1], stages[2])
    assert sddp.train(model.build()).bound == pytest.approx(6, rel=1e-4)


def test_what_is_not_linear_is_refused():
    model = sddp.Model()
    x = (first := model.stage()).variable("x")
    with pytest.raises(InputError, match="pass it on as a state"):
        model.stage().variable("y") + x
    first.objective(x * x)
    with pytest.raises(InputError, match=r"node '1'.*not linear"):
        model.build()


@pytest.mark.parametrize("unit", [1e-12, 1e9])
def test_random_prices_may_be_in_any_unit(unit):
    """Stock up at 1, since the second unit would cost 2 or 4."""
    model = sddp.Model()
    for prices in ([1], [2, 4]):
        stage = model.stage()
        stock, bought = stage.state("stock", 0, upper=5), stage.variable("bought")
        stage.equal(stock.outgoing, stock.incoming + bought - 1)
        stage.objective(stage.random("price", unit * np.array(prices)) * bought)
    run = sddp.train(model.build())
    assert (run.status, run.bound / unit) == ("optimal", pytest.approx(2))
