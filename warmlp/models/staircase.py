"""Cutting one LP whose rows and columns have stages into the subproblems of a policy graph."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from scipy import sparse

from warmlp.core.arrays import Floats, Ints, Mask
from warmlp.core.errors import InputError
from warmlp.core.program import LinearProgram
from warmlp.core.slots import Key
from warmlp.models.policy_graph import Product, Subproblem

MOST_STATES = 1_000_000
"""Over all stages. A column is handed through every stage up to the last that uses it."""


class Element(NamedTuple):
    """A number of the LP that is random, by position; -1 where it has no row or no column.

    `above` and `below` are how far a row may lie from its right-hand side, as in MPS's RANGES.
    """

    kind: Literal["rhs", "above", "below", "constant", "cost", "entry", "lower", "upper", "fixed"]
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
        if kind == "entry":
            return float(lp.matrix[i, j])
        if kind in ("above", "below"):
            return float(lp.row_upper[i] - lp.row_lower[i])
        if j < 0:
            return float(self.rhs[i] if kind == "rhs" else -lp.offset)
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
        if (states := int((last - self.column_stage).sum())) > MOST_STATES:
            raise InputError(f"the stages hand on {states} states, past the limit of {MOST_STATES}")
        rows, columns = self._by_stage(self.row_stage), self._by_stage(self.column_stage)
        subproblems, held = [], np.zeros(0, np.int64)
        for t, listed in enumerate(elements):
            held = np.union1d(held[last[held] >= t], columns[t])
            step = _Step(self, t, rows[t], held, [self.label(element) for element in listed])
            for r, element in enumerate(listed, len(held)):
                step.make_random(element, r)
            subproblems.append(step.subproblem(handed_on=last[held] > t))
        return subproblems

    def _by_stage(self, stages: Ints) -> list[Ints]:
        ends = np.bincount(stages, minlength=self.stages).cumsum()
        return np.split(stages.argsort(kind="stable"), ends[:-1])


class _Step:
    """One stage's program. Its columns are the `held` ones, the random ones, and range slacks."""

    def __init__(self, core: Staircase, t: int, rows: Ints, held: Ints, labels: list[Key]) -> None:
        lp, free = core.lp, np.full(len(labels), np.inf)
        self.core, self.rows, self.held, self.labels = core, rows, held, labels
        self.own = own = core.column_stage[held] == t
        self.names = list(map(str, lp.columns.keys[held]))
        self.keys: list[Key] = [
            name if mine else ("in", name) for name, mine in zip(self.names, own, strict=True)
        ]
        self.keys += labels
        self.cost = (lp.cost[held] * own).tolist() + [0.0] * len(labels)
        self.lower = np.append(np.where(own, lp.column_lower[held], -np.inf), -free).tolist()
        self.upper = np.append(np.where(own, lp.column_upper[held], np.inf), free).tolist()
        self.row_keys = lp.rows.keys[rows].tolist()
        self.low, self.high = lp.row_lower[rows].tolist(), lp.row_upper[rows].tolist()
        self.side = core.rhs[rows].tolist()
        self.offset, self.products = lp.offset * (t == core.stages - 1), list[Product]()
        block = lp.matrix[rows].tocoo()
        kept = np.isin(block.col, held)  # A free row may name any column.
        cells = zip(
            block.row[kept].tolist(), held.searchsorted(block.col[kept]).tolist(), strict=True
        )
        self.entries = dict(zip(cells, block.data[kept].tolist(), strict=True))

    def make_random(self, element: Element, r: int) -> None:
        """Let the random column `r` take the place of `element`."""
        kind, label = element.kind, self.keys[r]
        i, j = int(self.rows.searchsorted(element.row)), int(self.held.searchsorted(element.column))
        if kind == "rhs":
            self.entries[i, r] = -1.0
            self.low[i], self.high[i] = self.low[i] - self.side[i], self.high[i] - self.side[i]
            self.side[i] = 0.0
        elif kind == "constant":
            self.cost[r], self.offset = -1.0, 0.0
        elif kind == "cost":
            self.cost[j] = 0.0
            self.products.append(Product(None, label, self.keys[j]))
        elif kind == "entry":
            if np.isfinite([self.low[i], self.high[i]]).any():
                self.entries[i, j] = 0.0
                self.products.append(Product(self.row_keys[i], label, self.keys[j]))
        elif kind in ("above", "below"):
            self._bound(self._slack(i, -1.0 if kind == "above" else 1.0), r, "upper")
        else:
            self._bound(j, r, kind)

    def _slack(self, i: int, sign: float) -> int:
        """Make row `i` an equation, with a new column for its distance from its side."""
        self.low[i] = self.high[i] = self.side[i]
        self.entries[i, len(self.keys)] = sign
        self.keys.append(("slack", self.row_keys[i]))
        self.cost.append(0.0)
        self.lower.append(0.0)
        self.upper.append(np.inf)
        return len(self.keys) - 1

    def _bound(self, j: int, r: int, kind: str) -> None:
        """A random bound is a row."""
        self.entries[len(self.low), j], self.entries[len(self.low), r] = 1.0, -1.0
        self.lower[j] = self.lower[j] if kind == "upper" else -np.inf
        self.upper[j] = self.upper[j] if kind == "lower" else np.inf
        self.low.append(-np.inf if kind == "upper" else 0.0)
        self.high.append(np.inf if kind == "lower" else 0.0)
        self.row_keys.append(self.keys[r])

    def subproblem(self, handed_on: Mask) -> Subproblem:
        lp, shape = self.core.lp, (len(self.low), len(self.keys))
        i, j = np.array(list(self.entries), dtype=np.int64).reshape(-1, 2).T
        program = LinearProgram(
            self.cost,
            sparse.coo_array((list(self.entries.values()), (i, j)), shape),
            *(self.low, self.high, self.lower, self.upper),
            maximize=lp.maximize,
            offset=self.offset,
            rows=self.row_keys,
            columns=self.keys,
            integer=np.pad(lp.integer[self.held] & self.own, (0, shape[1] - len(self.held))),
        )
        incoming, outgoing = (
            {self.names[k]: self.keys[k] for k in np.flatnonzero(states)}
            for states in (~self.own, handed_on)
        )
        return Subproblem(program, incoming, outgoing, self.labels, self.products)
