"""HiGHS's own MILP solver."""

import math
from typing import Any

import highspy
import numpy as np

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
from warmlp_highs import native
from warmlp_highs.running import MOST_PIVOTS, Runner


def solve_milp(
    lp: LinearProgram, integer: Mask, start: Floats | None, limits: Limits, options: dict[str, Any]
) -> MilpAnswer | None:
    """Solve `lp` in an instance of its own."""
    highs = native.new_instance({"mip_rel_gap": limits.gap, "mip_abs_gap": 1e-9} | options)
    native.load(highs, lp, integer)
    if limits.nodes is not None:
        native.set_options(highs, {"mip_max_nodes": min(limits.nodes, MOST_PIVOTS)})
    if start is not None:
        highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
    runner, seconds = Runner(highs, options), math.inf if limits.seconds is None else limits.seconds
    status, _ = watched(lambda: runner.once(MOST_PIVOTS, seconds), runner.interrupt, limits.stop)
    if highs.getModelStatus() == highspy.HighsModelStatus.kUnboundedOrInfeasible:
        return None
    if status is None:
        raise BackendError("HiGHS gave up: Unknown")
    best, info = np.inf if lp.maximize else -np.inf, highs.getInfo()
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
