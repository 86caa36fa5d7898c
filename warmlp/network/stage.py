"""What the two stages have in common: their statuses, their budget and how they end."""

from dataclasses import dataclass
from typing import NamedTuple

from warmlp.core.arrays import Statuses
from warmlp.core.limits import Interrupt
from warmlp.core.progress import OnProgress, Progress
from warmlp.core.status import SolveStatus
from warmlp.network.diagnosis import Diagnosis
from warmlp.solver.results import Optimum


class Marks(NamedTuple):
    """Statuses in the order of `Network.to_lp`: a basis without its keys."""

    columns: Statuses
    rows: Statuses


@dataclass(frozen=True)
class StageEnd:
    """An optimum and a limit have the point that was reached; other endings, a diagnosis."""

    status: SolveStatus
    marks: Marks
    point: Optimum | None = None
    diagnosis: Diagnosis | None = None


class Budget:
    """The pivots that both stages share. An interrupt takes away those that are left."""

    def __init__(
        self, limit: int | None, interrupt: Interrupt, on_progress: OnProgress | None = None
    ) -> None:
        self.limit, self._interrupt, self._on_progress = limit, interrupt, on_progress
        self.by_stage = {1: 0, 2: 0}

    @property
    def spent(self) -> int:
        """The pivots so far."""
        return sum(self.by_stage.values())

    def allow(self, wanted: int) -> int:
        """How many of `wanted` pivots may be taken before asking again."""
        if self._interrupt.requested:
            return 0
        return wanted if self.limit is None else max(min(wanted, self.limit - self.spent), 0)

    def spend(self, stage: int, pivots: int) -> None:
        """Count pivots, and report them."""
        self.by_stage[stage] += pivots
        if self._on_progress is not None:
            self._on_progress(Progress(f"stage {stage}", self.spent, self.limit))
