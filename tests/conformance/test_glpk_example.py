"""The tutorial's adapter installs as a package of its own, conforms, and trains SDDP."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.conftest import need_module
from warmlp import sddp
from warmlp_conformance import CHECKS

EXAMPLE = Path(__file__).parents[2] / "docs" / "examples" / "warmlp-glpk"
TRAIN = (
    "from warmlp import sddp\n"
    "options = sddp.Options(backend='glpk', sweep='off', iterations=60)\n"
    "training = sddp.train(sddp.cascade(2, 3, 3), options)\n"
    "print(training.bound, training.counts.retries)"
)


@pytest.fixture(scope="module")
def python(tmp_path_factory):
    """Runs Python with the example installed in a folder of its own."""
    for module in ("swiglpk", "hatchling", "pip"):
        need_module(module)
    folder = tmp_path_factory.mktemp("glpk")
    shutil.copy(EXAMPLE / "test_glpk.py", folder)
    path = os.pathsep.join([str(folder / "site"), *filter(None, [os.environ.get("PYTHONPATH")])])

    def run(*arguments):
        done = subprocess.run(
            [sys.executable, *map(str, arguments)],
            cwd=folder,
            env=os.environ | {"PYTHONPATH": path},
            capture_output=True,
            text=True,
            check=False,
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    offline = ("--no-deps", "--no-build-isolation", "--no-index", "--no-cache-dir")
    run("-m", "pip", "install", *offline, "--target", "site", EXAMPLE)
    return run


@pytest.mark.slow
def test_it_passes_the_suite_as_one_pytest_test_a_check(python):
    optional = sum(check.needs is not None for check in CHECKS)
    summary = python("-m", "pytest", "-q", "test_glpk.py")
    assert f"{len(CHECKS) - optional} passed, {optional} skipped" in summary


@pytest.mark.slow
def test_it_trains_sddp_to_the_same_bound_as_highs(python):
    bound, retries = python("-c", TRAIN).split()
    expected = sddp.train(sddp.cascade(2, 3, 3), sddp.Options(sweep="off", iterations=60)).bound
    assert (float(bound), retries) == (pytest.approx(expected, rel=1e-7), "0")
