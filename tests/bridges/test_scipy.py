"""`linprog` agrees with SciPy's."""

import numpy as np
import pytest
from scipy import optimize

import warmlp
from tests.bridges.small import A, B, C, close
from warmlp.bridges.scipy import linprog


@pytest.mark.parametrize("bounds", [None, (-1, 2), [(0.5, 0.5), (None, 1), *[(0, 1)] * 8]])
def test_linprog_agrees_with_scipy(backend, bounds):
    arguments = (C, A[:3], B[:3], A[6:], B[6:], bounds)
    ours, theirs = linprog(*arguments, backend=backend), optimize.linprog(*arguments)
    assert set(theirs) - {"mip_node_count", "mip_dual_bound", "mip_gap"} <= set(ours)
    for name in ("status", "success", "x", "fun", "slack", "con"):
        close(ours[name], theirs[name])
    for part in ("ineqlin", "eqlin", "lower", "upper"):
        close(ours[part].marginals, theirs[part].marginals)
        close(ours[part].residual, theirs[part].residual)
    slack_row = np.vstack([A[:3], A[0]]), [*B[:3], 1e3]
    again = linprog(C, *slack_row, *arguments[3:], basis=ours.basis, backend=backend)
    assert (again.nit, again.start.new) == (0, 1)


def test_linprog_without_an_optimum():
    assert linprog([1], [[1]], [-1]).status == linprog([1], bounds=(2, 1)).status == 2
    assert linprog([-1]).status == 3
    assert linprog(C, A, B, options={"maxiter": 0}).status == 1
    with pytest.raises(warmlp.InputError, match="semi-continuous"):
        linprog([1], integrality=2)
    with pytest.raises(warmlp.InputError, match="A_ub"):
        linprog([1], [[1]], [1, 2])


@pytest.mark.parametrize("lower", [0.1 + 0.2, 0.3 + 5e-8, 0.3 + 1e-6, np.inf])
def test_bounds_that_cross_by_rounding_meet(lower):
    ours, theirs = (solve([1], bounds=[(lower, 0.3)]) for solve in (linprog, optimize.linprog))
    assert ours.status == theirs.status == (0 if lower < 0.3 + 1e-7 else 2)


def test_a_milp():
    arguments = {"A_ub": A[:3], "b_ub": B[:3], "bounds": (0, 3), "integrality": [0, 1] * 5}
    ours, theirs = linprog(C, **arguments), optimize.linprog(C, **arguments)
    for name in ("status", "x", "fun", "slack"):
        close(ours[name], theirs[name])
    assert ours.mip_gap <= 1e-4 and ours.ineqlin.marginals is None


def test_the_log_and_the_solvers_options(capfd):
    linprog(C, A, B, bounds=(0, 1), options={"disp": True})
    assert "Model status" in capfd.readouterr().err
    with pytest.raises(warmlp.InputError, match="no option 'presolv'"):
        linprog(C, A, B, backend_options={"presolv": "off"})
