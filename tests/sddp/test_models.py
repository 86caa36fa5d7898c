"""Public instances, the builder, the writers, integer stages and the report."""

import csv
import json

import jsonschema
import numpy as np
import pytest

import warmlp
from tests.conftest import need_backend
from tests.programs import scipy_optimum
from tests.sddp.graphs import extensive_optimum, inventory
from warmlp import InputError, sddp

pytestmark = pytest.mark.filterwarnings("ignore::warmlp.WarmlpWarning")

EXACT = """lands lands_blocks lands_3stage_indep lands_3stage_dep lands_27 pgp2 cep1 baa99 stormG2_8
stormG2_125 fxm2_6 fxm3_6 pltexpA2_6 pltexpA2_16 pltexpA3_6 sgpf5y3 sgpf5y4 airl_first chem KandW3R
wat_10_C_32 msp_hydro_thermal msp_electric"""


def table(folder):
    rows = csv.DictReader((folder / "values.tsv").read_text("utf-8").splitlines(), delimiter="\t")
    return {r["name"]: (folder / r["files"].split(";")[0], r["reference_value"]) for r in rows}


@pytest.mark.parametrize("name", EXACT.split())
def test_public_problems_reach_their_values(cli, data, backend, name):
    path, value = (table(data / "smps") | table(data / "sof"))[name]
    result = cli("sddp", "train", path, "--backend", backend, "--time-limit", 200, "--json").json
    assert result["status"] == "optimal", result["reason"]
    assert result["bound"] == pytest.approx(float(value), rel=1e-6)


def test_netlib_files_reach_their_values(data, backend):
    for name, (path, value) in table(data / "netlib").items():
        solution = warmlp.Solver(warmlp.read(path), backend).solve()
        if value == "infeasible":
            assert solution.status == value, name
        else:
            assert solution.objective == pytest.approx(float(value), rel=1e-8), name


@pytest.mark.parametrize("name", ["KandW3R", "chem", "lands_3stage_dep"])
def test_converted_files_keep_the_optimum(cli, data, tmp_path, name):
    path, value = table(data / "smps")[name]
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


CORE = """NAME shop
ROWS
 N cost
 G meet
COLUMNS
 stock cost 1 meet 1
 short cost 3.0D0 meet 1
RHS
 rhs meet 3
BOUNDS
 UP bnd short 100
ENDATA
"""
TIME = "TIME\nPERIODS\n stock cost one\n short meet two\nENDATA\n"


def smps(folder, stoch, core=CORE):
    for name, text in (("a.cor", core), ("a.TIM", TIME), ("a.sto", f"STOCH\n{stoch}\nENDATA\n")):
        (folder / name).write_text(text)
    return folder


@pytest.mark.parametrize(
    ("stoch", "optimum"),
    [
        ("INDEP DISCRETE\n rhs meet 2 0.8\n rhs meet 4 0.2", 3.2),
        ("INDEP DISCRETE ADD\n rhs meet -1 0.8\n rhs meet 1 0.2", 3.2),
        ("BLOCKS DISCRETE\n BL b two 0.5\n short cost 0.2\n BL b two 0.5\n short cost 0.4", 0.9),
        (
            "SCENARIOS\n SC a ROOT 0.9 two\n stock meet 2\n"
            " SC b a 0.1 two\n UP bnd short 0\n rhs meet 8",
            4,
        ),
    ],
)
def test_smps_sections(tmp_path, stoch, optimum):
    assert sddp.train(sddp.read_smps(smps(tmp_path, stoch))).bound == pytest.approx(optimum)


def test_a_continuous_law_is_sampled_with_a_warning(tmp_path):
    """With demand uniform on [0, 3], the best stock is 2 and costs 2.5."""
    with pytest.warns(warmlp.WarmlpWarning, match="a sample of 200"):
        graph = sddp.read_smps(smps(tmp_path, "INDEP UNIFORM\n rhs meet 0 3"), samples=200)
    simulation = sddp.train(graph).policy.simulate(4000, out_of_sample=True)
    assert abs(simulation.mean - 2.5) < 3 * simulation.std_error < 0.05


