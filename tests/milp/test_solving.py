"""Branch and bound, cold and warm, against brute force and published optima."""

import contextlib
import itertools
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import warmlp
from tests.conftest import ctrl_c, need_backend
from tests.faulty import faulty
from tests.milp.cases import EDITS, assert_solved, edited, knapsack, small_milp, true_optimum
from tests.programs import random_program, scipy_optimum
from tests.published import instances
from warmlp import InputError, Limits, LinearProgram, SolveError, milp
from warmlp.milp import MilpOptions

SEEDS = st.integers(0, 10**6)
RULES = st.builds(
    MilpOptions,
    branching=st.sampled_from(["pseudocost", "strong", "fractional"]),
    search=st.sampled_from(["plunge", "best", "depth"]),
    cut_rounds=st.sampled_from([0, 3]),
    diving=st.booleans(),
    fixing=st.booleans(),
    rounded_pruning=st.booleans(),
)
KEEP = st.sampled_from(
    ["all", "all", "all", "nodes:0", "nodes:4", "level:2", "percent:50", "depth:0.5"]
)
STEPS = st.tuples(
    st.sampled_from(EDITS), SEEDS, RULES, KEEP, st.sampled_from([None, None, None, 0, 2])
)


def assert_between(lower, optimum, upper, lp):
    value = optimum if optimum is not None else -np.inf if lp.maximize else np.inf
    assert lower - 1e-5 <= value <= upper + 1e-5


def assert_valid(result, lp, optimum):
    sign = -1 if lp.maximize else 1
    best = sign * np.inf if result.objective is None else result.objective
    lower, upper = (result.bound, best)[::sign]
    assert_between(lower, optimum, upper, lp)


@pytest.mark.slow
@settings(max_examples=max(settings().max_examples, 120))
@given(SEEDS, st.sampled_from([0, 0, 2]), RULES, st.lists(STEPS, min_size=2, max_size=5))
def test_chains_of_edits_agree_with_brute_force(seed, continuous, options, steps):
    lp = small_milp(seed, continuous=continuous)
    result = milp.solve(lp, options=options)
    assert_solved(result, lp, true_optimum(lp))
    for edit, edit_seed, options, keep, nodes in steps:
        lp = edited(lp, edit, edit_seed)
        optimum, bounds = true_optimum(lp), milp.bound(lp, result.tree)
        assert_between(bounds.lower, optimum, bounds.upper, lp)
        result = milp.solve(lp, result.tree, keep=keep, options=options, limits=Limits(nodes=nodes))
        assert_valid(result, lp, optimum)
        if nodes is None or result.status != "limit":
            assert_solved(result, lp, optimum)


@pytest.mark.parametrize("seed", range(12))
def test_free_and_one_sided_columns(seed):
    lp = random_program(seed, degenerate=True)
    lp = lp.replace(integer=np.arange(9) % 2, matrix=lp.matrix * np.where(np.arange(9) % 2, 2.3, 1))
    lp = lp.replace(cost=lp.cost * np.where(np.arange(9) % 2, 2.3, 1))
    result = milp.solve(lp, limits=Limits(nodes=500))
    assert_solved(result, lp, scipy_optimum(lp))


@pytest.mark.parametrize(
    "name", ["p0033", "p0201", "p0282", "flugpl", "lseu", "rgn", "khb05250", "gt2"]
)
def test_published_optima(data, name):
    path, value, _ = instances(data / "miplib3")[name]
    result = milp.solve(warmlp.read(path))
    assert (result.status, result.objective) == ("optimal", pytest.approx(float(value), rel=2e-6))


def test_every_backend_without_the_sweep(backend):
    lp = knapsack(1, 14)
    result = milp.solve(lp, backend=backend, options=MilpOptions(sweep="off"))
    assert_solved(result, lp, true_optimum(lp))
    assert result.counts.swept == 0 and result.counts.cold == 1 and result.counts.warm > 10


def test_a_solved_tree_proves_its_optimum_again_with_no_node():
    lp = knapsack(2)
    first = milp.solve(lp)
    again = milp.solve(lp, first.tree)
    assert first.nodes > 50
    assert (again.status, again.objective, again.nodes) == ("optimal", first.objective, 0)


def test_a_small_change_reopens_few_leaves():
    lp = knapsack(2)
    lp = lp.replace(cost=lp.cost + np.random.default_rng(0).random(25))
    tree, moved = (
        milp.solve(lp).tree,
        lp.replace(cost=lp.cost * np.where(np.arange(25) < 3, 1.002, 1)),
    )
    warm = milp.solve(moved, tree)
    assert_solved(warm, moved, scipy_optimum(moved))
    assert warm.nodes < milp.solve(moved).nodes / 3


