"""What "optimal" rests on, and stopping inside an iteration."""

from dataclasses import replace

import numpy as np
import pytest

from tests.conftest import ctrl_c
from tests.programs import scipy_optimum
from tests.sddp.graphs import extensive_optimum, inventory
from tests.sddp.test_models import plants
from warmlp import sddp
from warmlp.sddp import Options, Statistical, cascade, train
from warmlp.sddp.simulated_gap import Sample


def outage(chance):
    """Reserve costs 1 and saves 20 in the mean, up to 90 units. Fuel costs 120 in all."""
    model = sddp.Model()
    for month in range(12):
        stage = model.stage()
        reserve, out = stage.state("reserve", 0, upper=100), stage.state("out", 0, upper=100)
        shed = stage.variable("shed")
        stage.objective(stage.random("fuel", [5, 15]) + 2 / chance * shed)
        if month:
            stage.equal(reserve.outgoing, reserve.incoming)
        else:
            stage.objective(reserve.outgoing)
        fails = stage.random("fails", [0, 100], [1 - chance, chance]) if 0 < month < 11 else 0
        stage.equal(out.outgoing, fails)
        stage.at_least(shed, out.incoming - reserve.incoming - 10)
    return model.build()


@pytest.mark.parametrize("chance", [4e-4, 1e-7])
@pytest.mark.parametrize("seed", range(2))
def test_a_rare_outage_is_found_before_optimal_is_said(chance, seed):
    run = train(outage(chance), Options(seed=seed))
    assert (run.status, run.proof, run.bound) == ("optimal", "statistical", pytest.approx(210))
    decision = run.policy.decide("1", {"reserve": 0, "out": 0}, {"fuel": 5})
    assert decision.state["reserve"] == pytest.approx(90)
    assert run.interval[1] <= 210 / 0.99


def test_a_run_that_ends_first_gives_the_range_that_is_known(cli, tmp_path):
    sddp.write_sof(outage(4e-4), model := tmp_path / "m.sof.json")
    result = cli("sddp", "train", model, "--iterations", 30, "--gap", 0.01, "--json").json
    assert (result["status"], result["proof"]) == ("limit", None)
    assert result["bound"] == pytest.approx(120)
    assert result["interval"][0] < 1920 < result["interval"][1]
    assert "the optimum lies between 120 and" in result["reason"]


def test_tests_and_their_scenarios_carry_over_a_checkpoint_and_any_workers(tmp_path):
    options = Options(iterations=45, stopping=[sddp.Automatic()], forward_passes=2)
    train(outage(1e-6), replace(options, iterations=31, checkpoint=tmp_path))
    resumed = train(outage(1e-6), replace(options, resume=tmp_path, workers=2))
    whole = train(outage(1e-6), options)
    assert (resumed.bounds, resumed.interval) == (whole.bounds, whole.interval)
    assert whole.bounds[29] < 200 < whole.bound


class Compare:
    """Keeps the exact cost of the policy after two iterations, and three estimates of it."""

    def check(self, run):
        if len(run.bounds) < 2:
            return None
        bound, unit = run.bounds[-1], run.model.unit
        self.exact, self.estimates = bound / (1 - run.exact_gap()), [run.simulated_cost(4_000)]
        for thorough in (False, True):
            sample = run.simulated.sample(bound / unit, 4_000, [0], thorough)
            self.estimates.append((bound + unit * sample.excess.mean(), unit * sample.error))
        return sddp.Stop("compared")


@pytest.mark.parametrize("seed", range(3))
def test_simulated_costs_agree_with_the_exact_one(monkeypatch, seed):
    """The graph has discounts, and uneven probabilities whose least are drawn too often."""
    monkeypatch.setattr("warmlp.sddp.simulated_gap._TILT", 2.0)
    graph, rule = inventory(seed, markov=True, products=True), Compare()
    train(graph, Options(stopping=[rule], cuts="single"))
    for mean, error in rule.estimates:
        assert abs(mean - rule.exact) < 4 * error < 0.1 * rule.exact


