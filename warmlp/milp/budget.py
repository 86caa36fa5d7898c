"""What is left of the limits on a run."""

import math
from dataclasses import replace

from warmlp.core.clock import Stopwatch
from warmlp.core.deadline import Deadline
from warmlp.core.errors import InputError
from warmlp.core.limits import Interrupt, Limits


def relative_gap(objective: float | None, bound: float) -> float:
    """The distance from `bound` to `objective`, relative to the objective."""
    if objective is None or not math.isfinite(objective):
        return math.inf
    if objective == bound:
        return 0.0
    return abs(objective - bound) / abs(objective) if objective else math.inf


class OutOfTime(Exception):
    """The budget ended in the middle of a pass over the scenarios."""


class Budget(Interrupt):
    """The clock, the node count and Ctrl-C of one run, which may span many searches."""

    def __init__(self, limits: Limits) -> None:
        super().__init__()
        if limits.pivots is not None:
            raise InputError("a MILP takes limits on seconds, nodes and the gap, not on pivots")
        self.limits, self.clock, self.nodes = limits, Stopwatch(), 0
        self._deadline = Deadline(limits.seconds, self)

    @property
    def nodes_left(self) -> float:
        """How many more nodes may be processed."""
        return math.inf if self.limits.nodes is None else max(self.limits.nodes - self.nodes, 0)

    def spent(self) -> bool:
        """Whether the run must stop."""
        return self._deadline.passed or self._stopped() or not self.nodes_left

    def _stopped(self) -> bool:
        return self.requested or (self.limits.stop is not None and self.limits.stop())

    def left(self) -> Limits:
        """The limits for a solve that starts now."""
        seconds, nodes = self.limits.seconds, self.limits.nodes
        return replace(
            self.limits,
            seconds=None if seconds is None else self._deadline.spare,
            nodes=None if nodes is None else int(self.nodes_left),
            stop=self._stopped,
        )
