import csv
import json

import pytest

MODEL = "max\n 3 x + 2 y\nst\n a: x + y <= 4\n b: x + 3 y <= 9\nbounds\n x <= 3\nend\n"


@pytest.fixture
def model(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "m.lp").write_text(MODEL)
    return tmp_path / "m.lp"


@pytest.mark.parametrize("name", ["b.bas", "b.hbas", "b.warmlp"])
def test_a_basis_fits_an_edited_model(cli, model, name, backend):
    first = cli("solve", model, "--basis-out", name, "--json").json
    assert (first["status"], first["objective"], first["start"]) == ("optimal", 11, "cold")
    model.write_text(MODEL.replace("st\n", "st\n new: y <= 7\n"))
    again = cli("solve", model, "--basis-in", name, "--backend", backend, "--json").json
    assert (again["objective"], again["start"], again["pivots"]) == (pytest.approx(11), "warm", 0)
    model.write_text("min\n u\nst\n r: u >= 1\nend")
    stranger = cli("solve", model, "--basis-in", name, "--json")
    assert stranger.json["start"] == "cold" and "only 0 of" in stranger.err


def test_the_solution_is_written(cli, model):
    for name in ("s.csv", "s.json"):
        assert cli("solve", model, "--out", name).status == 0
    x = {"name": "x", "value": 3, "dual": 1, "status": "upper"}
    assert json.loads(model.with_name("s.json").read_text())["columns"][0] == x
    row = list(csv.DictReader(model.with_name("s.csv").read_text().splitlines()))[2]
    assert (row["name"], float(row["dual"]), row["status"]) == ("a", 2, "upper")


def test_other_endings(cli, model):
    model.write_text(MODEL.replace("bounds", " c: x + y >= 5\nbounds").replace("end", "gen x\nend"))
    result = cli("solve", model, "--json")
    assert result.json["status"] == "infeasible" and "conflict" in result.json["diagnosis"]
    assert "relaxed" in result.err
    assert cli("solve", model, "--basis-in", model).status == 2


def test_the_ranges_are_written(cli, model):
    for name in ("r.csv", "r.json"):
        assert cli("solve", model, "--ranging", name).status == 0
    x = {"name": "x", "value": 3, "lower": 2, "upper": None}
    assert json.loads(model.with_name("r.json").read_text())["columns"][0] == x
    row = list(csv.reader(model.with_name("r.csv").read_text().splitlines()))[3]
    assert (*row[:2], *map(float, row[2:])) == ("row", "a", 4, 3, 5)
    assert "a file of ranges" in cli("solve", model, "--ranging", "r.txt").error


def test_a_conflict_is_listed(cli, model, backend):
    assert cli("solve", model, "--conflict", "--json").json["conflict"] is None
    model.write_text(MODEL.replace("bounds", " c: x >= 3.5\nbounds"))
    result = cli("solve", model, "--conflict", "--ranging", "r.csv", "--backend", backend, "--json")
    assert result.json["conflict"] == {
        "rows": ["c"],
        "columns": ["x"],
        "row_sides": ["lower"],
        "column_sides": ["upper"],
    }
    assert "r.csv is not written" in result.err
    assert "row c >= 3.5, column x <= 3" in cli("solve", model, "--conflict").out
