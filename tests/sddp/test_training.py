"""SDDP against extensive forms and closed forms."""

import json
import subprocess
import sys
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from tests.conftest import need_module
from tests.faulty import faulty
from tests.sddp.graphs import INF, chain, extensive_optimum, inventory, unruly
from warmlp import InputError, LinearProgram, SolveError, Solver
from warmlp.sddp import (
    Node,
    Options,
    PolicyGraph,
    StageError,
    Statistical,
    Subproblem,
    cascade,
    extensive_form,
    train,
)


def assert_reaches(expected, graph, **options):
    run = train(graph, Options(time_limit=60, **options))
    assert run.status == "optimal", run.reason
    assert run.bound == pytest.approx(expected, rel=1e-6, abs=1e-9)
    sense = -1 if graph.maximize else 1
    assert max(sense * (bound - expected) for bound in run.bounds) <= 1e-7 * (1 + abs(expected))
    return run


@cache
def with_optimum(build, *arguments, **features):
    graph = build(*arguments, **features)
    return graph, extensive_optimum(graph)


@pytest.mark.slow
@pytest.mark.parametrize("sweep", ["on", "off"])
@pytest.mark.parametrize("seed", range(16))
def test_graphs_match_their_extensive_forms(backend, sweep, seed):
    graph, optimum = with_optimum(
        inventory,
        seed,
        markov=seed & 1,
        recourse=seed & 2,
        products=seed & 4,
        free=seed & 8,
        maximize=seed % 3 == 0,
    )
    cuts = "multi" if seed % 5 == 0 else "single"
    run = assert_reaches(
        optimum,
        graph,
        backend=backend,
        sweep=sweep,
        cuts=cuts,
        forward_passes=1 + seed % 3,
    )
    assert bool(run.counts.swept) == (sweep == "on")


@pytest.mark.slow
@pytest.mark.parametrize("cuts", ["single", "multi"])
@pytest.mark.parametrize(
    ("risk", "mean_share", "tail"),
    [("cvar:0.3", 0, 0.3), ("worst-case", 0, 1e-4), ("0.6*expectation+0.4*cvar:0.2", 0.6, 0.2)],
)
def test_risk_measures_match_extensive_forms(cuts, risk, mean_share, tail):
    for seed in range(3):
        graph = inventory(seed, markov=True, maximize=seed == 1)
        assert_reaches(extensive_optimum(graph, mean_share, tail), graph, risk=risk, cuts=cuts)


@pytest.mark.parametrize("cuts", ["single", "multi"])
def test_entropic_risk_matches_a_search(cuts):
    demand, stock = np.array([2.0, 5.0, 9.0]), np.linspace(0, 10, 200_001)
    costs = 3 * np.maximum(demand - stock[:, None], 0)
    expected = (2 * stock + np.log(np.exp(0.2 * costs).mean(axis=1)) / 0.2).min()
    buy = Subproblem(LinearProgram([2], column_upper=10), outgoing={"x": 0})
    meet = Subproblem(LinearProgram([0, 3, 0], [[1, 1, -1]], 0), {"x": 0}, random=[2])
    graph = PolicyGraph({"1": Node(buy, successors={"2": 1}), "2": Node(meet, demand)}, {"1": 1})
    assert_reaches(expected, graph, risk="entropic:0.2", cuts=cuts)


def test_a_cyclic_graph_matches_a_closed_form():
    """Three units in stock meet three periods' demand; after that each period buys one, at 2."""
    graph = chain(([0, 0, 2], [[-1, 1, -1]], -1, -1), initial=3.0, last={"1": 0.8})
    run = train(graph, Options(iterations=60))
    assert run.bound == pytest.approx(2 * 0.8**3 / 0.2, rel=1e-6)
    with pytest.raises(InputError, match="never ends"):
        chain(([0, 0, 2], [[-1, 1, -1]], -1, -1), last={"1": 1})


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        *({"cut_selection": rule} for rule in ("level1", "lml1", "dominance", "cap:40")),
        {"memory_budget": "200kB"},
        {"stage_memory_budget": 10},
    ],
    ids=str,
)
def test_selection_and_budgets_keep_the_optimum(options):
    graph, optimum = with_optimum(cascade, 20, 4, 4, seed=1)
    run = assert_reaches(optimum, graph, forward_passes=4, **options)
    if "cut_selection" in options:
        run = train(cascade(20, 6, 5), Options(iterations=30, forward_passes=4, **options))
        assert run.active_cuts < run.cuts
    else:
        assert run.evicted_solvers
        assert bool(run.evicted_bases) == ("stage_memory_budget" in options)


