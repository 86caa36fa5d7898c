"""The tree as a value: its subtree rules, and its file."""

import contextlib
import errno
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.milp.cases import assert_solved, knapsack
from tests.programs import scipy_optimum
from warmlp import DamagedFileError, InputError, Limits, WriteError, milp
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


def test_a_tree_in_format_1():
    tree = milp.read_tree(Path(__file__).parent.parent / "fixtures" / "tree-1.warmlp")
    assert tree.node_count > 1 and tree.cut_count and len(tree.solutions)
    assert_solved(milp.solve(tree.model, tree), tree.model, scipy_optimum(tree.model))


def test_damage_is_refused(path):
    whole = path.read_bytes()
    for at in range(0, len(whole), len(whole) // 20):
        for damaged in (whole[:at], whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :]):
            path.write_bytes(damaged)
            with pytest.raises(DamagedFileError, match=r"a\.tree"):
                milp.read_tree(path)
    write_archive(path, "tree", 2, {}, {})
    with pytest.raises(InputError, match="newer warmlp"):
        milp.read_tree(path)


@given(st.data())
def test_wrong_contents_under_a_right_checksum_give_only_typed_errors(tree, tmp_path_factory, data):
    path = tmp_path_factory.getbasetemp() / "fuzzed.tree"
    milp.write_tree(tree, path)
    with open_archive(path, "tree", 1) as archive:
        arrays = archive.arrays
    name = data.draw(st.sampled_from(sorted(arrays)))
    array, change = arrays[name], data.draw(st.sampled_from(["entry", "entry", "shape", "type"]))
    if change == "entry":
        odd = [-1, 0, 3, 100] + ([np.nan, np.inf, 0.5] if array.dtype.kind == "f" else [])
        array.flat[data.draw(st.integers(0, array.size - 1))] = data.draw(st.sampled_from(odd))
    else:
        arrays[name] = array[1:] if change == "shape" else array != 0
    write_archive(path, "tree", 1, archive.fields, arrays)
    with contextlib.suppress(DamagedFileError):
        assert milp.bound(LP, milp.read_tree(path)).lower <= scipy_optimum(LP.relaxed())


def test_a_full_disk_leaves_the_last_copy(tree, path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(WriteError, match="No space"):
        milp.write_tree(tree.keep("nodes:0"), path)
    assert milp.read_tree(path).node_count == tree.node_count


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
