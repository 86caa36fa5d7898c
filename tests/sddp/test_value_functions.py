"""Value functions as results, cuts out and in, risk by node, and the inner bound."""

import json
import re
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from tests.conftest import need_module
from tests.sddp.graphs import extensive_optimum, inventory
from tests.sddp.test_exogenous import lagged
from tests.sddp.test_lattices import Once, lattice
from tests.sddp.test_models import plants
from warmlp import InputError, WarmlpWarning, sddp
from warmlp.sddp import Node, Options, PerNode, cascade, train

KINDS = pytest.mark.parametrize("cuts", ["single", "multi"])
QUIET = pytest.mark.filterwarnings("ignore:.*SDDP.jl would skip")


def rest_of(graph, node, state):
    """The problem that follows `node`, from a state."""
    return replace(graph, first=graph.successors(node), initial_state=state)


@KINDS
@pytest.mark.parametrize("maximize", [False, True])
def test_values_and_slopes_are_those_of_the_rest_of_the_problem(cuts, maximize):
    graph = inventory(2, markov=True, products=True, maximize=maximize)
    policy = train(graph, Options(cuts=cuts)).policy
    function, sense = policy.value_function("1"), -1 if maximize else 1
    state = policy.simulate(1, record=True).decisions[0][0].state
    value, slopes = function.at(state)
    assert value == pytest.approx(extensive_optimum(rest_of(graph, "1", state)))
    for name, step in ((name, step) for name in state for step in (0.01, 0.5)):
        moved = extensive_optimum(rest_of(graph, "1", {**state, name: state[name] + step}))
        assert sense * moved >= sense * (value + step * slopes[name]) - 1e-7
    points = np.random.default_rng(0).uniform(0, 9, (20, 2))
    values, found = function.evaluate(points)
    for k, step in enumerate(1e-6 * np.eye(2)):
        assert (function.evaluate(points + step)[0] - values) / 1e-6 == pytest.approx(
            found[:, k], abs=1e-4
        )


def test_a_water_value_matches_finite_differences_of_the_optimum():
    model = sddp.Model()
    for price in (0, 100, 150):
        stage = model.stage()
        volume = stage.state("volume", 60, upper=200)
        used, thermal = stage.variable("used"), stage.variable("thermal")
        stage.equal(volume.outgoing, volume.incoming + stage.random("inflow", [0, 50, 130]) - used)
        stage.at_least(used + thermal, 150)
        stage.objective(price * thermal)
    graph = model.build()
    table = train(graph).policy.value_function("1").table("volume", [60, 110, 190])
    for level, value, slope in zip(*table.values(), strict=True):
        here, there = (
            extensive_optimum(rest_of(graph, "1", {"volume": level + d})) for d in (0, 1)
        )
        assert (value, slope) == pytest.approx((here, there - here))


def test_a_state_that_a_feasibility_cut_excludes_has_no_finite_value():
    function = train(inventory(0, recourse=False)).policy.value_function("2")
    assert function.at({"a": -50, "b": -50}).value == np.inf


@pytest.mark.slow
@QUIET
@KINDS
@pytest.mark.parametrize("ending", ["json", "csv"])
@pytest.mark.parametrize("seed", range(4))
def test_cuts_that_are_read_back_give_the_same_bound(cli, tmp_path, cuts, ending, seed):
    graph = lattice(seed, recourse=seed != 1, maximize=seed == 2) if seed else lagged(5)
    risk = "entropic:0.1" if seed == 3 else "expectation"
    first = train(graph, Options(cuts=cuts, risk=risk, checkpoint=tmp_path / "run"))
    out = tmp_path / f"c.{ending}"
    assert cli("sddp", "cuts", tmp_path / "run", "--out", out).status == 0
    options = Options(stopping=[Once()], risk=risk, cuts="single")
    again = train(graph, replace(options, cuts_from=out, checkpoint=tmp_path / "again"))
    assert again.bound == pytest.approx(first.bound, rel=1e-7) != train(graph, options).bound
    assert again.trusted == ("the imported cuts",) and "taken on trust" in again.reason
    assert train(graph, Options(resume=tmp_path / "again", risk=risk)).trusted == again.trusted
    read = sddp.read_cuts(out)
    for name, function in first.policy.value_functions().items():
        if len(function.points):
            found = read[name].fitted(graph, name).evaluate(function.points)[0]
            assert found == pytest.approx(function.evaluate(function.points)[0])