def test_limits_give_valid_bounds_and_the_search_goes_on_under_other_rules():
    lp, tree = knapsack(3), None
    optimum = scipy_optimum(lp)
    for limits, search in [
        (Limits(seconds=0), "plunge"),
        (Limits(nodes=1), "best"),
        (Limits(nodes=7), "depth"),
    ]:
        result = milp.solve(lp, tree, limits=limits, options=MilpOptions(search=search))
        assert (result.status, result.nodes) == ("limit", limits.nodes or 0)
        assert_valid(result, lp, optimum)
        tree = result.tree
    near = milp.solve(lp, tree, limits=Limits(gap=0.02))
    assert near.status == "optimal" and 0 < near.gap <= 0.02
    assert_valid(near, lp, optimum)
    assert_solved(milp.solve(lp, near.tree), lp, optimum)


def test_ctrl_c_returns_a_tree_to_go_on_from():
    lp = knapsack(3)
    stopped = milp.solve(lp, on_progress=ctrl_c)
    assert stopped.interrupted and stopped.status == "limit"
    assert_solved(milp.solve(lp, stopped.tree), lp, scipy_optimum(lp))


@pytest.mark.parametrize("engine", ["tree", "native"])
def test_an_unbounded_relaxation_is_told_apart(engine):
    def status(right):
        lp = LinearProgram([0, -1], [[2, 0]], right, right, integer=[1, 0])
        return milp.solve(lp, options=MilpOptions(engine=engine, fixing=False)).status

    assert (status(2), status(1)) == ("unbounded", "infeasible")


def test_a_big_coefficient_does_not_pass_for_integral():
    """The relaxation opens the switch by 1e-7, which is within the integrality tolerance."""
    lp = LinearProgram(
        [100, 1, 500],
        [[-1e7, 1, 0], [0, 1, 1]],
        [-np.inf, 1],
        [0, np.inf],
        0,
        [1, np.inf, 1],
        integer=[1, 0, 0],
    )
    assert_solved(milp.solve(lp, options=MilpOptions().plain()), lp, 101)


def test_a_native_answer_that_rounding_breaks_is_not_believed():
    """HiGHS opens a switch by 1e-7 and reports 1."""
    lp = LinearProgram(
        [100, 1, 1, 90],
        [[-1e7, 1, 0, 0], [0, 1, 1, 0], [0, 0, 1, -1e7], [0, 1, -1, 0]],
        [-np.inf, 1, -np.inf, -5],
        [0, np.inf, 0, 5],
        column_upper=[1, np.inf, np.inf, 1],
        integer=[1, 0, 0, 1],
    )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the MILP solver's solution does not hold")
        assert_solved(milp.solve(lp, options=MilpOptions(engine="native")), lp, 91)


@pytest.mark.parametrize("unit", [1e-9, 1e-5, 1e10])
@pytest.mark.parametrize("name", ["highs", "scip"])
def test_the_native_engine_solves_costs_in_any_unit(name, unit):
    for seed in range(4):
        lp = knapsack(seed, 12).replace(offset=3)
        scaled, options = (
            lp.replace(cost=lp.cost * unit, offset=3 * unit),
            MilpOptions(engine="native"),
        )
        result = milp.solve(scaled, backend=need_backend(name), options=options)
        found = [result.objective / unit, result.bound / unit]
        assert (result.status, found) == ("optimal", pytest.approx([true_optimum(lp)] * 2))


def test_a_native_optimum_that_its_own_bound_belies_is_not_believed():
    class Hasty(warmlp.backend_factory("highs")):
        def _solve_milp(self, *given):
            answer = super()._solve_milp(*given)
            return answer._replace(bound=1.3 * answer.bound)

    with pytest.raises(SolveError, match="optimal, with the bound"):
        milp.solve(knapsack(0, 8), backend=Hasty, options=MilpOptions(engine="native"))


@pytest.mark.parametrize(("right", "status"), [(1, "infeasible"), (3, "optimal")])
def test_a_row_that_no_multiple_fits_is_infeasible_without_bounds(right, status):
    lp = LinearProgram([0, 0], [[1.5, -3]], right, right + 0.25, -np.inf, integer=True)
    assert milp.solve(lp, limits=Limits(nodes=200)).status == status


@pytest.mark.slow
def test_a_bound_that_stalls_brings_more_cuts(data):
    """The first cuts leave the bound at 15212 for tens of thousands of nodes.

    Which cuts follow turns on the last digits, so one order of the rows and columns tells little.
    """
    lp = warmlp.read(data / "miplib3" / "gt2.mps")
    lower, upper = lp.row_lower.copy(), lp.row_upper.copy()
    lower[lp.rows.positions(["dem...03", "dem...06"])] = 309.86, 5079.52
    upper[lp.rows.position("avail.11")] = 3.89
    moved = lp.replace(row_lower=lower, row_upper=upper)
    optimum, solved = scipy_optimum(moved), 0
    for order in (edited(moved, "reorder", seed) for seed in range(9)):
        result = milp.solve(order, limits=Limits(nodes=10_000), options=MilpOptions(engine="tree"))
        assert_valid(result, order, optimum)
        solved += result.status == "optimal"
    assert solved >= 5


