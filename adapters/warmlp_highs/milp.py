"""HiGHS's own MILP solver."""

from collections.abc import Callable
from typing import Any

import highspy
import numpy as np

from warmlp import BackendError, Floats, Limits, LinearProgram, Mask, MilpAnswer, SolveStatus
from warmlp_highs import native


def _watch(highs: Any, stop: Callable[[], bool]) -> None:
    def ask(_kind: int, _message: str, _progress: Any, reply: Any, _data: None) -> None:
        reply.user_interrupt = bool(stop())

    highs.setCallback(ask, None)
    highs.startCallback(highspy.cb.HighsCallbackType.kCallbackMipInterrupt)


def solve_milp(
    lp: LinearProgram, integer: Mask, start: Floats | None, limits: Limits, options: dict[str, Any]
) -> MilpAnswer:
    """Solve `lp` in an instance of its own."""
    highs = native.new_instance({"mip_rel_gap": limits.gap, "mip_abs_gap": 1e-9} | options)
    native.load(highs, lp, integer)
    if limits.nodes is not None:
        native.set_options(highs, {"mip_max_nodes": min(limits.nodes, highspy.kHighsIInf)})
    if start is not None:
        highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
    if limits.stop is not None:
        _watch(highs, limits.stop)
    seconds = np.inf if limits.seconds is None else limits.seconds
    ending, _ = native.Runner(highs, options).run({}, native.MOST_PIVOTS, seconds)
    best = np.inf if lp.maximize else -np.inf
    if ending == highspy.HighsModelStatus.kUnboundedOrInfeasible and lp.cost.any():
        feasible = solve_milp(
            lp.replace(cost=np.zeros_like(lp.cost)), integer, start, limits, options
        )
        if feasible.values is None and feasible.status is not SolveStatus.LIMIT:
            return MilpAnswer(SolveStatus.INFEASIBLE, -best)
        stopped = feasible.values is None
        return MilpAnswer(SolveStatus.LIMIT if stopped else SolveStatus.UNBOUNDED, best)
    if ending not in native.OUTCOMES:
        raise BackendError(f"HiGHS gave up: {highs.modelStatusToString(ending)}")
    status, info = native.OUTCOMES[ending], highs.getInfo()
    nodes = max(info.mip_node_count, 0)
    if status in (SolveStatus.INFEASIBLE, SolveStatus.UNBOUNDED):
        return MilpAnswer(status, best if status is SolveStatus.UNBOUNDED else -best, nodes=nodes)
    objective = info.objective_function_value
    bound = info.mip_dual_bound
    if not integer.any():
        bound = objective if status is SolveStatus.OPTIMAL else best
    if info.primal_solution_status != int(highspy.SolutionStatus.kSolutionStatusFeasible):
        return MilpAnswer(status, bound, nodes=nodes)
    return MilpAnswer(status, bound, objective, np.array(highs.getSolution().col_value), nodes)
