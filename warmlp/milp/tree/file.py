"""A tree on disk, independent of the backend that grew it."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from warmlp.core.arrays import Matrix, Statuses
from warmlp.core.program import LinearProgram
from warmlp.core.status import BASIC, NO_BASIS
from warmlp.core.typed import typed
from warmlp.milp.cuts.pool import CutPool
from warmlp.milp.tree.tree import HISTORY_ROWS, Tree
from warmlp.storage.archive import expect, keys_from_json, open_archive, write_archive
from warmlp.storage.text import FilePath

_KIND, _VERSION = "tree", 1
_VECTORS = ("cost", "row_lower", "row_upper", "column_lower", "column_upper", "integer")
_SHIFTS = np.arange(0, 8, 2, dtype=np.uint8)


def _matrix_arrays(name: str, matrix: Matrix) -> dict[str, NDArray[Any]]:
    return {
        f"{name}.starts": matrix.indptr.astype(np.int64),
        f"{name}.indices": matrix.indices.astype(np.int32),
        f"{name}.entries": matrix.data,
    }


def _packed(bases: Statuses) -> NDArray[np.int8]:
    """Four statuses to a byte."""
    codes = np.pad(np.maximum(bases, 0), ((0, 0), (0, -bases.shape[1] % 4))).view(np.uint8)
    packed: NDArray[np.uint8] = np.bitwise_or.reduce(
        codes.reshape(len(codes), -1, 4) << _SHIFTS, axis=2
    )
    return packed.view(np.int8)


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
    }
    arrays = {
        **{name: getattr(lp, name) for name in _VECTORS},
        **_matrix_arrays("matrix", lp.matrix),
        **_matrix_arrays("cuts", cuts.matrix),
        **_matrix_arrays("proofs", tree._proofs),
        "cuts.lower": cuts.lower,
        "cuts.floors": cuts.floors,
        "cuts.ceilings": cuts.ceilings,
        "solutions": tree.solutions,
        "parents": tree._parents,
        "columns": tree._columns,
        "splits": tree._splits,
        "bases": _packed(tree._bases),
        "has_basis": tree._bases[:, 0] >= 0,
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


def _bases(stored: _Arrays, count: int, rows: int, columns: int) -> Statuses:
    packed = stored.take("bases", np.int8, count, (rows + columns + 3) // 4).view(np.uint8)
    codes = (packed[:, :, None] >> _SHIFTS & 3).reshape(count, -1)
    bases = codes[:, : rows + columns].astype(np.int8)
    bases[~stored.take("has_basis", np.bool_, count)] = NO_BASIS
    return _checked_bases(bases, rows)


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
        return Tree(
            lp,
            stored.take("solutions", np.float64, None, n),
            CutPool(
                stored.matrix("cuts", k, n),
                cut_lower,
                stored.take("cuts.floors", np.float64, k, n + m, finite=False),
                stored.take("cuts.ceilings", np.float64, k, n + m, finite=False),
            ),
            parents,
            columns,
            splits,
            _bases(stored, count, m + k, n),
            stored.matrix("proofs", count, m + k),
            stored.take("infeasible", np.bool_, count),
            _checked_bases(stored.take("relaxed_basis", np.int8, n + m)[None], m)[0],
            stored.take("relaxed_duals", np.float64, m),
            history,
        )