def test_a_provisional_bound_widens_until_it_no_longer_binds(backend):
    """The best first decision, 1e5, and its profit lie far beyond the first guesses."""
    graph = chain(([0, 1, 0], None), ([0, 0, -2], [[-1, 0, 1], [0, 0, 1e-5]], -INF, [0, 1]))
    assert_reaches(-1e5, graph, backend=backend)
    borrow = chain(([0, -1, 0], None), ([0, 0, 3], [[-1e-4, 0, 1e-4]], -1))
    assert_reaches(-1e4, borrow, backend=backend)


@pytest.mark.parametrize(
    ("seed", "status"), [(408, "optimal"), (213, "infeasible"), (271, "infeasible")]
)
def test_the_status_is_the_whole_models(backend, seed, status):
    """In 408 the estimate meets the policy's cost on a provisional bound, far above the valid one.

    The others have an unbounded stage, and no feasible policy.
    """
    graph = unruly(seed)
    if status == "optimal":
        assert_reaches(extensive_optimum(graph), graph, backend=backend)
    else:
        assert Solver(extensive_form(graph)).solve().status == status
        assert train(graph, Options(backend=backend)).status == status


@pytest.mark.slow
def test_unruly_graphs_end_as_their_extensive_forms_do():
    endings = set()
    for graph in map(unruly, range(60)):
        expected = Solver(extensive_form(graph)).solve()
        endings.add(expected.status)
        run = train(graph)
        assert run.status == expected.status
        assert run.bound == (pytest.approx(expected.objective) if expected.optimal else None)
    assert endings == {"optimal", "infeasible", "unbounded"}


def test_an_unbounded_stage_proves_nothing_until_a_policy_is_feasible():
    """The first stage is unbounded at once. The tree is too large to try in one iteration."""
    first = Subproblem(LinearProgram([-1]))
    later = Subproblem(LinearProgram([0], column_upper=9), random=[0])
    nodes = {
        str(t): Node(later, np.arange(9), successors={str(t + 1): 1} if t < 6 else {})
        for t in range(1, 7)
    }
    graph = PolicyGraph({"0": Node(first, successors={"1": 1}), **nodes}, {"0": 1})
    assert train(graph).status == "unbounded"
    run = train(graph, Options(time_limit=0))
    assert run.status == "limit" and "feasible policy stopped: the time limit" in run.reason


def trade(integer=False):
    """Buy at 1, and sell at 2 up to 7. Only an LP solve derives a bound on that."""
    buy = Subproblem(LinearProgram([1], column_upper=99, integer=integer), outgoing={"x": 0})
    sell = Subproblem(LinearProgram([0, -2, 0], [[-1, 1, 0], [0, 1, 1]], -INF, [0, 7]), {"x": 0})
    return PolicyGraph({"0": Node(buy, successors={"1": 1}), "1": Node(sell)}, {"0": 1})


@pytest.mark.parametrize("bound", [-100, -14, -1, 0, 5])
def test_no_given_bound_spoils_a_continuous_model(monkeypatch, bound):
    """At 0 the policy that buys nothing meets the bound exactly."""
    assert_reaches(-7, trade(), cost_to_go_bound=bound)
    monkeypatch.setattr("warmlp.sddp.floors._MOST_FLOOR_SOLVES", 0)
    assert_reaches(-7, trade(), cost_to_go_bound=bound)


def test_an_integer_model_trusts_a_given_bound_until_it_is_disproved(monkeypatch, tmp_path):
    graph = trade(integer=True)
    assert_reaches(-7, graph, cost_to_go_bound=5)
    monkeypatch.setattr("warmlp.sddp.floors._MOST_FLOOR_SOLVES", 0)
    with pytest.raises(InputError, match="needs one from --cost-to-go-bound"):
        train(graph)
    with pytest.raises(InputError, match="bound is not valid: the policy's exact value, 0, is"):
        train(graph, Options(cost_to_go_bound=5))
    assert_reaches(-7, graph, cost_to_go_bound=-100, checkpoint=tmp_path)
    assert_reaches(-7, graph, resume=tmp_path)
    assert_reaches(-7, graph, warm_from=tmp_path, cost_to_go_bound=-100)
    for options in (Options(warm_from=tmp_path), Options(resume=tmp_path, cost_to_go_bound=-200)):
        with pytest.raises(InputError, match="cuts rest on --cost-to-go-bound -100"):
            train(graph, options)


def test_a_simulated_mean_is_not_compared_with_a_risk_averse_bound():
    with pytest.raises(InputError, match="needs a risk-neutral bound"):
        Options(risk="cvar:0.5", stopping=[Statistical()])


