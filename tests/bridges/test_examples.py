"""The example programs run, and warm beats cold at the same cost."""

import re
import runpy
from pathlib import Path

import pytest

from tests.conftest import need_module


@pytest.mark.parametrize("name", ["benders", "dantzig_wolfe", "rolling_horizon"])
def test_warm_takes_fewer_pivots(name, capsys):
    if name == "rolling_horizon":
        need_module("pyomo")
    runpy.run_path(
        str(Path(__file__).parents[2] / "docs/examples" / f"{name}.py"), None, "__main__"
    )
    out = capsys.readouterr().out
    warm, cold = re.findall(r"cost (\S+), (\d+) pivots", out)
    assert float(warm[0]) == pytest.approx(float(cold[0]), rel=1e-7)
    assert int(warm[1]) < int(cold[1])
    assert ", 0 c" not in out