def test_a_file_from_sddp_jl(tmp_path):
    """An intercept is the height at the cut's state, or at zero if it has none."""
    single = [
        {"intercept": 10, "coefficients": {"x": -2}, "state": {"x": 3}},
        {"intercept": 7, "coefficients": {"x": -0.5}},
    ]
    multi = [
        {"realization": k, "intercept": 30 * k, "coefficients": {"x": -9}, "state": {"x": 0}}
        for k in (1, 2)
    ]
    document = [
        {"node": "1", "single_cuts": single, "multi_cuts": multi, "risk_set_cuts": [[0.5, 0.4]]},
        {"node": "2", "single_cuts": [], "multi_cuts": [], "risk_set_cuts": []},
    ]
    (path := tmp_path / "cuts.json").write_text(json.dumps(document))
    ((name, function),) = sddp.read_cuts(path).items()
    values, slopes = function.evaluate([[1], [5], [10]])
    assert name == "1"
    assert [*values, *slopes[:, 0]] == pytest.approx([30.9, 6, 2, -8.1, -2, -0.5])
    assert sddp.read_cuts(path, maximize=True)["1"].at({"x": 1}).value == 6.5
    sddp.write_cuts({"1": function}, path)
    written = json.loads(path.read_text())[0]["single_cuts"][0]
    assert written == single[0]


def test_sddp_jl_is_said_to_lack_feasibility_cuts(tmp_path):
    functions = train(inventory(0, recourse=False)).policy.value_functions()
    with pytest.warns(WarmlpWarning, match="would skip the feasibility cuts"):
        sddp.write_cuts(functions, tmp_path / "c.json")


def test_the_cuts_of_a_version_1_checkpoint(tmp_path):
    folder = shutil.copytree(
        Path(__file__).parents[1] / "fixtures/checkpoint-1-lags", tmp_path / "c"
    )
    stored = sddp.read_cuts(folder)["0 dry"]
    loaded = sddp.Policy.load(sddp.read_sof(folder / "model.sof.json"), folder).value_function(
        "0 dry"
    )
    assert set(stored.intercepts) <= set(loaded.intercepts) and stored.intercepts.max() > 1


@QUIET
@KINDS
@pytest.mark.parametrize("features", [{}, {"maximize": True}, {"recourse": False}])
def test_a_study_that_ends_with_terminal_cuts_matches_the_whole(cli, tmp_path, cuts, features):
    whole = inventory(3, products=True, **features)
    sddp.write_cuts(train(whole, Options(cuts=cuts)).policy.value_functions(), tmp_path / "c.json")
    last = whole.nodes["2"]
    nodes = {"1": whole.nodes["1"], "2": Node(last.subproblem, last.outcomes, last.probabilities)}
    sddp.write_sof(replace(whole, nodes=nodes), model := tmp_path / "short.sof.json")
    flags = "--terminal-cuts", tmp_path / "c.json", "--json"
    result = cli("sddp", "train", model, *flags, "--checkpoint", tmp_path / "run").json
    assert result["bound"] == pytest.approx(extensive_optimum(whole))
    assert (result["proof"], result["trusted"]) == ("exact", ["the terminal cuts"])
    simulated = cli("sddp", "simulate", model, *flags, "--policy", tmp_path / "run").json
    assert abs(simulated["mean"] - result["bound"]) < 4 * simulated["std_error"]


def flat(states=("a", "b"), height=1.0, **more):
    return sddp.ValueFunction(states, [height], np.zeros((1, len(states))), **more)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"cuts_from": {"9": flat()}}, "the cuts have the node '9', and the model has not"),
        ({"cuts_from": {"1": flat(["a", "bb"])}}, "node '1': the cuts have the state 'bb'.*'b'"),
        ({"cuts_from": {"1": flat(["a"])}}, "the cuts lack the state 'b'"),
        ({"cuts_from": {"1": flat(maximize=True)}}, "differ in minimising or maximising"),
        ({"cuts_from": {"3": flat()}}, "would be terminal cuts"),
        ({"cuts_from": {"1": flat(weights=[[1, 0]])}}, "has 3 openings, and its cuts 2"),
        ({"cuts_from": {"1": flat(height=1e4)}}, "imported cuts are not valid for this model"),
        ({"terminal_cuts": {"1": flat(), "2": flat()}}, "no node '3', which ends the model"),
        ({"terminal_cuts": flat(["a"])}, "node '3': the cuts lack the state 'b'"),
        ({"risk": PerNode({"11": "worst-case"})}, "unknown node '11'"),
    ],
)
def test_what_does_not_fit_the_model_is_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        train(inventory(0), Options(**options))


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("c.json", '{"node": 1}', "is not a list of cuts"),
        (
            "c.json",
            '[{"node": 1, "single_cuts": [{"intercept": 1}]}]',
            "single_cuts 1.*coefficients",
        ),
        ("c.json", "[]", "holds no cuts"),
        (
            "c.csv",
            "node,kind,intercept,x\n1,lower,1,2",
            "'x' is unknown; a state's is 'slope NAME'",
        ),
        ("c.csv", "node,kind,intercept,slope x\n1,lower,1,2\n1,lower,1,", "row 3.*is empty"),
        ("c.csv", "node,kind,intercept\n1,lower,1\n2,upper,1", "some for a maximisation"),
        ("c.csv", "node,kind,intercept,opening\n1,lower,1,2", "not among the 0 weighed"),
    ],
)
def test_a_file_of_cuts_that_cannot_be_read_is_refused(tmp_path, name, text, cause):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=cause):
        sddp.read_cuts(tmp_path / name)


