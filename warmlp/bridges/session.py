"""What every bridge keeps between solves."""

from collections.abc import Iterable
from numbers import Integral
from typing import Any

from scipy import sparse

from warmlp.core.arrays import Matrix
from warmlp.core.backend import BackendFactory
from warmlp.core.basis import Basis
from warmlp.core.errors import InputError
from warmlp.core.limits import Limits
from warmlp.core.program import LinearProgram
from warmlp.core.registry import DEFAULT_BACKEND
from warmlp.core.slots import Key
from warmlp.solver import Solution, Solver


def indexed_key(name: str, index: Iterable[Any]) -> Key:
    """The key `(name, *index)`, or `name` alone. Parts that are not integers become text."""
    parts = [int(part) if isinstance(part, Integral) else str(part) for part in index]
    return (name, *parts) if parts else name


def refusal(what: str) -> InputError:
    """The error for a model that is not an LP."""
    return InputError(f"{what}; this solver takes continuous linear models and relaxes nothing")


def matrix_from(entries: list[tuple[int, int, float]], rows: int, columns: int) -> Matrix:
    """The matrix with these `(row, column, value)` entries."""
    i, j, values = zip(*entries, strict=True) if entries else ((), (), ())
    return sparse.csr_array((values, (i, j)), shape=(rows, columns), dtype=float)


class Session:
    """Starts each solve from `basis`, which you may read, replace, re-key or set to `None`.

    `solution` is the latest `Solution`: it has the pivots and says how the solve started.
    """

    def __init__(self, backend: str | BackendFactory = DEFAULT_BACKEND) -> None:
        self.backend = backend
        self.basis: Basis | None = None
        self.solution: Solution | None = None

    def _solve(self, lp: LinearProgram, seconds: float | None = None) -> Solution:
        self.solution = Solver(lp, self.backend).solve(self.basis, Limits(seconds=seconds))
        self.basis = self.solution.basis or self.basis
        return self.solution
