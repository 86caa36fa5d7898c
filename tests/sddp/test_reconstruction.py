"""SDDP's cached bases follow its cuts, and a checkpoint, through the core's reconstruction."""

import numpy as np
import pytest

from warmlp import Basis
from warmlp.core import reconstruction
from warmlp.sddp import Options, cascade, checkpoint, train
from warmlp.sddp.stage.stage import Stage
from warmlp.storage.archive import write_archive

GRAPH = cascade(6, 4, 5)
SELECTING = {"forward_passes": 2, "cut_selection": "cap:6"}


def positional(stored, target, **_):
    """What a solver does: the statuses go to the same positions, whatever is there now."""
    rows = np.append(stored.row_status, np.zeros(target.shape[0], np.int8))[: target.shape[0]]
    by_position = Basis(stored.column_status, rows, target.columns, target.rows)
    return RECONSTRUCT(by_position, target)


RECONSTRUCT = reconstruction.reconstruct


def assert_selection_keeps_statuses(monkeypatch, **options):
    """Each time that cuts leave a stage's LP, the others keep their statuses in every basis."""
    activate, drops = Stage.activate, []

    def checked(stage, wanted, compact):
        before = list(stage.bases)
        activate(stage, wanted, compact)
        drops.append(len(set(before[0].rows) - set(stage.rows)))
        for old, new in zip(before, stage.bases, strict=True):
            assert all(new.row(key) == old.row(key) for key in new.rows if key in old.rows)

    monkeypatch.setattr(Stage, "activate", checked)
    train(GRAPH, Options(**SELECTING, **options))
    assert sum(drops) > 10


def assert_resumes_by_key(folder):
    """A checkpoint that lists its columns in another order resumes to the same bits."""
    train(GRAPH, Options(iterations=8, checkpoint=folder, **SELECTING))
    plain = train(
        GRAPH, Options(iterations=12, resume=folder, checkpoint=folder / "on", **SELECTING)
    )
    with checkpoint.opened(folder) as stored:
        fields, arrays = stored.fields, {name: a.copy() for name, a in stored.arrays.items()}
    for k, node in enumerate(fields["nodes"].values()):
        node["columns"].reverse()
        columns = arrays[f"{k}/bases"][:, : len(node["columns"])]
        columns[:] = columns[:, ::-1].copy()
    write_archive(folder / checkpoint.FILE_NAME, "checkpoint", checkpoint.VERSION, fields, arrays)
    resumed = train(GRAPH, Options(iterations=12, resume=folder, **SELECTING))
    assert (resumed.bounds, resumed.counts) == (plain.bounds, plain.counts)


@pytest.fixture(params=["selection", "selection after a resume", "resume"])
def check(request, monkeypatch, tmp_path):
    if request.param == "resume":
        return lambda: assert_resumes_by_key(tmp_path)
    if request.param == "selection":
        return lambda: assert_selection_keeps_statuses(monkeypatch, iterations=15)
    train(GRAPH, Options(iterations=5, checkpoint=tmp_path, **SELECTING))
    return lambda: assert_selection_keeps_statuses(monkeypatch, iterations=20, resume=tmp_path)


def test_bases_keep_their_identity(check):
    check()


def test_a_positional_reconstruction_in_the_place_of_the_cores_is_caught(check, monkeypatch):
    monkeypatch.setattr(reconstruction, "reconstruct", positional)
    with pytest.raises(AssertionError):
        check()
