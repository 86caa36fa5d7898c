"""Auxiliary LPs that prove infeasibility or unboundedness where a backend gives no ray."""

import numpy as np
from scipy import sparse

from warmlp.core.arrays import Floats, Statuses
from warmlp.core.backend import Backend
from warmlp.core.editable import EditableProgram
from warmlp.core.errors import BackendError
from warmlp.core.program import LinearProgram
from warmlp.core.scaling import cost_unit
from warmlp.core.status import LOWER, SolveStatus
from warmlp.solver.check import checked_optimum
from warmlp.solver.results import Optimum


def _optimum(
    backend: Backend, lp: LinearProgram, basis: tuple[Statuses, Statuses] | None = None
) -> Optimum:
    backend.load(lp)
    if basis:
        backend.set_basis(*basis)
    answer = backend.solve()
    if answer.status != SolveStatus.OPTIMAL:
        raise BackendError(f"an auxiliary LP that has an optimum ended as '{answer.status}'")
    return checked_optimum(EditableProgram(lp), answer)


def elastic_program(model: EditableProgram | LinearProgram) -> LinearProgram:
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


def solve_elastic(
    backend: Backend, model: EditableProgram, basis: tuple[Statuses, Statuses] | None
) -> Optimum:
    """Minimise the rows' total violation. If that is positive, the duals are a Farkas ray.

    The model's columns cost nothing here, so any `basis` of the model is dual feasible.
    """
    lp = elastic_program(model)
    if basis:
        count = lp.shape[1] - model.shape[1]
        basis = np.append(basis[0], np.full(count, LOWER, np.int8)), basis[1]
    return _optimum(backend, lp, basis)


def direction_program(model: EditableProgram | LinearProgram) -> LinearProgram:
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


def best_direction(backend: Backend, model: EditableProgram) -> Floats:
    """The direction in the unit box that no bound stops and that improves the objective most."""
    lp = direction_program(model)
    return _optimum(backend, lp.replace(cost=lp.cost / cost_unit(lp.cost))).values
