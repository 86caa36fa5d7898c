"""What `Solver` returns: solutions, how they started, and the counts."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from enum import StrEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from warmlp.core.arrays import Floats, Ints, Mask
from warmlp.core.basis import Basis
from warmlp.core.errors import InputError
from warmlp.core.reconstruction import Reconstruction
from warmlp.core.slots import Key, SlotMap
from warmlp.core.status import STATUS_BY_CODE, SolveStatus
from warmlp.solver.latest import UnreadBasis, decoded


class StartKind(StrEnum):
    """What a solve started from."""

    HOT = "hot"
    """The basis that the last solve ended on, which needed no reconstruction."""
    WARM = "warm"
    """A basis that was loaded for this solve."""
    COLD = "cold"
    """Nothing."""


@dataclass(frozen=True)
class Start:
    """How a solve started, and why. A warm start carries the report of its reconstruction."""

    kind: StartKind
    reason: str
    reconstruction: Reconstruction = field(default_factory=Reconstruction)

    @property
    def kept(self) -> int:
        """Rows and columns that kept a stored status."""
        return self.reconstruction.kept

    @property
    def new(self) -> int:
        """Rows and columns that the stored basis lacked."""
        return self.reconstruction.new

    @property
    def demoted(self) -> int:
        """Entries made non-basic to remove an excess."""
        return self.reconstruction.demoted

    @property
    def repaired(self) -> int:
        """Entries changed to make the basis regular."""
        return self.reconstruction.repaired

    def __str__(self) -> str:
        text = f"{self.kind} ({self.reason})"
        if self.kind is StartKind.WARM:
            text += (
                f": {self.kept} kept, {self.new} new, {self.reconstruction.dropped} dropped, "
                f"{self.demoted} demoted, {self.repaired} repaired"
            )
        return text


HOT = Start(StartKind.HOT, "the backend still holds its basis")
HOT_SWEEP = Start(StartKind.HOT, "the sweep still holds its basis")


@dataclass
class Counts:
    """Running totals. Each solve is in exactly one of `hot`, `warm`, `cold` and `swept`.

    The first three are the backend's solves, by their start, and `swept` is the sweep's.
    """

    hot: int = 0
    warm: int = 0
    cold: int = 0
    swept: int = 0
    pivots: int = 0
    declined: int = 0
    """Solves that the sweep handed to the backend."""
    refactorised_retries: int = 0
    cold_retries: int = 0
    safe_retries: int = 0
    certificate_solves: int = 0
    """Auxiliary LPs that proved infeasibility or unboundedness. They are not among `solves`."""
    milp_solves: int = 0
    """Calls of the native MILP solver. They are not among `solves`."""

    @property
    def solves(self) -> int:
        """All LP solves."""
        return self.hot + self.warm + self.cold + self.swept

    @property
    def retries(self) -> int:
        """All steps taken on the retry ladder."""
        return self.refactorised_retries + self.cold_retries + self.safe_retries

    def __add__(self, other: "Counts") -> "Counts":
        return Counts(*(getattr(self, f.name) + getattr(other, f.name) for f in fields(self)))

    def __sub__(self, other: "Counts") -> "Counts":
        return Counts(*(getattr(self, f.name) - getattr(other, f.name) for f in fields(self)))


class Optimum(NamedTuple):
    """An optimal point that has passed the residual check."""

    objective: float
    values: Floats
    duals: Floats
    activities: Floats
    reduced_costs: Floats


@dataclass(frozen=True, eq=False, init=False)
class Solution:
    """The checked result of one solve. It stays valid through later edits and solves.

    The objective and the vectors exist only if `status` is optimal; asking for them otherwise
    is an error. `duals[i]` is the objective's rate of change with row `i`'s bound.
    """

    status: SolveStatus
    start: Start
    pivots: int
    _basis: Basis | UnreadBasis | None = field(repr=False)
    rows: SlotMap = field(repr=False)
    columns: SlotMap = field(repr=False)
    ray: Floats | None = field(default=None, repr=False)
    """Farkas multipliers by row (see `Backend.dual_ray`), or an unbounded direction by column."""
    retries: int = 0
    swept: bool = False
    """Whether the sweep solved it. Otherwise the backend did."""
    _optimum: Optimum | None = field(default=None, repr=False)

    def __init__(self, **fields: Any) -> None:
        self.__dict__.update(fields)  # Three times as fast as a frozen dataclass's own.

    def _point(self) -> Optimum:
        if self._optimum is None:
            raise InputError(f"there is no solution to read: the solve ended as '{self.status}'")
        return self._optimum

    @property
    def basis(self) -> Basis | None:
        """The last basis. There is one after an optimal solve and after a pivot limit."""
        return decoded(self._basis)

    @property
    def optimal(self) -> bool:
        """Whether `status` is optimal."""
        return self._optimum is not None

    @property
    def objective(self) -> float:
        """The optimum, in the model's own sense and with its constant."""
        return self._point().objective

    @property
    def values(self) -> Floats:
        """The columns' values, in the order of `columns`."""
        return self._point().values

    @property
    def duals(self) -> Floats:
        """The rows' duals, in the order of `rows`."""
        return self._point().duals

    @property
    def activities(self) -> Floats:
        """`matrix @ values`."""
        return self._point().activities

    @property
    def reduced_costs(self) -> Floats:
        """`cost - matrix.T @ duals`."""
        return self._point().reduced_costs

    def value(self, key: Key) -> float:
        """One column's value."""
        return float(self.values[self.columns.position(key, "column")])

    def dual(self, key: Key) -> float:
        """One row's dual."""
        return float(self.duals[self.rows.position(key, "row")])


