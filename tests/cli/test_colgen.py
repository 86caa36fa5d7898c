import json

import pytest

from tests.conftest import ctrl_c, need_module
from tests.formats.samples import COLGEN
from warmlp.colgen import integer

OPTIMA = {"csp": 3, "vrptw": 20}


@pytest.mark.parametrize("kind", COLGEN)
def test_the_result_for_scripts(cli, tmp_path, kind, backend):
    (tmp_path / "f").write_text(COLGEN[kind])
    result = cli("colgen", kind, tmp_path / "f", "--backend", backend, "--json").json
    assert result["objective"] == OPTIMA[kind] == pytest.approx(result["bound"], rel=1e-5)
    assert {"outer_iterations", "inner_iterations", "seconds"} <= set(result)


@pytest.mark.parametrize("kind", COLGEN)
def test_ctrl_c_in_the_dive_prints_the_result(cli, tmp_path, kind, monkeypatch):
    monkeypatch.setattr(integer._Search, "dive", ctrl_c)
    (tmp_path / "f").write_text(COLGEN[kind])
    run = cli("colgen", kind, tmp_path / "f", "--json")
    result = json.loads(run.out)
    assert run.status == 130 and result["interrupted"] and result["objective"] == OPTIMA[kind]
    assert result["bound"] == pytest.approx(OPTIMA[kind], rel=1e-5)


@pytest.mark.parametrize(
    ("kind", "flag"), [("csp", "--customers=1"), ("vrptw", "--no-limit-by-demand")]
)
def test_a_flag_of_the_other_command_is_refused(cli, kind, flag):
    run = cli("colgen", kind, "f", flag)
    assert run.status == 2 and "applies only to" in run.err


@pytest.mark.parametrize("kind", COLGEN)
def test_the_plan_is_printed_and_drawn(cli, tmp_path, kind):
    need_module("matplotlib")
    (tmp_path / "f").write_text(COLGEN[kind])
    run = cli("colgen", kind, tmp_path / "f", "--plot", tmp_path / "plan.svg")
    assert f"{OPTIMA[kind]}" in run.out and "gap 0.00%" in run.out
    assert "LP bound" in (tmp_path / "plan.svg").read_text()
    failed = cli("colgen", kind, tmp_path / "f", "--plot", tmp_path / f"{'n' * 300}.svg")
    assert failed.status == 1 and "gap 0.00%" in failed.out


@pytest.mark.parametrize(
    ("kind", "old", "new", "message"),
    [
        ("csp", "6 2", "11 2", "line 3: the item's width 11 is more than the roll's 10"),
        ("csp", "5 2\n", "", "line 4: the file ends after 2 of 3 items"),
        ("csp", "5 2\n", "5", "line 5: expected a width and a demand"),
        ("csp", "4 2", "4.5 2", "line 4: the width must be a whole number"),
        ("csp", "4 2", "four 2", "line 4: 'four' is not a number"),
        ("csp", "3\n", "2\n", "line 5: there are more items"),
        ("vrptw", "8 5 0 50", "8 5 0 9", "line 11: customer 2 is unreachable"),
        ("vrptw", "8 5", "8 11", "line 11: customer 2 is unreachable: the load"),
        (
            "vrptw",
            "0 99",
            "0 15",
            "line 11: customer 2 is unreachable: a vehicle reaches the depot",
        ),
        ("vrptw", "8 5 0 50 1\n", "8 5", "line 11: expected 7 numbers"),
        ("vrptw", "1 3 4", "2 3 4", "line 10: expected stop 1"),
        ("vrptw", "2 10\n", "", "line 8: expected the number of vehicles"),
    ],
)
def test_bad_input_names_the_line_and_the_cause(cli, tmp_path, kind, old, new, message):
    (tmp_path / "f").write_text(COLGEN[kind].replace(old, new))
    run = cli("colgen", kind, tmp_path / "f")
    assert run.status == 2 and message in run.err
