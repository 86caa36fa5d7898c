"""Bounds with no solve lie between the root LP's dual bound and the true value."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.milp.cases import edited, knapsack, small_milp, true_optimum
from tests.programs import scipy_optimum
from warmlp import milp
from warmlp.milp import MilpOptions
from warmlp.milp.propagation import Box
from warmlp.milp.tree.proofs import bound_along_ray


def dual_bound(lp, duals):
    prices = np.concatenate([lp.cost - lp.matrix.T @ duals, duals])
    lower, upper = (
        np.append(lp.column_lower, lp.row_lower),
        np.append(lp.column_upper, lp.row_upper),
    )
    used = np.abs(prices) > 1e-10
    return prices[used] @ np.where(prices > 0, lower, upper)[used] + lp.offset


@pytest.mark.slow
@given(st.integers(0, 10**6), st.sampled_from([0, 2]), st.booleans())
def test_the_dual_function_is_between_the_roots_and_the_truth(seed, continuous, plain):
    lp = small_milp(seed, continuous=continuous).replace(maximize=False)
    result = milp.solve(lp, options=MilpOptions().plain() if plain else MilpOptions())
    duals = result.tree._relaxed_duals
    assert dual_bound(lp, duals) == pytest.approx(scipy_optimum(lp.relaxed()), abs=1e-6)
    # Without solutions there is no cutoff to prune or fix by: the leaves' duals stand alone.
    bare = replace(result.tree, solutions=result.tree.solutions[:0])
    if plain:
        assert milp.bound(lp, bare).lower == pytest.approx(true_optimum(lp), abs=1e-5)
    for k in range(3):
        moved = edited(lp, "sides", seed + k)
        optimum = true_optimum(moved)
        for tree in (bare, result.tree):
            lower = milp.bound(moved, tree).lower
            assert (
                dual_bound(moved, duals) - 1e-5
                <= lower
                <= (np.inf if optimum is None else optimum + 1e-5)
            )


def test_a_tree_bounds_a_nearby_knapsack_better_than_its_relaxation():
    lp = knapsack(2)
    first = milp.solve(lp, options=MilpOptions().plain())
    roomier = lp.replace(row_upper=lp.row_upper + 2)
    bounds = milp.bound(roomier, first.tree)
    assert (
        bounds.lower
        <= scipy_optimum(roomier)
        <= bounds.upper
        < scipy_optimum(roomier.relaxed()) - 1
    )
    repriced = lp.replace(cost=lp.cost[::-1])
    assert milp.bound(repriced, first.tree).lower == (first.tree.solutions @ repriced.cost).max()


def test_the_step_along_a_ray_is_the_best_one():
    rng, none, improved = np.random.default_rng(0), np.zeros(0, np.int64), 0
    steps = np.arange(0, 8, 1 / 12)[:, None]  # Every breakpoint is a multiple of 1/6, up to 5.
    for _ in range(200):
        lower = rng.integers(-3, 2, 5).astype(float)
        upper = lower + rng.integers(0, 4, 5)
        prices, ray = rng.integers(-5, 6, 5).astype(float), rng.integers(-3, 4, 5).astype(float)
        values = np.minimum((prices + steps * ray) * lower, (prices + steps * ray) * upper).sum(
            axis=1
        )
        expected = np.inf if values[-1] > values[-2] + 1e-9 else values.max()
        found = bound_along_ray(Box(lower, upper, none, none > 0, none), prices, ray)
        assert found == pytest.approx(expected, abs=1e-5)
        improved += values[0] < expected < np.inf
    assert improved > 20
