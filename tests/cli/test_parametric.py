"""`warmlp parametric`, its table and its plot."""

import csv
import json
from contextlib import nullcontext

import numpy as np
import pytest

from tests.conftest import ctrl_c, need_module
from tests.parametric import moving
from warmlp.formats.lp.mps import write_mps
from warmlp.parametric import approximate, follow, grid
from warmlp.report.parametric import plot_objective


@pytest.fixture
def parametric(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_mps(moving.every_status().lp, "m.mps")
    (tmp_path / "d.csv").write_text("row,column,value\na,x,1\nb,y,-1\n")
    return lambda flags: cli("parametric", "m.mps", "--direction", "d.csv", *flags.split())


def table(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def test_json_has_every_point(parametric, backend):
    result = parametric(f"--from -1.5 --to 1.5 --points 4 --backend {backend} --json").json
    assert result["points"] == [
        {"lambda": -1.5, "status": "infeasible", "objective": None},
        {"lambda": -0.5, "status": "optimal", "objective": pytest.approx(4 / 3)},
        {"lambda": 0.5, "status": "optimal", "objective": pytest.approx(-4 / 3)},
        {"lambda": 1.5, "status": "unbounded", "objective": None},
    ]
    assert result["bases"] == 1 and result["seconds"] > 0


def test_the_time_limit(parametric):
    assert "not reached  0 to 1" in parametric("--time-limit 0").out


def test_the_summary_and_the_table(parametric, tmp_path):
    run = parametric("--from -2 --to 2 --points 41 --out p.csv --values --duals")
    assert "-2 to -1" in run.out and "1 to 2" in run.out and "moving numbers: 2" in run.out
    rows = table(tmp_path / "p.csv")
    assert len(rows) == 41 and rows[0]["value:x"] == rows[0]["basis"] == ""
    assert [float(rows[25][key]) for key in ("value:y", "dual:b")] == pytest.approx([2, -2])


def test_a_cost_moves_under_the_objectives_own_name(parametric, tmp_path):
    (tmp_path / "d.csv").write_text("row,column,value\nOBJ,x,3\n")
    assert parametric("--json").json["points"][-1]["objective"] == pytest.approx(3)


def test_an_lp_files_objective_has_its_name_and_a_tolerance_finds_the_kink(cli, tmp_path):
    (model := tmp_path / "m.lp").write_text("max\n profit: x + 2 y\nst\n r: x + y <= 1\nend")
    (rates := tmp_path / "d.csv").write_text("row,column,value\nprofit,x,3\n")
    result = cli("parametric", model, "--direction", rates, "--tolerance", 0.1, "--json").json
    assert result["points"][-1]["objective"] == pytest.approx(4)
    assert result["basis_changes"] == pytest.approx([1 / 3], abs=1e-6)


def test_a_tolerance_lists_what_is_not_certified(parametric, tmp_path):
    need_module("matplotlib")
    result = parametric("--to 1.5 --tolerance 0.1 --json --out p.csv --plot p.png").json
    [(low, high)] = result["uncertified"]
    assert 0.999 < low < 1 < high < 1.001
    assert {row["certified_to_next"] for row in table(tmp_path / "p.csv")} == {"yes", "no", ""}
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")


def test_the_plot_marks_what_happens():
    need_module("matplotlib")
    figure = plot_objective(approximate(moving.every_status(), -2, 2, 0.1))
    labels = {text.get_text() for text in figure.legends[0].get_texts()}
    assert labels == {"optimum", "infeasible", "unbounded", "not certified"}
    assert np.ptp(figure.axes[0].get_ylim()) < 200
    changes = plot_objective(follow(moving.jump(), grid(-1, 1, 5))).axes[0].lines[0]
    assert (changes.get_label(), changes.get_xydata().tolist()) == ("basis change", [[0.5, 0]])


def test_ctrl_c_still_writes_the_table(parametric, tmp_path, monkeypatch):
    display = nullcontext(ctrl_c)
    monkeypatch.setattr("warmlp.cli.parametric.progress_display", lambda: display)
    run = parametric("--to 2 --out p.csv --json")
    assert run.status == 130 and json.loads(run.out)["points"][-1]["status"] == "limit"
    assert table(tmp_path / "p.csv")[0]["status"] == "optimal"


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--from 2 --to 1", "empty"),
        ("--points 0", "at least 2"),
        ("--tolerance 0", "above 0"),
        ("--values", "--out"),
        ("--method qr", "schur"),
        ("--direction d.lp", "a CSV table or an MPS file"),
        ("--direction none.csv", "none.csv: cannot be read"),
    ],
)
def test_bad_input_ends_with_status_2(parametric, flags, message):
    run = parametric(flags)
    assert (run.status, run.out) == (2, "") and message in run.err
