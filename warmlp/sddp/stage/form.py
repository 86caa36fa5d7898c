"""A subproblem as SDDP solves it: a scaled minimisation without its known columns.

Those move into the right-hand side, so the LP has no copy rows and no rows for inflow lags.
"""

from collections.abc import Hashable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from warmlp.core.arrays import Floats, Ints
from warmlp.core.program import LinearProgram
from warmlp.models.policy_graph import Subproblem
from warmlp.sddp.stage.known import Known, case_bounds
from warmlp.sddp.stage.layout import Layout, Structure


class Effects(NamedTuple):
    """Outcomes, and the costs and entries that they give a form. Each has a row per outcome."""

    outcomes: Floats
    costs: Floats
    entries: Floats
    labels: Sequence[tuple[str, int]]
    """Each outcome's node, and its number there."""


class Form:
    """`lp` holds the columns and rows that `layout` keeps, and `known` describes the others.

    Costs are divided by `unit`, which is negative to maximise.
    """

    def __init__(self, subproblem: Subproblem, layout: Layout, unit: float) -> None:
        self.subproblem, self.layout, self.unit = subproblem, layout, unit
        self.incoming, self.outgoing = sorted(subproblem.incoming), sorted(subproblem.outgoing)
        source, kept, tests = subproblem.lp, layout.kept, min(len(layout.tested), 1)
        self.lp = LinearProgram(
            source.cost[kept] / unit,
            layout.matrix,
            np.append(source.row_lower[layout.kept_rows], [-1.0] * tests),
            np.append(source.row_upper[layout.kept_rows], [np.inf] * tests),
            source.column_lower[kept],
            source.column_upper[kept],
        )
        outgoing = np.append(kept, layout.known)[
            np.where(
                layout.outgoing_known < 0,
                layout.outgoing_columns,
                len(kept) + layout.outgoing_known,
            )
        ]
        self.state_lower, self.state_upper = (
            source.column_lower[outgoing],
            source.column_upper[outgoing],
        )
        self.whole_states = source.integer[outgoing]
        self.known = self._known(layout.moving[: len(layout.moving) - tests])

    def _known(self, moving: Ints) -> Known:
        source, layout, terms = self.subproblem.lp, self.layout, self.layout.terms
        size, objective = len(layout.known), len(layout.pivots) + len(moving)
        priced, tested = np.flatnonzero(source.cost[layout.known]), layout.known[layout.tested]
        values = np.append(terms.values, source.cost[layout.known[priced]])
        starts = np.append(terms.rows.searchsorted(np.arange(objective + 1)), len(values))
        values[starts[-2] :] /= self.unit
        constants = np.zeros(objective + 1)
        constants[-1] = source.offset / self.unit
        if len(rows := layout.defining_rows):
            fixed = source.matrix @ np.where(layout.constant, source.column_lower, 0.0)
            constants[: len(rows)] = (source.row_lower[rows] - fixed[rows]) / layout.pivots
        shared = "moving", "tested", "outgoing_columns", "outgoing_known", "exogenous", "varying"
        return Known(
            **{name: getattr(layout, name) for name in (*shared, "states")},
            first_determined=size - len(rows), size=size, starts=starts, values=values,
            columns=np.append(terms.columns, priced),
            factors=np.append(terms.factors, np.full(len(priced), size)), constants=constants,
            lower=self.lp.row_lower[moving], upper=self.lp.row_upper[moving],
            least=source.column_lower[tested], most=source.column_upper[tested],
            state_lower=self.state_lower, state_upper=self.state_upper,
        )  # fmt: skip

    @cached_property
    def with_free_states(self) -> "Form":
        """The same subproblem, with its incoming state as a decision."""
        return Form(self.subproblem, Layout(Structure.of(self.subproblem), True), self.unit)

    def effects(self, outcomes: Floats, labels: Sequence[tuple[str, int]] = ()) -> Effects:
        """The effect of each row of `outcomes`."""
        layout, split = self.layout, len(self.layout.entries)
        cells = np.zeros((len(outcomes), split + len(layout.cost_columns)))
        if cells.size:
            cell, _, factors, values = layout.products
            np.add.at(cells.T, cell, (values * outcomes[:, factors]).T)
            cells[:, :split] += layout.fixed_entries
            cells[:, split:] = cells[:, split:] / self.unit + self.lp.cost[layout.cost_columns]
        return Effects(np.array(outcomes, order="C"), cells[:, split:], cells[:, :split], labels)

    def at_zero(self, effects: Effects) -> tuple[Floats, Floats]:
        """By outcome, in state zero: a side of each moving row, and the determined columns."""
        known, every = self.known, np.arange(len(effects.outcomes))[None]
        lower, upper, _, table = case_bounds(
            known, np.zeros((1, known.states)), every, effects.outcomes, 0
        )
        sides = np.where(np.isfinite(lower), lower, np.where(np.isfinite(upper), upper, 0.0))
        return sides[:, : len(known.lower)], table[:, known.first_determined : known.size]


class Forms:
    """Makes the forms of one model. Equal subproblems share one, and equal structures a layout."""

    def __init__(self, unit: float, free_states: bool = False) -> None:
        self._unit, self._free_states = unit, free_states
        self._layouts: dict[Hashable, Layout] = {}
        self._forms: dict[Hashable, Form] = {}

    def of(self, subproblem: Subproblem) -> Form:
        """The form of `subproblem`."""
        if subproblem not in self._forms:
            structure, lp = Structure.of(subproblem), subproblem.lp
            if (key := structure.key) not in self._layouts:
                self._layouts[key] = Layout(structure, self._free_states)
            layout = self._layouts[key]
            numbers = lp.cost, lp.row_lower, lp.row_upper, lp.column_lower, lp.column_upper
            names = lp.rows, lp.columns, sorted(subproblem.incoming), sorted(subproblem.outgoing)
            key = layout, lp.offset, *(a.tobytes() for a in numbers), *(tuple(own) for own in names)
            if key not in self._forms:
                self._forms[key] = Form(subproblem, layout, self._unit)
            self._forms[subproblem] = self._forms[key]
        return self._forms[subproblem]
