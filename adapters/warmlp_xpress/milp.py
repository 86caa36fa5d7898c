"""Xpress's own MILP solver."""

from typing import Any

import numpy as np
import xpress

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
from warmlp_xpress import native

_MOST_NODES = 2**31 - 1
_BEFORE_THE_ROOT = xpress.MIPStatus.NOT_LOADED, xpress.MIPStatus.LP_NOT_OPTIMAL


def solve_milp(
    problem: Any, lp: LinearProgram, integer: Mask, start: Floats | None, limits: Limits
) -> MilpAnswer | None:
    """Solve `lp` in the empty `problem`."""
    at, controls, found = np.flatnonzero(integer), problem.controls, problem.attributes
    native.load(problem, lp)
    problem.chgObj([-1], [-lp.offset])
    problem.chgColType(at, ["I"] * len(at))
    controls.miprelstop, controls.miprelcutoff, controls.mipaddcutoff = limits.gap, 0.0, 0.0
    if limits.seconds is not None:
        controls.timelimit = min(limits.seconds, xpress.infinity)
    if limits.nodes is not None:
        controls.maxnode = min(limits.nodes, _MOST_NODES)
    if start is not None and len(at):
        problem.addMipSol(start)
    watched(problem.optimize, lambda: problem.interrupt(xpress.StopType.USER), limits.stop)

    ending, stop = native.state(problem, "solstatus"), native.state(problem, "stopstatus")
    best, nodes = np.inf if lp.maximize else -np.inf, max(found.nodes, 0)
    if native.state(problem, "solvestatus") == xpress.SolveStatus.FAILED:
        raise BackendError(f"Xpress gave up: {stop!r}")
    if ending == xpress.SolStatus.UNBOUNDED:  # It does not say "feasible".
        return None
    if ending == xpress.SolStatus.INFEASIBLE:
        return MilpAnswer(SolveStatus.INFEASIBLE, -best, nodes=nodes)
    closed = ending == xpress.SolStatus.OPTIMAL or stop == xpress.StopType.MIPGAP
    status = SolveStatus.OPTIMAL if closed else SolveStatus.LIMIT
    rooted = native.state(problem, "mipstatus") not in _BEFORE_THE_ROOT
    bound = found.bestbound if rooted and abs(found.bestbound) < xpress.infinity else best
    if ending == xpress.SolStatus.NOTFOUND:
        return MilpAnswer(status, bound, nodes=nodes)
    bound = found.objval if closed and not len(at) else bound
    return MilpAnswer(status, bound, found.objval, np.array(problem.getSolution()), nodes)
