"""The engine `auto`, the memory limit, and nodes as differences."""

import tracemalloc

import numpy as np
import pytest

import warmlp
from tests.conftest import need_backend
from tests.milp.cases import assert_solved, knapsack
from tests.programs import scipy_optimum
from tests.published import instances
from warmlp import Limits, milp
from warmlp.milp import MilpOptions, watch
from warmlp.milp.tree import differences

LP, TREE = knapsack(3), MilpOptions(engine="tree")


@pytest.fixture
def impatient(monkeypatch):
    for name in ("_COLD_EFFORT", "_WARM_EFFORT", "_LEAST_LPS"):
        monkeypatch.setattr(watch, name, 0.004)


def test_the_tree_keeps_what_it_can_finish():
    result = milp.solve(LP)
    assert (result.engine, result.counts.milp_solves, result.tree.handed_over) == ("tree", 0, False)


def test_the_native_solver_takes_over_and_a_stored_tree_remembers(impatient, tmp_path):
    first = milp.solve(LP)
    assert_solved(first, LP, scipy_optimum(LP))
    assert (first.engine, first.counts.milp_solves) == ("native", 1) and first.counts.swept
    assert milp.solve(LP).counts == first.counts
    milp.write_tree(first.tree, tmp_path / "t")
    moved, tree = LP.replace(cost=LP.cost + np.arange(25) % 3), milp.read_tree(tmp_path / "t")
    again, forced = milp.solve(moved, tree), milp.solve(moved, tree, options=TREE)
    assert (again.engine, again.counts.solves) == ("native", 0) and again.tree.handed_over
    assert forced.engine == "tree" and not forced.tree.handed_over
    for result in (again, forced):
        assert_solved(result, moved, scipy_optimum(moved))


def test_the_tree_goes_on_while_the_gap_closes(impatient, monkeypatch):
    monkeypatch.setattr(watch, "_CLOSING", 1.01)
    start = milp.solve(LP, limits=Limits(nodes=9), options=TREE).tree
    assert milp.solve(LP, start).engine == "tree"


def test_a_backend_without_a_milp_solver_stays_in_the_tree(impatient):
    result = milp.solve(LP, milp.solve(LP).tree, backend=need_backend("clp"))
    assert_solved(result, LP, scipy_optimum(LP))
    assert result.engine == "tree"


def test_a_native_solver_that_fails_hands_the_search_back(impatient):
    class Failing(warmlp.backend_factory("highs")):
        def _solve_milp(self, *given):
            raise warmlp.BackendError("gave up")

    with pytest.warns(warmlp.WarmlpWarning, match="gave up.*goes on in warmlp's own tree"):
        result = milp.solve(LP, backend=Failing)
    assert_solved(result, LP, scipy_optimum(LP))
    assert result.engine == "tree" and not result.tree.handed_over


def test_the_memory_limit_holds_and_leaves_a_tree_to_go_on_from():
    lp, limit = knapsack(0, 60, 20), 3e6
    milp.solve(lp, limits=Limits(nodes=50))
    tracemalloc.start()
    stopped = milp.solve(lp, options=MilpOptions(engine="tree", memory_limit=limit))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert stopped.status == "limit" and stopped.nodes > 500 and not stopped.interrupted
    assert peak < limit + 6e6  # The root's cuts need room of their own.
    later = milp.solve(lp, stopped.tree, limits=Limits(nodes=500), options=TREE)
    assert stopped.objective <= later.objective <= later.bound <= stopped.bound + 1e-6


def test_differences_add_up_to_what_was_stored():
    rng, count = np.random.default_rng(0), 300
    parent = np.array([-1, *(max(k - rng.integers(1, 3), 0) for k in range(1, count))])
    vectors = np.tile(rng.normal(size=40), (count, 1))
    for node in range(1, count):
        vectors[node] = vectors[parent[node]]
        vectors[node, rng.integers(40)] = rng.choice([0, 1, 1, 1e12]) * rng.normal()
    lists = differences.Lists(
        np.zeros((count, 2), np.int64), np.zeros(count, bool),
        np.zeros(vectors.size, np.int32), np.zeros(vectors.size), np.array([0]),
    )  # fmt: skip
    differences.store(lists, parent, np.arange(count), vectors, np.zeros(count, bool))
    found, chain = np.empty(40), np.empty(differences.LONGEST_CHAIN, np.int64)
    for node in range(count):
        differences.add_up(lists, parent, node, chain, found)
        assert found == pytest.approx(vectors[node], rel=1e-11, abs=0)
    assert lists.used[0] < vectors.size / 5


@pytest.mark.slow
@pytest.mark.parametrize("name", ["modglob", "p0548", "vpm1", "gesa2"])
def test_the_cuts_let_the_tree_finish_harder_files(data, name):
    path, value, _ = instances(data / "miplib3_harder")[name]
    result = milp.solve(warmlp.read(path), options=TREE, limits=Limits(nodes=20_000))
    assert (result.status, result.objective) == ("optimal", pytest.approx(float(value), rel=1e-8))
