"""Which columns of a subproblem are known before its solve, and how they enter the rest.

The incoming state and the random values are given. While some equality row has one unknown
continuous column, that column is *determined* too, and both leave the LP. So go inflow models with
their lags. An outgoing state that is known is *exogenous*: no decision touches it.
"""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from warmlp.core.arrays import Floats, Ints, Mask
from warmlp.models.policy_graph import Subproblem


class TermList(NamedTuple):
    """Terms `value * factor * column` in rows. The row after the last is the objective.

    A factor is a random column, or -1 for none.
    """

    rows: Ints
    columns: Ints
    factors: Ints
    values: Floats

    @classmethod
    def of(cls, subproblem: Subproblem) -> "TermList":
        """The matrix entries, and then the products."""
        lp, products = subproblem.lp, subproblem.products
        m, matrix = lp.shape[0], lp.matrix
        rows = [m if term.row is None else lp.rows.position(term.row) for term in products]
        return cls(
            np.append(np.arange(m).repeat(np.diff(matrix.indptr)), np.array(rows, np.int64)),
            np.append(matrix.indices, lp.columns.positions(t.column for t in products)),
            np.append(np.full(matrix.nnz, -1), lp.columns.positions(t.random for t in products)),
            np.append(matrix.data, [term.coefficient for term in products]),
        )

    def take(self, chosen: Mask | Ints) -> "TermList":
        """Some of the terms."""
        return TermList._make(array[chosen] for array in self)


def determining_terms(terms: TermList, known: Mask, settled: Mask, pivotal: Mask) -> Ints:
    """The terms of some equations that each determine their column, in an order that works.

    `known` marks columns. A `settled` term counts as known, and only a `pivotal` one determines.
    """
    known, found = known.copy(), [np.zeros(0, np.int64)]
    while True:
        unknown = np.flatnonzero(~(known[terms.columns] | settled))
        rows = terms.rows[unknown]
        alone = unknown[(np.bincount(rows)[rows] == 1) & pivotal[unknown]]
        if not len(alone):
            return np.concatenate(found)
        found.append(alone[np.unique(terms.columns[alone], return_index=True)[1]])
        known[terms.columns[alone]] = True


class Structure(NamedTuple):
    """All of a subproblem that its layout depends on: not its costs, nor its bounds' values."""

    terms: TermList
    incoming: Ints
    outgoing: Ints
    """The states' columns, in the order of their names."""
    random: Ints
    equations: Mask
    integer: Mask
    constant: Mask
    bounded: Mask

    @classmethod
    def of(cls, subproblem: Subproblem) -> "Structure":
        """The structure of `subproblem`."""
        lp, keys = subproblem.lp, subproblem.lp.columns
        incoming, outgoing = (
            keys.positions([states[name] for name in sorted(states)])
            for states in (subproblem.incoming, subproblem.outgoing)
        )
        return cls(
            *(TermList.of(subproblem), incoming, outgoing, keys.positions(subproblem.random)),
            lp.row_lower == lp.row_upper,
            lp.integer,
            lp.column_lower == lp.column_upper,
            np.isfinite(lp.column_lower) | np.isfinite(lp.column_upper),
        )

    @property
    def key(self) -> Hashable:
        """Equal for equal structures."""
        return tuple(array.tobytes() for array in (*self.terms, *self[1:]))


def _numbering(positions: Ints, size: int) -> Ints:
    """The inverse of a list of positions, with -1 for those that it lacks."""
    numbers = np.full(size, -1)
    numbers[positions] = np.arange(len(positions))
    return numbers


