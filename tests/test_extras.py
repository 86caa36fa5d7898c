"""Without the extras, the demo runs and whatever needs one names it."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

import warmlp

BARE = """
import contextlib, io, json, sys
extras = "cvxpy cylp hypothesis linopy mpi4py pulp pyarrow pyomo pypsa pyscipopt pytest pyvrp"
for module in extras.split():
    sys.modules[module] = None
import warmlp
assert not {"numba", "highspy"} & sys.modules.keys()
from warmlp.cli import run

def outcome(line):
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()) as e:
        if not line.startswith("import"):
            return run(line.split()), e.getvalue()
    try:
        exec(line)
    except warmlp.NotInstalledError as error:
        return 2, str(error)

print(json.dumps({line: outcome(line) for line in sys.argv[1:]}))
"""
FIXTURES = Path(__file__).parent / "fixtures"
WORKS = (
    "demo",
    "backends",
    "solve m.mps",
    "sddp train m.sof.json --checkpoint run",
    "sddp report run --out run.html",
    "milp solve m.mps",
    "parametric m.mps --direction d.csv",
    "colgen csp rolls.txt --plot p.png",
)
NEEDS = {
    "solve m.mps --backend scip": "scip",
    "demo --backend clp": "clp",
    "conform highs": "conformance",
    "sddp train m.sof.json --mpi": "mpi",
    "sddp simulate m.sof.json --policy run --out run.parquet": "tables",
    **{
        f"import warmlp.bridges.{tool}": tool
        for tool in ("pyomo", "pulp", "linopy", "pypsa", "cvxpy")
    },
}


@pytest.fixture(scope="module")
def outcomes(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bare")
    lp = warmlp.LinearProgram([1], [[1]], 1, rows=["need"], columns=["x"])
    warmlp.write(lp, folder / "m.mps")
    (folder / "m.sof.json").write_bytes((FIXTURES / "checkpoint-1/model.sof.json").read_bytes())
    (folder / "d.csv").write_text("row,column,value\nneed,x,1\n")
    (folder / "rolls.txt").write_text("2\n10\n4\n5\n")
    command = [sys.executable, "-c", BARE, *WORKS, *NEEDS]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@pytest.mark.slow
def test_the_commands_run(outcomes):
    assert {line: outcomes[line] for line in WORKS if outcomes[line][0]} == {}


@pytest.mark.slow
def test_a_missing_extra_is_named(outcomes):
    for line, extra in NEEDS.items():
        status, message = outcomes[line]
        assert (status, f'pip install "warmlp[{extra}]"' in message) == (2, True), line
