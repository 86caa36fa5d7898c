import itertools

import numpy as np
import pytest

import warmlp
from tests.colgen.enumeration import cutting_optimum, small_cutting
from warmlp import colgen
from warmlp.colgen import Options
from warmlp.colgen.knapsack import best_patterns
from warmlp.colgen.problem import STARTS


@pytest.mark.parametrize("count", [1, 3, 30])
@pytest.mark.parametrize("seed", range(5))
def test_the_k_best_patterns_match_enumeration(seed, count):
    rng = np.random.default_rng(seed)
    values, widths, most = rng.uniform(-0.3, 1, 5), rng.integers(1, 9, 5), rng.integers(0, 8, 5)
    most = np.minimum(most, 30 // widths)
    every = np.array(list(itertools.product(*(range(n + 1) for n in most))))
    best = np.sort(every[every @ widths <= 30] @ values)[::-1][:count]
    found = best_patterns(values, widths, most, 30, count)
    assert found @ values == pytest.approx(best) and len(np.unique(found, axis=0)) == len(best)


def test_a_million_copies_fit_one_pattern():
    plan = colgen.solve_cutting_stock(colgen.CuttingStock(10**6, [1, 600_000], [800_000, 2]))
    assert plan.patterns.tolist() == [[400_000, 1]] and plan.objective == 2


@pytest.mark.parametrize("seed", range(16))
def test_the_cutting_bound_matches_enumeration(seed):
    instance, limited = small_cutting(seed), seed < 8
    options = Options(start=STARTS[seed % 4])
    plan = colgen.solve_cutting_stock(instance, options, limit_by_demand=limited)
    best = cutting_optimum(instance, limited)
    assert plan.relaxation.status == "optimal"
    assert best * (1 - 1e-5) <= max(plan.relaxation.bounds) <= best * (1 + 1e-12)
    assert (plan.rolls @ plan.patterns == instance.demands).all()
    assert plan.objective <= best + 2


def test_a_detour_that_cut_distances_make_quicker_is_found():
    """Straight from 1 to 3 takes 0.3, which is too late, and by way of 2 it takes 0.2."""
    stops = [
        [0, 0, 0, 0, 99, 0],
        [5, 0, 1, 6, 6, 0],
        [5.19, 0, 1, 0, 99, 0],
        [5.38, 0, 1, 6.2, 6.2, 0],
    ]
    assert colgen.solve_routing(colgen.Routing(9, stops)).routes == ((1, 2, 3),)


def test_decimal_loads_fill_a_vehicle():
    stops = [
        [0, 0, 0, 0, 99, 0],
        [3, 4, 0.1, 0, 50, 1],
        [6, 8, 0.2, 0, 50, 1],
        [0, 1, 0.3, 0, 9, 1],
    ]
    assert colgen.solve_routing(colgen.Routing(0.3, stops)).objective == 22


def test_a_plan_that_outgrows_the_fleet_warns():
    stops = [[0, 0, 0, 0, 99, 0], [3, 4, 6, 0, 50, 1], [6, 8, 6, 0, 50, 1]]
    with pytest.warns(warmlp.WarmlpWarning, match="needs 2 vehicles, but the fleet has 1"):
        colgen.solve_routing(colgen.Routing(10, stops, vehicles=1))


def test_a_plan_meets_demands_beyond_the_milp_solvers_tolerance(backend):
    instance = colgen.CuttingStock(100, [29, 20, 68, 50], [10**7, 10**7, 2, 1])
    plan = colgen.solve_cutting_stock(instance, Options(backend=backend))
    assert (plan.rolls @ plan.patterns == instance.demands).all()
    assert plan.objective <= plan.relaxation.bound * (1 + 1e-6) + 2


def test_coordinates_that_the_cut_distances_blur_draw_a_warning():
    stops = [[48.85, 2.35, 0, 0, 99, 0], [48.87, 2.3, 1, 0, 99, 0]]
    with pytest.warns(warmlp.WarmlpWarning, match="use a smaller unit"):
        colgen.solve_routing(colgen.Routing(9, stops))
