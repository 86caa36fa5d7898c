"""CPLEX's own MILP solver."""

from typing import Any

import cplex
import numpy as np
from cplex.exceptions import CplexSolverError, error_codes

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
from warmlp_cplex import native

_OUTCOMES: dict[str, SolveStatus | None] = {
    "MIP_optimal": SolveStatus.OPTIMAL,
    "optimal_tolerance": SolveStatus.OPTIMAL,
    "MIP_infeasible": SolveStatus.INFEASIBLE,
    "MIP_unbounded": None,  # It does not say "feasible".
    "MIP_infeasible_or_unbounded": None,
}
_STOPS = ("limit", "abort")


def _search(problem: Any) -> None:
    """On an infeasible model, presolve may tighten an integer's bound until that overflows."""
    try:
        native.optimise(problem, milp=True)
    except CplexSolverError as error:
        if error.args[2] != error_codes.CPXERR_INT_TOO_BIG:
            raise
        problem.presolve.free()
        problem.parameters.preprocessing.boundstrength.set(0)
        native.optimise(problem, milp=True)


def solve_milp(
    problem: Any, lp: LinearProgram, integer: Mask, start: Floats | None, limits: Limits
) -> MilpAnswer | None:
    """Solve `lp` in the empty instance `problem`."""
    parameters, solution, aborter = problem.parameters, problem.solution, cplex.Aborter()
    native.load(problem, lp)
    problem.variables.set_types(enumerate(np.where(integer, "I", "C").tolist()))
    parameters.mip.tolerances.mipgap.set(min(limits.gap, 1.0))
    if limits.seconds is not None:
        parameters.timelimit.set(min(limits.seconds, parameters.timelimit.max()))
    if limits.nodes is not None:
        parameters.mip.limits.nodes.set(min(limits.nodes, parameters.mip.limits.nodes.max()))
    if start is not None:
        starts = problem.MIP_starts
        starts.add([list(range(len(start))), start.tolist()], starts.effort_level.auto)
    problem.use_aborter(aborter)
    watched(lambda: _search(problem), aborter.abort, limits.stop)

    ending, best = solution.status[solution.get_status()], np.inf if lp.maximize else -np.inf
    if ending not in _OUTCOMES and not any(word in ending for word in _STOPS):
        raise BackendError(f"CPLEX gave up: {solution.get_status_string()}")
    if (status := _OUTCOMES.get(ending, SolveStatus.LIMIT)) is None:
        return None
    nodes = solution.progress.get_num_nodes_processed()
    if status is SolveStatus.INFEASIBLE:
        return MilpAnswer(status, -best, nodes=nodes)
    bound = solution.MIP.get_best_objective()
    bound = bound if abs(bound) < cplex.infinity else best
    if not solution.is_primal_feasible():
        return MilpAnswer(status, bound, nodes=nodes)
    values = np.array(solution.get_values())
    return MilpAnswer(status, bound, solution.get_objective_value(), values, nodes)
