"""What may stop a solve early: limits and interrupts."""

import math
import signal
import threading
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral, Real
from types import FrameType
from typing import Any, Self

from warmlp.core.errors import InputError


def check_count(name: str, value: object, least: int = 0) -> None:
    """Refuse an option that is neither `None` nor a whole number of at least `least`."""
    whole = isinstance(value, Integral) and not isinstance(value, bool)
    if value is not None and not (whole and int(value) >= least):  # type: ignore[call-overload]
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}")


def check_amount(name: str, value: object, most: float = math.inf) -> None:
    """Refuse an option that is neither `None` nor a number from 0 to `most`."""
    if value is not None and not (isinstance(value, Real) and 0 <= float(value) <= most):
        span = "of at least 0" if most == math.inf else f"from 0 to {most}"
        raise InputError(f"{name} must be a number {span}, not {value!r}")


@dataclass(frozen=True)
class Limits:
    """Limits on one solve; earlier solves do not count. The last three apply to MILPs."""

    pivots: int | None = None
    seconds: float | None = None
    nodes: int | None = None
    gap: float = 0.0
    stop: Callable[[], bool] | None = None
    """Asked now and then during a search, which ends as at any limit once it answers true."""

    def __post_init__(self) -> None:
        check_count("the pivot limit", self.pivots)
        check_amount("the time limit", self.seconds)
        check_count("the node limit", self.nodes)
        check_amount("the gap", self.gap)
        if self.stop is not None and not callable(self.stop):
            raise InputError(f"stop must be a function, not {self.stop!r}")


NO_LIMITS = Limits()


class Interrupt:
    """Turns Ctrl-C and SIGTERM into a flag, so that a loop can stop where it is safe to save.

    A second Ctrl-C raises `KeyboardInterrupt` at once. Nested blocks all see the flag. Off the
    main thread no signal arrives, and the flag stays down.
    """

    def __init__(self) -> None:
        self.requested = False
        self._previous: dict[int, Any] = {}

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                self._previous[number] = signal.signal(number, self._request)
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._previous.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)

    def _request(self, number: int, frame: FrameType | None) -> None:
        if self.requested and number == signal.SIGINT:
            raise KeyboardInterrupt
        self.requested = True
        outer = getattr(self._previous.get(number), "__self__", None)
        if isinstance(outer, Interrupt):
            outer._request(number, frame)
