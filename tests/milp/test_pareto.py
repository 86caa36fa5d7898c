"""Pareto fronts against enumeration."""

import numpy as np
import pytest

from tests.milp.cases import feasible_points, knapsack, small_milp
from tests.programs import scipy_optimum
from warmlp import InputError, Limits, LinearProgram, WarmlpWarning, milp


def nondominated(outcomes):
    """Of outcomes to be minimised, in order."""
    outcomes = np.unique(np.round(outcomes, 10), axis=0)
    return outcomes[[(outcomes <= point).all(axis=1).sum() == 1 for point in outcomes]]


def corners(front):
    """The points that lie strictly below every chord across them."""

    def below(a, b, c):
        return (b - a)[0] * (c - a)[1] - (b - a)[1] * (c - a)[0] > 1e-7

    return np.array(
        [
            all(below(a, b, c) for a in front[:k] for c in front[k + 1 :])
            for k, b in enumerate(front)
        ]
    )


def assert_front(lp, second, outcomes, **settings):
    sign = -1 if lp.maximize else 1
    expected = nondominated(sign * outcomes)
    expected, is_corner = sign * expected[::sign], corners(expected)[::sign]
    full = milp.pareto_front(lp, second, **settings)
    assert full.status == "optimal"
    assert full.points == pytest.approx(expected, abs=1e-6)
    assert full.supported.tolist() == is_corner.tolist()
    assert full.solutions @ second == pytest.approx(expected[:, 1], abs=1e-6)
    hull = milp.pareto_front(lp, second, supported=True, **settings)
    assert hull.points == pytest.approx(expected[is_corner], abs=1e-6)
    return full


@pytest.mark.parametrize("seed", range(16))
def test_fronts_equal_enumeration(seed):
    """Small second costs give ties and weakly dominated points; some objectives are not whole."""
    lp, rng = small_milp(seed, integers=7, rows=2), np.random.default_rng(seed)
    second = rng.normal(size=7) if seed % 4 == 1 else rng.integers(-2, 3, 7).astype(float)
    if seed % 4 == 2:
        lp = lp.replace(cost=rng.normal(size=7))
    points = feasible_points(lp)
    outcomes = np.column_stack([points @ lp.cost + lp.offset, points @ second])
    assert_front(lp, second, outcomes, keep=["all", "percent:20", None][seed % 3])


@pytest.mark.parametrize("engine", ["tree", "native"])
def test_unsupported_points_are_found(engine):
    lp, second = knapsack(4, 10, 1), np.random.default_rng(4).integers(-30, 40, 10)
    outcomes = feasible_points(lp) @ np.column_stack([lp.cost, second])
    front = assert_front(lp, second, outcomes, options=milp.MilpOptions(engine=engine))
    assert not front.supported.all()


@pytest.mark.parametrize("seed", range(4))
def test_a_continuous_objective_is_best_at_each_level_of_the_whole_one(seed):
    lp, second = small_milp(seed, 4, 2, 2), np.array([1.0, -2, 1, 3, 0, 0])
    outcomes = []
    for level in range(-15, 25):
        at_level = LinearProgram(
            lp.cost,
            np.vstack([lp.matrix.toarray(), second]),
            [*lp.row_lower, level],
            [*lp.row_upper, level],
            lp.column_lower,
            lp.column_upper,
            integer=lp.integer,
            maximize=lp.maximize,
            offset=lp.offset,
        )
        if (best := scipy_optimum(at_level)) is not None:
            outcomes.append((round(best, 5), level))
    sign = -1 if lp.maximize else 1
    expected = sign * nondominated(sign * np.array(outcomes))[::sign]
    assert milp.pareto_front(lp, second).points == pytest.approx(expected, abs=1e-4)


def test_objectives_in_the_millions_that_differ_in_their_last_digits():
    cost = [100000, 300001, 300002, 500000, 200002, 100002, 200000, 400002, 400000]
    second = np.array([100000, -100000, 0, 1, -399999, 1, 1, -400000, -499999])
    lp = knapsack(46, 9, 1).replace(cost=cost)
    assert_front(lp, second, feasible_points(lp) @ np.column_stack([cost, second]))


def test_objectives_finer_than_the_tolerances_are_reported():
    lp = knapsack(0, 5, 1).replace(cost=[1e8 + 1, 2e8, 3e8, 1, 2])
    with pytest.warns(WarmlpWarning, match="times its step"):
        milp.pareto_front(lp, -lp.cost[::-1])


def test_the_full_front_needs_a_whole_objective():
    lp = small_milp(0, 4, 2)
    with pytest.raises(InputError, match="--supported"):
        milp.pareto_front(lp, np.ones(6))
    assert milp.pareto_front(lp, np.ones(6), supported=True).status == "optimal"


def test_fronts_that_are_empty_or_cut_short():
    infeasible = LinearProgram([1], [[2]], 1, 1, integer=True)
    unbounded = LinearProgram([1], None, integer=True)
    for lp, status in [(infeasible, "infeasible"), (unbounded, "unbounded")]:
        front = milp.pareto_front(lp, [-1])
        assert (front.status, front.points.shape) == (status, (0, 2))
    assert milp.pareto_front(knapsack(0), 0, limits=Limits(nodes=3)).status == "limit"
