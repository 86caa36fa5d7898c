"""The answers at many values of λ."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from warmlp.core.arrays import Floats, Ints, Mask
from warmlp.core.checks import check_choice
from warmlp.core.status import STATUS_BY_CODE, SolveStatus
from warmlp.solver import Counts


@dataclass(frozen=True, eq=False)
class ParametricSolution:
    """One answer for each of `lambdas`, in their order. Numbers are NaN without an optimum."""

    lambdas: Floats
    objectives: Floats
    values: Floats | None
    """The solutions, a row for each λ, if they were asked for."""
    duals: Floats | None
    basis_numbers: Ints
    """Which optimal basis answers each λ, counting from 0 as λ rises; -1 without an optimum."""
    evaluated: Mask
    """The points that a decomposition answered. The others were solved."""
    decompositions: Mapping[str, int]
    """How many bases each method decomposed."""
    refusals: int
    """How many bases a forced method could not decompose."""
    counts: Counts
    interrupted: bool
    """Ctrl-C stopped the run. The points that it did not reach have the status `limit`."""
    seconds: float
    _codes: NDArray[np.int8] = field(repr=False)

    @property
    def statuses(self) -> list[SolveStatus]:
        """The status at each λ."""
        return [STATUS_BY_CODE[code] for code in self._codes.tolist()]

    @property
    def bases(self) -> int:
        """How many different optimal bases were met."""
        return int(self.basis_numbers.max(initial=-1)) + 1

    @property
    def basis_changes(self) -> Floats:
        """The first λ of each optimal basis that follows another one."""
        order = self.lambdas.argsort(kind="stable")
        numbers = self.basis_numbers[order]
        changed = (numbers[1:] != numbers[:-1]) & (np.minimum(numbers[1:], numbers[:-1]) >= 0)
        changes: Floats = self.lambdas[order[1:][changed]]
        return changes

    def stretches(self, status: SolveStatus | str) -> list[tuple[float, float]]:
        """The first and last λ of each run of neighbouring points that have this status."""
        check_choice("the status", status, SolveStatus)
        order = self.lambdas.argsort(kind="stable")
        lambdas = self.lambdas[order].tolist()
        inside = self._codes[order] == STATUS_BY_CODE.index(SolveStatus(status))
        return [(lambdas[first], lambdas[end - 1]) for first, end in runs(inside)]


def runs(mask: Mask) -> list[list[int]]:
    """Where each run of true entries starts, and the position after its end."""
    edges: list[list[int]] = (
        np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2).tolist()
    )
    return edges