def test_the_upper_limit_holds_for_a_few_large_costs():
    """With four large costs in the mean, the normal limit fails in 9% of samples, not in 2.5%."""
    rng = np.random.default_rng(0)
    samples = [Sample(1.0 * (rng.random(2_000) < 0.002), []) for _ in range(1_000)]
    assert np.mean([sample.interval(0.025)[2] < 0.002 for sample in samples]) < 0.04


def test_noise_alone_never_passes_a_test():
    """A gap of zero cannot be shown while the policy still errs."""
    options = Options(stopping=[Statistical(scenarios=10, every=1, gap=0)], iterations=5)
    run = train(cascade(10, 8, 8), options)
    assert (run.status, run.proof) == ("limit", None)
    assert run.interval[1] > run.bound


@pytest.mark.slow
def test_tests_that_decide_nothing_end_the_run(monkeypatch):
    monkeypatch.setattr("warmlp.sddp.simulated_gap.Sample.interval", lambda *_: (-1e-9, 0.0, 50.0))
    run = train(outage(0.1), Options(stopping=[Statistical(every=1)]))
    assert run.status == "limit"
    assert run.reason.startswith("8 simulations could not show a gap of at most 1%; the optimum")


class Interrupting(sddp.Expectation):
    """Presses Ctrl-C at one of the calls that the backward passes make."""

    def __init__(self, call):
        self.__dict__["calls"] = iter(range(call, -(10**6), -1))

    def __repr__(self):
        return repr(sddp.Expectation())

    def adjust(self, probabilities, costs):
        if not next(self.calls):
            ctrl_c()
        return probabilities, 0.0


@pytest.mark.slow
@pytest.mark.parametrize("call", [0, 9, 30])
@pytest.mark.parametrize("workers", [1, 2])
def test_ctrl_c_inside_an_iteration_leaves_a_valid_checkpoint(monkeypatch, tmp_path, call, workers):
    graph = cascade(4, 5, 3)
    options = Options(iterations=99, forward_passes=2, workers=workers, checkpoint=tmp_path)
    whole = train(graph, replace(options, iterations=1 + call // 9, checkpoint=None))
    with monkeypatch.context() as patched:
        patched.setattr("warmlp.sddp.control._GRACE", 0.0)
        run = train(graph, replace(options, risk=Interrupting(call)))
    assert run.interrupted and run.iterations == whole.iterations
    assert run.counts.solves < whole.counts.solves
    assert max(run.bounds) <= extensive_optimum(graph)
    resumed = train(graph, Options(resume=tmp_path))
    assert (resumed.proof, resumed.bound) == ("exact", pytest.approx(extensive_optimum(graph)))


@pytest.mark.slow
def test_a_time_limit_ends_an_iteration_of_hard_milps():
    """Each MILP is a market split, which would take hours."""
    model, rng = sddp.Model(), np.random.default_rng(0)
    for _ in range(2):
        stage, weights = model.stage(), rng.integers(0, 100, (6, 50))
        chosen = stage.variable("chosen", upper=1, size=50, integer=True)
        over, under = stage.variable("over", size=6), stage.variable("under", size=6)
        stage.equal(weights @ chosen + under - over, weights.sum(axis=1) // 2)
        stage.objective(np.sum(over + under) + 7)
    run = train(model.build(), Options(time_limit=0.2))
    assert (run.status, run.reason, run.iterations) == ("limit", "the time limit", 1)
    assert run.bound == pytest.approx(14)


@pytest.mark.slow
def test_integer_stages_begin_with_cheap_cuts_and_end_exact():
    cheap = train(plants(), Options(iterations=6))
    assert cheap.bounds == train(plants(), Options(iterations=6, duality="benders")).bounds
    run = train(plants())
    optimum = scipy_optimum(sddp.extensive_form(plants()))
    assert (run.proof, run.bound) == ("exact", pytest.approx(optimum))
    assert cheap.bound < optimum - 0.01


@pytest.mark.slow
def test_a_small_tree_in_many_states_takes_few_iterations():
    run = train(cascade(20, 4, 6), Options(stopping=[sddp.Automatic()], time_limit=200))
    assert run.proof == "exact" and run.iterations < 60
