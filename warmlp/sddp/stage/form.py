"""A subproblem as SDDP solves it: a scaled minimisation without its fixed columns.

The incoming state and the random variables move into the right-hand side, so the LP has no copy
rows and a cut's slope is one product with the duals.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from warmlp.core.arrays import Floats, Ints
from warmlp.core.program import LinearProgram
from warmlp.models.policy_graph import Subproblem
from warmlp.sddp import loops


class Effects(NamedTuple):
    """What a table of outcomes does to a form. Each array has a row per outcome."""

    outcomes: Floats
    shift: Floats
    """The random part of each moving row's activity, and last that of the objective."""
    state_terms: Floats
    """The coefficients of the incoming state. There is a single row if they are not random."""
    costs: Floats
    entries: Floats


class Form:
    """`lp` holds the decision columns; its rows are the subproblem's, then those for bounds.

    A fixed column's own bounds become an empty row that moves. A fixed column that is also an
    outgoing state stays, with a row that copies its value. With `free_states` the incoming
    columns stay too, as decisions. Costs are divided by `unit`, which is negative to maximise.
    """

    def __init__(self, subproblem: Subproblem, unit: float, free_states: bool = False) -> None:
        self.subproblem, self.unit = subproblem, unit
        source, keys = subproblem.lp, subproblem.lp.columns
        m, n = source.shape
        self.incoming = sorted(subproblem.incoming)
        self.outgoing = sorted(subproblem.outgoing)
        incoming = keys.positions(subproblem.incoming[name] for name in self.incoming)
        outgoing = keys.positions(subproblem.outgoing[name] for name in self.outgoing)
        self.states = 0 if free_states else len(incoming)
        self.fixed: Ints = np.append(incoming[: self.states], keys.positions(subproblem.random))
        copied = np.bincount(outgoing, minlength=n)[self.fixed] > 0
        self.kept: Ints = np.delete(np.arange(n), self.fixed[~copied])
        column = np.full(n, -1)
        column[self.kept] = np.arange(len(self.kept))
        parameter = np.full(n, -1)
        parameter[self.fixed] = np.arange(len(self.fixed))
        self.incoming_columns, self.outgoing_columns = column[incoming], column[outgoing]
        self.outgoing_order = self.outgoing_columns.argsort()

        bounded = np.isfinite(source.column_lower) | np.isfinite(source.column_upper)
        extra = np.flatnonzero(copied | bounded[self.fixed])
        at, copies = self.fixed[extra], copied[extra]
        matrix = source.matrix
        row_of, stays = np.repeat(np.arange(m), np.diff(matrix.indptr)), column[matrix.indices] >= 0
        counts = np.append(np.bincount(row_of[stays], minlength=m), copies)
        csr = (
            np.append(matrix.data[stays], np.ones(copies.sum())),
            column[np.append(matrix.indices[stays], at[copies])].astype(np.int32),
            np.append(0, counts.cumsum()).astype(np.int32),
        )
        self.lp = LinearProgram(
            source.cost[self.kept] / unit,
            sparse.csr_array(csr, (len(counts), len(self.kept))),
            np.append(source.row_lower, np.where(copies, 0.0, source.column_lower[at])),
            np.append(source.row_upper, np.where(copies, 0.0, source.column_upper[at])),
            source.column_lower[self.kept],
            source.column_upper[self.kept],
        )
        self.integer: Ints = np.flatnonzero(source.integer[self.kept])
        self.state_lower = self.lp.column_lower[self.outgoing_columns]
        self.state_upper = self.lp.column_upper[self.outgoing_columns]

        # Terms `value * random * parameter` by row. Row `objective` stands for the objective,
        # and the random number -1 for a constant one.
        objective = self.lp.shape[0]
        gone = self.fixed[~copied]
        priced = gone[source.cost[gone] != 0]
        products = subproblem.products
        row = np.array(
            [objective if t.row is None else source.rows.position(t.row) for t in products],
            np.int64,
        )
        factor = parameter[keys.positions(t.random for t in products)] - self.states
        target = keys.positions(t.column for t in products)
        size = np.array([t.coefficient for t in products]) / np.where(row == objective, unit, 1.0)
        on_fixed = column[target] < 0
        rows = np.concatenate(
            [
                row_of[~stays],
                np.full(len(priced), objective),
                m + np.arange(len(extra)),
                row[on_fixed],
            ]
        ).astype(np.int64)
        parameters = parameter[
            np.concatenate([matrix.indices[~stays], priced, at, target[on_fixed]])
        ]
        values = np.concatenate(
            [
                matrix.data[~stays],
                source.cost[priced] / unit,
                np.where(copies, -1.0, 1.0),
                size[on_fixed],
            ]
        )
        factors = np.append(np.full(len(rows) - on_fixed.sum(), -1), factor[on_fixed])
        self.moving: Ints = np.unique(rows[rows < objective])
        self.lower, self.upper = self.lp.row_lower[self.moving], self.lp.row_upper[self.moving]
        rows = self.moving.searchsorted(rows)
        of_state = parameters < self.states
        self.term_rows, self.term_states = rows[of_state], parameters[of_state]
        self._state_terms = values[of_state], factors[of_state]
        self._random_terms = tuple(
            array[~of_state] for array in (rows, parameters - self.states, values, factors)
        )

        cells, cell = np.unique(
            row[~on_fixed] * len(self.kept) + column[target[~on_fixed]], return_inverse=True
        )
        self._edit_terms = cell, size[~on_fixed], factor[~on_fixed]
        cell_rows, cell_columns = np.divmod(cells, max(len(self.kept), 1))
        in_matrix = cell_rows < objective
        self.entry_rows, self.entry_columns = cell_rows[in_matrix], cell_columns[in_matrix]
        self.cost_columns = cell_columns[~in_matrix]
        entries = [
            self.lp.matrix[i, j] for i, j in zip(self.entry_rows, self.entry_columns, strict=True)
        ]
        self._cells = np.append(entries, self.lp.cost[self.cost_columns])

    def effects(self, outcomes: Floats) -> Effects:
        """The effect of each row of `outcomes`."""
        count = len(outcomes)
        random = np.hstack([outcomes, np.ones((count, 1))])
        rows, parameters, values, factors = self._random_terms
        shift = np.zeros((count, len(self.moving) + 1))
        shift[:, -1] = self.subproblem.lp.offset / self.unit
        np.add.at(shift.T, rows, (values * random[:, parameters] * random[:, factors]).T)
        values, factors = self._state_terms
        state_terms = values * random[: count if (factors >= 0).any() else 1, factors]
        cell, values, factors = self._edit_terms
        cells = np.tile(self._cells, (count, 1))
        np.add.at(cells.T, cell, (values * random[:, factors]).T)
        split = len(self.entry_rows)
        return Effects(
            outcomes, shift, np.ascontiguousarray(state_terms), cells[:, split:], cells[:, :split]
        )

    def outgoing_state(self, values: Floats) -> Floats:
        """The states that solutions hand on."""
        return loops.outgoing_states(
            values, self.outgoing_columns, self.state_lower, self.state_upper
        )
