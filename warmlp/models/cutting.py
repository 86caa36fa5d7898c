"""A one-dimensional cutting stock instance."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from warmlp.core.arrays import Ints, as_floats, as_vector
from warmlp.core.errors import InputError

MAX_ITEMS = 5000
MAX_NUMBER = 10**9
MAX_TABLE = 10**8
"""The most entries of the knapsack table that prices patterns."""


def number_fault(what: str, value: float, least: int = 1) -> str | None:
    """Why `value` is no width or count, if it is none."""
    if least <= value <= MAX_NUMBER and value == int(value):
        return None
    return f"{what} must be a whole number from {least} to {MAX_NUMBER}, not {value:.12g}"


def item_fault(width: float, demand: float, capacity: float) -> str | None:
    """Why an item cannot be cut, if it cannot."""
    if width > capacity:
        return f"the item's width {width:.12g} is more than the roll's {capacity:.12g}"
    return number_fault("the width", width) or number_fault("the demand", demand, least=0)


@dataclass(frozen=True, eq=False, init=False)
class CuttingStock:
    """Cut `demands[i]` pieces of `widths[i]` from rolls of width `capacity`. All are whole."""

    capacity: int
    widths: Ints
    demands: Ints

    def __init__(self, capacity: int, widths: ArrayLike, demands: ArrayLike = 1) -> None:
        size = as_floats(widths, "the widths").size
        if not 1 <= size <= MAX_ITEMS:
            raise InputError(f"there are {size} item types; the limits are 1 and {MAX_ITEMS}")
        width, demand = as_vector(widths, size, "widths"), as_vector(demands, size, "demands")
        roll = as_vector(capacity, 1, "capacity")[0]
        if fault := number_fault("the roll's width", roll):
            raise InputError(fault)
        for i in range(size):
            if fault := item_fault(width[i], demand[i], roll):
                raise InputError(fault, place=f"item {i}")
        self.__dict__.update(
            capacity=int(roll), widths=width.astype(np.int64), demands=demand.astype(np.int64)
        )
        if not demand.any():
            raise InputError("there is nothing to cut: every demand is 0")
        if self.capacity // self.unit > (widest := MAX_TABLE // (size + 1)):
            raise InputError(
                f"the roll's width {self.capacity} is past the limit of {widest * self.unit} for "
                f"{size} item types; give the widths in a coarser unit"
            )

    @property
    def unit(self) -> int:
        """The greatest common divisor of the widths."""
        return int(np.gcd.reduce(self.widths))
