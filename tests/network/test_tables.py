import contextlib
import shutil
import warnings
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.formats.rewrites import rewritten
from tests.network.cases import assert_right, edit_csv, oracle, random_network, read_csv
from warmlp import InputError
from warmlp.network import read_dimacs, read_flow, solve_flow, write_dimacs, write_flow

MODEL = {
    "arcs": "From,To,Cost,Capacity,name,Status,km\n"
    "=mill,dépôt,1.5,8,,open,12\n=mill,shop,6,,road,open,40\n=mill,shop,4,2,rail,new,35\n"
    "dépôt,shop,1,10,,open,=A1\n",
    "nodes": "node,supply,demand,region\n=mill,12,,north\ndépôt,,,north\nshop,,10,south\n",
    "constraints": "constraint,arc,tail,head,variable,coefficient,type,rhs,owner\n"
    "fuel,,dépôt,shop,,2,<=,10,fleet\nfuel,rail,,,,1,,,\nfuel,,,,extra,-1,,,\n",
    "variables": "variable,cost,upper,unit\nextra,0.5,2,litre\n",
}
OPTIMUM = 2 * 4 + 5 * 2.5 + 3 * 6 + 2 * 0.5
DIMACS = "c café\np min 3 3\nn 1 4\nn 3 -4\na 1 2 0 3 1\na 2 3 1 9 1\na 1 3 0 9 50\n"


def write_model(folder, **changes):
    folder.mkdir(exist_ok=True)
    for kind, text in (MODEL | changes).items():
        (folder / f"{kind}.csv").write_text(text, encoding="utf-8")
    return folder


@pytest.fixture
def solved(tmp_path, cli):
    """A folder of results that were written over their own input."""
    folder = write_model(tmp_path / "run")
    assert cli("flow", folder, "--out", folder, "--json").json["objective"] == OPTIMUM
    return folder


def test_results_are_readable_and_keep_the_users_columns(solved):
    arcs, nodes, (fuel, *_), (extra,) = (read_csv(solved / f"{kind}.csv") for kind in MODEL)
    assert [float(arc["flow"]) for arc in arcs] == pytest.approx([5, 3, 2, 5])
    assert [arc["km"] for arc in arcs] == ["12", "40", "35", "'=A1"]
    assert (arcs[2]["input_Status"], arcs[2]["status"], arcs[0]["tail"]) == (
        "new",
        "upper",
        "'=mill",
    )
    assert [arc["stage1_status"] for arc in arcs][1] == "lower"
    assert (nodes[2]["demand"], nodes[2]["price"], nodes[2]["region"]) == ("10", "-6", "south")
    assert (fuel["activity"], fuel["price"], fuel["owner"]) == ("10", "-1.75", "fleet")
    assert (extra["value"], extra["reduced_cost"], extra["unit"]) == ("2", "-1.25", "litre")
    assert (solved / ".previous/arcs.csv").read_text(encoding="utf-8") == MODEL["arcs"]


def test_unchanged_tables_take_no_pivot_and_are_written_alike(solved, cli):
    before = [read_csv(solved / f"{kind}.csv") for kind in MODEL]
    again = cli("flow", solved, "--out", solved, "--json")
    assert (again.json["start"], again.json["pivots"], again.err) == ("warm", 0, "")
    assert [read_csv(solved / f"{kind}.csv") for kind in MODEL] == before
    tree = cli("flow", solved, "--from-stage", 1, "--json").json
    assert tree["stage_pivots"][0] == 0 < tree["stage_pivots"][1]
    cold = cli("flow", solved, "--warm-start", "off", "--json").json
    assert (cold["start"], cold["objective"]) == ("cold", OPTIMUM) and cold["stage_pivots"][0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "change", "objective"),
    [
        ("arcs", lambda rows: rows[1].update(cost="1e9"), None),
        ("arcs", lambda rows: rows[0].update(capacity="1"), 8 + 2.5 + 42),
        ("arcs", lambda rows: rows[::-1], OPTIMUM),
        ("arcs", lambda rows: [*rows, {"tail": "=mill", "head": "shop", "cost": 1}], 10),
        ("arcs", lambda rows: [*rows, rows[0] | {"cost": 1}], OPTIMUM - 2.5),
        ("arcs", lambda rows: rows[:3], 8 + 48),
        ("nodes", lambda rows: rows[2].update(demand="11"), OPTIMUM + 6),
        ("nodes", lambda rows: [{**rows[0], "node": "idle", "status": ""}, *rows], OPTIMUM),
        ("constraints", lambda rows: rows[0].update(rhs="12", coefficient="1"), 20 + 8),
        ("constraints", lambda rows: rows[0].update(type="=", rhs="14"), OPTIMUM - 7),
        ("constraints", lambda rows: rows[::-1], OPTIMUM),
        ("variables", lambda rows: rows[0].update(cost="9"), OPTIMUM + 2.5),
    ],
)
def test_edited_tables_restart_warm(solved, cli, backend, kind, change, objective):
    edit_csv(solved / f"{kind}.csv", change)
    result = cli("flow", solved, "--out", solved, "--backend", backend, "--json").json
    expected = objective or oracle(read_flow(solved).network)[1]
    assert (result["start"], result["objective"]) == ("warm", pytest.approx(expected))
    assert cli("flow", solved, "--json").json["pivots"] == 0


