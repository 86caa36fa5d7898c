"""Coefficient tightening: no integer's entry need be larger than all that its row can be short of.

The tightened rows are cuts, so that a changed model drops those whose bounds have moved.
"""

import numpy as np
from scipy import sparse

from warmlp.milp.cuts.pool import Candidates
from warmlp.milp.form import Form
from warmlp.milp.tolerances import CUT_RANGE, DUST

_WORTHWHILE = 0.95
"""Some entry must shrink to this share."""


def tightened_rows(form: Form) -> Candidates:
    """Each side of a row that has an entry to shorten. `uses` has no place for other cuts."""
    (m, n), lower, upper = form.lp.shape, form.model.lower, form.model.upper
    sides = sparse.vstack([form.lp.matrix, -form.lp.matrix], "csr")
    sides.eliminate_zeros()
    owners, at, entries = np.arange(2 * m).repeat(np.diff(sides.indptr)), sides.indices, sides.data
    rest = np.where(entries > 0, lower[at], upper[at])
    least = np.concatenate([lower[n : n + m], -upper[n : n + m]])
    with np.errstate(invalid="ignore"):
        size = np.bincount(owners, np.abs(entries * rest), 2 * m) + np.abs(least)
        short = least - np.bincount(owners, entries * rest, 2 * m)
        sound = (short > CUT_RANGE * size)[owners] & form.model.integer[at]
    cap = np.where(sound & (lower[at] < upper[at]), short[owners], np.inf)
    chosen = np.unique(owners[cap < _WORTHWHILE * np.abs(entries)])
    sides.data = entries.clip(-cap, cap)
    matrix = sides[chosen]
    moved = np.bincount(owners, sides.data * np.where(np.isfinite(rest), rest, 0.0), 2 * m)
    bound = short[chosen] + moved[chosen] - DUST * size[chosen]
    own = 2 * np.arange(n, n + m)
    places = np.concatenate([2 * at + (entries < 0), own, own + 1])
    used = np.ones(len(places)), (np.append(owners, np.arange(2 * m)), places)
    unit = 2.0 ** np.ceil(np.log2(abs(matrix).max(axis=1).toarray().ravel()))
    matrix.data /= unit.repeat(np.diff(matrix.indptr))
    return Candidates(matrix, bound / unit, sparse.csr_array(used, (2 * m, 2 * (n + m)))[chosen])
