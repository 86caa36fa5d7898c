"""What a check is, and what it is run on."""

import contextlib
import inspect
import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from hypothesis.strategies import SearchStrategy, fixed_dictionaries

import warmlp
from warmlp import Ability, Backend, BackendFactory, Basis, LinearProgram, Reconstruction

Example: TypeAlias = Mapping[str, Any]
"""The keyword arguments of one call of a check."""

Body: TypeAlias = Callable[..., None]


SHARED = "shared"
COMPILING_SECONDS = 120.0
"""What a check that uses `warmlp.Solver` may take the first time."""


class Fault(AssertionError):
    """The subject broke the protocol."""


class SharedFault(Fault):
    """A wrong answer, basis or count of pivots. Many checks would see it, whatever its cause."""


def expect(condition: object, message: str) -> None:
    """Like `assert`, but not switched off by `python -O`."""
    if not condition:
        raise Fault(message)


def expect_shared(condition: object, message: str) -> None:
    """`expect`, for a `SharedFault`."""
    if not condition:
        raise SharedFault(message)


def has_basis(backend: Backend) -> bool:
    """Whether the backend has bases, as it does unless it declares otherwise."""
    return bool(getattr(backend, "has_basis", True))


@dataclass(frozen=True)
class Subject:
    """What is being checked. The suite's own tests replace `reconstruct` with broken ones."""

    factory: BackendFactory
    reconstruct: Callable[..., tuple[Basis, Reconstruction]] = warmlp.reconstruct
    retries: list[str] = field(default_factory=list)
    """The cause of each retry in the present example, by `Solver` or by the check itself."""

    def expect_no_retry(self) -> None:
        """No solve of this example has needed a retry."""
        if self.retries:
            raise SharedFault(f"{len(self.retries)} solves were retried; first {self.retries[0]}")

    @contextlib.contextmanager
    def noting_retries(self) -> Iterator[None]:
        """Begin an example, and hear of `Solver`'s retries in it."""
        log, handler = logging.getLogger("warmlp.retries"), logging.Handler()
        handler.emit = lambda record: self.retries.append(record.getMessage())  # type: ignore[method-assign]
        level, passing_on = log.level, log.propagate
        self.retries.clear()
        log.addHandler(handler)
        log.setLevel(logging.DEBUG)
        log.propagate = False
        try:
            yield
        finally:
            log.removeHandler(handler)
            log.setLevel(level)
            log.propagate = passing_on

    def loaded(self, lp: LinearProgram) -> Backend:
        """A fresh instance that holds `lp`."""
        backend = self.factory()
        backend.load(lp)
        return backend


@dataclass(frozen=True)
class Check:
    """A named promise of the protocol: what it means, and how to mend an adapter that breaks it."""

    name: str
    meaning: str
    hint: str
    body: Body
    needs: Ability | None = None
    fixed: Sequence[Example] = ()
    """Examples that are always tried."""
    drawn: SearchStrategy[Example] | None = None
    stateful: bool = False
    """The examples come from the state machine."""
    extra_seconds: float = 0.0
    """Time beyond the usual that one example may take before it counts as a hang."""
    needs_basis: bool = False


def drawn_from(**arguments: SearchStrategy[Any]) -> SearchStrategy[Example]:
    """Examples whose arguments are drawn independently."""
    return fixed_dictionaries(arguments)


def check(drawn: SearchStrategy[Example] | None = None, **fields: Any) -> Callable[[Body], Check]:
    """Make a function a check. Its docstring's two paragraphs are the meaning and the hint."""

    def build(body: Body) -> Check:
        paragraphs = (inspect.getdoc(body) or "\n\n").split("\n\n")
        meaning, hint = (" ".join(paragraph.split()) for paragraph in paragraphs)
        if drawn is None and not fields.get("stateful"):
            fields.setdefault("fixed", [{}])
        name = f"{body.__module__.rpartition('.')[2]}.{body.__name__}"
        return Check(name, meaning, hint, body, drawn=drawn, **fields)

    return build
