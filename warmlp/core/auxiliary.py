"""LPs whose optima prove that another LP is infeasible or unbounded."""

import numpy as np
from scipy import sparse

from warmlp.core.program import LinearProgram


def elastic_program(model: LinearProgram) -> LinearProgram:
    """The LP that minimises the rows' total violation, by columns that follow the model's."""
    m, n = model.shape
    below, above = (np.flatnonzero(np.isfinite(b)) for b in (model.row_lower, model.row_upper))
    count = len(below) + len(above)
    signs = np.repeat([1.0, -1.0], [len(below), len(above)])
    stretch = sparse.csr_array((signs, (np.append(below, above), np.arange(count))), (m, count))
    return LinearProgram(
        np.append(np.zeros(n), np.ones(count)),
        sparse.hstack([model.matrix, stretch], "csr"),
        model.row_lower,
        model.row_upper,
        np.append(model.column_lower, np.zeros(count)),
        np.append(model.column_upper, np.full(count, np.inf)),
    )


def direction_program(model: LinearProgram) -> LinearProgram:
    """The model's objective over the directions in the unit box that no bound stops."""
    return LinearProgram(
        model.cost,
        model.matrix,
        np.where(np.isfinite(model.row_lower), 0.0, -np.inf),
        np.where(np.isfinite(model.row_upper), 0.0, np.inf),
        np.where(np.isfinite(model.column_lower), 0.0, -1.0),
        np.where(np.isfinite(model.column_upper), 0.0, 1.0),
        maximize=model.maximize,
    )
