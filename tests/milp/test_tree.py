"""The tree as a value: its subtree rules, and its file."""

import contextlib
import subprocess
import sys
import time

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.formats.damage import damaged_arrays
from tests.milp.cases import assert_solved, knapsack
from tests.programs import scipy_optimum
from warmlp import DamagedFileError, Limits, milp
from warmlp.storage.archive import open_archive, write_archive

LP = knapsack(3, 20)


@pytest.fixture(scope="module")
def tree():
    return milp.solve(LP, limits=Limits(nodes=30)).tree


@pytest.fixture(scope="module")
def optimum():
    return scipy_optimum(LP)


@pytest.fixture
def path(tree, tmp_path):
    milp.write_tree(tree, tmp_path / "a.tree")
    return tmp_path / "a.tree"


def test_the_subtree_rules(tree, optimum):
    assert tree.keep("percent:100").node_count == tree.keep("depth:1").node_count == tree.node_count
    assert [tree.keep(f"nodes:{k}").node_count for k in range(6)] == [1, 1, 1, 3, 3, 5]
    assert tree.node_count / 2 - 2 < tree.keep("percent:50").node_count <= tree.node_count / 2
    assert [tree.keep(f"level:{k}").depth for k in range(4)] == [0, 1, 2, 3]
    assert tree.keep("depth:0.5").depth == tree.depth // 2
    for rule in ("nodes:9", "level:3", "percent:40", "depth:0.5"):
        assert_solved(milp.solve(LP, tree, keep=rule), LP, optimum)


def test_a_stored_tree_goes_on_as_the_original_does(tree, path, backend, optimum):
    stored, direct = (milp.solve(LP, t, backend=backend) for t in (milp.read_tree(path), tree))
    assert_solved(stored, LP, optimum)
    assert (stored.nodes, stored.counts) == (direct.nodes, direct.counts)
    assert stored.counts.cold == 0


@given(st.data())
def test_wrong_contents_under_a_right_checksum_give_no_false_solution(tree, tmp_path_factory, data):
    path = tmp_path_factory.getbasetemp() / "fuzzed.tree"
    milp.write_tree(tree, path)
    with open_archive(path, "tree", 2) as archive:
        arrays = archive.arrays
    arrays = data.draw(damaged_arrays(arrays))
    write_archive(path, "tree", 2, archive.fields, arrays)
    with contextlib.suppress(DamagedFileError):
        assert milp.bound(LP, milp.read_tree(path)).lower <= scipy_optimum(LP.relaxed())


@pytest.mark.slow
def test_two_writers_that_are_killed_leave_a_whole_tree(tree, path):
    code = (
        "import sys; from warmlp import milp; t = milp.read_tree(sys.argv[1]); print(flush=True)\n"
        "while True: milp.write_tree(t, sys.argv[1])"
    )
    with contextlib.ExitStack() as stack:
        for _ in range(2):
            writer = stack.enter_context(
                subprocess.Popen([sys.executable, "-c", code, path], stdout=subprocess.PIPE)
            )
            stack.callback(writer.kill)
            assert writer.stdout.readline()
        for _ in range(20):
            time.sleep(0.005)
            assert milp.read_tree(path).node_count == tree.node_count
    assert milp.read_tree(path).node_count == tree.node_count
