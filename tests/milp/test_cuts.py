"""Cuts hold for every solution, and the pool keeps only those that still do."""

import itertools

import numpy as np
import pytest

from tests.milp.cases import (
    EDITS,
    assert_solved,
    edited,
    feasible_points,
    fixed_charges,
    knapsack,
    small_milp,
    true_optimum,
)
from warmlp import Limits, LinearProgram, Solver, milp
from warmlp.milp.cuts.aggregation import row_cuts
from warmlp.milp.cuts.equation import found_cuts, new_equation
from warmlp.milp.cuts.pool import CutPool
from warmlp.milp.cuts.tightening import tightened_rows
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


def test_an_oversized_entry_is_shortened_while_the_bounds_hold():
    lp = LinearProgram([1, 1], [[2500, 30]], 200, column_upper=9, integer=True)
    form = Form(lp, tighten=False)
    cuts = tightened_rows(form)
    assert cuts.matrix.toarray() / cuts.lower == pytest.approx(np.array([[1, 30 / 200]]))
    pool, lower = CutPool.empty(1, 2).joined(cuts, *form.model[-2:]), form.model.lower
    assert pool.valid(lower, form.model.upper + 5).all()
    for moved in np.eye(3):
        assert not pool.valid(lower - moved, form.model.upper).any()


def separated(form, values):
    equation = new_equation(form, values)
    row_cuts(form, equation)
    return found_cuts(equation)


def test_cuts_from_rows_pass_the_point_and_no_solution():
    found = 0
    for seed in range(80):
        lp = small_milp(seed, 6) if seed % 4 else knapsack(seed, 10)
        lp = lp.replace(matrix=lp.matrix * (1.1 if seed % 2 else 1))
        form = Form(lp, tighten=seed % 3 == 0)
        if form.feasible and (vertex := Solver(form.relaxed).solve()).optimal:
            cuts = separated(form, vertex.values)
            assert_hold(cuts, lp)
            assert_hold(tightened_rows(form), lp)
            assert (cuts.matrix @ vertex.values < cuts.lower).all()
            found += len(cuts.lower)
    assert found > 100


def test_a_flow_cover():
    """Two arcs of capacity 6 into a node that passes on 10: x + y <= 2 + 4 (a + b)."""
    rows = [[1, 1, 0, 0], [1, 0, -6, 0], [0, 1, 0, -6]]
    lp = LinearProgram(
        [0] * 4, rows, row_upper=[10, 0, 0], column_upper=[99, 99, 1, 1], integer=[0, 0, 1, 1]
    )
    cuts = separated(Form(lp, tighten=False), np.array([6, 4, 1, 2 / 3]))
    scaled = np.c_[cuts.matrix.toarray(), cuts.lower] / -cuts.matrix.toarray()[:, :1]
    assert any(cut == pytest.approx([-1, -1, 4, 4, -2], abs=1e-6) for cut in scaled)


def assert_hold_in_mixed(cuts, lp):
    """Each cut's least value, by an LP for each choice of the binaries."""
    solver, at = Solver(lp.relaxed().replace(maximize=False, offset=0)), np.flatnonzero(lp.integer)
    choices = np.array(list(itertools.product([0.0, 1.0], repeat=len(at))))
    for row, lower in zip(cuts.matrix.toarray(), cuts.lower, strict=True):
        solver.set_costs(solver.columns, row)
        batch = solver.solve_batch(columns=at, column_lower=choices, column_upper=choices)
        assert (batch.objectives[batch.optimal] >= lower - 1e-7).all()


@pytest.mark.slow
def test_cuts_on_fixed_charges_hold_through_changes_of_the_data():
    found = kept = 0
    for seed in range(40):
        lp, rng = fixed_charges(seed), np.random.default_rng(seed)
        tree = milp.solve(lp, limits=Limits(nodes=1)).tree
        assert_hold_in_mixed(tree._cuts, lp)
        for _ in range(4):
            shift = rng.integers(-3, 4, lp.shape[0]) * (rng.random(lp.shape[0]) < 0.15)
            upper = lp.column_upper + 5 * (rng.random(lp.shape[1]) < 0.2) * ~lp.integer
            moved = lp.replace(
                row_lower=lp.row_lower + shift, row_upper=lp.row_upper + shift, column_upper=upper
            )
            cuts = carried(tree, Form(moved, True), True)._cuts
            assert_hold_in_mixed(cuts, moved)
            assert_solved(milp.solve(moved, tree), moved, true_optimum(moved))
            found, kept = found + tree.cut_count, kept + len(cuts)
    assert 100 < kept < found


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
        sizes = rng.integers(1, 30, 8) * rng.choice([1, 1, -1], 8) / rng.choice([1, 10])
        shares = rng.choice([0, 0.4, 0.8, 1], 8)
        lp = LinearProgram(sizes, [sizes], row_upper=sizes @ shares, column_upper=1, integer=True)
        cuts = separated(Form(lp, tighten=False), shares)
        fitting = packings[packings @ sizes <= sizes @ shares + 1e-9]
        assert (cuts.matrix @ fitting.T >= cuts.lower[:, None] - 1e-9).all()
        found += len(cuts.lower)
    assert found > 40


@pytest.mark.parametrize(
    ("cost", "step"), [([6, -9, 0], 3), ([0.25, 1.1, 0], 0.05), ([1, 1, 1], 0), ([1, 1 / 3, 0], 0)]
)
def test_the_objective_step(cost, step):
    assert objective_step(np.array(cost, float), np.array([True, True, False])) == pytest.approx(
        step
    )
