"""Writing the cases of a batch into the model, for the backend to solve."""

from typing import Any

import numpy as np

from warmlp.core.arrays import Floats, Positions, frozen
from warmlp.core.editable import COLUMNS, ROWS
from warmlp.solver.cases import Cases
from warmlp.solver.model import Model


class CaseEditor:
    """Writes one case after another into the model, and then puts its own numbers back."""

    def __init__(self, model: Model, cases: Cases) -> None:
        self._model, self._cases = model, cases
        self._saved: list[tuple[Any, tuple[Any, ...]]] = []
        bounds, n = cases.bounds, len(model.columns)
        self._tables = not (len(bounds.starts) or len(cases.costs.starts))
        self.rows: tuple[Positions, Floats, Floats] | None = None
        """The positions and the tables of bounds, if rows alone move."""
        others = len(cases.costs.first) or len(cases.cells.rows)
        if self._tables and bounds.variables.min(initial=n) >= n and not others:
            shape = cases.size, len(bounds.variables)
            at = frozen((bounds.variables - n).astype(np.int32))
            self.rows = at, bounds.first.reshape(shape), bounds.second.reshape(shape)

    def take_on(self, case: int) -> None:
        """Give the model this case's numbers."""
        model, n = self._model, len(self._model.columns)
        if not self._tables:
            self.restore()
        elif self._saved and self.rows:
            at, lower, upper = self.rows
            model.set_bounds(ROWS, at, lower[case], upper[case])
            return
        saving = not self._saved
        variables, lower, upper = self._cases.bounds.of(case)
        for of_rows, own in ((ROWS, variables >= n), (COLUMNS, variables < n)):
            if len(at := frozen((variables[own] - n * of_rows).astype(np.int32))):
                if saving:
                    old = model.program.bounds(of_rows, at)
                    self._saved.append((model.set_bounds, (of_rows, at, *old)))
                model.set_bounds(of_rows, at, lower[own], upper[own])
        columns, cost, _ = self._cases.costs.of(case)
        if len(at := frozen(columns.astype(np.int32))):
            if saving:
                self._saved.append((model.set_costs, (at, model.program.cost[at])))
            model.set_costs(at, cost)
        if len((cells := self._cases.cells).rows):
            if saving:
                self._saved.append((cells.write, (model, cells.read(model))))
            cells.write(model, cells.of(case))

    def restore(self) -> None:
        """Give the model its own numbers back."""
        while self._saved:
            write, numbers = self._saved[-1]
            write(*numbers)
            del self._saved[-1]
