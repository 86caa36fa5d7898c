"""What may stop a solve early: limits and interrupts."""

import signal
import threading
from collections.abc import Callable
from dataclasses import dataclass
from types import FrameType
from typing import Any, Self

from warmlp.core.checks import check_amount, check_count
from warmlp.core.typed import check_fields


@dataclass(frozen=True)
class Limits:
    """Limits on one solve; earlier solves do not count. `nodes` and `gap` apply to MILPs."""

    pivots: int | None = None
    seconds: float | None = None
    nodes: int | None = None
    gap: float = 0.0
    stop: Callable[[], bool] | None = None
    """Asked now and then during a long solve, which ends as at any limit once it answers true."""

    def __post_init__(self) -> None:
        check_fields(self)
        check_count("the pivot limit", self.pivots, optional=True)
        check_amount("the time limit", self.seconds, optional=True)
        check_count("the node limit", self.nodes, optional=True)
        check_amount("the gap", self.gap)

    def within(self, other: "Limits") -> "Limits":
        """The limits that stop a solve as soon as these or `other` would. `stop` is kept."""
        if other is NO_LIMITS:
            return self
        tighter: dict[str, Any] = {}
        for name in ("pivots", "seconds", "nodes"):
            both = getattr(self, name), getattr(other, name)
            tighter[name] = min((limit for limit in both if limit is not None), default=None)
        return Limits(**tighter, gap=max(self.gap, other.gap), stop=self.stop)


NO_LIMITS = Limits()


def seen_through(step: Callable[..., object], *arguments: Any) -> None:
    """Take a short step that is safe to repeat, and finish it even if Ctrl-C arrives meanwhile."""
    try:
        step(*arguments)
    except BaseException:
        step(*arguments)
        raise


class Interrupt:
    """Turns Ctrl-C and SIGTERM into a flag, so that a loop can stop where it is safe to save.

    A second Ctrl-C raises `KeyboardInterrupt` at once. Nested blocks all see the flag. Off the
    main thread no signal arrives, and the flag stays down. SIGTERM is only put off: it is raised
    again after the block, unless the program treats it as Ctrl-C.
    """

    def __init__(self) -> None:
        self.requested = self._terminated = False
        self._previous: dict[int, Any] = {}

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                self._previous[number] = signal.signal(number, self._request)
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._previous.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
        handler = self._previous.get(signal.SIGTERM)
        nested = isinstance(getattr(handler, "__self__", None), Interrupt)
        if self._terminated and not nested and handler is not signal.default_int_handler:
            signal.raise_signal(signal.SIGTERM)

    def _request(self, number: int, frame: FrameType | None) -> None:
        if self.requested and number == signal.SIGINT:
            raise KeyboardInterrupt
        self.requested = True
        self._terminated |= number == signal.SIGTERM
        outer = getattr(self._previous.get(number), "__self__", None)
        if isinstance(outer, Interrupt):
            outer._request(number, frame)  # noqa: SLF001  Another instance of this class.
