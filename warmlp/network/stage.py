"""What the two stages have in common: their statuses, their budget and how they end."""

from dataclasses import dataclass
from typing import NamedTuple

from warmlp.core.arrays import Floats, Statuses
from warmlp.core.budget import Budget
from warmlp.core.limits import Limits
from warmlp.core.progress import OnProgress, Progress
from warmlp.core.status import SolveStatus
from warmlp.network.diagnosis import Diagnosis


class Marks(NamedTuple):
    """Statuses in the order of `Network.to_lp`: a basis without its keys."""

    columns: Statuses
    rows: Statuses


class Point(NamedTuple):
    """The primal and dual values of a basis, in the order of `Network.to_lp`."""

    objective: float
    values: Floats
    duals: Floats
    activities: Floats
    reduced_costs: Floats


@dataclass(frozen=True)
class StageEnd:
    """An optimum and a limit have the point that was reached; other endings, a diagnosis."""

    status: SolveStatus
    marks: Marks
    point: Point | None = None
    diagnosis: Diagnosis | None = None


class StageBudget(Budget):
    """The pivots that both stages share, counted by stage."""

    def __init__(self, limit: int | None = None, on_progress: OnProgress | None = None) -> None:
        super().__init__(Limits(pivots=limit))
        self._on_progress = on_progress
        self.by_stage = {1: 0, 2: 0}

    def spend(self, stage: int, pivots: int) -> None:
        """Count pivots, and report them."""
        self.by_stage[stage] += pivots
        self.pivots += pivots
        if self._on_progress is not None:
            self._on_progress(Progress(f"stage {stage}", self.pivots, self.limits.pivots))
