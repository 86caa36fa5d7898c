"""Gomory mixed-integer cuts from the rows of an optimal tableau."""

import numpy as np
from scipy.sparse.linalg import splu

from warmlp.core.arrays import Floats, Mask, Statuses
from warmlp.core.status import BASIC, FREE, UPPER
from warmlp.milp.cuts import Candidates
from warmlp.milp.form import Form
from warmlp.milp.tolerances import CUT_FRACTION, CUT_RANGE, DUST, NOISE

_MOST_ROWS = 50


def gomory_cuts(form: Form, status: Statuses, values: Floats) -> Candidates:
    """A cut for each of the most fractional basic columns."""
    model, n = form.model, len(values)
    tableau = _tableau_rows(form, status, values)
    moving = (status != BASIC) & (status != FREE)
    sign = np.where(status == UPPER, -1.0, 1.0)
    rest = np.where(moving, np.where(status == UPPER, model.upper, model.lower), 0.0)
    fixed = model.lower == model.upper

    # With t >= 0 the distances from the resting bounds, each row reads x + slopes @ t = constant.
    f0 = -(tableau @ rest) % 1.0
    sound = (np.abs(f0 - 0.5) < 0.5 - CUT_FRACTION) & ~tableau[:, ~moving].any(axis=1)
    slopes, f0 = tableau[sound] * sign, f0[sound, None]
    f = slopes % 1.0
    weights = np.where(
        _whole_variables(form) & (rest == np.rint(rest)),
        np.minimum(f / f0, (1.0 - f) / (1.0 - f0)),
        np.maximum(slopes / f0, -slopes / (1.0 - f0)),
    )
    weights[:, fixed] = 0.0
    pinned, used = fixed & (slopes != 0.0), weights > 0.0
    weights *= sign
    cuts = Candidates(
        weights[:, :n] + (form.matrix.T @ weights[:, n:].T).T,
        1.0 + weights @ rest - 10 * NOISE - 10 * DUST * (np.abs(weights) @ np.abs(rest)),
        pinned | (used & (sign > 0)),
        pinned | (used & (sign < 0)),
    )
    _drop_small_entries(cuts, model.lower[:n], model.upper[:n])
    return cuts


def _tableau_rows(form: Form, status: Statuses, values: Floats) -> Floats:
    """Rows `r` with `x + r @ variables = 0`, each for one fractional basic column `x`."""
    n = len(values)
    basic, tight = np.flatnonzero(status[:n] == BASIC), np.flatnonzero(status[n:] != BASIC)
    distance = np.abs(values - np.rint(values))[basic] * form.model.integer[basic]
    chosen = np.argsort(-distance, kind="stable")[:_MOST_ROWS]
    chosen = chosen[distance[chosen] > CUT_FRACTION]
    tableau = np.zeros((len(chosen), len(status)))
    if not len(chosen) or len(basic) != len(tight):
        return tableau[:0]
    rows, units = form.matrix[tight], np.zeros((len(basic), len(chosen)))
    units[chosen, np.arange(len(chosen))] = 1.0
    try:
        multipliers = splu(rows[:, basic].T.tocsc()).solve(units)
    except RuntimeError:  # The basis is singular to working accuracy.
        return tableau[:0]
    multipliers[np.abs(multipliers) < 1e-2 * DUST * np.abs(multipliers).max(axis=0)] = 0.0
    tableau[:, :n], tableau[:, n + tight] = (rows.T @ multipliers).T, -multipliers.T
    tableau[np.arange(len(chosen)), basic[chosen]] -= 1.0
    accurate = np.abs(tableau[:, basic]).max(axis=1) < 0.1 * NOISE
    tableau[:, basic] = 0.0
    sizes = (abs(rows).T @ np.abs(multipliers)).T
    tableau[:, :n][np.abs(tableau[:, :n]) < 1e-2 * DUST * sizes] = 0.0
    kept: Floats = tableau[accurate]
    return kept


def _whole_variables(form: Form) -> Mask:
    """The columns and row activities that are whole numbers in every solution."""
    matrix, integer = form.matrix, form.model.integer
    broken = ~integer[matrix.indices] | (matrix.data != np.rint(matrix.data))
    before = np.concatenate([[0], np.cumsum(broken)])[matrix.indptr]
    return np.concatenate([integer, np.diff(before) == 0])


def _drop_small_entries(cuts: Candidates, lower: Floats, upper: Floats) -> None:
    """Replace each tiny term by the most that it can be. A cut that has no most is made void."""
    entries, n = cuts.entries, len(lower)
    size, peak = np.abs(entries), np.abs(entries).max(axis=1, keepdims=True, initial=0.0)
    entries[size < 1e-2 * DUST * peak] = 0.0
    small = (entries != 0.0) & (size < CUT_RANGE * peak)
    reach = np.where(small, np.where(entries > 0, upper, lower), 0.0)
    cuts.lower[:] -= (entries * reach).sum(axis=1)
    cuts.uses_upper[:, :n] |= small & (entries > 0)
    cuts.uses_lower[:, :n] |= small & (entries < 0)
    entries[small] = 0.0