class _ListedWhenRead:
    """A field that is given as any iterable and read as a tuple. Most batches never read it."""

    def __set__(self, batch: object, given: Iterable[Basis | None]) -> None:
        vars(batch)["bases"] = given

    def __get__(self, batch: object, _owner: type) -> tuple[Basis | None, ...]:
        if batch is None:
            raise AttributeError("bases")  # To a dataclass this means that there is no default.
        listed = vars(batch)["bases"] = tuple(vars(batch)["bases"])
        return listed


@dataclass(frozen=True, eq=False, init=False)
class BatchSolution:
    """The checked results of a batch, one array row per case. A case with no optimum is NaN.

    `values` and `duals` have a column for each key that `solve_batch` was asked for.
    """

    objectives: Floats
    values: Floats
    duals: Floats
    pivots: Ints
    swept: Mask
    """The cases that the sweep solved; the backend solved the others."""
    rays: Mapping[int, Floats]
    """The certificate of each infeasible or unbounded case, as in `Solution.ray`."""
    starts: tuple[Start, ...]
    """How each group of cases started."""
    bases: _ListedWhenRead = _ListedWhenRead()
    """The basis that each group ended on."""
    _codes: NDArray[np.int8] = field(repr=False)  # type: ignore[misc]

    def __init__(
        self,
        objectives: Floats,
        values: Floats,
        duals: Floats,
        pivots: Ints,
        swept: Mask,
        rays: Mapping[int, Floats],
        starts: tuple[Start, ...],
        bases: Iterable[Basis | None],
        _codes: NDArray[np.int8],
    ) -> None:
        self.__dict__.update(  # Three times as fast as a frozen dataclass's own.
            objectives=objectives, values=values, duals=duals, pivots=pivots, swept=swept,
            rays=rays, starts=starts, bases=bases, _codes=_codes,
        )  # fmt: skip

    def status(self, case: int) -> SolveStatus:
        """How one case ended."""
        return STATUS_BY_CODE[self._codes.item(case)]

    @property
    def statuses(self) -> list[SolveStatus]:
        """How each case ended."""
        return [STATUS_BY_CODE[code] for code in self._codes.tolist()]

    @property
    def optimal(self) -> Mask:
        """The cases that have an optimum."""
        optimal: Mask = self._codes == 0
        return optimal

    @property
    def start(self) -> Start:
        """How the first case started."""
        return self.starts[0]

    @property
    def basis(self) -> Basis | None:
        """The basis after the last case."""
        return self.bases[-1]
