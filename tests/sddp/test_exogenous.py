"""Columns and states that no decision touches leave the stage LP, and still show in results."""

import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.programs import scipy_optimum
from tests.sddp.graphs import INF, extensive_optimum
from warmlp import Solver, sddp
from warmlp.sddp.setup import StagedModel


def lagged(seed, *, products=False, bounded=False, integer=False, maximize=False):
    """Three states follow random linear dynamics. In some stages a decision steers one of them."""
    rng, model = np.random.default_rng(seed), sddp.Model(maximize=maximize)

    def some(size):
        return rng.uniform(-0.6, 0.6, size).round(2) * (rng.random(size) < 0.7)

    for t in range(3):
        stage = model.stage()
        lag = stage.state("lag", [1, 2, -1], lower=-6 if bounded else -INF, size=3)
        stock = stage.state("stock", 2, upper=5, integer=integer)
        noise = stage.random("noise", rng.uniform(-1, 3, (2 + (t == 1), 2)).round(1))
        flow = stage.variable("flow", -1.5 if bounded else -INF, 4 if bounded else INF)
        one, steer = stage.variable("one", 1, 1), stage.variable("steer", -2, 2)
        factor = noise[1] if products else 0.7
        stage.equal(2 * flow, some(3) @ lag.incoming + factor * lag.incoming[0] + noise[0] - one)
        steered = steer * (rng.random() < 0.4) + 0.3 * stock.incoming * (rng.random() < 0.4)
        stage.equal(lag.outgoing, [flow, lag.incoming[0] + steered, some(3) @ lag.incoming + 1])
        used, bought, lost = (stage.variable(name) for name in ("used", "bought", "lost"))
        stage.equal(stock.outgoing, stock.incoming + factor * flow + bought - used - lost)
        short = stage.variable("short")
        stage.at_least(factor * used + short, 2 + lag.incoming[1] - 0.5 * lag.outgoing[2])
        cost = rng.uniform(1, 3) * bought + 5 * short + 0.2 * factor * flow + 0.1 * steer + 1
        stage.objective((cost + some(3) @ lag.outgoing + 0.2 * lost) * (-1 if maximize else 1))
    return model.build()


@given(
    seed=st.integers(0, 10**6),
    features=st.fixed_dictionaries(
        dict.fromkeys(["products", "bounded", "maximize"], st.booleans())
    ),
    cuts=st.sampled_from(["single", "multi"]),
    sweep=st.sampled_from(["on", "on", "off"]),
)
@pytest.mark.slow
def test_random_models_end_as_their_extensive_forms_do(seed, features, cuts, sweep):
    graph = lagged(seed, **features)
    whole = Solver(sddp.extensive_form(graph)).solve()
    run = sddp.train(graph, sddp.Options(cuts=cuts, sweep=sweep, seed=seed))
    assert run.status == whole.status
    if whole.optimal:
        assert run.bound == pytest.approx(extensive_optimum(graph), rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_risk_and_selection_keep_the_optimum(seed):
    graph = lagged(seed, products=True)
    options = sddp.Options(
        risk="0.5*expectation+0.5*cvar:0.4", cut_selection="cap:9", cuts="single"
    )
    assert sddp.train(graph, options).bound == pytest.approx(extensive_optimum(graph, 0.5, 0.4))


@pytest.mark.slow
def test_integer_stages_give_valid_cuts_in_exogenous_states():
    graph = lagged(3, integer=True)
    whole = sddp.extensive_form(graph)
    options = sddp.Options(iterations=16, cost_to_go_bound=-1e3, duality="lagrangian")
    relaxed, bound = scipy_optimum(whole.relaxed()), sddp.train(graph, options).bound
    assert relaxed + 0.01 < bound <= scipy_optimum(whole) + 1e-6


@pytest.mark.parametrize("seed", range(4))
def test_a_decision_has_every_value_and_dual(seed):
    """The point is feasible in the whole subproblem, and no free column has a reduced cost."""
    graph = lagged(seed, products=True, maximize=seed % 2 == 1)
    policy, state = sddp.train(graph).policy, {"lag[0]": 1, "lag[1]": 3, "lag[2]": -2, "stock": 1}
    for name, node in graph.nodes.items():
        own, outcome = node.subproblem, [0.4, 1.3]
        decision = policy.decide(name, state, dict(zip(own.random, outcome, strict=True)))
        lp = own.realized(outcome)
        values = np.array([decision.values[key] for key in lp.columns])
        activities = lp.matrix @ values
        assert (lp.row_lower - 1e-9 <= activities).all() and (
            activities <= lp.row_upper + 1e-9
        ).all()
        assert decision.cost == pytest.approx(lp.cost @ values + lp.offset)
        assert decision.state == {s: decision.values[key] for s, key in own.outgoing.items()}
        reduced = lp.cost - np.array([decision.duals[key] for key in lp.rows]) @ lp.matrix
        free = ["flow"] if node.successors else ["flow", "lag_out[0]", "lag_out[1]", "lag_out[2]"]
        assert reduced[lp.columns.positions(free)] == pytest.approx(0, abs=1e-9)


def test_the_dual_of_a_determining_row_prices_the_future():
    def model(extra):
        built = sddp.Model()
        for t in range(3):
            stage = built.stage()
            demand, bought = stage.state("demand", 4), stage.variable("bought")
            stage.equal(2 * demand.outgoing, demand.incoming + 6 + extra * (t == 0), "dynamics")
            stage.at_least(bought, demand.outgoing)
            stage.objective((1 + t) * bought)
        return built.build()

    run = sddp.train(model(0))
    dual = run.policy.decide("1", {"demand": 4}).duals["dynamics"]
    assert dual == pytest.approx(sddp.train(model(1)).bound - run.bound) == (1 + 1 + 0.75) / 2


@pytest.fixture(scope="module")
def cascades(data, tmp_path_factory):
    """The benchmark's small cascade, without lags and with three."""
    if not (script := data.parent / "bench" / "cases.py").exists():
        pytest.skip("needs bench/cases.py beside the public data")
    graphs = []
    for lags in "03":
        folder = tmp_path_factory.mktemp("cascade")
        size = "--stages", "3", "--openings", "4", "--lags", lags
        subprocess.run([sys.executable, "-B", script, "cascade20", folder, *size], check=True)
        graphs.append(sddp.read_sof(folder / "cascade20.sof.json"))
    return graphs


@pytest.mark.slow
@pytest.mark.parametrize("sweep", ["on", "off"])
def test_the_small_lagged_cascade_reaches_its_optimum(cascades, backend, sweep):
    run = sddp.train(cascades[1], sddp.Options(backend=backend, sweep=sweep))
    assert (run.proof, run.bound) == ("exact", pytest.approx(1.62739978198794, rel=2e-7))


def test_lags_make_the_stage_lp_no_larger(cascades):
    plain, with_lags = (StagedModel.of(graph, sddp.Options()).stages[1] for graph in cascades)
    assert with_lags.form.lp.shape == plain.form.lp.shape
    assert len(with_lags.form.outgoing) == 4 * len(plain.form.outgoing)
