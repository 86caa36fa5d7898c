"""A vehicle routing instance with time windows."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from warmlp.core.arrays import Floats, Ints, as_finite, as_floats
from warmlp.core.checks import check_count
from warmlp.core.errors import InputError

Route: TypeAlias = tuple[int, ...]

MAX_CUSTOMERS = 2000
MAX_COORDINATE = 10**8
FIELDS = ("x", "y", "demand", "ready", "due", "service")

_DECIMAL_ERROR = 1e-13
"""Loads and times may pass their limits by this share, since 0.1 + 0.2 is more than 0.3."""


@dataclass(frozen=True, eq=False, init=False)
class Routing:
    """`stops` has a row of x, y, demand, ready time, due time and service time for each stop.

    The first is the depot. Distance and travel time are Euclidean, cut to one decimal. `places`
    names the stops in messages. `vehicles` is no constraint: a plan that needs more warns.
    """

    capacity: float
    x: Floats
    y: Floats
    demand: Floats
    ready: Floats
    due: Floats
    service: Floats
    vehicles: int | None

    def __init__(
        self,
        capacity: float,
        stops: ArrayLike,
        places: Sequence[str] = (),
        vehicles: int | None = None,
    ) -> None:
        check_count("the number of vehicles", vehicles, optional=True)
        self.__dict__["vehicles"] = vehicles
        table = as_floats(stops, "the stops")
        if table.ndim != 2 or table.shape[1] != len(FIELDS):
            raise InputError(f"each stop needs the numbers {', '.join(FIELDS)}")
        if not 1 <= len(table) - 1 <= MAX_CUSTOMERS:
            raise InputError(f"there must be a depot and from 1 to {MAX_CUSTOMERS} customers")
        places = places or [f"stop {i}" for i in range(len(table))]
        if len(places) != len(table):
            raise InputError(f"there are {len(places)} places for {len(table)} stops")
        for name, values in zip(FIELDS, table.T, strict=True):
            self.__dict__[name] = as_finite(values, len(table), name, places.__getitem__)
        self.__dict__["capacity"] = float(as_finite(capacity, 1, "it", lambda _: "capacity")[0])
        for i, place in enumerate(places):
            if max(abs(self.x[i]), abs(self.y[i])) > MAX_COORDINATE:
                raise InputError(f"a coordinate is past the limit of {MAX_COORDINATE}", place=place)
            if min(self.demand[i], self.service[i]) < 0:
                raise InputError("the demand or the service time is negative", place=place)
            if self.ready[i] > self.due[i]:
                raise InputError("the time window closes before it opens", place=place)
            if i and (fault := self.fault((i,))):
                raise InputError(f"customer {i} is unreachable: {fault}", place=place)

    @property
    def customers(self) -> int:
        """The number of stops without the depot."""
        return len(self.x) - 1

    @property
    def most_load(self) -> float:
        """The capacity, with room for rounding."""
        return self.capacity * (1 + _DECIMAL_ERROR)

    @cached_property
    def windows(self) -> tuple[Floats, Floats]:
        """The ready and due times in tenths, with room for rounding."""
        return 10 * self.ready, 10 * (self.due + _DECIMAL_ERROR * abs(self.due))

    @cached_property
    def tenths(self) -> Floats:
        """The distances between stops, in whole tenths."""
        stops = np.arange(len(self.x))
        return self._tenths(stops[:, None], stops)

    def _tenths(self, starts: Ints, ends: Ints) -> Floats:
        exact = 10 * np.hypot(self.x[starts] - self.x[ends], self.y[starts] - self.y[ends])
        tenths: Floats = np.floor(exact + 1e-9)  # Rounding must not cost a whole tenth.
        return tenths

    def _legs(self, route: Sequence[int]) -> Floats:
        stops = np.array([0, *route, 0])
        return self._tenths(stops[:-1], stops[1:])

    def length(self, route: Sequence[int]) -> float:
        """The distance from the depot, through `route` and back."""
        return float(self._legs(route).sum()) / 10

    def fault(self, route: Sequence[int]) -> str | None:
        """Why one vehicle cannot drive `route`, if it cannot."""
        if (load := sum(self.demand[stop] for stop in route)) > self.most_load:
            return f"the load {load:g} is more than the capacity {self.capacity:g}"
        ready, due = self.windows
        time = ready[0]
        for here, stop, leg in zip([0, *route], [*route, 0], self._legs(route), strict=True):
            time = max(time + (leg + 10 * self.service[here]), ready[stop])
            if time > due[stop]:
                where = f"customer {stop}" if stop else "the depot again"
                return f"a vehicle reaches {where} at {time / 10:g}, after {self.due[stop]:g}"
        return None
