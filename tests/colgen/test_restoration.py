"""The closed forms and the backend's LPs meet the same constraints, with other objectives."""

import numpy as np
import pytest
from scipy.optimize import linprog

import warmlp
from tests.colgen.enumeration import random_lp
from warmlp.colgen import solve_interior
from warmlp.colgen.interior import StandardForm
from warmlp.colgen.restoration import Arrivals, one_step_start


@pytest.mark.parametrize(("seed", "k"), [(0, 1), (1, 3), (2, 8)])
def test_the_closed_forms_are_feasible_and_the_lps_optimal(backend, seed, k):
    cost, matrix, rhs = random_lp(seed)
    old, n = solve_interior(cost, matrix, rhs, gap=1e-2).point, len(cost)
    columns = np.random.default_rng(seed + 99).integers(0, 3, (12, k)).astype(float)
    new = Arrivals(old.y @ columns - 0.2, columns)
    given = StandardForm.checked(cost, matrix, rhs), [old], new, warmlp.backend_factory(backend)
    direct, lp = (one_step_start(*given, mode)[1] for mode in ("direct", "lp"))

    # Problem (13), on the fall of the duals.
    depth = 0.2 + old.mu / old.x.max()
    weights = matrix @ np.where(old.x >= old.s, (1 / old.s).clip(1e-4, 1e4), 0)
    least = linprog(weights, -columns.T, np.full(k, -depth)).fun
    for point in direct, lp:
        assert (old.y - point.y).min() >= 0 and ((old.y - point.y) @ columns).min() >= depth - 1e-9
    assert weights @ (old.y - lp.y) == pytest.approx(least)
    assert least < weights @ (old.y - direct.y)

    # Problem (21), on the relative changes of the old values.
    scaled, weights = matrix * old.x, np.where(old.x < old.s, 1, 0.1)
    squares, moduli = (point.x[:n] / old.x - 1 for point in (direct, lp))
    assert max(abs(squares).max(), abs(moduli).max()) <= 0.5 + 1e-12
    least_squares = np.linalg.lstsq(scaled, -columns @ direct.x[n:], rcond=None)[0]
    assert squares == pytest.approx(least_squares, abs=1e-8)
    split, load = np.hstack([scaled, -scaled]), columns @ lp.x[n:]
    least = linprog(np.tile(weights, 2), A_eq=split, b_eq=-load, bounds=(0, 0.5)).fun
    assert scaled @ moduli == pytest.approx(-load, abs=1e-8)
    assert weights @ abs(moduli) == pytest.approx(least, rel=1e-5)
