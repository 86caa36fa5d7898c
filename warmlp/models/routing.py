"""A vehicle routing instance with time windows."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from warmlp.core.arrays import Floats, as_finite, as_floats
from warmlp.core.errors import InputError

MAX_CUSTOMERS = 2000
FIELDS = ("x", "y", "demand", "ready", "due", "service")


@dataclass(frozen=True, eq=False, init=False)
class Routing:
    """`stops` has a row of x, y, demand, ready time, due time and service time for each stop.

    The first is the depot. Distance and travel time are Euclidean, cut to one decimal. `places`
    names the stops in messages.
    """

    capacity: float
    x: Floats
    y: Floats
    demand: Floats
    ready: Floats
    due: Floats
    service: Floats

    def __init__(self, capacity: float, stops: ArrayLike, places: Sequence[str] = ()) -> None:
        table = as_floats(stops, "the stops")
        if table.ndim != 2 or table.shape[1] != len(FIELDS):
            raise InputError(f"each stop needs the numbers {', '.join(FIELDS)}")
        if not 1 <= len(table) - 1 <= MAX_CUSTOMERS:
            raise InputError(f"there must be a depot and from 1 to {MAX_CUSTOMERS} customers")
        places = places or [f"stop {i}" for i in range(len(table))]
        for name, values in zip(FIELDS, table.T, strict=True):
            self.__dict__[name] = as_finite(values, len(table), name, places.__getitem__)
        self.__dict__["capacity"] = float(as_finite(capacity, 1, "it", lambda _: "capacity")[0])
        for i, place in enumerate(places):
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

    @cached_property
    def tenths(self) -> Floats:
        """The distances between stops, in whole tenths."""
        exact = 10 * np.hypot(self.x[:, None] - self.x, self.y[:, None] - self.y)
        tenths: Floats = np.floor(exact + 1e-9)  # Rounding must not cost a whole tenth.
        return tenths

    def length(self, route: Sequence[int]) -> float:
        """The distance from the depot, through `route` and back."""
        return float(self.tenths[[0, *route], [*route, 0]].sum()) / 10

    def fault(self, route: Sequence[int]) -> str | None:
        """Why one vehicle cannot drive `route`, if it cannot."""
        if (load := sum(self.demand[stop] for stop in route)) > self.capacity:
            return f"the load {load:g} is more than the capacity {self.capacity:g}"
        time = 10 * self.ready[0]
        for here, stop in zip([0, *route], [*route, 0], strict=True):
            time += self.tenths[here, stop] + 10 * self.service[here]
            time = max(time, 10 * self.ready[stop])
            if time > 10 * self.due[stop]:
                where = f"customer {stop}" if stop else "the depot again"
                return f"a vehicle reaches {where} at {time / 10:g}, after {self.due[stop]:g}"
        return None
