"""When a method with a time limit must stop."""

import math

from warmlp.core.clock import Stopwatch
from warmlp.core.limits import Interrupt


class Deadline:
    """A time limit from now, which Ctrl-C brings forward to the present."""

    def __init__(self, seconds: float | None, interrupt: Interrupt) -> None:
        self._seconds = math.inf if seconds is None else seconds
        self._clock, self._interrupt = Stopwatch(), interrupt

    @property
    def interrupted(self) -> bool:
        """Whether Ctrl-C was pressed."""
        return self._interrupt.requested

    @property
    def spare(self) -> float:
        """The seconds that are left."""
        return 0.0 if self.interrupted else max(0.0, self._seconds - self._clock.seconds)

    @property
    def passed(self) -> bool:
        """Whether the work must stop."""
        return not self.spare

    def within(self, seconds: float | None) -> "Deadline":
        """This deadline, or one `seconds` from now if that is sooner."""
        return self if seconds is None else Deadline(min(seconds, self.spare), self._interrupt)
