"""A trained policy on disk: cuts, slots, bases and the run's history, in one file.

No random state is stored, since random numbers come from the seed, the iteration and the pass.
"""

import hashlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from warmlp.core.basis import Basis
from warmlp.core.errors import InputError
from warmlp.core.reconstruction import reconstruct
from warmlp.core.slots import Key, SlotMap
from warmlp.core.status import FREE
from warmlp.sddp.stage import Stage
from warmlp.solver.batch import NO_BASIS
from warmlp.storage.archive import Archive, keys_from_json, open_archive, write_archive
from warmlp.storage.text import FilePath

VERSION = 1
FILE_NAME = "checkpoint.warmlp"


def _digests(stage: Stage) -> dict[str, str]:
    """A digest of each aspect of a node that its cuts, or its predecessors', depend on."""
    node, subproblem, lp = stage.node, stage.node.subproblem, stage.node.subproblem.lp
    states = sorted(subproblem.incoming.items()), sorted(subproblem.outgoing.items())
    aspects: dict[str, Sequence[Any]] = {
        "variables or constraints": [list(lp.columns), list(lp.rows), lp.integer],
        "states": [states],
        "costs": [lp.cost, np.array([lp.offset, lp.maximize])],
        "coefficients": [
            *(lp.matrix.data, lp.matrix.indices, lp.matrix.indptr),
            sorted(repr((*term[:3], float(term.coefficient))) for term in subproblem.products),
        ],
        "bounds": [lp.row_lower, lp.row_upper, lp.column_lower, lp.column_upper],
        "outcomes": [list(subproblem.random), node.outcomes, node.probabilities],
        "successors": [[(edge.stage.name, edge.probability) for edge in stage.fork.edges]],
    }

    def content(part: Any) -> bytes:
        return (
            (part.astype("<f8") + 0.0).tobytes()
            if isinstance(part, np.ndarray)
            else repr(part).encode()
        )

    return {
        name: hashlib.sha256(b"".join(map(content, parts))).hexdigest()[:32]
        for name, parts in aspects.items()
    }


def _keys(stage: Stage) -> tuple[list[Key], list[Key]]:
    """The model's own keys for the LP's columns and template rows."""
    lp = stage.node.subproblem.lp
    future: list[Key] = [("cost-to-go", k) for k in range(stage.width - stage.future)]
    fixing: list[Key] = [("fixing", k) for k in range(stage.first_cut - lp.shape[0])]
    return [*lp.columns.take(stage.form.kept), *future], [*lp.rows, *fixing]


def save(folder: FilePath, stages: list[Stage], run: dict[str, Any]) -> None:
    """Write the stages and `run`, the trainer's own state, atomically."""
    nodes: dict[str, Any] = {}
    arrays: dict[str, Any] = {}
    for k, stage in enumerate(stages):
        columns, rows = _keys(stage)
        nodes[stage.name] = {
            "digests": _digests(stage),
            "parts": stage.parts,
            "floor": stage.floor,
            "columns": columns,
            "rows": rows,
        }
        own = stage.pool.stored() | {"bases": stage.cached()}
        arrays |= {f"{k}/{name}": array for name, array in own.items()}
    write_archive(
        Path(folder, FILE_NAME), "checkpoint", VERSION, {"nodes": nodes, "run": run}, arrays
    )


def require(folder: FilePath) -> Path:
    """The checkpoint's file, which must exist."""
    if not (path := Path(folder, FILE_NAME)).is_file():
        raise InputError(f"holds no checkpoint: there is no {FILE_NAME}", path=folder)
    return path


@contextmanager
def opened(folder: FilePath) -> Iterator[Archive]:
    """The checkpoint in `folder`."""
    with open_archive(require(folder), "checkpoint", VERSION) as stored:
        yield stored


def _arrays(stored: Archive) -> dict[str, dict[str, Any]]:
    names = list(stored.fields["nodes"])
    by_node: dict[str, dict[str, Any]] = {name: {} for name in names}
    for key, array in stored.arrays.items():
        number, _, name = key.partition("/")
        by_node[names[int(number)]][name] = array
    return by_node


def restore(stored: Archive, stages: list[Stage], folder: FilePath) -> None:
    """Give the stages their cuts, floors and bases, or say how the model has changed."""
    nodes, arrays = stored.fields["nodes"], _arrays(stored)
    changes = [f"node {name!r} is gone" for name in sorted(nodes.keys() - {s.name for s in stages})]
    for stage in stages:
        if stage.name not in nodes:
            changes.append(f"node {stage.name!r} is new")
            continue
        before = nodes[stage.name]["digests"]
        if differing := [
            name for name, digest in _digests(stage).items() if before[name] != digest
        ]:
            changes.append(f"node {stage.name!r} has other {' and '.join(differing)}")
    if changes:
        listed = "; ".join(changes[:5]) + f"; and {len(changes) - 5} more" * (len(changes) > 5)
        raise InputError(
            f"the model has changed, so the cuts may be invalid ({listed}); "
            "--warm-from with --bases-only takes the bases alone",
            path=folder,
        )
    for stage in stages:
        stage.parts, stage.floor = (
            int(nodes[stage.name]["parts"]),
            float(nodes[stage.name]["floor"]),
        )
        stage.pool.restore(arrays[stage.name])
        bases = arrays[stage.name]["bases"].astype(np.int8)
        size = max(stage.width + stage.first_cut + len(stage.pool.rows), 1)
        sound = bases[:, 0].min() >= NO_BASIS and bases[:, 1:].min(initial=0) >= 0
        if not sound or bases.max() > FREE or stage.pool.targets.max(initial=0) > stage.parts:
            raise ValueError(f"node {stage.name!r} has a wrong status or cut")
        stage.bases = bases.reshape(len(bases), size)


def restore_bases(stored: Archive, stages: list[Stage]) -> None:
    """Give each stage that the checkpoint knows by name a basis, matched by key."""
    arrays = _arrays(stored)
    for stage in stages:
        filled = [b for b in arrays.get(stage.name, {}).get("bases", ()) if b[0] != NO_BASIS]
        if filled:
            columns, rows = (
                keys_from_json(stored.fields["nodes"][stage.name][k]) for k in ("columns", "rows")
            )
            status = filled[0][: len(columns)], filled[0][len(columns) :][: len(rows)]
            now = _keys(stage)
            target = stage.template().replace(columns=SlotMap(now[0]), rows=SlotMap(now[1]))
            basis, _ = reconstruct(Basis(*status, columns, rows), target)
            stage.bases = np.append(basis.column_status, basis.row_status)[None]
