"""What earlier releases stored must still open, whole."""

import gzip
import shutil
from pathlib import Path

import numpy as np
import pytest

import warmlp
from tests.milp.cases import assert_solved
from tests.programs import scipy_optimum
from warmlp import milp, sddp
from warmlp.storage.archive import open_archive

FIXTURES = Path(__file__).parent / "fixtures"


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_basis_in_format_1(tmp_path, pack):
    (path := tmp_path / "basis").write_bytes(pack((FIXTURES / "basis-1.warmlp").read_bytes()))
    expected = warmlp.Basis([0, 1, 3], [2, 0], ["x", ("y", 1), 7], ["7", ("cut", ("a", 2))])
    assert warmlp.load_basis(path) == warmlp.read_basis(path) == expected


@pytest.mark.parametrize("name", ["checkpoint-1", "checkpoint-1-lags", "checkpoint-2"])
def test_a_checkpoint(tmp_path, name):
    """The last two have inflow lags, and nodes that now share one stage."""
    folder = shutil.copytree(FIXTURES / name, tmp_path / "run")
    graph, before = sddp.read_sof(folder / "model.sof.json"), sddp.read_summary(folder)
    assert sddp.Policy.load(graph, folder).simulate(5).counts.cold == 0
    run = sddp.train(graph, sddp.Options(resume=folder))
    assert (run.bounds[: len(before.bounds)], run.counts.cold) == (tuple(before.bounds), 0)
    assert run.bound == pytest.approx(sddp.train(graph).bound)


def test_nodes_that_now_share_a_stage_keep_all_their_cuts(tmp_path):
    folder = shutil.copytree(FIXTURES / "checkpoint-1-lags", tmp_path / "run")
    graph, before = sddp.read_sof(folder / "model.sof.json"), sddp.read_summary(folder)
    assert sddp.train(graph, sddp.Options(resume=folder, iterations=3)).cuts == 10
    after = sddp.read_summary(folder)
    assert after.states.keys() == before.states.keys() == {"lag[0]", "lag[1]", "volume"}
    assert after.counts["1 dry"].solves >= sum(before.counts[n].solves for n in ("1 dry", "1 wet"))


@pytest.mark.parametrize("version", [1, 2])
def test_a_tree(version):
    tree = milp.read_tree(FIXTURES / f"tree-{version}.warmlp")
    assert tree.node_count > 1 and tree.cut_count and len(tree.solutions)
    assert_solved(milp.solve(tree.model, tree), tree.model, scipy_optimum(tree.model))


def test_a_tree_in_format_1_is_whole():
    tree = milp.read_tree(FIXTURES / "tree-1.warmlp")
    with open_archive(FIXTURES / "tree-1.warmlp", "tree", 1) as archive:
        stored = archive.arrays
    needed = np.isfinite(stored["cuts.floors"]).sum() + np.isfinite(stored["cuts.ceilings"]).sum()
    assert tree._cuts.needs.nnz == needed and tree._proofs.rows.nnz == len(stored["proofs.entries"])
    again = milp.solve(tree.model, tree)
    assert again.counts.cold == 0 and again.tree.cut_count == tree.cut_count
    looser = tree.model.replace(row_upper=tree.model.row_upper + 20)
    assert_solved(milp.solve(looser, tree), looser, scipy_optimum(looser))


def test_flow_tables_in_format_1(cli):
    result = cli("flow", FIXTURES / "flow", "--json").json
    assert (result["objective"], result["start"], result["pivots"]) == (39.5, "warm", 0)
