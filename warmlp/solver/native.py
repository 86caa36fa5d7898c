"""A MILP on the backend's own solver."""

from warmlp.core.arrays import Floats, Mask
from warmlp.core.backend import MilpAnswer
from warmlp.core.errors import BackendError
from warmlp.core.limits import Limits
from warmlp.core.program import LinearProgram
from warmlp.core.scaling import cost_unit
from warmlp.core.tolerances import LARGEST_PENALTY
from warmlp.solver.failure import SolveError
from warmlp.solver.link import BackendLink
from warmlp.solver.verify.answers import checked_milp

_LARGEST_UNIT = 2.0**20


def solve_milp(
    link: BackendLink, lp: LinearProgram, integer: Mask, start: Floats | None, limits: Limits
) -> MilpAnswer:
    """The checked answer for `lp`, the link's model, with the columns `integer` whole."""
    limits = limits.within(link.own_limits)
    try:
        return checked_milp(lp, integer, _answer(link, lp, integer, start, limits), limits.gap)
    except BackendError as error:
        raise SolveError(str(error), lp.replace(integer=integer), None) from error


def _answer(
    link: BackendLink, lp: LinearProgram, integer: Mask, start: Floats | None, limits: Limits
) -> MilpAnswer:
    """A solver prunes by absolute tolerances, and so would lose solutions to small costs."""
    unit = cost_unit(lp.cost, LARGEST_PENALTY)
    if 1 <= unit <= _LARGEST_UNIT:
        return link.current().solve_milp(integer, start, limits)
    backend = link.factory()
    backend.load(lp.replace(cost=lp.cost / unit, offset=lp.offset / unit))
    answer = backend.solve_milp(integer, start, limits)
    objective = None if answer.objective is None else answer.objective * unit
    return answer._replace(objective=objective, bound=answer.bound * unit)
