"""A linear program while it is being read, entry by entry."""

from array import array
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from warmlp.core.arrays import NOT_FINITE, Floats, Ints
from warmlp.core.errors import InputError, nearest_name, warn
from warmlp.core.program import LinearProgram
from warmlp.core.tolerances import INFINITE_BOUND
from warmlp.formats.lp.names import upper_side_name
from warmlp.storage.text import FilePath, located

Side: TypeAlias = Literal["lower", "upper"]


def _crossed(lower: Floats, upper: Floats) -> Ints:
    return np.flatnonzero((lower > upper) & (np.maximum(abs(lower), abs(upper)) < INFINITE_BOUND))


class Draft:
    """What a reader has gathered so far. Row -1 is the objective."""

    def __init__(self, path: FilePath) -> None:
        self.path, self.name, self.maximize, self.offset = path, "", False, 0.0
        self.rows: dict[str, int] = {}
        self.columns: dict[str, int] = {}
        self.lower: dict[int, float] = {}
        self.upper: dict[int, float] = {}
        self.integer: list[bool] = []
        self._i, self._j, self._values = array("q"), array("q"), array("d")
        self._unused: dict[str, int] = {}
        self._notes: dict[str, list[str]] = {}

    def note(self, kind: str, message: str) -> None:
        """Keep a warning until the whole file has been read. Each `kind` is reported once."""
        self._notes.setdefault(kind, []).append(message)

    def column(self, name: str) -> int:
        """The position of a column, which is added if it is new."""
        j = self.columns.setdefault(name, len(self.integer))
        if j == len(self.integer):
            self.integer.append(False)
        return j

    def declared_column(self, name: str, line: int) -> int:
        """A column that is given a bound or a type. A new one is legal, but may be a slip."""
        if name not in self.columns:
            self._unused[name] = line
        return self.column(name)

    def add(self, i: int, j: int, value: float, line: int) -> None:
        """Add `value`, met on `line`, to an entry."""
        if not abs(value) < INFINITE_BOUND:
            cause = f"the coefficient is {value}, {NOT_FINITE}"
            raise InputError(cause, path=self.path, place=f"line {line}")
        self._i.append(i + 1)
        self._j.append(j)
        self._values.append(value)

    def bound(self, name: str, side: Side, value: float, line: int) -> None:
        """Set a bound. Of two, the later counts."""
        bounds, j = self.lower if side == "lower" else self.upper, self.declared_column(name, line)
        if (earlier := bounds.get(j, value)) != value and abs(earlier) < INFINITE_BOUND:
            change = f"{name!r} has a second {side} bound, {value:g}, which replaces {earlier:g}"
            self.note("second bound", f"line {line}: {change}")
        bounds[j] = value

    def program(
        self, row_lower: ArrayLike, row_upper: ArrayLike, *, allow_crossed: bool = True
    ) -> LinearProgram:
        """The finished program, checked, after its warnings.

        A `LinearProgram` holds no crossed bounds, so the upper one of such a pair becomes a row.
        """
        m, n, rows, columns = len(self.rows), len(self.columns), [*self.rows], [*self.columns]
        cells = (np.asarray(self._i), np.asarray(self._j))
        table = sparse.csr_array((np.asarray(self._values), cells), shape=(m + 1, n))
        lower = np.append(row_lower, [self.lower.get(j, 0.0) for j in range(n)])
        upper = np.append(row_upper, [self.upper.get(j, np.inf) for j in range(n)])
        matrix, moved = table[1:], np.zeros(0)
        if allow_crossed and len(crossed := _crossed(lower, upper)):
            names, taken = rows + columns, set(rows)
            for k in crossed.tolist():
                rows.append(upper_side_name(names[k], taken))
                self.note(
                    "crossed",
                    f"{names[k]!r} has the lower bound {lower[k]:.15g} and the upper bound "
                    f"{upper[k]:.15g}, so the model is infeasible; the upper one is read as the "
                    f"row {rows[-1]!r}",
                )
            bounded = sparse.vstack([matrix, sparse.eye_array(n)], format="csr")[crossed]
            matrix, moved = sparse.vstack([matrix, bounded], format="csr"), upper[crossed]
            upper[crossed] = np.inf
        with located(self.path):
            lp = LinearProgram(
                table[:1].toarray().ravel(),
                matrix,
                np.append(lower[:m], np.full(len(moved), -np.inf)),
                np.append(upper[:m], moved),
                lower[m:],
                upper[m:],
                maximize=self.maximize,
                offset=self.offset,
                rows=rows,
                columns=columns,
                integer=self.integer,
                name=self.name,
            )
        self._warn()
        return lp

    def _warn(self) -> None:
        if self._unused:
            name, line = next(iter(self._unused.items()))
            hint = nearest_name(
                name, (other for other in self.columns if other not in self._unused)
            )
            message = f"line {line}: {name!r}{hint} is in no row and has no cost"
            self._notes["unused"] = [message] * len(self._unused)
        for first, *others in self._notes.values():
            warn(f"{self.path}: {first}{f' ({len(others)} more like it)' * bool(others)}")
