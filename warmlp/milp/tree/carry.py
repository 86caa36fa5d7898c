"""Carrying a tree over to a changed model."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from warmlp.core.arrays import Ints, Statuses
from warmlp.core.errors import InputError
from warmlp.core.program import LinearProgram
from warmlp.core.status import BASIC, NO_BASIS
from warmlp.milp.cuts.pool import CutPool
from warmlp.milp.form import Form
from warmlp.milp.tree.tree import Tree


def matching_columns(tree: Tree, lp: LinearProgram) -> Ints:
    """The tree's position of each column of `lp`. Other columns or integer marks are refused."""
    old, refusal = tree.model, "the tree is from a model with other columns"
    sources = old.columns.find(lp.columns)
    if (sources < 0).any():
        raise InputError(f"{refusal}: the tree lacks {lp.columns[int(sources.argmin())]!r}")
    if len(sources) < len(old.columns):
        gone = old.columns[int(lp.columns.find(old.columns).argmin())]
        raise InputError(f"{refusal}: the model lacks {gone!r}")
    if (differs := old.integer[sources] != lp.integer).any():
        key = lp.columns[int(differs.argmax())]
        raise InputError(f"{refusal}: {key!r} is integer in one and continuous in the other")
    return sources


def _gathered(vector: NDArray[Any], sources: Ints, fill: float) -> NDArray[Any]:
    """The entries at `sources`, with `fill` where a source is -1."""
    return np.append(vector, np.array(fill, vector.dtype))[sources]


def _moved_basis(basis: Statuses, sources: Ints, rows: int) -> Statuses:
    """New rows are basic. A basis that has lost a tight row is given up."""
    moved = _gathered(basis, sources, BASIC)
    sound = moved.min() >= 0 and np.count_nonzero(moved == BASIC) == rows
    return moved if sound else np.full_like(moved, NO_BASIS)


def _same(sources: Ints, size: int) -> bool:
    return np.array_equal(sources, np.arange(size))


def with_cuts(tree: Tree, cuts: CutPool, sources: Ints) -> Tree:
    """The tree over other cuts: `sources` gives each one's place in the old pool, or -1."""
    if _same(sources, tree.cut_count):
        return replace(tree, _cuts=cuts)
    m, n = tree.model.shape
    rows = np.concatenate([np.arange(m), np.where(sources < 0, -1, m + sources)])
    variables = np.concatenate([np.arange(n), np.where(rows < 0, -1, n + rows)])
    return replace(
        tree,
        _cuts=cuts,
        _bases=tree._bases.moved(variables),
        _proofs=tree._proofs.moved(rows),
    )


def carried(tree: Tree, form: Form, keep_cuts: bool) -> Tree:
    """The tree by the positions of `form`, with only the cuts that still hold."""
    lp, old = form.lp, tree.model
    columns, rows = matching_columns(tree, lp), old.rows.find(lp.rows)
    (m, n), (lower, upper) = lp.shape, np.full((2, sum(old.shape)), [[-np.inf], [np.inf]])
    variables = np.concatenate([columns, np.where(rows < 0, -1, n + rows)])
    cuts, valid = tree._cuts, np.zeros(0, np.int64)
    if keep_cuts and form.feasible and len(cuts):
        # A row that has gone or has other entries no longer bounds the activity that a cut used.
        shared = np.flatnonzero(rows >= 0)
        changes = lp.matrix[shared] != old.matrix[rows[shared]][:, columns]
        known = np.concatenate([np.arange(n), n + shared[np.diff(changes.indptr) == 0]])
        lower[variables[known]], upper[variables[known]] = (b[known] for b in form.model[-2:])
        valid = np.flatnonzero(cuts.valid(lower, upper))
    if len(valid) < len(cuts):
        cuts = cuts.take(valid)
        tree = with_cuts(tree, cuts, valid)
    if _same(variables, sum(old.shape)):
        return replace(tree, model=lp)
    all_rows = np.concatenate([rows, old.shape[0] + np.arange(len(cuts))])
    all_variables = np.concatenate([variables, sum(old.shape) + np.arange(len(cuts))])
    return replace(
        tree,
        model=lp,
        solutions=tree.solutions.take(columns, axis=1),
        _cuts=cuts.moved(variables),
        _columns=np.argsort(columns)[tree._columns],
        _bases=tree._bases.moved(all_variables),
        _proofs=tree._proofs.moved(all_rows),
        _relaxed_basis=_moved_basis(tree._relaxed_basis, variables, m),
        _relaxed_duals=_gathered(tree._relaxed_duals, rows, 0.0),
        _history=tree._history.take(columns, axis=1),
    )
