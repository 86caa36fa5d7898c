import numpy as np
import pytest
from scipy import sparse

import warmlp
from tests.colgen.enumeration import random_lp, small_routing
from warmlp import colgen
from warmlp.colgen import Iterate, masters, solve_interior
from warmlp.colgen.interior import StandardForm
from warmlp.colgen.restoration import Arrivals, one_step_start, strict_choice
from warmlp.colgen.tolerances import FEASIBLE, GAMMA
from warmlp.formats.lp.mps import read_mps


@pytest.mark.parametrize("seed", range(10))
def test_random_lps_with_dependent_rows_match_highs(seed):
    cost, matrix, rhs = random_lp(seed)
    mix = np.vstack([np.eye(12), np.random.default_rng(seed).normal(size=(seed, 12)), np.zeros(12)])
    found = solve_interior(cost, mix @ matrix, mix @ rhs)
    optimum = warmlp.Solver(warmlp.LinearProgram(cost, matrix, rhs, rhs)).solve().objective
    assert found.converged and found.objective == pytest.approx(optimum, rel=1e-7)


@pytest.mark.parametrize(
    "name",
    ["afiro", "adlittle", "blend", "sc50a", "sc105", "share2b", "stocfor1", "degen2", "ship04s",
     "israel", "bandm", "sctap1", "scagr25", "e226", "scfxm1"],
)  # fmt: skip
def test_netlib_matches_highs(data, name):
    lp = read_mps(data / "netlib" / f"{name}.mps")
    below = np.isinf(lp.row_lower)
    slacks = sparse.diags_array(np.where(below, 1.0, -1.0), format="csc")
    slacks = slacks[:, np.flatnonzero(lp.row_lower < lp.row_upper)]
    cost = np.append(lp.cost, np.zeros(slacks.shape[1]))
    rhs = np.where(below, lp.row_upper, lp.row_lower)
    found = solve_interior(cost, sparse.hstack([lp.matrix, slacks]), rhs)
    assert found.converged
    assert found.objective + lp.offset == pytest.approx(warmlp.Solver(lp).solve().objective, 1e-6)


def test_it_stops_centred_at_the_gap_and_goes_on_from_there():
    cost, matrix, rhs = random_lp(0)
    loose = solve_interior(cost, matrix, rhs, gap=1e-2)
    assert 1e-3 < (loose.objective - rhs @ loose.point.y) / (1 + loose.objective) <= 1e-2
    assert loose.iterates[-1] is loose.point
    products = loose.point.x * loose.point.s
    assert GAMMA <= (products / products.mean()).min() <= (products / products.mean()).max() <= 10
    warm = solve_interior(cost, matrix, rhs, start=loose.point)
    assert warm.converged and warm.iterations < solve_interior(cost, matrix, rhs).iterations


def test_no_optimum_and_bad_starts_are_reported():
    assert not solve_interior([1, 1], [[1, 1]], [-1]).converged
    assert not solve_interior([-1, 0], [[1, -1]], [1]).converged
    with pytest.raises(warmlp.InputError, match="positive"):
        solve_interior([1], [[1]], [1], start=Iterate([0], [0], [1]))


def check_theorems(form, iterates, new, point):
    old, constants = strict_choice(form, iterates, new)
    cost, whole = np.append(form.cost, new.cost), np.hstack([form.matrix.toarray(), new.matrix])
    assert point.x.min() > 0 and point.s.min() > 0
    assert abs(whole @ point.x - form.rhs).max() <= FEASIBLE * (1 + form.rhs.max())
    assert abs(point.y @ whole + point.s - cost).max() <= FEASIBLE * (1 + cost.max())
    products = point.x * point.s
    assert products.min() >= constants.delta * GAMMA * old.mu * (1 - 1e-12)
    assert products.max() <= 6 * old.mu / GAMMA
    assert cost @ point.x - form.rhs @ point.y <= 6 * len(cost) * old.mu / GAMMA


def test_the_theorems_hold_at_every_warm_start_of_strict_runs(monkeypatch):
    checked = []

    def watch(form, iterates, new, *rest):
        kind, point = one_step_start(form, iterates, new, *rest)
        if point:
            checked.append(check_theorems(form, iterates, new, point))
        return kind, point

    monkeypatch.setattr(masters, "one_step_start", watch)
    options = colgen.Options(restoration="strict", columns=3, plan_time_limit=0)
    for seed in range(17):
        colgen.solve_routing(small_routing(seed), options)
    assert len(checked) >= 5


@pytest.mark.parametrize("mode", ["strict", "lp", "direct"])
@pytest.mark.parametrize(("seed", "k"), [(0, 1), (1, 3), (2, 8)])
def test_one_step_restores_feasibility_and_in_strict_mode_the_theorems_hold(backend, seed, k, mode):
    cost, matrix, rhs = random_lp(seed)
    solved = solve_interior(cost, matrix, rhs, gap=1e-2)
    columns = np.random.default_rng(seed + 99).integers(0, 3, (12, k)).astype(float)
    new = Arrivals(solved.point.y @ columns - (1e-7 if mode == "strict" else 0.2), columns)
    form, factory = StandardForm.checked(cost, matrix, rhs), warmlp.backend_factory(backend)
    kind, point = one_step_start(form, solved.iterates, new, factory, mode)
    assert kind == "1spdr" and point.x.min() > 0 and point.s.min() > 0
    whole = np.hstack([matrix, columns])
    assert whole @ point.x == pytest.approx(rhs, abs=1e-8)
    assert point.y @ whole + point.s == pytest.approx(np.append(cost, new.cost), abs=1e-9)
    if mode == "strict":
        check_theorems(form, solved.iterates, new, point)
        deep = Arrivals(new.cost - 100, columns)
        assert one_step_start(form, solved.iterates, deep, factory, mode) == ("cold", None)
