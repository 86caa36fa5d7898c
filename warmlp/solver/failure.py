"""The error at the foot of the retry ladder."""

from typing import Any

from warmlp.core.basis import Basis
from warmlp.core.errors import BackendError
from warmlp.core.program import LinearProgram


class SolveError(BackendError):
    """No attempt gave an answer that passed the checks. It holds the LP and the starting basis."""

    def __init__(self, message: str, lp: LinearProgram, basis: Basis | None) -> None:
        super().__init__(message)
        self.lp, self.basis = lp, basis

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (str(self), self.lp, self.basis)
