"""Auxiliary LPs that prove infeasibility or unboundedness where a backend gives no ray."""

from dataclasses import replace

import numpy as np

from warmlp.core.arrays import Floats, Statuses
from warmlp.core.auxiliary import direction_program, elastic_program
from warmlp.core.backend import Backend
from warmlp.core.errors import BackendError
from warmlp.core.limits import Limits
from warmlp.core.program import LinearProgram
from warmlp.core.scaling import cost_unit
from warmlp.core.status import LOWER, SolveStatus
from warmlp.solver.numbers import numbers_of
from warmlp.solver.results import Optimum
from warmlp.solver.verify.answers import checked_optimum

_PENALTY = 2.0**10
"""Solvers' tolerances on prices are absolute, so larger costs give a more exact ray."""


class OutOfTime(BackendError):
    """The solve's time ran out in an auxiliary LP."""


def _optimum(
    backend: Backend, lp: LinearProgram, basis: tuple[Statuses, Statuses] | None, limits: Limits
) -> Optimum:
    backend.load(lp)
    if basis:
        backend.set_basis(*basis)
    answer = backend.solve(limits if limits.pivots is None else replace(limits, pivots=None))
    stopped = limits.seconds is not None or (limits.stop is not None and limits.stop())
    if answer.status == SolveStatus.LIMIT and stopped:
        raise OutOfTime("the time ran out in an auxiliary LP")
    if answer.status != SolveStatus.OPTIMAL:
        raise BackendError(f"an auxiliary LP that has an optimum ended as '{answer.status}'")
    return checked_optimum(numbers_of(lp), answer.values, answer.duals, wary=False)


def solve_elastic(
    backend: Backend, model: LinearProgram, basis: tuple[Statuses, Statuses] | None, limits: Limits
) -> Optimum:
    """Minimise the rows' total violation. If that is positive, the duals are a Farkas ray.

    The model's columns cost nothing here, so any `basis` of the model is dual feasible.
    """
    lp = elastic_program(model)
    lp = lp.replace(cost=_PENALTY * lp.cost)
    if basis:
        count = lp.shape[1] - model.shape[1]
        basis = np.append(basis[0], np.full(count, LOWER, np.int8)), basis[1]
    return _optimum(backend, lp, basis, limits)


def best_direction(backend: Backend, model: LinearProgram, limits: Limits) -> Floats:
    """The direction in the unit box that no bound stops and that improves the objective most."""
    lp = direction_program(model)
    return _optimum(backend, lp.replace(cost=lp.cost / cost_unit(lp.cost)), None, limits).values