def test_a_removed_arc_is_reported_but_a_mistyped_one_is_refused(solved, cli):
    edit_csv(solved / "arcs.csv", lambda rows: rows[:3])
    assert "removed (rows 2)" in cli("flow", solved).err
    edit_csv(solved / "constraints.csv", lambda rows: rows[1].update(arc="rial"))
    assert (
        "row 3, column 'arc': unknown arc 'rial' (did you mean 'rail'?)" in cli("flow", solved).err
    )


@pytest.mark.parametrize(("arc", "gone", "objective"), [("A->B", 0, 20), ("A->B#2", 1, 50)])
def test_a_removed_arcs_constraint_does_not_pass_to_a_parallel_arc(
    tmp_path, cli, arc, gone, objective
):
    (tmp_path / "arcs.csv").write_text("tail,head,cost,capacity\nA,B,1,0\nA,B,2,\nA,B,5,\n")
    (tmp_path / "nodes.csv").write_text("node,supply\nA,10\nB,-10\n")
    (tmp_path / "constraints.csv").write_text(f"constraint,arc,type,rhs\nk,{arc},<=,3\n")
    assert cli("flow", tmp_path, "--out", tmp_path).status == 0
    edit_csv(tmp_path / "arcs.csv", lambda rows: rows[:gone] + rows[gone + 1 :])
    run = cli("flow", tmp_path, "--json")
    assert run.json["objective"] == objective and "count as zero" in run.err


def test_constraints_follow_parallel_arcs_through_a_sort(tmp_path):
    network = random_network(np.random.default_rng(3), 3, 20, side=3)
    first = solve_flow(network)
    write_flow(tmp_path, first)
    edit_csv(tmp_path / "arcs.csv", lambda rows: rows[::-1])
    stored = read_flow(tmp_path)
    again = solve_flow(stored.network, stored.start)
    assert (again.objective, again.pivots) == (pytest.approx(first.objective), 0)


def test_columns_follow_their_rows_through_an_edit_in_python(solved):
    stored = read_flow(solved)
    old = stored.network.unconstrained()
    kept = {
        key: getattr(old, key)[1:]
        for key in ("tail", "head", "cost", "capacity", "lower", "labels")
    }
    write_flow(solved / "next", solve_flow(old.replace(**kept), stored.start), stored)
    assert [arc["km"] for arc in read_csv(solved / "next/arcs.csv")] == ["40", "35", "'=A1"]


def test_a_new_model_starts_from_another_runs_folder(tmp_path, cli):
    network = random_network(np.random.default_rng(0), 60, 400)
    write_dimacs(tmp_path / "old.min", network)
    changed = network.replace(cost=network.cost + (np.arange(400) < 20))
    write_dimacs(tmp_path / "new.min", changed)
    cold = cli("flow", tmp_path / "old.min", "--out", tmp_path / "run", "--json").json
    warm = cli("flow", tmp_path / "new.min", "--warm-from", tmp_path / "run", "--json").json
    assert warm["objective"] == pytest.approx(oracle(changed)[1])
    assert warm["start"] == "warm" and warm["pivots"] < cold["pivots"] / 5
    other = cli("flow", write_model(tmp_path / "other"), "--warm-from", tmp_path / "run", "--json")
    assert (other.json["start"], other.json["objective"]) == ("cold", OPTIMUM)
    shutil.copy(FIXTURE / "nodes.csv", tmp_path / "run")
    mixed = cli("flow", tmp_path / "new.min", "--warm-from", tmp_path / "run", "--json")
    assert "starting cold" in mixed.err and mixed.json["objective"] == warm["objective"]


