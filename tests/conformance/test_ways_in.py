"""The command, the child process and the function."""

import json
import pydoc
import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.conformance import broken
from warmlp import BackendBase, InputError
from warmlp.core.backend_hooks import Hooks
from warmlp_conformance import CHECKS, Fault, Options, run_suite


def test_every_check_has_a_meaning_and_a_hint():
    assert len({check.name for check in CHECKS}) == len(CHECKS)
    assert all(check.meaning.endswith(".") and check.hint.endswith(".") for check in CHECKS)


@pytest.mark.slow
def test_a_crash_is_one_failed_check_with_a_shrunk_example():
    options = Options(20, only=("answers.maximize", "bases.row_activity"), timeout=120)
    report = run_suite(broken.Crashes, options)
    (crash,) = report.failed
    assert "Segmentation fault" in crash.message and "broken.py" in crash.message
    assert "matrix=[[0], [0]]" in crash.script
    assert [result.name for result in report.passed] == ["bases.row_activity"]
    assert subprocess.run([sys.executable, "-c", crash.script], check=False).returncode < 0


@pytest.mark.slow
def test_a_hang_and_an_exit_are_failed_checks_and_the_rest_run():
    options = Options(only=("limits.seconds", "edits.refused", "milp.keeps_lp"), timeout=3)
    hang, leaving, last = run_suite(broken.HangsOrExits, options).checks
    assert "hung" in hang.message and "in solve" in hang.message
    assert "status 3" in leaving.message and "delete_rows" in leaving.script
    assert last.status == "passed"


def test_a_seed_fixes_the_examples():
    def loaded(seed):
        seen = []

        class Recording(broken.Plain):
            def load(self, lp):
                seen.append(lp)
                self.inner.load(lp)

        run_suite(Recording, Options(10, seed, only="answers.optimal"), isolate=False)
        return seen

    assert loaded(1) == loaded(1) != loaded(2)


def test_a_factory_that_a_child_cannot_import_is_refused():
    with pytest.raises(InputError, match="isolate=False"):
        run_suite(lambda: broken.Plain())


@pytest.mark.slow
def test_the_command_finds_a_module_in_the_current_folder(cli, tmp_path, monkeypatch):
    (tmp_path / "mine.py").write_text(
        "from warmlp_highs import HighsBackend\n"
        "print('a banner')\n"
        "class Mine(HighsBackend):\n"
        "    abilities = frozenset()\n"
        "    def _set_basis(self, columns, rows): pass\n"
    )
    monkeypatch.chdir(tmp_path)
    result = cli("conform", "mine:Mine", "--only", "bases.warm_start", "--only", "*dual_ray")
    assert result.status == 1 and "banner" not in result.out
    for text in ("FAILED bases.warm_start", "Hint:", "replay(", "'rays'", "1 failed, 1 skipped"):
        assert text in result.out


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["higs"], "did you mean 'highs'"),
        (["no_such_module:make"], "cannot import 'no_such_module'"),
        (["warmlp_highs:HighBackend"], "did you mean 'HighsBackend'"),
        (["highs", "--examples", 0], "at least 1"),
        (["highs", "--timeout", 0], "more than 0"),
        (["highs", "--only", "bases.warmstart"], "did you mean 'bases.warm_start'"),
    ],
)
def test_bad_usage_gets_one_message(cli, arguments, message):
    result = cli("conform", *arguments)
    assert (result.status, result.out) == (2, "") and message in result.err
    assert "Traceback" not in result.err


def test_every_hook_is_in_the_manuals_table_and_in_help():
    page = (Path(__file__).parents[2] / "docs" / "adapters.md").read_text("utf-8")
    shown = pydoc.render_doc(BackendBase)
    hooks = [name for name in vars(Hooks) if re.fullmatch(r"_[a-z_]*[a-z]", name)]
    for name in set(hooks) - {"_abc_impl", "_asks_to_stop"}:
        assert re.search(rf"^\|.*\b{name}\(", page, re.MULTILINE) and f"{name}(" in shown, name
    assert len(hooks) > 20


@pytest.mark.slow
def test_the_solver_is_checked_under_its_own_options(cli):
    command = "conform", "highs", "--only", "numbers", "--examples", 3, "--json"
    loose = cli(*command, "--backend-option", "primal_feasibility_tolerance=0.1")
    assert cli(*command).status == 0 and loose.status == 1
    script = next(check["script"] for check in json.loads(loose.out)["checks"] if check["script"])
    with pytest.raises(Fault):
        exec(script, {})


@pytest.mark.parametrize(("option", "cause"), [("presolv", "presolv"), ("time_limit", "stop")])
def test_a_wrong_option_or_a_limit_is_refused(option, cause):
    with pytest.raises(InputError, match=cause):
        run_suite("highs", Options(backend_options={option: 1}), isolate=False)
