"""Our own checks of what a backend claims. A failed one raises `BackendError`."""

from collections.abc import Callable
from functools import cache, partial
from types import ModuleType

import numpy as np

from warmlp.core.arrays import FLOAT, Floats, Mask, Positions
from warmlp.core.backend import Answer, MilpAnswer
from warmlp.core.editable import EditableProgram
from warmlp.core.errors import BackendError
from warmlp.core.scaling import cost_unit
from warmlp.core.status import SolveStatus
from warmlp.core.tolerances import GAP, INTEGRAL, LARGEST_PENALTY, PRIMAL, ROUNDING
from warmlp.solver.results import Optimum

_FAULTS = (
    "",
    "violates the bounds of row {}",
    "violates the bounds of column {}",
    "has a dual of the wrong sign on row {}",
    "has a reduced cost of the wrong sign on column {}",
    "leaves a duality gap",
)


@cache
def _residuals() -> ModuleType:
    from warmlp.solver import residuals

    return residuals


def _refusal(fault: int, position: int) -> BackendError:
    return BackendError(f"the 'optimal' answer {_FAULTS[fault].format(position)}")


def _vector(given: Floats | None, size: int) -> Floats | None:
    vector = np.ascontiguousarray(given, FLOAT)
    return vector if given is not None and vector.shape == (size,) else None


def checked_optimum(model: EditableProgram, answer: Answer) -> Optimum:
    """The optimal answer, if its primal and dual residuals and its gap are within tolerance."""
    m, n = model.shape
    values, duals = _vector(answer.values, n), _vector(answer.duals, m)
    if values is None or duals is None:
        raise BackendError("the 'optimal' answer has vectors of the wrong length")
    activities, reduced = np.empty(m), np.empty(n)
    fault, position, objective = _residuals().check_point(
        model.starts, model.indices, model.entries, model.cost, -1.0 if model.maximize else 1.0,
        model.row_lower, model.row_upper, model.column_lower, model.column_upper,
        values, duals, activities, reduced,
    )  # fmt: skip
    if fault:
        raise _refusal(fault, position)
    return Optimum(objective + model.offset, values, duals, activities, reduced)


def checked_cases(
    model: EditableProgram,
    rows: Positions,
    lower: Floats,
    upper: Floats,
    values: Floats,
    duals: Floats,
) -> tuple[Floats, BackendError | None]:
    """The objectives of the leading cases whose answers pass, and why the next one does not."""
    objectives = np.empty(len(values))
    passed, fault, position = _residuals().check_cases(
        model.starts, model.indices, model.entries, model.cost, -1.0 if model.maximize else 1.0,
        model.row_lower, model.row_upper, model.column_lower, model.column_upper,
        rows, lower, upper, values, duals, objectives,
    )  # fmt: skip
    return objectives[:passed] + model.offset, _refusal(fault, position) if fault else None


def _proof(
    proves: Callable[[Floats], Floats | None], ray: Floats | None, size: int
) -> Floats | None:
    """What `proves` makes of `ray`, scaled to a peak of 1, or failing that, of it without dust."""
    ray = _vector(ray, size)
    if ray is None or not 0.0 < (peak := np.abs(ray).max(initial=0.0)) < np.inf:
        return None
    proof, dust = proves(ray / peak), np.abs(ray) <= ROUNDING * peak
    if proof is None and ray[dust].any():
        return proves(np.where(dust, 0.0, ray / peak))
    return proof


def farkas_proof(model: EditableProgram, ray: Floats | None) -> Floats | None:
    """`ray`, scaled and cleaned, if it proves that the rows cannot be met; otherwise `None`."""
    return _proof(partial(_as_farkas, model), ray, model.shape[0])


def improving_direction(model: EditableProgram, ray: Floats | None) -> Floats | None:
    """`ray`, scaled and cleaned, if no bound stops it and it improves the objective."""
    return _proof(partial(_as_direction, model), ray, model.shape[1])


def _as_farkas(model: EditableProgram, y: Floats) -> Floats | None:
    sides = np.where(y > 0, model.row_lower, model.row_upper)
    y[np.isinf(sides)] = 0.0
    terms = model.entries * np.repeat(y, np.diff(model.starts))
    d = np.bincount(model.indices, terms, model.shape[1])
    size = np.bincount(model.indices, np.abs(terms), model.shape[1])
    reach = np.where(d > 0, model.column_upper, model.column_lower)
    d[np.isinf(reach) & (np.abs(d) <= GAP * size + ROUNDING * 1e-3)] = 0.0
    sums = np.concatenate([y[y != 0] * sides[y != 0], -d[d != 0] * reach[d != 0]])
    proved = np.isfinite(sums).all() and sums.sum() > ROUNDING * (0.1 + 1e-3 * np.abs(sums).sum())
    return y if proved else None


def _as_direction(model: EditableProgram, x: Floats) -> Floats | None:
    x[np.isfinite(np.where(x > 0, model.column_upper, model.column_lower))] = 0.0
    moves = model.matrix @ x
    blocked = np.isfinite(np.where(moves > 0, model.row_upper, model.row_lower))
    if (blocked & (np.abs(moves) > GAP * (abs(model.matrix) @ np.abs(x)) + ROUNDING * 1e-3)).any():
        return None
    gains = model.cost * x * (1.0 if model.maximize else -1.0)
    return x if gains.sum() > ROUNDING * np.abs(gains).sum() else None


def is_feasible(model: EditableProgram, values: Floats) -> bool:
    """Whether `values` meets every bound and row, within tolerance."""
    activities = model.matrix @ values
    row_slack = PRIMAL * (1.0 + abs(model.matrix) @ np.abs(values))
    slack = PRIMAL * (1.0 + np.abs(values))
    return bool(
        (
            (activities >= model.row_lower - row_slack)
            & (activities <= model.row_upper + row_slack)
        ).all()
        and ((values >= model.column_lower - slack) & (values <= model.column_upper + slack)).all()
    )


def checked_milp(
    model: EditableProgram, integer: Mask, answer: MilpAnswer, gap: float
) -> MilpAnswer:
    """The answer with its objective recomputed, if its solution is feasible and integral.

    The bound has no certificate, and is taken on trust unless the solution beats it. For "optimal"
    it must be within `gap` of the solution.
    """
    if answer.values is None and answer.status is not SolveStatus.OPTIMAL:
        return answer
    values = _vector(answer.values, model.shape[1])
    if values is None or not is_feasible(model, values):
        raise BackendError("the MILP solver's solution is not feasible")
    if np.abs(values - np.round(values))[integer].max(initial=0.0) > INTEGRAL:
        raise BackendError("the MILP solver's solution is not integral")
    objective = float(model.cost @ values) + model.offset
    claimed = np.nan if answer.objective is None else answer.objective
    terms = np.abs(model.cost) @ np.abs(values)
    if not abs(objective - claimed) <= PRIMAL * (1.0 + terms):
        raise BackendError("the MILP solver's objective is not that of its solution")
    bound = (max if model.maximize else min)(answer.bound, objective)
    unit = cost_unit(model.cost, LARGEST_PENALTY)
    allowed = gap * max(abs(objective), abs(bound)) + 10 * PRIMAL * (unit + terms)
    if answer.status is SolveStatus.OPTIMAL and not abs(objective - bound) <= allowed:
        raise BackendError(f"the MILP solver calls {objective:g} optimal, with the bound {bound:g}")
    return answer._replace(objective=objective, values=values, bound=bound)
