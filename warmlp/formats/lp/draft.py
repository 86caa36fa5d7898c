"""A linear program while it is being read, entry by entry."""

from array import array

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from warmlp.core.arrays import NOT_FINITE
from warmlp.core.errors import InputError
from warmlp.core.program import LinearProgram
from warmlp.core.tolerances import INFINITE_BOUND
from warmlp.storage.text import FilePath, located


class Draft:
    """What a reader has gathered so far. Row -1 is the objective."""

    def __init__(self, path: FilePath) -> None:
        self.path, self.maximize, self.offset = path, False, 0.0
        self.rows: dict[str, int] = {}
        self.columns: dict[str, int] = {}
        self.lower: dict[int, float] = {}
        self.upper: dict[int, float] = {}
        self.integer: list[bool] = []
        self._i, self._j, self._values = array("q"), array("q"), array("d")

    def column(self, name: str) -> int:
        """The position of a column, which is added if it is new."""
        j = self.columns.setdefault(name, len(self.integer))
        if j == len(self.integer):
            self.integer.append(False)
        return j

    def add(self, i: int, j: int, value: float, line: int) -> None:
        """Add `value`, met on `line`, to an entry."""
        if not abs(value) < INFINITE_BOUND:
            cause = f"the coefficient is {value}, {NOT_FINITE}"
            raise InputError(cause, path=self.path, place=f"line {line}")
        self._i.append(i + 1)
        self._j.append(j)
        self._values.append(value)

    def program(self, row_lower: ArrayLike, row_upper: ArrayLike) -> LinearProgram:
        """The finished program, checked."""
        n = len(self.columns)
        cells = (np.asarray(self._i), np.asarray(self._j))
        table = sparse.csr_array((np.asarray(self._values), cells), shape=(len(self.rows) + 1, n))
        with located(self.path):
            return LinearProgram(
                table[:1].toarray().ravel(),
                table[1:],
                row_lower,
                row_upper,
                [self.lower.get(j, 0.0) for j in range(n)],
                [self.upper.get(j, np.inf) for j in range(n)],
                maximize=self.maximize,
                offset=self.offset,
                rows=list(self.rows),
                columns=list(self.columns),
                integer=self.integer,
            )