@pytest.mark.parametrize(
    ("option", "method", "answer"),
    [
        ("risk", "adjust", lambda chances, costs: chances),
        ("risk", "adjust", lambda chances, costs: (2 * chances, 0.0)),
        ("risk", "adjust", lambda chances, costs: (chances[1:], 0.0)),
        ("risk", "adjust", lambda chances, costs: (chances, np.nan)),
        ("cut_selection", "select", lambda family: np.arange(len(family.intercepts))),
        ("stopping", "check", lambda run: True),
    ],
)
def test_a_users_rule_that_answers_wrongly_is_named(option, method, answer):
    rule = type("Mine", (), {method: staticmethod(answer), "growth": 0.1})()
    options = {option: [rule] if option == "stopping" else rule}
    with pytest.raises(InputError, match=r"Mine .* must return"):
        train(cascade(20, 6, 5), Options(iterations=30, forward_passes=4, **options))


def test_a_risk_measure_may_have_an_exponent():
    assert Options(risk="5e-1*entropic:1e+2+.5*worst-case") == Options(
        risk="0.5*entropic:100+0.5*worst"
    )


def test_an_unbounded_model_never_reports_a_bound():
    graph = chain(([0, 1, 0], None), ([0, 0, -2], [[-1, 0, 1]], -INF, 0))
    assert train(graph, Options(iterations=3)).bound is None
    run = train(graph)
    assert (run.status, run.bound) == ("unbounded", None)
    with pytest.raises(StageError, match="looks unbounded"):
        train(graph, Options(risk="cvar:0.5"))


def test_an_optimum_beyond_every_provisional_bound_is_not_called_unbounded():
    """Borrowing is free up to 1e15, though no number in the model is above 1e5."""
    columns, rows = [0, 0, 3, 0, 0], [[-1, 0, 1, 1e5, 0], [0, 0, 0, -1, 1e5], [0, 0, 0, 0, -1e-5]]
    graph = chain(([0, -1, 0], None), (columns, rows, [0, 0, -1]))
    with pytest.raises(StageError, match=r"has the optimum -1e\+15 by its extensive form"):
        train(graph)


@pytest.mark.parametrize(
    ("status", "second"),
    [("infeasible", ([0, 0, 0], [[1, 0, 0]], 9)), ("unbounded", ([0, 0, -1], [[1, 0, 1]], 0))],
)
def test_a_stage_without_an_optimum_is_named(backend, status, second):
    run = train(chain(([0, 1, 0], None, -INF, INF, [0, 4, 0], 5), second), Options(backend=backend))
    assert (run.status, run.bound) == (status, None)
    assert f"node '2' is {status} in outcome 0" in run.reason
    assert "(x = 4)" in run.reason


def test_a_large_tree_stops_on_a_stall_that_a_simulation_confirms():
    run = train(cascade(5, 6, 12))
    assert run.status == "optimal"
    assert "stalled" in run.reason
    assert "simulation" in run.reason


@pytest.mark.slow
@pytest.mark.parametrize("sweep", ["on", "off"])
def test_bounds_depend_on_the_seed_and_not_on_the_workers(backend, sweep):
    def bounds(**options):
        fixed = {"backend": backend, "sweep": sweep, "iterations": 10, "forward_passes": 4}
        return train(cascade(10, 8, 6), Options(**fixed, **options)).bounds

    assert bounds() == bounds(workers=2) == bounds(workers=5) != bounds(seed=1)


@pytest.mark.slow
@pytest.mark.deep(backend=["scip", "clp"])
@pytest.mark.parametrize("sweep", ["auto", "off"])
def test_bounds_do_not_depend_on_the_mpi_ranks(backend, sweep):
    need_module("mpi4py")
    options = {"iterations": 10, "forward_passes": 4, "backend": backend, "sweep": sweep}
    code = (
        f"from warmlp.sddp import *; r = train(cascade(10, 8, 6), Options(**{options}, mpi=True));"
        "r.rank or print([r.counts.solves, *r.bounds])"
    )
    command = [Path(sys.executable).with_name("mpiexec"), "-n", "2", sys.executable, "-c", code]
    alone = train(cascade(10, 8, 6), Options(**options))
    assert json.loads(subprocess.check_output(command, timeout=300)) == [
        alone.counts.solves,
        *alone.bounds,
    ]


@pytest.mark.slow
def test_a_faulty_backend_gives_the_right_bound_or_a_typed_error():
    (graph, optimum), finished = with_optimum(inventory, 1, markov=True, recourse=False), 0
    for seed in range(6):
        try:
            assert_reaches(optimum, graph, backend=faulty("highs", seed, 0.04), sweep="off")
        except SolveError:
            continue
        finished += 1
    assert finished