def test_each_node_has_its_own_risk_measure(cli, tmp_path):
    """Two equal nodes lead to costs of 0 or 8; one of them fears the worst."""
    model = sddp.Model()
    layers = model.markov([[0.5, 0.5], [[1], [1]]])
    layers[1][0].objective(layers[1][0].random("cost", [0, 8]))
    sddp.write_sof(graph := model.build(), path := tmp_path / "m.sof.json")
    flags = "--node-risk", "(1, 2)=worst-case", "--checkpoint", tmp_path / "run", "--json"
    assert cli("sddp", "train", path, *flags).json["bound"] == 6
    policy = sddp.Policy.load(sddp.read_sof(path), tmp_path / "run")
    assert [policy.value_function(node.name).at({}).value for node in layers[0]] == [4, 8]
    assert train(graph, Options(risk=PerNode({"(1, 1)": "expectation"}, "worst-case"))).bound == 8
    assert train(graph, Options(risk=PerNode({None: "worst-case"}))).bound == 4


@pytest.mark.parametrize("seed", range(8))
def test_the_optimum_lies_between_the_two_bounds_and_they_meet(seed):
    features = {"products": seed & 1, "maximize": seed % 3 == 0}
    graph = lagged(seed, **features) if seed & 4 else lattice(seed, recourse=seed != 1, **features)
    risk, share = ("0.5*expectation+0.5*cvar:0.3", 0.5) if seed & 2 else ("expectation", 1)
    optimum, sense = extensive_optimum(graph, share, 0.3), -1 if graph.maximize else 1
    early = train(graph, Options(risk=risk, inner_bound=True, iterations=1))
    assert early.bound is None or sense * early.bound <= sense * optimum + 1e-7
    if early.bound is not None and seed != 1:
        assert sense * optimum <= sense * early.inner_bound + 1e-7
    run = train(graph, Options(risk=risk, inner_bound=True))
    assert (run.bound, run.inner_bound) == pytest.approx((optimum, optimum), rel=1e-6)


@pytest.mark.slow
def test_a_large_risk_averse_run_reports_a_gap(cli, tmp_path):
    sddp.write_sof(cascade(4, 12, 10), model := tmp_path / "m.sof.json")
    flags = "--risk", "0.5*expectation+0.5*cvar:0.25", "--json"
    assert cli("sddp", "train", model, *flags).json["status"] == "limit"
    result = cli("sddp", "train", model, *flags, "--inner-bound").json
    assert (result["status"], result["proof"]) == ("optimal", "inner")
    assert result["bound"] <= result["inner_bound"] <= result["bound"] / 0.99


def test_a_model_without_an_inner_bound_is_refused():
    with pytest.raises(InputError, match="no inner bound: integer stages"):
        train(plants(), Options(inner_bound=True))


def test_a_simulation_as_a_frame_and_as_parquet(tmp_path):
    pandas, graph = need_module("pandas"), inventory(1, markov=True)
    need_module("pyarrow")
    simulation = train(graph).policy.simulate(7, record=True)
    frame = simulation.to_frame()
    assert frame["dual 0"].tolist() == [d.duals[0] for own in simulation.decisions for d in own]
    assert frame.loc[0, ["scenario", "step", "node"]].tolist() == [1, 1, "1"]
    sddp.write_simulation(simulation, graph, tmp_path / "s.parquet")
    pandas.testing.assert_frame_equal(pandas.read_parquet(tmp_path / "s.parquet"), frame)


@pytest.mark.slow
def test_the_report_and_the_table_of_values(cli, tmp_path):
    sddp.write_sof(cascade(2, 4, 3), model := tmp_path / "m.sof.json")
    cli("sddp", "train", model, "--checkpoint", tmp_path, "--forward-passes", 3, "--inner-bound")
    chosen = "--variable", "turbined", "--price", "load(0,0)", "--scenarios", 40
    assert cli("sddp", "report", tmp_path, "--model", model, *chosen).status == 0
    page = (tmp_path / "report.html").read_text("utf-8")
    assert page.index("Optimal") < page.index("evaluated on every scenario") < page.index("<svg")
    assert re.findall("<h2>(.*?)</h2>", page) == [
        *("Convergence", "Water values", "Distribution of the cost"),
        *("Decisions", "Prices", "States", "Solves"),
    ]
    assert "turbined(1,2)" in page and "40 simulated scenarios" in page
    result = cli("sddp", "report", tmp_path, "--model", model, "--variable", "turbine")
    assert result.status == 2 and "unknown variable 'turbine'" in result.err

    flags = "--node", 2, "--state", "v[0]", "--level", 100, "--at", "v[1]=50", "--json"
    result = cli("sddp", "values", tmp_path, *flags, "--plot", tmp_path / "v.png").json
    value, slopes = sddp.read_cuts(tmp_path)["2"].at({"v[0]": 100, "v[1]": 50})
    assert result["points"] == [{"level": 100, "value": value, "slope": slopes["v[0]"]}]
    assert (tmp_path / "v.png").read_bytes().startswith(b"\x89PNG")
