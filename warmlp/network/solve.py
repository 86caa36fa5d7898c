"""The two stages: the network alone, then with its side constraints."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from warmlp.core.backend import BackendFactory
from warmlp.core.basis import Basis
from warmlp.core.checks import check_choice, check_count
from warmlp.core.progress import OnProgress
from warmlp.core.reconstruction import Changes, Reconstruction
from warmlp.core.registry import DEFAULT_BACKEND, BackendSettings
from warmlp.core.status import BASIC, SolveStatus
from warmlp.core.typed import check_fields, typed
from warmlp.models.network import Network
from warmlp.network.on_backend import BackendSimplex
from warmlp.network.solution import FlowSolution
from warmlp.network.stage import Marks, StageBudget, StageEnd
from warmlp.network.start import NEW, FlowStart, completed
from warmlp.solver import Start, StartKind

_NO_MARKS = Marks(np.zeros(0, dtype=np.int8), np.zeros(0, dtype=np.int8))


@dataclass(frozen=True)
class FlowOptions(BackendSettings):
    """How to solve a network."""

    backend: str | BackendFactory = DEFAULT_BACKEND
    stage1: Literal["network", "backend"] = "network"
    """Who solves the network without its side constraints."""
    warm_start: bool = True
    from_stage: Literal[1, 2] = 2
    """With 1, a constrained solve starts from the saved tree even if stage 2 was saved too."""
    pivot_limit: int | None = None
    """For both stages together."""

    def __post_init__(self) -> None:
        check_fields(self)
        check_count("the pivot limit", self.pivot_limit, optional=True)
        check_choice("stage1", self.stage1, ("network", "backend"))
        check_choice("from_stage", self.from_stage, (1, 2))
        # A mistyped name must not pass for being unused.
        if self.backend != DEFAULT_BACKEND or self.backend_options is not None:
            self.configured(self.backend)


def _usable_start(
    network: Network, given: FlowSolution | FlowStart | Basis | None, options: FlowOptions
) -> tuple[FlowStart, str]:
    """The statuses to start from, and the reason."""
    if given is None or not options.warm_start:
        reason = "there is no earlier solution" if options.warm_start else "warm starts are off"
        return FlowStart(network), reason
    if isinstance(given, Basis):
        start = FlowStart.from_basis(given, network)
    else:
        start = (given.warm_start if isinstance(given, FlowSolution) else given).moved_to(network)
    first, second = (
        marks if marks and ((marks.columns != NEW).any() or (marks.rows != NEW).all()) else None
        for marks in (start.stage1, start.stage2)
    )
    if second and network.constrained and options.from_stage == 2:
        return FlowStart(network, first, second), "from the constrained solution"
    if second and not first:
        first = Marks(second.columns[: len(network.tail)], second.rows[: len(network.nodes)])
    reason = "from the network's tree" if first else "the start shares no arc with the network"
    return FlowStart(network, first), reason


def _report(network: Network, given: Marks, used: Marks) -> Reconstruction:
    """How many stored statuses were kept, and which of them repair moved in or out of the basis."""
    changes = []
    for axis, (stored, repaired) in enumerate(zip(given, used, strict=True)):
        known = stored != NEW
        moved = np.flatnonzero(known & ((stored == BASIC) != (repaired == BASIC)))
        keys = tuple(network.lp_keys[axis].keys[moved]) if len(moved) else ()
        changes.append(Changes(int(known.sum()), int((~known).sum()), repaired=keys))
    return Reconstruction(columns=changes[0], rows=changes[1])


def _network_simplex(network: Network, marks: Marks, budget: StageBudget) -> tuple[Marks, StageEnd]:
    from warmlp.network.simplex import NetworkSimplex

    simplex = NetworkSimplex(network, completed(marks, network))
    return simplex.marks, simplex.solve(budget)


def _on_backend(
    network: Network, marks: Marks, tree: Marks, budget: StageBudget, options: FlowOptions
) -> tuple[Marks, StageEnd]:
    """`tree` serves the question whether the network alone is to blame for infeasibility."""
    factory = options.configured(options.backend)
    simplex = BackendSimplex(network, completed(marks, network), factory)
    end = simplex.solve(budget)
    if end.status is SolveStatus.INFEASIBLE:
        # Like `Solver`'s certificates, this is outside the limit and the count of pivots.
        costless = network.unconstrained().replace(cost=0.0)
        _, alone = _network_simplex(costless, tree, StageBudget())
        end = replace(end, diagnosis=alone.diagnosis or end.diagnosis)
    return simplex.marks, end


def _stages(
    start: FlowStart, budget: StageBudget, options: FlowOptions
) -> tuple[Marks, StageEnd, FlowStart]:
    """The statuses that the solve began on, its end, and the next start."""
    network, alone, tree = start.network, start.network.unconstrained(), start.stage1
    if start.stage2 is not None:
        began, end = _on_backend(network, start.stage2, tree or _NO_MARKS, budget, options)
    else:
        tree = tree or _NO_MARKS
        if options.stage1 == "network":
            began, end = _network_simplex(alone, tree, budget)
        else:
            began, end = _on_backend(alone, tree, tree, budget, options)
        tree = end.marks
        # Side constraints may bound a network that is unbounded without them.
        if not network.constrained or end.status in (SolveStatus.LIMIT, SolveStatus.INFEASIBLE):
            return began, end, FlowStart(network, completed(tree, alone))
        _, end = _on_backend(network, tree, tree, budget, options)
    saved = FlowStart(network, tree and completed(tree, alone), completed(end.marks, network))
    return began, end, saved


@typed
def solve_flow(
    network: Network,
    start: FlowSolution | FlowStart | Basis | None = None,
    options: FlowOptions | None = None,
    *,
    on_progress: OnProgress | None = None,
) -> FlowSolution:
    """Solve `network`, warm from `start`, which may come from any other version of it.

    Ctrl-C ends the solve as a limit does, with `interrupted` set on the result.
    """
    options = options or FlowOptions()
    with StageBudget(options.pivot_limit, on_progress) as budget:
        usable, reason = _usable_start(network, start, options)
        began, end, saved = _stages(usable, budget, options)
    if given := usable.stage2 or usable.stage1:
        how = Start(StartKind.WARM, reason, _report(network, given, began))
    else:
        how = Start(StartKind.COLD, reason)
    return FlowSolution(
        status=end.status,
        start=how,
        stage=1 if saved.stage2 is None else 2,
        stage_pivots=(budget.by_stage[1], budget.by_stage[2]),
        seconds=budget.clock.seconds,
        interrupted=budget.interrupted,
        diagnosis=end.diagnosis,
        warm_start=saved,
        _reached=end.point,
    )
