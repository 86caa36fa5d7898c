"""A MILP on the backend's own solver."""

from collections.abc import Callable

import numpy as np

from warmlp.core.arrays import Floats, Mask
from warmlp.core.backend import Backend, MilpAnswer
from warmlp.core.budget import Budget
from warmlp.core.errors import BackendError, InputError, RoundingError
from warmlp.core.extreme_entries import extreme_entries
from warmlp.core.limits import Limits
from warmlp.core.program import LinearProgram
from warmlp.core.scaling import cost_unit
from warmlp.core.status import SolveStatus
from warmlp.core.tolerances import DROPPED_ENTRY, HUGE_ENTRY, LARGEST_PENALTY, PRIMAL
from warmlp.solver.failure import SolveError, place_of
from warmlp.solver.link import BackendLink
from warmlp.solver.rescaled import balanced
from warmlp.solver.verify.answers import checked_milp, holds_when_whole, is_within_gap

_LARGEST_UNIT = 2.0**20


def solve_milp(
    link: BackendLink, lp: LinearProgram, integer: Mask, start: Floats | None, limits: Limits
) -> MilpAnswer:
    """The checked answer for `lp`, the link's model, with the columns `integer` whole."""
    budget = Budget(limits.within(link.own_limits))
    try:
        try:
            return _attempt(link, lp, integer, start, budget, safe=False)
        except RoundingError:
            return _attempt(link, lp, integer, start, budget, safe=True)
    except BackendError as error:
        raise SolveError(str(error), lp.replace(integer=integer), None) from error


def _attempt(
    link: BackendLink,
    lp: LinearProgram,
    integer: Mask,
    start: Floats | None,
    budget: Budget,
    safe: bool,
) -> MilpAnswer:
    limits = budget.left() if safe else budget.limits
    new = link.new_safe_instance if safe else link.factory
    unit = cost_unit(lp.cost, LARGEST_PENALTY)
    extreme = _extreme_entry(lp, integer) or _has_tiny_cost(lp, integer)
    if safe or extreme or not 1 <= unit <= _LARGEST_UNIT:
        answer = _solve_rescaled(new(), lp, integer, start, limits, bool(extreme))
    else:
        answer = link.current().solve_milp(integer, start, limits)
    budget.nodes += answer.nodes
    answer = checked_milp(lp, integer, answer, limits.gap)._replace(nodes=budget.nodes)
    if answer.values is None:
        return answer
    rounded = np.where(integer, np.rint(answer.values), answer.values) + 0.0
    values = (
        rounded if holds_when_whole(lp, integer, rounded) else _completed(new, lp, integer, rounded)
    )
    objective = None if values is None else float(lp.cost @ values) + lp.offset
    if objective is not None:
        answer = answer._replace(bound=(max if lp.maximize else min)(answer.bound, objective))
    closed = values is not None and is_within_gap(lp, values, answer.bound, limits.gap)
    if answer.status is SolveStatus.OPTIMAL and not closed:
        raise RoundingError(RoundingError.CAUSE)
    return answer._replace(objective=objective, values=values)


def _has_tiny_cost(lp: LinearProgram, integer: Mask) -> bool:
    """Whether a solver would overlook the cost of a continuous column, though its range is vast."""
    sizes, spans = np.abs(lp.cost), np.nan_to_num(lp.column_upper - lp.column_lower, posinf=0.0)
    largest = sizes.max(initial=0.0)
    tiny = (sizes <= DROPPED_ENTRY * largest) & ~integer & (spans > _LARGEST_UNIT)
    return bool((sizes * spans > PRIMAL * largest)[tiny].any())


def _extreme_entry(
    lp: LinearProgram, integer: Mask, largest: float = _LARGEST_UNIT
) -> tuple[int, int] | None:
    """The row and column of an entry that a solver would refuse, or drop though it matters.

    An entry above `largest` in a continuous column counts too.
    """
    found = extreme_entries(lp.matrix.indptr, lp.matrix.indices, lp.matrix.data)
    if found is None:
        return None
    sizes, reach = np.abs(found.values), np.maximum(-lp.column_lower, lp.column_upper)
    matters = sizes * reach[found.columns] > PRIMAL * np.minimum(found.row_peaks, 1)
    huge = sizes >= np.where(integer[found.columns], HUGE_ENTRY, largest)
    k = (outside := matters & (sizes <= DROPPED_ENTRY) | huge).argmax()
    return (int(found.rows[k]), int(found.columns[k])) if outside[k] else None


def _solve_rescaled(
    backend: Backend,
    lp: LinearProgram,
    integer: Mask,
    start: Floats | None,
    limits: Limits,
    balance: bool,
) -> MilpAnswer:
    """A solver prunes by absolute tolerances, and so would lose solutions to small costs."""
    given, columns = lp, np.ones(lp.shape[1])
    if balance:
        scaled = balanced(lp, integer)
        given, columns = scaled.lp.replace(cost=lp.cost * scaled.columns), scaled.columns
        if entry := _extreme_entry(given, integer, HUGE_ENTRY):
            raise InputError(
                f"no scaling brings the entry {lp.matrix[entry]:g} into a MILP solver's range",
                place=place_of(lp, *entry),
            )
    unit = cost_unit(given.cost, LARGEST_PENALTY)
    backend.load(given.replace(cost=given.cost / unit, offset=lp.offset / unit))
    answer = backend.solve_milp(integer, None if start is None else start / columns, limits)
    return answer._replace(
        objective=None if answer.objective is None else answer.objective * unit,
        values=None if answer.values is None else answer.values * columns,
        bound=answer.bound * unit,
    )


def _completed(
    new_instance: Callable[[], Backend], lp: LinearProgram, integer: Mask, point: Floats
) -> Floats | None:
    """The best solution with the integer values of `point`, if one holds."""
    from warmlp.solver.solver import Solver

    if integer.all():
        return None
    values = np.where(integer, point, 0.0)
    used = lp.matrix @ values
    rest = lp.select(columns=lp.columns.keys[~integer])
    rest = rest.replace(row_lower=lp.row_lower - used, row_upper=lp.row_upper - used)
    found = Solver(rest, new_instance, sweep="off", check_units=False).solve()
    if not found.optimal:
        return None
    values[~integer] = found.values
    return values if holds_when_whole(lp, integer, values) else None
