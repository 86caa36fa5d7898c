"""`train`: the algorithm, and its result."""

import warnings
from dataclasses import dataclass, field, replace

import numpy as np

from warmlp.core.errors import InputError, WarmlpWarning
from warmlp.core.progress import OnProgress
from warmlp.core.status import SolveStatus
from warmlp.core.typed import typed
from warmlp.models.extensive import extensive_form
from warmlp.models.policy_graph import Node, PolicyGraph
from warmlp.sddp.control import INTERRUPTED, Control, controlled_run
from warmlp.sddp.cuts.files import ending_with
from warmlp.sddp.failure import NoOptimum, StageError
from warmlp.sddp.options import Options
from warmlp.sddp.policy import Policy
from warmlp.sddp.stopping import Stop
from warmlp.sddp.verdict import Verdict, verdict_of
from warmlp.solver import Counts, Solution, Solver


@dataclass(frozen=True)
class Training:
    """How a run ended. Bounds are in the model's own sense, and infinite while none is valid."""

    status: SolveStatus
    reason: str
    bounds: tuple[float, ...]
    gap: float | None
    """The latest relative gap to the policy's exact or simulated cost, or to the inner bound."""
    seconds: float
    counts: Counts
    cuts: int
    active_cuts: int
    evicted_solvers: int
    evicted_bases: int
    interrupted: bool
    policy: Policy = field(repr=False)
    rank: int
    """This process's MPI rank. Every rank gets the same result."""
    proof: str | None = None
    """What "optimal" rests on: the policy's "exact" cost, or a "statistical" test."""
    interval: tuple[float, float] | None = None
    """The latest 95% interval of the policy's simulated cost. The optimum is no worse than its
    worse end, and no better than `bound`."""
    inner_bound: float | None = None
    """With that option, a deterministic bound from the other side, if one was found."""
    trusted: tuple[str, ...] = ()
    """What the bound rests on and warmlp could not check, such as imported cuts."""

    @property
    def bound(self) -> float | None:
        """The final bound on the optimum, if there is a valid one."""
        known = self.bounds and self.status in (SolveStatus.OPTIMAL, SolveStatus.LIMIT)
        return self.bounds[-1] if known and np.isfinite(self.bounds[-1]) else None

    @property
    def iterations(self) -> int:
        """The iterations run. The time limit or Ctrl-C may have cut the last one short."""
        return len(self.bounds)


@typed
def train(
    graph: PolicyGraph, options: Options | None = None, on_progress: OnProgress | None = None
) -> Training:
    """Train a policy by SDDP until a limit or a stopping rule ends the run.

        run = train(read_sof("model.sof.json"), Options(iterations=100, forward_passes=4))
        print(run.bound, run.policy.simulate(1000).mean)

    Args:
        graph: The model.
        options: How to train; by default, until the bound has converged.
        on_progress: Gets a `Progress` after each iteration.

    Returns:
        How the run ended, with its bounds and its policy. Ctrl-C ends it as a limit does.

    Raises:
        InputError: An option or a checkpoint does not fit the model.
        StageError: A stage has no optimum, which does not prove the same of the model.
        SolveError: The backend gave no answer that passed the checks.
    """
    options = options or Options()
    graph = ending_with(graph, options.terminal_cuts)
    with controlled_run(graph, options, on_progress) as control:
        run = control.run
        while control.goes_on:
            with control.iteration():
                trials = run.forward()
                added = run.backward(trials)
                run.select_cuts()
                run.update_bound(added)
    return _result(graph, control)


def _result(graph: PolicyGraph, control: Control) -> Training:
    run, ending, counts = control.run, control.ending, control.counts
    interrupted, stages = ending is INTERRUPTED, run.model.stages
    if isinstance(ending, Stop):
        verdict = verdict_of(run, ending)
    elif isinstance(ending, NoOptimum):
        status, reason = ending.status, ending.diagnosis
        if status is SolveStatus.UNBOUNDED:
            search = _seek_feasible_policy(graph, run.options, control.budget.left().seconds)
            counts, interrupted = counts + search.counts, search.interrupted
            if search.status is SolveStatus.INFEASIBLE:
                status, reason = search.status, search.reason
            elif search.status is SolveStatus.LIMIT:
                status = search.status
                reason += f"; the search for a feasible policy stopped: {search.reason}"
        verdict = Verdict(status, reason)
    else:
        assert ending is not None
        whole, more = _solve_whole(graph, run.options, ending)
        verdict = Verdict(whole.status, f"its extensive form is {whole.status}")
        counts += more
    return Training(
        **verdict._asdict(),
        bounds=tuple(run.model.sense * bound + 0.0 for bound in run.bounds),
        seconds=control.budget.clock.seconds,
        counts=counts,
        cuts=sum(stage.pool.size for stage in stages),
        active_cuts=sum(int(stage.pool.active.sum()) for stage in stages),
        evicted_solvers=control.evicted_solvers,
        evicted_bases=run.evicted_bases,
        interrupted=interrupted,
        policy=Policy(graph, stages, run.model.root, run.options),
        rank=run.team.rank,
    )


def _seek_feasible_policy(graph: PolicyGraph, options: Options, seconds: float | None) -> Training:
    """Train without costs: an unbounded stage proves nothing unless some policy is feasible."""
    costless = {}
    for own in {node.subproblem for node in graph.nodes.values()}:
        lp = own.lp.replace(cost=0 * own.lp.cost, offset=0.0)
        costless[own] = replace(own, lp=lp, products=[t for t in own.products if t.row is not None])
    nodes = {
        name: Node(costless[node.subproblem], node.outcomes, node.probabilities, node.successors)
        for name, node in graph.nodes.items()
    }
    with warnings.catch_warnings(action="ignore", category=WarmlpWarning):  # Those of `graph`.
        graph = replace(graph, nodes=nodes)
    kept = ("backend", "warm_start", "sweep", "memory_budget", "stage_memory_budget", "mpi")
    settings = {key: getattr(options, key) for key in (*kept, "backend_options", "log")}
    return train(graph, Options(time_limit=seconds, **settings))


def _solve_whole(
    graph: PolicyGraph, options: Options, doubt: StageError
) -> tuple[Solution, Counts]:
    """The extensive form's proof that a small model which looks unbounded has no optimum."""
    try:
        solver = Solver(
            extensive_form(graph), options.configured(options.backend), check_units=False
        )
    except InputError:  # It is too large.
        raise doubt from None
    solution = solver.solve()
    if solution.optimal:
        raise StageError(
            f"the model has the optimum {solution.objective:.10g} by its extensive form, but "
            "beyond the provisional bounds; give its states bounds, or larger units"
        ) from doubt
    return solution, solver.counts
