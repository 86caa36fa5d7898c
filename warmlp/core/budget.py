"""What is left of the limits on a run."""

import math
from dataclasses import replace

from warmlp.core.clock import Stopwatch
from warmlp.core.limits import NO_LIMITS, Interrupt, Limits


class Budget(Interrupt):
    """The time, pivots and nodes of one run, which may span many solves.

    The clock starts now. The run adds to `pivots` and `nodes` as it goes. Inside a `with` block,
    Ctrl-C uses up all that is left.
    """

    def __init__(self, limits: Limits = NO_LIMITS) -> None:
        super().__init__()
        self.limits, self.clock = limits, Stopwatch()
        self.pivots = self.nodes = 0

    @property
    def interrupted(self) -> bool:
        """Whether Ctrl-C was pressed, or `limits.stop` answers true."""
        return self.requested or (self.limits.stop is not None and self.limits.stop())

    @property
    def seconds_left(self) -> float:
        """The seconds until the time limit; infinite if there is none."""
        limit = self.limits.seconds
        return math.inf if limit is None else max(limit - self.clock.seconds, 0.0)

    @property
    def nodes_left(self) -> float:
        """How many more nodes may be processed."""
        return math.inf if self.limits.nodes is None else max(self.limits.nodes - self.nodes, 0)

    def allowed_pivots(self, wanted: int) -> int:
        """How many of `wanted` pivots may be taken before asking again."""
        if self.interrupted:
            return 0
        limit = self.limits.pivots
        return wanted if limit is None else max(min(wanted, limit - self.pivots), 0)

    def spent(self) -> bool:
        """Whether the run must stop."""
        return not (self.seconds_left and self.nodes_left and self.allowed_pivots(1))

    def left(self) -> Limits:
        """The limits for a solve that starts now."""
        limits = self.limits
        return replace(
            limits,
            pivots=None if limits.pivots is None else max(limits.pivots - self.pivots, 0),
            seconds=None if limits.seconds is None else self.seconds_left,
            nodes=None if limits.nodes is None else int(self.nodes_left),
            stop=lambda: self.interrupted,
        )

    def within(self, seconds: float | None) -> "Budget":
        """The budget for a step of the run that may take at most `seconds`."""
        if seconds is None:
            return self
        return Budget(replace(self.left(), seconds=min(seconds, self.seconds_left)))
