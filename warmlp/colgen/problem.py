"""What a user gives to column generation: a master, an oracle and the options."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, Protocol, TypeAlias, get_args

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from warmlp.core.arrays import Floats, Matrix, as_finite, as_floats
from warmlp.core.backend import BackendFactory
from warmlp.core.checks import check_amount, check_choice, check_count
from warmlp.core.errors import InputError
from warmlp.core.registry import DEFAULT_BACKEND, BackendSettings
from warmlp.core.slots import Key
from warmlp.core.typed import check_fields

StartName: TypeAlias = Literal["1spdr", "pfr", "cold", "simplex"]
Restoration: TypeAlias = Literal["direct", "lp", "strict"]
STARTS: tuple[StartName, ...] = get_args(StartName)
_SLACKS = {"=": 0.0, "<=": 1.0, ">=": -1.0}


@dataclass(frozen=True, eq=False)
class Column:
    """A column with an entry for every row. Equal keys mean equal columns."""

    key: Key
    cost: float
    entries: Floats


def stacked(columns: Sequence[Column]) -> tuple[Floats, Matrix]:
    """The costs and the CSC matrix of some columns."""
    entries = np.array([column.entries for column in columns])
    return np.array([column.cost for column in columns]), sparse.csc_array(entries.T)


@dataclass(frozen=True)
class Pricing:
    """An oracle's answer."""

    columns: Sequence[Column]
    least_reduced_cost: float | None
    """A lower bound on every column's reduced cost. A heuristic that found columns gives `None`."""


class Oracle(Protocol):
    """Finds columns of negative reduced cost, `cost - entries @ duals`."""

    def price(self, duals: Floats, count: int) -> Pricing:
        """Up to `count` columns, among them one of negative reduced cost if there is any."""


@dataclass(frozen=True, eq=False)
class Master:
    """Minimise the cost of non-negative amounts of columns whose entries add up to `rhs`.

    With `senses`, a row's sum may instead be at most or at least its side.
    """

    rhs: Floats
    columns: Sequence[Column]
    """The first columns, which must be able to meet `rhs`."""
    most_total: float
    """An upper bound on the sum of the amounts in some optimal solution."""
    least_cost: float = -math.inf
    """A lower bound on every column's cost. If positive, it tightens the lower bounds."""
    senses: Sequence[str] | str = "="
    """For each row, or for all: "=", "<=" or ">="."""

    def __post_init__(self) -> None:
        size = as_floats(self.rhs, "the right-hand side").size
        rhs = as_finite(self.rhs, size, "the right-hand side", lambda i: f"row {i}")
        object.__setattr__(self, "rhs", rhs)
        if not size or not len(self.columns):
            raise InputError("a master needs at least one row and one first column")
        senses = (self.senses,) * size if isinstance(self.senses, str) else tuple(self.senses)
        if len(senses) != size:
            raise InputError(f"there are {len(senses)} senses for {size} rows")
        for sense in senses:
            check_choice("a row's sense", sense, tuple(_SLACKS))
        object.__setattr__(self, "senses", senses)
        check_amount("most_total", self.most_total, most=1e20)
        if not self.least_cost < math.inf:
            raise InputError("least_cost must be a number below infinity")
        columns = {column.key: self.checked(column) for column in self.columns}
        if len(columns) < len(self.columns):
            raise InputError("two of the first columns have the same key")
        object.__setattr__(self, "columns", tuple(columns.values()))

    @cached_property
    def slack_signs(self) -> Floats:
        """The entry of each row's slack column, or zero if it has none."""
        return np.array([_SLACKS[sense] for sense in self.senses])

    def with_slacks(self) -> list[Column]:
        """A slack column for each inequality, and then the first columns."""
        rows = np.arange(len(self.rhs))
        slacks = [
            Column(("warmlp", "slack", i), 0.0, self.slack_signs * (rows == i))
            for i in np.flatnonzero(self.slack_signs).tolist()
        ]
        return [*slacks, *self.columns]

    def checked(self, column: Column) -> Column:
        """A copy of `column`, which must fit this master."""

        def finite(values: ArrayLike, size: int, what: str) -> Floats:
            return as_finite(values, size, what, lambda _: f"column {column.key!r}")

        cost = float(finite(column.cost, 1, "the cost")[0])
        if cost < self.least_cost:
            raise InputError("its cost is below least_cost", place=f"column {column.key!r}")
        return Column(column.key, cost, finite(column.entries, len(self.rhs), "a column's entry"))

    def lower_bound(self, duals: Floats, least_reduced_cost: float) -> float:
        """Lagrange's bound, or Farley's where that is better. Both hold for any duals whose
        signs suit the rows.
        """
        value, least = float(self.rhs @ duals), min(least_reduced_cost, 0.0)
        farley = value / (1 - least / self.least_cost) if self.least_cost > 0 else -math.inf
        return max(value + self.most_total * least, farley)


@dataclass(frozen=True, kw_only=True)
class Options(BackendSettings):
    """How to generate columns."""

    start: StartName = "1spdr"
    columns: int = 10
    """The most columns that one call of the oracle adds."""
    gap: float = 1e-6
    restoration: Restoration = "direct"
    """How `1spdr` restores feasibility. "direct" takes closed-form feasible solutions of the
    auxiliary problems, "lp" optimises them on the backend, and "strict" does that with the
    paper's constants, for which its theorems hold."""
    backend: str | BackendFactory = DEFAULT_BACKEND
    time_limit: float | None = None
    """For the bound and the plan together. Checked between masters and in route pricing."""
    plan_time_limit: float = 10.0
    """For improving an application's integer plan. With 0, the LP's solution is only rounded."""
    local_search: bool = True
    """Whether routing takes its first columns and a better plan from PyVRP, if it is installed."""

    def __post_init__(self) -> None:
        check_fields(self)
        check_choice("the start", self.start, STARTS)
        check_choice("the restoration", self.restoration, get_args(Restoration))
        check_count("the number of columns", self.columns, least=1)
        check_amount("the gap", self.gap, most=1)
        check_amount("the time limit", self.time_limit, optional=True)
        check_amount("the plan's time limit", self.plan_time_limit)
