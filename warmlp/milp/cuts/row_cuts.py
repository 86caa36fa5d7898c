"""Mixed-integer rounding cuts from single rows of the model.

Covers need binary columns, and a tableau mixes many rows. These cuts see that a knapsack of
general integers cannot be filled exactly, and that one entry alone is more than its row needs.
"""

import numpy as np

from warmlp.core.arrays import Floats, Ints, Statuses
from warmlp.core.status import FREE, LOWER, UPPER
from warmlp.milp.cuts.mixed_rounding import Shift, cut_weights, is_safe, rounded_equations, shift_to
from warmlp.milp.cuts.pool import Candidates
from warmlp.milp.form import Form
from warmlp.milp.tolerances import CUT_DEPTH, CUT_FRACTION, DUST

_MOST_ROWS = 20
_MOST_ENTRIES = 200_000
"""In all the divided rows of one round."""


def row_cuts(form: Form, values: Floats) -> Candidates:
    """The deepest cuts from a row divided by the entry of one of its fractional columns."""
    matrix, n = form.lp.matrix, len(values)
    variables = np.concatenate([values, form.matrix @ values])
    status = _nearest_bounds(form, variables)
    rows, divisors = _divisions(form, values)
    depths = _depths(form, rows, divisors, shift_to(form, status), variables)
    order = np.argsort(-depths, kind="stable")[: np.count_nonzero(depths > CUT_DEPTH)]
    chosen = order[np.sort(np.unique(rows[order], return_index=True)[1])[:_MOST_ROWS]]
    equations = np.zeros((len(chosen), len(status)))
    for equation, i, divisor in zip(equations, rows[chosen], divisors[chosen], strict=True):
        span = slice(matrix.indptr[i], matrix.indptr[i + 1])
        equation[matrix.indices[span]] = matrix.data[span] / divisor
        equation[n + i] = -1.0 / divisor
    return rounded_equations(form, equations, status)


def _nearest_bounds(form: Form, variables: Floats) -> Statuses:
    below, above = variables - form.model.lower, form.model.upper - variables
    status = np.where(above < below, UPPER, np.where(below < np.inf, LOWER, FREE))
    return status.astype(np.int8)


def _divisions(form: Form, values: Floats) -> tuple[Ints, Floats]:
    """Rows, each repeated with every divisor that is worth a try."""
    matrix = form.lp.matrix
    fractional = form.model.integer & (np.abs(values - np.rint(values)) > CUT_FRACTION)
    entries = np.flatnonzero(fractional[matrix.indices] & (matrix.data != 0.0))
    rows = matrix.indptr.searchsorted(entries, "right") - 1
    affordable = np.cumsum(np.diff(matrix.indptr)[rows]) <= _MOST_ENTRIES
    return rows[affordable], np.abs(matrix.data[entries[affordable]])


def _depths(form: Form, rows: Ints, divisors: Floats, shift: Shift, variables: Floats) -> Floats:
    """How far each division's cut passes the point, worked out on the row's own entries."""
    matrix, count = form.lp.matrix, len(rows)
    sizes = np.diff(matrix.indptr)[rows]
    owners = np.repeat(np.arange(count), sizes)
    at = np.arange(len(owners)) + (matrix.indptr[rows] - np.cumsum(sizes) + sizes)[owners]
    columns, entries, activities = matrix.indices[at], matrix.data[at], matrix.shape[1] + rows

    def by_division(terms: Floats) -> Floats:
        return np.bincount(owners, terms, count).astype(np.float64)

    f0 = (shift.rest[activities] - by_division(entries * shift.rest[columns])) / divisors % 1.0
    sound = (
        is_safe(f0) & shift.bounded[activities] & (by_division(1.0 * ~shift.bounded[columns]) == 0)
    )
    f0[~sound] = 0.5

    def weights(of: Ints, scaled: Floats, parts: Floats) -> Floats:
        return shift.sign[of] * cut_weights(scaled * shift.sign[of], parts, shift.whole[of])

    on_columns = weights(columns, entries / divisors[owners], f0[owners])
    on_activity, moves = weights(activities, -1.0 / divisors, f0), variables - shift.rest
    shortfall = 1.0 - by_division(on_columns * moves[columns]) - on_activity * moves[activities]
    norms = np.sqrt(by_division((on_columns + on_activity[owners] * entries) ** 2))
    return np.where(sound, shortfall / np.maximum(norms, DUST), 0.0)
