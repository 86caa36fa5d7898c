"""What StochOptFormat and MSPFormat files mean, on models small enough to solve by hand."""

from pathlib import Path

import pytest

from tests.formats.samples import affine, as_json, msp_documents, shortage_document, sof_document
from tests.programs import scipy_optimum
from warmlp import InputError, WarmlpWarning, sddp


def variable(name):
    return {"type": "Variable", "name": name}


def times(first, second, coefficient):
    return {"variable_1": first, "variable_2": second, "coefficient": coefficient}


def sof(folder, document):
    (folder / "m.sof.json").write_text(as_json(document), "utf-8")
    return sddp.read_policy_graph(folder / "m.sof.json")


def one_stage(objective, *constraints):
    """Maximise over `x` and `p`, where the random `d` is 2 or 4."""
    program = {
        "variables": [{"name": name} for name in "xpd"],
        "objective": {"sense": "max", "function": objective},
        "constraints": [{"function": function, "set": box} for function, box in constraints],
    }
    outcomes = [{"probability": 0.5, "support": {"d": d}} for d in (2, 4)]
    return {
        "version": {"major": 1, "minor": 0},
        "root": {"state_variables": {}, "successors": {"a": 1}},
        "nodes": {"a": {"subproblem": "s", "realizations": outcomes}},
        "subproblems": {
            "s": {"state_variables": {}, "random_variables": ["d"], "subproblem": program}
        },
    }


BOTH = {"type": "VectorOfVariables", "variables": ["x", "p"]}
BOX = {"type": "HyperRectangle", "lower": [0, 2], "upper": [5, 3]}
PRICED = {
    "type": "ScalarQuadraticFunction",
    "affine_terms": [],
    "quadratic_terms": [times("x", "p", 1), times("p", "p", 2)],
    "constant": 0,
}
SCALED = {
    "type": "VectorQuadraticFunction",
    "affine_terms": [],
    "quadratic_terms": [{"output_index": 1, "scalar_term": times("x", "d", 1)}],
    "constants": [-8],
}


@pytest.mark.parametrize(
    ("objective", "constraints", "optimum"),
    [
        (affine(x=1, p=-1), [(BOTH, BOX)], 3),
        (PRICED, [(BOTH, BOX), (variable("p"), {"type": "Parameter", "value": 2.5})], 18.75),
        (affine(x=1, d=1), [(BOTH, BOX), (variable("d"), {"type": "Parameter", "value": 0})], 8),
        (affine(x=1), [(SCALED, {"type": "Nonpositives", "dimension": 1})], 3),
    ],
)
def test_sets_and_functions(tmp_path, objective, constraints, optimum):
    graph = sof(tmp_path, one_stage(objective, *constraints))
    assert sddp.train(graph).bound == pytest.approx(optimum)


def test_a_stage_without_an_objective_takes_the_sense_of_the_others(tmp_path):
    document = one_stage(affine(x=1), (BOTH, BOX))
    idle = {"variables": [{"name": "y"}], "objective": {"sense": "feasibility"}, "constraints": []}
    document["subproblems"]["idle"] = {"state_variables": {}, "subproblem": idle}
    document["nodes"]["b"], document["nodes"]["a"]["successors"] = {"subproblem": "idle"}, {"b": 1}
    assert sddp.train(sof(tmp_path, document)).bound == pytest.approx(5)


def test_both_versions_state_one_model(tmp_path):
    old, new = (sddp.train(sof(tmp_path, sof_document(major))).bound for major in (0, 1))
    assert old == pytest.approx(new)


@pytest.mark.parametrize(
    ("document", "message"),
    [
        (one_stage(affine(x=1), (BOTH, BOX | {"upper": [5]})), "2 outputs, but its set has 1"),
        (one_stage(affine(x=1), (BOTH, {"type": "Zeros", "dimension": 3})), "its set has 3"),
        (one_stage(PRICED), "neither is random"),
        (sof_document() | {"validation_scenarios": [[{"node": "c"}]]}, "1: unknown node 'c'"),
        (sof_document(0) | {"edges": sof_document(0)["edges"] * 2}, "is repeated"),
        (msp_documents()["m.problem.json"], "MSPFormat"),
    ],
)
def test_a_bad_document_names_the_cause(tmp_path, document, message):
    with pytest.raises(InputError, match=message):
        sof(tmp_path, document)


def msp(folder, problem, lattice, name="m.lattice.json"):
    (folder / "m.problem.json").write_text(as_json(problem), "utf-8")
    (folder / name).write_text(as_json(lattice), "utf-8")
    return sddp.read_policy_graph(folder / name)


@pytest.mark.parametrize("name", ["m.lattice.json", "m-dry.lattice.json"])
def test_a_lattice_finds_its_problem(tmp_path, name):
    """Buy 2 early at 2.5, and half of the time 8 more at 3."""
    assert sddp.train(msp(tmp_path, *msp_documents().values(), name)).bound == pytest.approx(17)


def test_a_binary_variable_stays_binary_under_a_random_bound(tmp_path):
    problem, lattice = msp_documents().values()
    problem["variables"][1] |= {"type": "BINARY", "ub": ["d"]}
    assert sddp.train(msp(tmp_path, problem, lattice)).bound == pytest.approx(9 * 2.5 + 1.5)


@pytest.mark.parametrize(
    ("successors", "message"), [({}, "it has no successor"), ({"bb": 1}, "unknown successor 'bb'")]
)
def test_a_bad_lattice_names_the_node(tmp_path, successors, message):
    problem, lattice = msp_documents().values()
    lattice["a"]["successors"] = successors
    with pytest.raises(InputError, match=f"m.lattice.json: node 'a': {message}"):
        msp(tmp_path, problem, lattice)


@pytest.mark.parametrize(
    "rhs", [[{"MUL": "d"}, {"MUL": 2}], [{"ADD": [{"MUL": 2}, {"MUL": "d"}]}, {"ADD": 0}]]
)
def test_a_list_that_starts_with_a_product_starts_from_one(tmp_path, rhs):
    problem, lattice = msp_documents().values()
    problem["constraints"][0]["rhs"] = rhs
    assert sddp.train(msp(tmp_path, problem, lattice)).bound == pytest.approx(17)


@pytest.mark.parametrize("name", ["inc", "d"])
def test_a_given_value_overwrites_a_fixed_one(tmp_path, name):
    document = shortage_document()
    fixed = {"function": variable(name), "set": {"type": "EqualTo", "value": 0}}
    document["subproblems"]["meet"]["subproblem"]["constraints"].append(fixed)
    with pytest.warns(WarmlpWarning, match=f"'{name}' is an incoming state or a random variable"):
        assert sddp.train(sof(tmp_path, document)).bound == pytest.approx(4)


def test_a_fixed_incoming_state_that_warmlp_wrote_still_holds(tmp_path):
    """With the stock fixed at 1, the shortage is 2 on average."""
    old = sddp.read_policy_graph(Path(__file__).parent / "first_release/fixed.sof.json")
    sddp.write_sof(old, tmp_path / "new.sof.json")
    assert "Interval" in (tmp_path / "new.sof.json").read_text("utf-8")
    for graph in (old, sddp.read_policy_graph(tmp_path / "new.sof.json")):
        assert scipy_optimum(sddp.extensive_form(graph)) == pytest.approx(7)
