"""Public instances, the builder, the writers, integer stages and the report."""

import json

import jsonschema
import numpy as np
import pytest

import warmlp
from tests.conftest import need_backend
from tests.programs import scipy_optimum
from tests.published import instances
from tests.sddp.graphs import extensive_optimum, inventory
from warmlp import InputError, milp, sddp
from warmlp.core.errors import RoundingError

pytestmark = pytest.mark.filterwarnings("ignore::warmlp.WarmlpWarning")

EXACT = """lands lands_blocks lands_3stage_indep lands_3stage_dep lands_27 pgp2 cep1 baa99 stormG2_8
stormG2_125 fxm2_6 fxm3_6 pltexpA2_6 pltexpA2_16 pltexpA3_6 sgpf5y3 sgpf5y4 airl_first chem KandW3R
wat_10_C_32 msp_hydro_thermal msp_electric"""


@pytest.mark.slow
@pytest.mark.parametrize("name", EXACT.split())
def test_public_problems_reach_their_values(cli, data, backend, name):
    path, value, _ = (instances(data / "smps") | instances(data / "sof"))[name]
    result = cli("sddp", "train", path, "--backend", backend, "--time-limit", 200, "--json").json
    assert result["status"] == "optimal", result["reason"]
    assert result["bound"] == pytest.approx(float(value), rel=1e-6)


@pytest.mark.parametrize("name", ["KandW3R", "chem", "lands_3stage_dep"])
def test_converted_files_keep_the_optimum(cli, data, tmp_path, name):
    path, value, _ = instances(data / "smps")[name]
    for out in ("m.mps", "m.sof.json"):
        assert cli("sddp", "convert", path.parent, "--out", tmp_path / out).status == 0
    assert scipy_optimum(warmlp.read(tmp_path / "m.mps")) == pytest.approx(float(value))
    assert sddp.train(sddp.read_sof(tmp_path / "m.sof.json")).bound == pytest.approx(float(value))
    schema = json.loads((data / "sof/schemas/sof-1.schema.json").read_text("utf-8"))
    inner = json.loads((data / "sof/schemas/mof.1.schema.json").read_text("utf-8"))
    schema["properties"]["subproblems"]["additionalProperties"]["properties"]["subproblem"] = {}
    document = json.loads((tmp_path / "m.sof.json").read_text())
    jsonschema.Draft7Validator(schema).validate(document)
    jsonschema.Draft7Validator(inner).validate(
        next(iter(document["subproblems"].values()))["subproblem"]
    )


def test_the_extensive_form_and_a_round_trip_keep_random_costs_and_entries(tmp_path):
    graph = inventory(4, markov=True, products=True, maximize=True)
    sddp.write_sof(graph, tmp_path / "m.json")
    again = sddp.extensive_form(sddp.read_sof(tmp_path / "m.json"))
    assert scipy_optimum(again) == pytest.approx(extensive_optimum(graph))


def plants(name=""):
    """Two kinds of plant are built whole, to meet a random demand at a random price."""
    model = sddp.Model(name)
    for _ in range(3):
        stage = model.stage()
        built = stage.state("built", 0, upper=1, size=2, integer=True)
        short, demand = stage.variable("short"), stage.random("demand", [1.5, 4.5], [0.6, 0.4])
        stage.at_most(built.incoming, built.outgoing)
        stage.at_least(np.array([2, 5]) @ built.incoming + short, demand)
        stage.objective(np.array([3, 8]) @ (built.outgoing - built.incoming))
        stage.objective(stage.random("price", [1, 2]) * short)
    return model.build()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["highs", "scip"])
def test_integer_cuts_are_valid_and_lagrangian_ones_close_the_gap(name):
    whole = sddp.extensive_form(plants())
    optimum, relaxed = scipy_optimum(whole), scipy_optimum(whole.relaxed())
    assert relaxed < optimum - 0.01
    for duality in ("benders", "strengthened", "lagrangian"):
        run = sddp.train(plants(), sddp.Options(backend=need_backend(name), duality=duality))
        assert run.bound <= optimum + 1e-6
        assert (run.status == "optimal") <= (run.bound == pytest.approx(optimum))
    assert run.status == "optimal"


@pytest.mark.slow
def test_a_stage_whose_native_solution_rounding_breaks_goes_to_the_tree(monkeypatch):
    def broken(*_, **__):
        raise RoundingError("it does not hold")

    optimum = scipy_optimum(sddp.extensive_form(plants()))
    monkeypatch.setattr("warmlp.solver.native._attempt", broken)
    with pytest.warns(match="does not hold; such stages are solved in warmlp's own tree"):
        run = sddp.train(plants())
    assert (run.status, run.bound) == ("optimal", pytest.approx(optimum))


def test_an_integer_model_needs_a_milp_solver():
    with pytest.raises(InputError, match="no MILP solver"):
        sddp.train(plants(), sddp.Options(backend=need_backend("clp")))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("size", "relaxed", "optimum"), [(2, -58.0961538462, -57), (6, -65.5411273911, -61.2222222222)]
)
def test_sldp_bounds_lie_above_the_relaxation(data, size, relaxed, optimum):
    graph = sddp.read_sof(data / f"sof/sldp_example_two_{size}.sof.json.gz")
    run = sddp.train(graph, sddp.Options(iterations=4, duality="lagrangian"))
    assert relaxed + 0.01 < run.bound <= optimum + 1e-6


def test_the_report_escapes_names_and_its_counts_add_up(cli, tmp_path):
    run = sddp.train(plants("<script>"), sddp.Options(iterations=3, checkpoint=tmp_path))
    assert cli("sddp", "report", tmp_path, "--out", tmp_path / "r.html").status == 0
    page, summary = (tmp_path / "r.html").read_text(), sddp.read_summary(tmp_path)
    assert "<script" not in page
    assert "&lt;script&gt;" in page
    assert tuple(summary.bounds) == run.bounds
    assert 0 < sum(c.solves for c in summary.counts.values()) <= run.counts.solves


def buy_now_or_later(most_later=9, most_demand=9, chances=None):
    """Buy x at 1 now, or y at 3 once the demand of 2 or 5 is known."""
    first = warmlp.LinearProgram([1], np.zeros((0, 1)), column_upper=9)
    upper = [9, most_later, most_demand]
    second = warmlp.LinearProgram([0, 3, 0], [[1, 1, -1]], 0, column_upper=upper)
    nodes = {
        "1": sddp.Node(sddp.Subproblem(first, {}, {"x": 0}), successors={"2": 1}),
        "2": sddp.Node(sddp.Subproblem(second, {"x": 0}, {}, [2]), [[2], [5]], chances),
    }
    return sddp.PolicyGraph(nodes, {"1": 1})


@pytest.mark.parametrize(("most", "status"), [(5, "optimal"), (4, "infeasible")])
def test_a_random_variables_own_bounds_hold_in_every_method(most, status):
    graph = buy_now_or_later(most_demand=most)
    assert warmlp.Solver(sddp.extensive_form(graph)).solve().status == status
    assert sddp.train(graph).status == milp.solve_stochastic(graph).status == status


def test_an_outcome_of_probability_zero_counts_in_no_method():
    graph = buy_now_or_later(most_later=1, chances=[1, 0])
    whole, run = warmlp.Solver(sddp.extensive_form(graph)).solve(), sddp.train(graph)
    found = whole.objective, run.bound, milp.solve_stochastic(graph).objective
    assert (found, run.status) == (pytest.approx([2] * 3), "optimal")
