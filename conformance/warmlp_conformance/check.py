"""What a check is, and what it is run on."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

from hypothesis.strategies import SearchStrategy, fixed_dictionaries

import warmlp
from warmlp import Ability, Backend, BackendFactory, Basis, LinearProgram, Reconstruction

Example: TypeAlias = Mapping[str, Any]
"""The keyword arguments of one call of a check."""

Body: TypeAlias = Callable[..., None]


class Fault(AssertionError):
    """The subject broke the protocol."""


def expect(condition: object, message: str) -> None:
    """Like `assert`, but not switched off by `python -O`."""
    if not condition:
        raise Fault(message)


@dataclass(frozen=True)
class Subject:
    """What is being checked. The suite's own tests replace `reconstruct` with broken ones."""

    factory: BackendFactory
    reconstruct: Callable[..., tuple[Basis, Reconstruction]] = warmlp.reconstruct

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