@pytest.mark.parametrize(
    ("kind", "cell", "message"),
    [
        ("nodes", {"start_id": "v1-0", "status": "basic"}, "do not all come from one run"),
        ("arcs", {"status": "basic"}, "repaired"),
        ("arcs", {"status": "bas1c"}, "row 2, column 'status'"),
        ("arcs", {"start_id": "v2-0"}, "newer warmlp; starting cold"),
        ("nodes", {"start_id": None, "status": None}, "starting cold"),
    ],
)
def test_a_damaged_start_costs_a_message_and_not_the_answer(solved, cli, kind, cell, message):
    def damage(rows):
        return [{k: v for k, v in (row | cell).items() if v is not None} for row in rows]

    edit_csv(solved / f"{kind}.csv", damage)
    run = cli("flow", solved, "--json")
    assert message in run.err and run.json["objective"] == pytest.approx(OPTIMUM)


@pytest.mark.parametrize(
    ("kind", "old", "new", "message"),
    [
        ("arcs", "1.5", "cheap", "row 2, column 'Cost': 'cheap' is not a number"),
        ("arcs", "1.5", "1e30", "row 2, column 'Cost'"),
        ("arcs", "km\n", "lower\n", "row 5, column 'lower'"),
        ("arcs", ",8,", ",-1,", "row 2, column 'Capacity': the lower bound 0 is above"),
        ("arcs", "road", "rail", "row 4, column 'name': 'rail' is in row 3"),
        ("arcs", ",open,=A1\n", "", "row 5, column 'Status': the row is incomplete"),
        ("nodes", "dépôt", "shop", "row 4, column 'node'"),
        ("nodes", "10", "-10", "row 4, column 'demand'"),
        ("nodes", "supply,demand", "a,b", "the header has no column 'supply'"),
        ("constraints", "dépôt,shop", "=mill,shop", "row 2, column 'tail': 2 arcs run"),
        ("constraints", "rail,,", "rail,shop,", "row 3, column 'arc'"),
        ("constraints", "<=", "<", "row 2, column 'type'"),
        ("constraints", "<=,10", ",", "row 2, column 'type': no row gives"),
        ("constraints", "<=,10", "<=,", "row 2, column 'rhs'"),
        ("constraints", ",1,,", ",1,<=,9", "row 3, column 'rhs': row 2 gives"),
        ("constraints", ",1,,", ",1,>=,11", "row 3, column 'rhs': no value"),
        ("constraints", ",1,,", ",,,", "row 3, column 'coefficient'"),
        ("constraints", "extra", "other", "row 4, column 'variable'"),
        ("variables", ",2,", ",-2,", "row 2, column 'upper'"),
    ],
)
def test_bad_tables_name_the_table_row_and_column(tmp_path, cli, kind, old, new, message):
    run = cli("flow", write_model(tmp_path, **{kind: MODEL[kind].replace(old, new)}))
    assert run.status == 2 and f"{kind}.csv: {message}" in run.err


def test_a_node_is_found_however_its_accents_are_composed(tmp_path, cli):
    folder = write_model(tmp_path, arcs=MODEL["arcs"].replace("é", "e\u0301"))
    assert cli("flow", folder, "--json").json["objective"] == OPTIMUM


@pytest.mark.parametrize(
    ("kind", "old", "new", "meant"),
    [
        ("arcs", "Capacity", "Max flow", "capacity"),
        ("arcs", "km", "low", "lower"),
        ("constraints", "coefficient", "weight", "coefficient"),
        ("variables", "cost", "price", "cost"),
    ],
)
def test_a_column_that_may_be_meant_is_reported(tmp_path, cli, kind, old, new, meant):
    """Results that are written over the tables must not bury the slip under a default column."""
    folder = write_model(tmp_path, **{kind: MODEL[kind].replace(old, new)})
    for _ in range(2):
        run = cli("flow", folder, "--out", folder)
        assert f"is not used; if it is meant, name it {meant!r}" in run.err


@pytest.mark.parametrize("name", ["constraint.csv", "Constraints.xlsx", "constraints (1).csv"])
def test_a_misnamed_table_is_reported(tmp_path, cli, name):
    (write_model(tmp_path) / "constraints.csv").rename(tmp_path / name)
    assert f"{name} is not read" in cli("flow", tmp_path).err


def test_only_amounts_tell_what_a_point_means(tmp_path):
    (tmp_path / "nodes.csv").write_text("node;supply\nA;1\nB;-1\n")
    (tmp_path / "arcs.csv").write_text("tail;head;cost;capacity;name\nA;B;1;1.000;1.1\n")
    with pytest.raises(InputError, match=r"'1\.000' is ambiguous"):
        read_flow(tmp_path)
    (tmp_path / "arcs.csv").write_text("tail;head;cost;capacity\nA;B;1.5;1.125\n")
    assert read_flow(tmp_path).network.capacity == 1.125