@pytest.mark.parametrize("engine", ["tree", "native"])
def test_ctrl_c_stops_either_engine_in_mid_search(engine):
    def press():
        if next(asked) == 4:
            ctrl_c()
        return False

    lp, asked = knapsack(0, 60, 20), itertools.count()
    result = milp.solve(
        lp,
        options=MilpOptions(engine=engine),
        limits=Limits(nodes=1000, stop=press),
    )
    assert result.interrupted and result.status == "limit" and result.nodes < 10
    assert result.bound >= milp.solve(lp, limits=Limits(nodes=20)).objective


def test_models_without_rows_or_without_integers():
    bare = LinearProgram([1, -1], None, column_lower=0.5, column_upper=3.5, integer=True)
    assert_solved(milp.solve(bare), bare, -2)
    lp = random_program(4)
    assert_solved(milp.solve(lp), lp, scipy_optimum(lp))


@pytest.mark.parametrize("name", ["highs", "scip"])
def test_the_native_engine_shares_the_pools(name):
    options, lp = MilpOptions(engine="native"), small_milp(5, continuous=2)
    first = milp.solve(lp)
    for seed, edit in enumerate(["costs", "sides", "add row"]):
        moved = edited(lp, edit, seed)
        result = milp.solve(moved, first.tree, backend=need_backend(name), options=options)
        assert_solved(result, moved, true_optimum(moved))
        assert result.counts.milp_solves == 1
        assert_solved(milp.solve(lp, result.tree), lp, first.objective)
    hard = knapsack(3)
    best = milp.solve(hard)
    stopped = milp.solve(hard, best.tree, backend=name, options=options, limits=Limits(seconds=0))
    assert stopped.objective == best.objective <= stopped.bound


def facilities(seed, penalty):
    """Five sites serve six customers, whose unmet demand costs `penalty` a unit."""
    rng = np.random.default_rng(seed)
    cost = [*rng.integers(20, 90, 5), *rng.integers(1, 9, 30), *[penalty] * 6]
    demands, capacities = rng.integers(2, 10, 6), rng.integers(12, 25, 5)
    served = np.hstack([np.zeros((6, 5)), np.tile(np.eye(6), 6)])
    spare = np.hstack([np.diag(capacities), -np.repeat(np.eye(5), 6, 1), np.zeros((5, 6))])
    sites = np.arange(41) < 5
    rows = np.vstack([served, spare]), [*demands, *[0] * 5]
    return LinearProgram(cost, *rows, column_upper=np.where(sites, 1, np.inf), integer=sites)


@pytest.mark.parametrize("engine", ["tree", "native"])
@pytest.mark.parametrize("penalty", [1e12, 1e14])
def test_an_unused_penalty_does_not_hide_the_other_costs(engine, penalty):
    for seed in range(8):
        lp = facilities(seed, penalty)
        result = milp.solve(lp, options=MilpOptions(engine=engine))
        assert_solved(result, lp, true_optimum(facilities(seed, 1e3)))


@pytest.mark.slow
@pytest.mark.parametrize("unit", [1e9, 1e11])
def test_huge_rows_keep_the_optimum_through_edits(unit):
    for seed in range(25):
        lp, tree = knapsack(seed, 7).replace(column_upper=2), None
        for step, edit in enumerate(["costs", "sides"] * 2):
            lp = edited(lp, edit, 4 * seed + step)
            large = lp.replace(matrix=lp.matrix * unit, row_upper=lp.row_upper * unit)
            result = milp.solve(large, tree)
            assert result.objective == pytest.approx(true_optimum(lp))
            tree = result.tree


def test_a_faulty_backend_gives_the_optimum_or_a_typed_error():
    retries, options = 0, MilpOptions(sweep="off")
    for seed in range(6):
        lp = knapsack(seed, 10)
        with contextlib.suppress(SolveError):
            result = milp.solve(lp, backend=faulty("highs", seed, 0.1), options=options)
            assert_solved(result, lp, true_optimum(lp))
            retries += result.counts.retries
    assert retries


def test_refusals_name_the_cause():
    lp = small_milp(0)
    tree = milp.solve(lp).tree
    for other, cause in [
        (small_milp(0, integers=7), "the tree lacks 'x6'"),
        (small_milp(0, integers=5), "the model lacks 'x5'"),
        (small_milp(0, integers=5, continuous=1), "'x5' is integer in one"),
    ]:
        for call in (milp.solve, milp.bound):
            with pytest.raises(InputError, match=f"other columns: {cause}"):
                call(other, tree)
    for rule in ("top", "nodes:-1", "nodes:1.5", "percent:101", "depth:2", "level:"):
        with pytest.raises(InputError, match=f"the rule '{rule}'"):
            milp.solve(lp, keep=rule)
    with pytest.raises(InputError, match="branching rule"):
        MilpOptions(branching="best")
