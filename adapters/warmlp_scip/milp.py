"""SCIP's own MILP solver."""

import contextlib
from typing import Any

import numpy as np
import pyscipopt

from warmlp import (
    BackendError,
    Floats,
    Limits,
    LinearProgram,
    Mask,
    MilpAnswer,
    SolveStatus,
    watched,
)
from warmlp_scip.native import listed_entries

_OUTCOMES = {
    "optimal": SolveStatus.OPTIMAL,
    "gaplimit": SolveStatus.OPTIMAL,
    "infeasible": SolveStatus.INFEASIBLE,
    "unbounded": SolveStatus.UNBOUNDED,
    "timelimit": SolveStatus.LIMIT,
    "nodelimit": SolveStatus.LIMIT,
    "totalnodelimit": SolveStatus.LIMIT,
    "userinterrupt": SolveStatus.LIMIT,
}
_INTERRUPTIBLE = pyscipopt.SCIP_STAGE.PRESOLVING, pyscipopt.SCIP_STAGE.SOLVING


def _finite(bound: float) -> float | None:
    return float(bound) if np.isfinite(bound) else None


def solve_milp(
    lp: LinearProgram,
    integer: Mask,
    start: Floats | None,
    limits: Limits,
    options: dict[str, Any],
    log: bool,
) -> MilpAnswer | None:
    """Solve `lp` in a `pyscipopt.Model` of its own."""
    model = pyscipopt.Model()
    model.hideOutput(not log)
    model.setParams({"limits/gap": limits.gap, "misc/catchctrlc": False} | options)
    if limits.seconds is not None:
        model.setParam("limits/time", min(limits.seconds, 1e20))
    if limits.nodes is not None:
        model.setParam("limits/totalnodes", limits.nodes)
    columns = [
        model.addVar(vtype="I" if whole else "C", lb=_finite(low), ub=_finite(high), obj=cost)
        for whole, low, high, cost in zip(
            integer, lp.column_lower, lp.column_upper, lp.cost.tolist(), strict=True
        )
    ]
    for row, low, high in zip(listed_entries(lp.matrix), lp.row_lower, lp.row_upper, strict=True):
        if np.isfinite(low) or np.isfinite(high):
            activity = pyscipopt.quicksum(value * columns[j] for j, value in row)
            model.addCons(pyscipopt.ExprCons(activity, lhs=_finite(low), rhs=_finite(high)))
    model.addObjoffset(lp.offset)
    if lp.maximize:
        model.setMaximize()
    if start is not None:
        first = model.createSol()
        for column, value in zip(columns, start.tolist(), strict=True):
            model.setSolVal(first, column, value)
        model.addSol(first)

    def interrupt() -> None:
        # SCIP refuses this call, and prints an error, while it sets the solve up.
        if model.getStage() in _INTERRUPTIBLE:
            with contextlib.suppress(Exception):  # The stage may change in between.
                model.interruptSolve()

    watched(model.optimizeNogil, interrupt, limits.stop)
    ending, nodes = model.getStatus(), model.getNTotalNodes()
    best = np.inf if lp.maximize else -np.inf
    if ending == "inforunbd":
        return None
    if ending not in _OUTCOMES:
        raise BackendError(f"SCIP gave up: {ending}")
    status = _OUTCOMES[ending]
    if status in (SolveStatus.INFEASIBLE, SolveStatus.UNBOUNDED):
        return MilpAnswer(status, best if status is SolveStatus.UNBOUNDED else -best, nodes=nodes)
    bound = best if model.isInfinity(abs(model.getDualbound())) else model.getDualbound()
    if not model.getNSols():
        return MilpAnswer(status, bound, nodes=nodes)
    solution = model.getBestSol()
    values = np.array([model.getSolVal(solution, column) for column in columns])
    return MilpAnswer(status, bound, model.getSolObjVal(solution), values, nodes)