@pytest.mark.parametrize(
    ("stoch", "core", "message"),
    [
        ("INDEP DISCRETE\n rhs mete 2 1", CORE, r"a.sto: line 3: unknown row 'mete'"),
        ("INDEP DISCRETE\n rhs meet 2 0.7", CORE, r"a.sto: line 3: .* sum to 0.7"),
        ("INDEP GAMMA\n rhs meet 2 1", CORE, "not supported"),
        ("", CORE.replace("ENDATA", ""), "a.cor: .*cut short"),
        ("", CORE.replace("3.0D0", "3,0"), "a.cor: line 7: '3,0' is not a number"),
    ],
)
def test_bad_smps_names_the_place(tmp_path, stoch, core, message):
    with pytest.raises(InputError, match=message):
        sddp.read_smps(smps(tmp_path, stoch, core))


def plants(name=""):
    """Two kinds of plant are built whole, to meet a random demand at a random price."""
    model = sddp.Model(name)
    for _ in range(3):
        stage = model.stage()
        built = stage.state("built", 0, upper=1, size=2, integer=True)
        short, demand = stage.variable("short"), stage.random("demand", [1.5, 4.5], [0.6, 0.4])
        stage.at_least(built.outgoing, built.incoming)
        stage.at_least(np.array([2, 5]) @ built.incoming + short, demand)
        stage.objective(np.array([3, 8]) @ (built.outgoing - built.incoming))
        stage.objective(stage.random("price", [1, 2]) * short)
    return model.build()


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


def test_an_integer_model_needs_a_milp_solver():
    with pytest.raises(InputError, match="no MILP solver"):
        sddp.train(plants(), sddp.Options(backend=need_backend("clp")))


@pytest.mark.parametrize(
    ("size", "relaxed", "optimum"), [(2, -58.0961538462, -57), (6, -65.5411273911, -61.2222222222)]
)
def test_sldp_bounds_lie_above_the_relaxation(data, size, relaxed, optimum):
    graph = sddp.read_sof(data / f"sof/sldp_example_two_{size}.sof.json.gz")
    assert relaxed + 0.01 < sddp.train(graph, sddp.Options(iterations=4)).bound <= optimum + 1e-6


def test_the_builder_refuses_what_is_not_linear():
    model = sddp.Model()
    x = (first := model.stage()).variable("x")
    with pytest.raises(InputError, match="pass it on as a state"):
        model.stage().variable("y") + x
    first.objective(x * x)
    with pytest.raises(InputError, match=r"node '1'.*not linear"):
        model.build()


def test_the_report_escapes_names_and_its_counts_add_up(cli, tmp_path):
    run = sddp.train(plants("<script>"), sddp.Options(iterations=3, checkpoint=tmp_path))
    assert cli("sddp", "report", tmp_path, "--out", tmp_path / "r.html").status == 0
    page, summary = (tmp_path / "r.html").read_text(), sddp.read_summary(tmp_path)
    assert "<script" not in page
    assert page.count("<svg") == 3
    assert tuple(summary.bounds) == run.bounds
    assert 0 < sum(c.solves for c in summary.counts.values()) <= run.counts.solves


def test_models_may_share_a_core_and_a_time_file(tmp_path):
    files = {"shop.cor": CORE, "shop-2.tim": TIME, "shop-3.tim": "", "other.cor": ""}
    files |= {f"shop-2-{d}.sto": f"STOCH\nINDEP\n rhs meet {d} 1\nENDATA" for d in (5, 6)}
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    assert sddp.train(sddp.read_policy_graph(tmp_path / "shop-2-6.sto")).bound == 6


@pytest.mark.parametrize("stage", [1, 1.0])
def test_msp_takes_a_stage_with_or_without_a_point(tmp_path, stage):
    def variable(name, at, cost):
        return {
            "name": name,
            "stage": at,
            "obj": [cost],
            "lb": [0],
            "ub": ["inf"],
            "type": "CONTINUOUS",
        }

    terms = [{"name": name, "stage": t, "coefficient": [1]} for t, name in enumerate("xy")]
    problem = {
        "maximize": False,
        "variables": [variable("x", 0, 4), variable("y", stage, 3)],
        "constraints": [{"type": "GEQ", "lhs": terms, "rhs": [{"ADD": "d"}, {"MUL": 2}]}],
    }
    lattice = {
        "a": {"stage": 0, "state": {}, "successors": {"b": 1}},
        "b": {"stage": stage, "state": {"d": 5}, "successors": {}},
    }
    (tmp_path / "m.problem.json").write_text(json.dumps(problem))
    (tmp_path / "m.lattice.json").write_text(json.dumps(lattice))
    assert sddp.train(sddp.read_policy_graph(tmp_path / "m.lattice.json")).bound == 30