class Layout:
    """Subproblems of one structure share this. With `free_states` the incoming state is a decision.

    `known` lists the incoming, the random and then the determined columns; `kept` and `kept_rows`
    list what is left for the LP. If a known column has bounds, one more row, with no entries, is
    infeasible when any of those is violated.
    """

    def __init__(self, structure: Structure, free_states: bool = False) -> None:
        terms, incoming, outgoing, random = structure[:4]
        m, n = len(structure.equations), len(structure.integer)
        self.states = 0 if free_states else len(incoming)
        given = np.append(incoming[: self.states], random)
        decides = _numbering(np.append(incoming, random), n) < 0
        self.constant: Mask = structure.constant & decides
        plain, columns = terms.factors < 0, terms.columns
        chosen = np.flatnonzero(np.append(structure.equations, False)[terms.rows])
        pivotal = plain & (terms.values != 0) & (decides & ~structure.integer)[columns]
        settled, is_given = plain & self.constant[columns], _numbering(given, n) >= 0
        pivots = chosen[
            determining_terms(terms.take(chosen), is_given, settled[chosen], pivotal[chosen])
        ]
        self.defining_rows, self.pivots = terms.rows[pivots], terms.values[pivots]
        self.known: Ints = np.append(given, columns[pivots])
        self.kept: Ints = np.delete(np.arange(n), self.known)
        self.kept_rows: Ints = np.delete(np.arange(m), self.defining_rows)
        self.tested: Ints = np.flatnonzero(structure.bounded[self.known])
        known, column = _numbering(self.known, n), _numbering(self.kept, n)
        self.incoming_columns, self.outgoing_columns = column[incoming], column[outgoing]
        """The states' columns in the LP, or -1."""
        self.outgoing_known = known[outgoing]
        self.integer: Ints = np.flatnonzero(structure.integer[self.kept])

        row = _numbering(np.append(self.kept_rows, m), m + 1)[terms.rows]
        factor = np.where(plain, len(self.known), known[terms.factors])
        on_kept = TermList(row, column[columns], factor - self.states, terms.values)
        on_kept = on_kept.take((on_kept.columns >= 0) & (row >= 0))
        self._lay_out_matrix(on_kept, random=on_kept.factors < len(random))
        on_known = known[columns] >= 0
        on_known[pivots] = False
        self._lay_out_known(
            TermList(terms.rows, known[columns], factor, terms.values).take(on_known), m
        )

    def _lay_out_matrix(self, terms: TermList, random: Mask) -> None:
        """The LP's own entries, and the cells of its matrix and its costs that are random."""
        fixed, m, n = terms.take(~random), len(self.kept_rows), len(self.kept)
        height = m + bool(len(self.tested))
        starts = np.append(0, np.bincount(fixed.rows, minlength=height).cumsum())
        arrays = fixed.values, fixed.columns.astype(np.int32), starts.astype(np.int32)
        self.matrix = sparse.csr_array(arrays, (height, n))
        products = terms.take(random)
        cells, cell = np.unique(products.rows * n + products.columns, return_inverse=True)
        self.products = products._replace(rows=cell)
        """By cell: first those of the entries, then those of the costs."""
        rows, columns = np.divmod(cells, max(n, 1))
        self.entry_rows, self.entry_columns = rows[rows < m], columns[rows < m]
        self.cost_columns = columns[rows == m]
        self.entries = list(zip(self.entry_rows.tolist(), self.entry_columns.tolist(), strict=True))
        self.fixed_entries = np.array([self.matrix[cell] for cell in self.entries])

    def _lay_out_known(self, terms: TermList, m: int) -> None:
        """The terms in known columns, by the sum that they are in.

        The sums are the determined columns, the activities of the `moving` rows, and the objective.
        """
        determined = len(self.pivots)
        moving = np.intersect1d(terms.rows, self.kept_rows)
        sums = _numbering(np.concatenate([self.defining_rows, moving, [m]]), m + 1)[terms.rows]
        divisors = np.append(-self.pivots, np.ones(len(moving) + 1))[sums]
        terms = TermList(sums, terms.columns, terms.factors, terms.values / divisors)
        self.terms = terms = terms.take(sums.argsort(kind="stable"))
        self.moving: Ints = np.append(
            self.kept_rows.searchsorted(moving),
            np.arange(len(self.kept_rows), self.matrix.shape[0]),
        )
        first = len(self.known) - determined
        varies = np.arange(len(self.known) + 1) < first
        varies[: self.states] = False
        defining = terms.take(terms.rows < determined)
        while True:
            reached = first + defining.rows[varies[defining.columns] | varies[defining.factors]]
            if varies[reached].all():
                break
            varies[reached] = True
        exogenous = np.flatnonzero(self.outgoing_known >= 0)
        random = varies[self.outgoing_known[exogenous]]
        self.exogenous: Ints = np.append(exogenous[random], exogenous[~random])
        """The outgoing states that are known. The first `varying` depend on the outcome."""
        self.varying = int(random.sum())
