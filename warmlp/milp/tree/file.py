"""A tree on disk, independent of the backend that grew it."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from warmlp.core.arrays import Matrix, Statuses
from warmlp.core.program import LinearProgram
from warmlp.core.status import BASIC, NO_BASIS
from warmlp.core.typed import typed
from warmlp.milp.cuts.pool import CutPool, interleaved
from warmlp.milp.tree.differences import Differences
from warmlp.milp.tree.tree import HISTORY_ROWS, Tree
from warmlp.storage.archive import expect, keys_from_json, open_archive, write_archive
from warmlp.storage.text import FilePath

_KIND, _VERSION = "tree", 2
_VECTORS = ("cost", "row_lower", "row_upper", "column_lower", "column_upper", "integer")
_SHIFTS = np.arange(0, 8, 2, dtype=np.uint8)


def _matrix_arrays(name: str, matrix: Matrix) -> dict[str, NDArray[Any]]:
    return {
        f"{name}.starts": matrix.indptr.astype(np.int64),
        f"{name}.indices": matrix.indices.astype(np.int32),
        f"{name}.entries": matrix.data,
    }


@typed
def write_tree(tree: Tree, path: FilePath) -> None:
    """Store a tree atomically, with its model and both pools."""
    lp, cuts = tree.model, tree._cuts
    fields = {
        "fingerprint": lp.fingerprint,
        "name": lp.name,
        "maximize": lp.maximize,
        "offset": lp.offset,
        "rows": list(lp.rows),
        "columns": list(lp.columns),
        "handed_over": tree.handed_over,
    }
    arrays = {
        **{name: getattr(lp, name) for name in _VECTORS},
        **_matrix_arrays("matrix", lp.matrix),
        **_matrix_arrays("cuts", cuts.matrix),
        **_matrix_arrays("needs", cuts.needs),
        **_matrix_arrays("proofs", tree._proofs.rows),
        **_matrix_arrays("bases", tree._bases.rows),
        "proofs.whole": tree._proofs.whole,
        "bases.whole": tree._bases.whole,
        "cuts.lower": cuts.lower,
        "solutions": tree.solutions,
        "parents": tree._parents,
        "columns": tree._columns,
        "splits": tree._splits,
        "infeasible": tree._infeasible,
        "relaxed_basis": tree._relaxed_basis,
        "relaxed_duals": tree._relaxed_duals,
        "history": tree._history,
    }
    write_archive(path, _KIND, _VERSION, fields, arrays)


class _Arrays:
    """Stored arrays, checked as they are taken: the compiled code trusts every index."""

    def __init__(self, arrays: dict[str, NDArray[Any]]) -> None:
        self._arrays = arrays

    def take(self, name: str, dtype: type, *shape: int | None, finite: bool = True) -> NDArray[Any]:
        array = self._arrays[name]
        fits = array.dtype == dtype and array.ndim == len(shape)
        fits = fits and all(
            size in (None, has) for size, has in zip(shape, array.shape, strict=True)
        )
        expect(fits, f"{name} has a wrong type or shape")
        expect((np.isfinite(array) if finite else ~np.isnan(array)).all(), f"{name} is not finite")
        return array

    def matrix(self, name: str, rows: int, columns: int) -> Matrix:
        starts = self.take(f"{name}.starts", np.int64, rows + 1)
        indices = self.take(f"{name}.indices", np.int32, int(starts[-1]))
        entries = self.take(f"{name}.entries", np.float64, len(indices))
        ordered = starts[0] == 0 and (starts[1:] >= starts[:-1]).all()
        expect(ordered and ((indices >= 0) & (indices < columns)).all(), f"{name} is malformed")
        return sparse.csr_array((entries, indices, starts), (rows, columns))

    def differences(self, name: str, nodes: int, size: int) -> Differences:
        whole = self.take(f"{name}.whole", np.bool_, nodes)
        return Differences(self.matrix(name, nodes, size), whole)


def _model(fields: dict[str, Any], stored: _Arrays) -> LinearProgram:
    rows, columns = keys_from_json(fields["rows"]), keys_from_json(fields["columns"])
    lp = LinearProgram(
        **{
            name: stored.take(
                name, np.bool_ if name == "integer" else np.float64, None, finite=False
            )
            for name in _VECTORS
        },
        matrix=stored.matrix("matrix", len(rows), len(columns)),
        maximize=fields["maximize"],
        offset=fields["offset"],
        rows=rows,
        columns=columns,
        name=str(fields["name"]),
    )
    expect(lp.fingerprint == fields["fingerprint"], "its model does not match its fingerprint")
    return lp


def _checked_bases(bases: Statuses, rows: int) -> Statuses:
    sound = (np.count_nonzero(bases == BASIC, axis=1) == rows) & (bases >> 2 == 0).all(axis=1)
    expect((sound | (bases == NO_BASIS).all(axis=1)).all(), "a basis is malformed")
    return bases


def _from_version_1(
    stored: _Arrays, count: int, k: int, m: int, n: int
) -> tuple[Matrix, Differences, Differences]:
    """The cuts' needs were tables of bounds. Every node was whole, with four statuses a byte."""
    sides = ("cuts.floors", "cuts.ceilings")
    bounds = interleaved(*(stored.take(s, np.float64, k, n + m, finite=False) for s in sides))
    needs = sparse.csr_array(np.isfinite(bounds), dtype=np.float64)
    needs.data = bounds[np.isfinite(bounds)]
    packed = stored.take("bases", np.int8, count, (n + m + k + 3) // 4).view(np.uint8)
    bases = (packed[:, :, None] >> _SHIFTS & 3).reshape(count, -1)[:, : n + m + k].astype(np.int8)
    bases[~stored.take("has_basis", np.bool_, count)] = NO_BASIS
    statuses = sparse.csr_array(_checked_bases(bases, m + k).clip(BASIC), dtype=np.float64)
    whole, proofs = np.ones(count, np.bool_), stored.matrix("proofs", count, m + k)
    return needs, Differences(statuses, whole), Differences(proofs, whole)


@typed
def read_tree(path: FilePath) -> Tree:
    """Load a tree that `write_tree` stored. A damaged one is refused."""
    with open_archive(path, _KIND, _VERSION) as archive:
        stored = _Arrays(archive.arrays)
        lp = _model(archive.fields, stored)
        m, n = lp.shape
        parents = stored.take("parents", np.int64, None)
        cut_lower = stored.take("cuts.lower", np.float64, None)
        pairs, k, count = len(parents), len(cut_lower), 2 * len(parents) + 1
        columns = stored.take("columns", np.int64, pairs)
        splits = stored.take("splits", np.float64, pairs)
        earlier = (parents >= 0) & (parents <= 2 * np.arange(pairs))
        expect(earlier.all() and len(np.unique(parents)) == pairs, "its nodes form no tree")
        whole = (columns >= 0) & lp.integer[columns] & (splits == np.floor(splits))
        expect(whole.all(), "a branching does not split an integer column")
        history = stored.take("history", np.float64, HISTORY_ROWS, n)
        expect((history >= 0).all(), "a pseudo-cost is negative")
        if archive.version == 1:
            needs, bases, proofs = _from_version_1(stored, count, k, m, n)
        else:
            needs = stored.matrix("needs", k, 2 * (n + m))
            bases = stored.differences("bases", count, n + m + k)
            proofs = stored.differences("proofs", count, m + k)
        return Tree(
            lp,
            stored.take("solutions", np.float64, None, n),
            CutPool(stored.matrix("cuts", k, n), cut_lower, needs),
            parents,
            columns,
            splits,
            bases,
            proofs,
            stored.take("infeasible", np.bool_, count),
            _checked_bases(stored.take("relaxed_basis", np.int8, n + m)[None], m)[0],
            stored.take("relaxed_duals", np.float64, m),
            history,
            archive.version > 1 and archive.fields["handed_over"] is True,
        )
