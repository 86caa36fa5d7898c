"""The adapters beside each other, and beside a host program's own solver."""

import subprocess
import sys
from itertools import permutations

import pytest

from tests.conftest import BACKENDS, need_backend
from tests.programs import random_program, scipy_optimum
from warmlp import backend_factory

SOLVE = """
import sys, warmlp
lp = warmlp.LinearProgram([-1, -2], [[1, 1], [1, 3]], row_upper=[4, 7])
def solve(name):
    backend = warmlp.backend_factory(name)()
    backend.load(lp)
    assert abs(backend.solve().objective + 5.5) < 1e-9
    if "milp" in backend.abilities:
        assert abs(backend.solve_milp([True, True]).objective + 5) < 1e-9
"""
HOST = """
import highspy
def host(threads):
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("threads", threads)
    x = highs.addVariable(0, 3)
    highs.addConstr(x <= 2)
    highs.maximize(x)
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
solve("highs"); host(3); solve("highs"); host(3)
"""


def run(program, *arguments):
    command = [sys.executable, "-c", SOLVE + program, *arguments]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")


@pytest.mark.slow
@pytest.mark.parametrize("order", list(permutations(BACKENDS)), ids="-".join)
def test_any_import_order_works(order):
    run("for name in sys.argv[1:] * 2: solve(name)", *map(need_backend, order))


def test_the_hosts_highspy_keeps_its_own_thread_count():
    run(HOST)


@pytest.mark.parametrize("seed", range(8))
def test_an_optimal_basis_needs_no_pivot_on_another_backend(backend, other_backend, seed):
    lp = random_program(seed)
    first, second = backend_factory(backend)(), backend_factory(other_backend)()
    first.load(lp)
    first.solve()
    second.load(lp)
    second.set_basis(*first.get_basis())
    answer = second.solve()
    assert (answer.pivots, answer.objective) == (0, pytest.approx(scipy_optimum(lp)))
