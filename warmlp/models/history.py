"""A record of inflows, or of any seasonal series."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from warmlp.core.arrays import Floats, as_floats
from warmlp.core.errors import InputError


@dataclass(frozen=True, eq=False)
class History:
    """Values by year, season and site. A gap is NaN.

    Attributes:
        values: An array with those three axes. With two, it has one site.
        sites: The sites' names; by default their numbers, from 0.
        first_year: The year of `values[0]`.
    """

    values: Floats
    sites: Sequence[str] = ()
    first_year: int = 1

    def __post_init__(self) -> None:
        values = as_floats(self.values, "the history")
        values = values[:, :, None] if values.ndim == 2 else values
        if values.ndim != 3 or not values.size or np.isinf(values).any():
            raise InputError("the history must be finite numbers or NaN, by year, season and site")
        sites = tuple(map(str, self.sites if len(self.sites) else range(values.shape[2])))
        if not len(set(sites)) == len(sites) == values.shape[2]:
            raise InputError(
                f"the history needs a distinct name for each of {values.shape[2]} sites"
            )
        vars(self).update(values=values, sites=sites)

    @property
    def series(self) -> Floats:
        """The values in order of time, with a column for each site."""
        return self.values.reshape(-1, len(self.sites))