def test_a_mistyped_column_and_unmet_demand_are_reported(tmp_path, cli):
    changes = {
        "arcs": MODEL["arcs"].replace("Capacity", "Capcity"),
        "nodes": MODEL["nodes"].replace("12", "7"),
    }
    run = cli("flow", write_model(tmp_path, **changes))
    assert "'capcity' is not used" in run.err and "3 of it is not met" in run.err


def test_an_infeasible_network_names_its_nodes_and_writes_no_flows(solved, cli):
    edit_csv(solved / "arcs.csv", lambda rows: [row | {"capacity": 2} for row in rows])
    result = cli("flow", solved, "--out", solved, "--json").json
    assert (result["status"], result["objective"]) == ("infeasible", None)
    assert "shop" in result["diagnosis"]["nodes"]
    assert "10 must come in, but the arcs can carry only 6" in cli("flow", solved).out
    assert {arc["flow"] for arc in read_csv(solved / "arcs.csv")} == {""}


@pytest.mark.parametrize("saved", ["utf-16", "cp1252", "decimal commas", "other case"])
def test_results_saved_by_a_spreadsheet_are_still_a_warm_start(solved, cli, saved):
    for kind in MODEL:
        text = (solved / f"{kind}.csv").read_text(encoding="utf-8")
        (solved / f"{kind}.csv").unlink()
        (solved / f"{kind.title()}.CSV").write_bytes(dict(rewritten(text, "table"))[saved])
    result = cli("flow", solved, "--out", solved, "--json").json
    assert (result["objective"], result["pivots"]) == (OPTIMUM, 0)
    assert sorted(path.name for path in solved.glob("[!.]*")) == sorted(f"{k}.csv" for k in MODEL)


@pytest.mark.parametrize("name", ["a.min", "a.txt"])
def test_a_dimacs_file_is_known_by_its_name_or_its_content(tmp_path, name):
    (tmp_path / name).write_text(DIMACS, encoding="utf-8")
    assert solve_flow(read_flow(tmp_path / name).network).objective == 56


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("a 1 3 0 9 50\n", "", "declares 3 arcs but has 2; is it cut short"),
        (" 9 50\n", "", "line 7: expected"),
        ("min 3 3", "min 3 2000000000", "declares 2000000000"),
        ("min 3 3", "min 9000000000 3", "line 2: the number of nodes"),
        ("min", "max", "only 'min'"),
        ("a 2 3", "a 2 4", "line 6: the head 4"),
        ("1 9 1", "10 9 1", "line 6: the lower bound 10 is above"),
        ("50", "x", "line 7, cost: 'x' is not a number"),
        ("n 3", "n 1", "line 4: node 1 has a supply already"),
        ("p min 3 3\n", "", "line 2: one line 'p min"),
    ],
)
def test_bad_dimacs_files_name_the_line(tmp_path, old, new, message):
    (tmp_path / "a.min").write_text(DIMACS.replace(old, new), encoding="utf-8")
    with pytest.raises(InputError, match=message):
        read_dimacs(tmp_path / "a.min")


FIXTURE = Path(__file__).parents[1] / "fixtures/flow"
PIECES = [b"", b",", b"\n", b'"', b"-", b"0", b"9", b" ", b"inf", b"1e99", b"basic", b"\xff", b"a"]


@pytest.mark.slow
@settings(max_examples=200)
@given(st.sampled_from([*MODEL, "dimacs"]), st.integers(0, 2**32))
def test_damaged_files_give_an_input_error_or_the_right_answer(tmp_path_factory, kind, seed):
    rng, folder = np.random.default_rng(seed), tmp_path_factory.getbasetemp() / "fuzz"
    shutil.copytree(FIXTURE, folder, dirs_exist_ok=True)
    path = folder / ("a.min" if kind == "dimacs" else f"{kind}.csv")
    content = bytearray(DIMACS.encode() if kind == "dimacs" else path.read_bytes())
    for place in rng.integers(len(content), size=rng.integers(1, 3)):
        content[place : place + rng.integers(3)] = PIECES[rng.integers(len(PIECES))]
    path.write_bytes(content)
    with warnings.catch_warnings(action="ignore"), contextlib.suppress(InputError):
        stored = read_flow(path if kind == "dimacs" else folder)
        assert_right(solve_flow(stored.network, stored.start))
