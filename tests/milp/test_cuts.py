"""Cuts hold for every solution, and the pool keeps only those that still do."""

import numpy as np
import pytest

from tests.milp.cases import EDITS, edited, feasible_points, knapsack, small_milp
from warmlp import Limits, LinearProgram, Solver, milp
from warmlp.milp.cuts.covers import lifted_cover
from warmlp.milp.cuts.row_cuts import row_cuts
from warmlp.milp.form import Form, objective_step
from warmlp.milp.tree.carry import carried


def assert_hold(cuts, lp):
    assert (cuts.matrix @ feasible_points(lp).T >= cuts.lower[:, None] - 1e-9).all()


@pytest.mark.slow
def test_pooled_cuts_hold_for_every_solution_of_every_edit():
    found, kept = 0, dict.fromkeys(EDITS, 0)
    for seed in range(25):
        lp = small_milp(seed, 7) if seed % 2 else knapsack(seed, 10)
        tree = milp.solve(lp, limits=Limits(nodes=1)).tree
        assert_hold(tree._cuts, lp)
        found += tree.cut_count
        for edit in EDITS:
            moved = edited(lp, edit, seed)
            cuts = carried(tree, Form(moved, True), True)._cuts
            assert_hold(cuts, moved)
            kept[edit] += len(cuts)
    assert kept["costs"] == kept["reorder"] == found > 50
    assert 0 < kept["sides"] < found


def test_a_row_gives_the_cut_that_shortens_an_oversized_entry():
    lp = LinearProgram([1, 1], [[2500, 30]], 200, column_upper=9, integer=True)
    cuts = row_cuts(Form(lp, tighten=False), np.array([0.08, 0.0]))
    assert cuts.entries / cuts.lower[:, None] == pytest.approx(np.array([[1, 30 / 200]]))


def test_row_cuts_pass_the_point_and_no_solution():
    found = 0
    for seed in range(60):
        lp = small_milp(seed, 6)
        lp = lp.replace(matrix=lp.matrix * (1.1 if seed % 2 else 1))
        form = Form(lp, tighten=seed % 3 == 0)
        if form.feasible and (vertex := Solver(form.relaxed).solve()).optimal:
            cuts = row_cuts(form, vertex.values)
            assert (cuts.entries @ feasible_points(lp).T >= cuts.lower[:, None]).all()
            found += np.count_nonzero(cuts.entries @ vertex.values < cuts.lower)
    assert found > 40


def test_the_pools_serve_without_the_tree():
    lp = knapsack(2)
    first = milp.solve(lp)
    pools = milp.solve(lp, first.tree, keep="nodes:0", limits=Limits(nodes=0))
    assert (pools.tree.node_count, pools.objective) == (1, first.objective)
    assert pools.tree.cut_count == first.tree.cut_count > 0


def test_lifted_covers_cut_the_point_and_no_packing():
    rng, found = np.random.default_rng(0), 0
    packings = (np.arange(256)[:, None] >> np.arange(8)) & 1
    for _ in range(200):
        sizes, shares = rng.integers(1, 30, 8).astype(float), rng.choice([0, 0.4, 0.8, 1], 8)
        if cover := lifted_cover(sizes, sizes @ shares + 1e-6, shares):
            weights, most = cover
            assert (
                (packings[packings @ sizes <= sizes @ shares] @ weights).max()
                <= most
                < weights @ shares
            )
            found += 1
    assert found > 20


@pytest.mark.parametrize(
    ("cost", "step"), [([6, -9, 0], 3), ([0.25, 1.1, 0], 0.05), ([1, 1, 1], 0), ([1, 1 / 3, 0], 0)]
)
def test_the_objective_step(cost, step):
    assert objective_step(np.array(cost, float), np.array([True, True, False])) == pytest.approx(
        step
    )
