"""Cutting one LP whose rows and columns have stages into the subproblems of a policy graph."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from scipy import sparse

from warmlp.core.arrays import Floats, Ints
from warmlp.core.errors import InputError
from warmlp.core.program import LinearProgram
from warmlp.core.slots import Key
from warmlp.models.policy_graph import Product, Subproblem


class Element(NamedTuple):
    """A number of the LP that is random, by position; -1 where it has no row or no column."""

    kind: Literal["rhs", "constant", "cost", "entry", "lower", "upper", "fixed"]
    row: int = -1
    column: int = -1


class Staircase:
    """`lp` by stages. `rhs` is each row's right-hand side: a random one moves both its bounds."""

    def __init__(self, lp: LinearProgram, rhs: Floats, row_stage: Ints, column_stage: Ints) -> None:
        self.lp, self.rhs, self.row_stage, self.column_stage = lp, rhs, row_stage, column_stage
        self.stages = int(max(row_stage.max(initial=0), column_stage.max(initial=0))) + 1

    def stage_of(self, element: Element) -> int:
        """The stage whose subproblem holds `element`. The objective's constant is in the last."""
        if element.row >= 0:
            return int(self.row_stage[element.row])
        return int(self.column_stage[element.column]) if element.column >= 0 else self.stages - 1

    def value(self, element: Element) -> float:
        """The element's value in `lp`."""
        (kind, i, j), lp = element, self.lp
        if kind in ("rhs", "entry", "constant"):
            return float(
                self.rhs[i] if kind == "rhs" else lp.matrix[i, j] if i >= 0 else -lp.offset
            )
        return float({"cost": lp.cost, "upper": lp.column_upper}.get(kind, lp.column_lower)[j])

    def label(self, element: Element) -> str:
        """The name of the element's random variable, such as `rhs(DEMAND)`."""
        axes = (self.lp.rows, element.row), (self.lp.columns, element.column)
        return f"{element.kind}({','.join(str(keys[k]) for keys, k in axes if k >= 0)})"

    def subproblems(self, elements: Sequence[Sequence[Element]]) -> list[Subproblem]:
        """One for each stage, whose random variables are that stage's `elements`, in order.

        A column is a state from its own stage to the last row that uses it.
        """
        entries = sparse.coo_array(self.lp.matrix)
        random = [e for listed in elements for e in listed if e.kind == "entry"]
        i = np.append(entries.row, [e.row for e in random]).astype(np.int64)
        j = np.append(entries.col, [e.column for e in random]).astype(np.int64)
        used = np.isfinite(self.lp.row_lower[i]) | np.isfinite(self.lp.row_upper[i])
        i, j = i[used], j[used]
        for k in np.flatnonzero(self.row_stage[i] < self.column_stage[j]):
            cause = f"uses the column {self.lp.columns[j[k]]!r} of a later stage"
            raise InputError(cause, place=f"row {self.lp.rows[i[k]]!r}")
        last = self.column_stage.copy()
        np.maximum.at(last, j, self.row_stage[i])
        return [self._subproblem(t, last, listed) for t, listed in enumerate(elements)]

    def _subproblem(self, t: int, last: Ints, elements: Sequence[Element]) -> Subproblem:
        lp, rows = self.lp, np.flatnonzero(self.row_stage == t)
        held = np.flatnonzero((self.column_stage <= t) & (last >= t))
        own, count = self.column_stage[held] == t, len(elements)
        names = list(map(str, lp.columns.take(held)))
        keys: list[Key] = [
            name if mine else ("in", name) for name, mine in zip(names, own, strict=True)
        ]
        labels: list[Key] = [self.label(element) for element in elements]
        cost = np.append(lp.cost[held] * own, np.zeros(count))
        lower = np.append(np.where(own, lp.column_lower[held], -np.inf), np.full(count, -np.inf))
        upper = np.append(np.where(own, lp.column_upper[held], np.inf), np.full(count, np.inf))
        matrix = sparse.lil_array(lp.matrix[rows][:, held])
        bounding = sum(element.kind in ("lower", "upper", "fixed") for element in elements)
        matrix.resize((len(rows) + bounding, len(cost)))
        row_keys = list(lp.rows.take(rows))
        low, high = lp.row_lower[rows].tolist(), lp.row_upper[rows].tolist()
        offset, products = lp.offset * (t == self.stages - 1), []
        for r, (label, (kind, row, column)) in enumerate(
            zip(labels, elements, strict=True), len(held)
        ):
            i, j = int(rows.searchsorted(row)), int(held.searchsorted(column))
            if kind == "rhs":
                matrix[i, r], low[i], high[i] = (
                    -1.0,
                    low[i] - self.rhs[row],
                    high[i] - self.rhs[row],
                )
            elif kind == "constant":
                cost[r], offset = -1.0, 0.0
            elif kind == "cost":
                cost[j] = 0.0
                products.append(Product(None, label, keys[j]))
            elif kind == "entry":
                if np.isfinite([low[i], high[i]]).any():
                    matrix[i, j] = 0.0
                    products.append(Product(row_keys[i], label, keys[j]))
            else:
                matrix[len(low), j], matrix[len(low), r] = 1.0, -1.0
                lower[j] = lower[j] if kind == "upper" else -np.inf
                upper[j] = upper[j] if kind == "lower" else np.inf
                low.append(-np.inf if kind == "upper" else 0.0)
                high.append(np.inf if kind == "lower" else 0.0)
                row_keys.append(label)
        program = LinearProgram(
            *(cost, matrix.tocsr(), low, high, lower, upper),
            maximize=lp.maximize,
            offset=offset,
            rows=row_keys,
            columns=keys + labels,
            integer=np.append(lp.integer[held] & own, np.zeros(count)),
        )
        incoming = {names[k]: keys[k] for k in np.flatnonzero(~own)}
        outgoing = {names[k]: keys[k] for k in np.flatnonzero(last[held] > t)}
        return Subproblem(program, incoming, outgoing, labels, products)
