"""`warmlp milp`."""

import json
import subprocess
import sys
from contextlib import nullcontext

import numpy as np
import pytest

from tests.conftest import ctrl_c, need_backend
from tests.milp.cases import knapsack, small_milp
from tests.programs import scipy_optimum
from warmlp import LinearProgram
from warmlp.formats.lp.mps import write_mps

LP = knapsack(3, 20)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_mps(LP, "a.mps")


@pytest.mark.slow
def test_stop_save_and_go_on_in_another_process_on_another_backend(cli):
    need_backend("clp")
    first = cli("milp", "solve", "a.mps", "--node-limit", 5, "--tree-out", "t", "--json").json
    assert (first["status"], first["nodes"]) == ("limit", 5)
    line = "-m warmlp milp solve a.mps --tree-in t --search best --json --backend clp"
    rest = json.loads(subprocess.check_output([sys.executable, *line.split()]))
    assert rest["objective"] == rest["bound"] == pytest.approx(scipy_optimum(LP))
    assert rest["objective"] <= first["bound"] and rest["reopened"] > 1


def test_a_changed_model_is_bounded_and_solved(cli):
    assert "optimal" in cli("milp", "solve", "a.mps", "--plain", "--tree-out", "t").out
    moved = LP.replace(row_upper=LP.row_upper - 9)
    write_mps(moved, "b.mps")
    bounds, optimum = (
        cli("milp", "bound", "b.mps", "--tree-in", "t", "--json").json,
        scipy_optimum(moved),
    )
    assert bounds["lower"] <= optimum + 1e-6 and optimum - 1e-6 <= bounds["upper"]
    for flags in (["--keep", "depth:0.5"], ["--engine", "native"]):
        result = cli("milp", "solve", "b.mps", "--tree-in", "t", *flags, "--json").json
        assert result["objective"] == pytest.approx(optimum)


def test_a_bound_that_proves_infeasibility_says_so(cli):
    cli("milp", "solve", "a.mps", "--tree-out", "t")
    write_mps(LP.replace(row_upper=-1), "b.mps")
    assert "infeasible" in cli("milp", "bound", "b.mps", "--tree-in", "t").out
    for name, infeasible in [("a.mps", False), ("b.mps", True)]:
        assert (
            cli("milp", "bound", name, "--tree-in", "t", "--json").json["infeasible"] is infeasible
        )


def test_ctrl_c_saves_the_tree(cli, monkeypatch):
    press = nullcontext(ctrl_c)
    monkeypatch.setattr("warmlp.cli.milp.progress_display", lambda: press)
    assert cli("milp", "solve", "a.mps", "--tree-out", "t").status == 130
    assert cli("milp", "bound", "a.mps", "--tree-in", "t", "--json").json["upper"] >= scipy_optimum(
        LP
    )


def test_bad_input_is_named(cli):
    cli("milp", "solve", "a.mps", "--tree-out", "t")
    write_mps(small_milp(0), "other.mps")
    for line, cause in [
        ("solve other.mps --tree-in t", "t: the tree is from a model with other columns"),
        ("bound a.mps --tree-in a.mps", "a.mps: is not a warmlp tree"),
        ("solve a.mps --keep half", "the rule 'half'"),
        ("solve a.mps --memory-limit much", "such as 500MB"),
        ("solve a.mps --out x.txt", "must end in .csv or .json"),
        ("solve a.mps --search wide", "the search rule"),
        ("solve a.mps --engine native --backend " + need_backend("clp"), "has no MILP solver"),
        ("pareto other.mps --second nothing", "'nothing'"),
    ]:
        run = cli("milp", *line.split())
        assert (run.status, run.out) == (2, "") and cause in run.err


def test_pareto_with_a_plot(cli, tmp_path):
    lp = LinearProgram(
        [0, 3, 4],
        [[1, 1, 1], [4, 2, 0]],
        [1, -np.inf],
        [1, np.inf],
        integer=True,
        rows=["one", "risk"],
    )
    write_mps(lp, "p.mps")
    command = ("milp", "pareto", "p.mps", "--second", "risk")
    assert cli(*command, "--json", "--plot", "p.svg").json["points"] == [[0, 4], [3, 2], [4, 0]]
    assert cli(*command, "--json", "--supported").json["points"] == [[0, 4], [4, 0]]
    assert cli(*command).out.count("supported") == 2
    assert "other (1)" in (tmp_path / "p.svg").read_text()


def test_stochastic(cli, data):
    for flags in ([], ["--warm-start", "off"]):
        result = cli("milp", "stochastic", data / "smps" / "lands", *flags, "--json").json
        assert result["objective"] == pytest.approx(381.853333) == result["bound"]
    refused = cli("milp", "stochastic", data / "smps" / "lands_3stage_dep")
    assert refused.status == 2 and "lands_3stage_dep: dual decomposition needs two" in refused.err


def test_solutions_are_shown_and_written(cli, tmp_path):
    lp = LinearProgram([0, 3, 4], [[1, 1, 1], [4, 2, 0]], [1, -np.inf], [1, np.inf], integer=True)
    write_mps(lp.replace(columns=["a", "b", "c"], rows=["one", "risk"]), "p.mps")
    assert cli("milp", "solve", "p.mps", "--out", "x.csv").out.split()[2:4] == ["a", "1"]
    assert (tmp_path / "x.csv").read_text() == "column,value\na,1\nb,0\nc,0\n"
    front = "milp", "pareto", "p.mps", "--second", "risk", "--out"
    assert "b=1" in cli(*front, "x.csv").out
    assert "2,3,2,False,b,1" in (tmp_path / "x.csv").read_text().split()
    assert cli(*front, "x.json", "--json").json["solutions"] == [{"a": 1}, {"b": 1}, {"c": 1}]
    last = json.loads((tmp_path / "x.json").read_text())["outcomes"][-1]
    assert (last["objective"], last["values"]) == (4, {"a": 0, "b": 0, "c": 1})
    write_mps(LP.replace(row_upper=-1), "b.mps")
    cli("milp", "solve", "b.mps", "--out", "x.json")
    written = json.loads((tmp_path / "x.json").read_text())
    assert (written["status"], written["values"]) == ("infeasible", {})


def test_the_first_stage_is_shown_and_written(cli, data, tmp_path):
    shown = cli("milp", "stochastic", data / "smps" / "lands", "--out", "x.json").out
    values = json.loads((tmp_path / "x.json").read_text())["values"]
    assert sum(values.values()) == pytest.approx(12) and all(name in shown for name in values)


@pytest.mark.parametrize(("size", "status"), [("20kB", "limit"), ("1.5 GiB", "optimal")])
def test_the_memory_limit(cli, size, status):
    result = cli("milp", "solve", "a.mps", "--memory-limit", size, "--json").json
    assert (result["status"], result["engine"]) == (status, "tree")
