"""`warmlp backends`, and the command line's frame."""

import pytest


def test_the_three_adapters_are_listed(cli, backend):
    listed = {entry["name"]: entry for entry in cli("backends", "--json").json["backends"]}
    assert listed[backend]["available"]
    assert listed[backend]["version"] in cli("backends").out


def test_an_unknown_command_is_a_usage_error(cli):
    result = cli("sdpp")
    assert result.status == 2
    assert "sdpp" in result.err


@pytest.fixture
def commands(tmp_path, monkeypatch):
    """A command line for each method, on small files in the current folder."""
    monkeypatch.chdir(tmp_path)
    rows = "max\n 3 x + 2 y\nst\n a: 2 x + 3 y <= 7\n b: 3 x + y <= 8\n c: y >= 0\n"
    files = {
        "lp.lp": f"{rows}end\n",
        "milp.lp": f"{rows}general\n x y\nend\n",
        "rates.csv": "row,column,value\na,x,1\n",
        "items.txt": "3\n10\n3\n4\n6\n",
        "net.min": "p min 2 1\nn 1 4\nn 2 -4\na 1 2 0 9 3\n",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    return {
        "solve": "solve lp.lp",
        "milp": "milp solve milp.lp",
        "native": "milp solve milp.lp --engine native",
        "pareto": "milp pareto milp.lp --second c",
        "parametric": "parametric lp.lp --direction rates.csv --points 3",
        "colgen": "colgen csp items.txt --start simplex",
        "flow": "flow net.min --stage1 backend",
    }


@pytest.mark.parametrize(
    "name", ["solve", "milp", "native", "pareto", "parametric", "colgen", "flow"]
)
def test_a_command_passes_on_the_factory_the_options_and_the_log(cli, commands, name, tmp_path):
    line = [*commands[name].split(), "--json", "--backend", "warmlp_highs:HighsBackend"]
    logged = cli(*line, "--log", "--backend-option", "log_file=highs.log")
    assert logged.json and "HiGHS" in logged.err
    assert "HiGHS" in (tmp_path / "highs.log").read_text()
    assert "no option 'presolv'" in cli(*line, "--backend-option", "presolv=off").error
    assert "NAME=VALUE" in cli(*line, "--backend-option", "presolve").error
