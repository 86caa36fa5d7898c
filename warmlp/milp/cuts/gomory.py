"""Gomory mixed-integer cuts from the rows of an optimal tableau."""

import numpy as np
from scipy.sparse.linalg import splu

from warmlp.core.arrays import Floats, Statuses
from warmlp.core.compiled import compiled
from warmlp.core.status import BASIC, FREE, UPPER
from warmlp.milp.cuts.equation import Equation, measure
from warmlp.milp.cuts.mixed_rounding import round_equation
from warmlp.milp.form import Form
from warmlp.milp.tolerances import CUT_FRACTION, DUST, NOISE

_MOST_ROWS = 50


def gomory_cuts(form: Form, status: Statuses, eq: Equation) -> None:
    """Propose a cut for each of the most fractional basic columns."""
    _round_rows(eq, _tableau_rows(form, status, eq.point[: eq.n]), status)


@compiled
def _round_rows(eq: Equation, tableau: Floats, status: Statuses) -> None:
    for k in range(len(tableau)):
        eq.count, eq.side, eq.size, sound = 0, 0.0, 0.0, True
        for v in range(len(status)):
            if tableau[k, v] != 0.0:
                sound &= measure(eq, v, tableau[k, v], status[v] == UPPER) and status[v] != FREE
        if sound:
            round_equation(eq, 1.0)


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
