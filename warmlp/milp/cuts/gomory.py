"""Gomory mixed-integer cuts from the rows of an optimal tableau."""

import numpy as np
from scipy.sparse.linalg import splu

from warmlp.core.arrays import Floats, Statuses
from warmlp.core.status import BASIC
from warmlp.milp.cuts.mixed_rounding import rounded_equations
from warmlp.milp.cuts.pool import Candidates
from warmlp.milp.form import Form
from warmlp.milp.tolerances import CUT_FRACTION, DUST, NOISE

_MOST_ROWS = 50


def gomory_cuts(form: Form, status: Statuses, values: Floats) -> Candidates:
    """A cut for each of the most fractional basic columns."""
    return rounded_equations(form, _tableau_rows(form, status, values), status)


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
