"""The manual builds, and every sample in it runs."""

import contextlib
import io
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from tests.conftest import need_module

ROOT = Path(__file__).parent.parent
BLOCK = re.compile(
    r"^```(python|sh)\n(.*?)^```(?:\n\n```text\n(.*?)^```)?", re.DOTALL | re.MULTILINE
)
EXACT = {
    "README.md": ["cvxpy", "pyscipopt"],
    "embedding.md": ["cvxpy", "linopy", "pulp", "pyomo", "pypsa"],
    "solver.md": [],
    "tutorial.md": [],
}
"""The pages whose samples must print the text that follows them, with the modules they need."""
SECONDS = re.compile(r"[\d.]+ s$", re.MULTILINE)
PAGES = [
    p
    for p in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")))
    if BLOCK.search(p.read_text("utf-8"))
]


@pytest.fixture
def tools(page):
    """They are imported before `cli` captures output, as a logger would keep its closed stream."""
    return [need_module(module) for module in EXACT.get(page.name, ())]


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_samples_run(page, tools, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "sample"}
    for language, code, shown in BLOCK.findall(page.read_text("utf-8")):
        if language == "python":
            with contextlib.redirect_stdout(io.StringIO()) as printed:
                exec(compile(code, page.name, "exec"), namespace)
            if shown and page.name in EXACT:
                assert SECONDS.sub("", printed.getvalue()) == SECONDS.sub("", shown)
        else:
            for line in re.findall(r"^warmlp (.*)", code, re.MULTILINE):
                result = cli(*shlex.split(line, comments=True))
                assert result.status == 0, result.err


@pytest.mark.slow
def test_the_manual_builds_with_no_broken_link(tmp_path):
    need_module("mkdocstrings")
    command = [sys.executable, "-m", "mkdocs", "build", "-f", ".mkdocs.yml", "-d", tmp_path]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    assert 'id="warmlp.Solver.add_rows"' in (tmp_path / "api/index.html").read_text("utf-8")


def test_the_readme_links_to_every_page():
    linked = set(re.findall(r"\]\((docs/[^)#]+\.md)", (ROOT / "README.md").read_text("utf-8")))
    assert linked == {f"docs/{page.name}" for page in ROOT.glob("docs/*.md")}
