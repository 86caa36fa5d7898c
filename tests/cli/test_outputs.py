"""A result that could not be written is refused before the work that would make it."""

import os
from pathlib import Path

import pytest

from tests.conftest import need_module

COMMANDS = [
    "solve m.mps --out",
    "solve m.mps --basis-out",
    "sddp simulate m.sof.json --policy run --out",
    "parametric m.mps --direction d.csv --out",
    "milp solve m.mps --tree-out",
]
PLOTS = [
    "parametric m.mps --direction d.csv --plot",
    "milp pareto m.mps --second r --plot",
    "colgen csp m.txt --plot",
]


@pytest.mark.parametrize("command", COMMANDS + PLOTS)
def test_the_output_is_checked_before_the_model_is_read(cli, tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    name = "x.csv"
    if command in PLOTS:
        name = "x.png"
        need_module("matplotlib")
    Path(name).mkdir()
    Path("file").touch()
    monkeypatch.setattr(os, "access", lambda _, mode: mode != os.W_OK)
    for out, cause in (
        (name, "is a folder"),
        (f"file/deeper/{name}", "file is not a folder"),
        (f"new/{name}", "is read-only"),
    ):
        result = cli(*command.split(), out)
        assert result.status == 2 and cause in result.err, result.err


def test_a_flows_folder_must_not_be_a_file(cli, tmp_path):
    (tmp_path / "file").touch()
    result = cli("flow", tmp_path / "m.min", "--out", tmp_path / "file")
    assert result.status == 2 and "file is not a folder" in result.err


@pytest.mark.parametrize(
    "command",
    [
        "solve m --basis-out ./m",
        "solve m --basis-out s.csv --out s.csv",
        "milp solve m --tree-out link",
        "parametric m --direction d.csv --out d.csv",
        "sddp convert m.json --out m.json",
        "sddp convert m.sto --out m.mps",
        "sddp convert m.problem.json --out m.lattice.json",
        "sddp simulate m.json --policy run --out m.json",
    ],
)
def test_an_output_may_not_replace_an_input_or_another_output(cli, tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    Path("link").symlink_to("m")
    for name in ("m.mps", "m.tim", "m.sto", "m.problem.json"):
        Path(name).touch()
    result = cli(*command.split())
    assert result.status == 2 and "is also an" in result.error
