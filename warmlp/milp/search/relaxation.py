"""The LP relaxation, solved for many boxes of the integer columns at a time."""

import numpy as np

from warmlp.core.arrays import Floats, Ints, Mask, Statuses
from warmlp.core.backend import BackendFactory
from warmlp.core.scaling import cost_unit
from warmlp.core.status import SolveStatus, fit_to_bounds
from warmlp.core.tolerances import LARGEST_PENALTY
from warmlp.milp.form import Form
from warmlp.solver import BasisTable, BatchSolution, Solver, SweepMode


class UnboundedRelaxation(Exception):
    """An LP had no lower bound. It never leaves this package."""

    def __init__(self, direction: Floats) -> None:
        self.direction = direction


def fitted(status: Statuses, lower: Floats, upper: Floats) -> Statuses:
    """`fit_to_bounds` for a row of statuses per node, some of which may hold no basis."""
    return np.where(status < 0, status, fit_to_bounds(np.maximum(status, 0), lower, upper))


class Relaxation:
    """A `Solver` for `form` and its cuts, keyed by position."""

    def __init__(self, form: Form, backend: str | BackendFactory, sweep: SweepMode) -> None:
        self.form, self.backend, self.batches = form, backend, 0
        self.solver = Solver(form.relaxed, backend, sweep=sweep, check_units=False)
        at, relaxed = form.model.integers, form.relaxed
        self._endless = bool(np.isinf(relaxed.column_upper[at] - relaxed.column_lower[at]).any())

    def solve(self, lower: Floats, upper: Floats, status: Statuses) -> BatchSolution:
        """Solve each box from its own row of `status`, which becomes its last basis.

        With a single row of `status`, each box starts from the one before.
        """
        at = self.form.model.integers
        if self._endless:
            status[:, at] = fitted(status[:, at], lower[: len(status)], upper[: len(status)])
        solver, self.batches = self.solver, self.batches + 1
        bases = BasisTable.from_statuses(status, solver.columns, solver.rows)
        results = solver.solve_batch(
            columns=at, column_lower=lower, column_upper=upper, start=bases
        )
        status[:] = bases.statuses
        for case, ray in results.rays.items():
            if results.status(case) is SolveStatus.UNBOUNDED:
                raise UnboundedRelaxation(ray)
        return results

    def solve_root(self, status: Statuses) -> BatchSolution:
        """Solve over the model's own box."""
        model = self.form.model
        return self.solve(
            model.lower[None, model.integers], model.upper[None, model.integers], status
        )

    def append_cuts(self, first: int) -> None:
        """Give the solver the form's rows from position `first` on."""
        form, rows = self.form, self.solver.rows
        count, start = form.matrix.shape[0] - first, form.lp.shape[1] + first
        if count:
            self.solver.add_rows(
                range(rows.next_slot, rows.next_slot + count),
                form.matrix[first:],
                form.model.lower[start:],
                form.model.upper[start:],
            )

    def drop_cuts(self, dropped: Mask) -> None:
        """Take the marked cuts from the solver."""
        self.solver.drop_rows(self.solver.rows.keys[self.form.lp.shape[0] :][dropped])

    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        """Move the bounds of columns, within those that the form was made with."""
        self.form.model.lower[columns], self.form.model.upper[columns] = lower, upper
        self.solver.set_column_bounds(columns, lower, upper)

    def set_costs(self, columns: Ints, cost: Floats) -> None:
        """Change costs of the minimisation."""
        self.form.model.cost[columns] = cost
        self.solver.set_costs(columns, cost)

    def completed(self, point: Floats) -> Floats | None:
        """The best solution with the integer values of `point`, if there is one.

        Those values move into the right-hand side, where no tolerance lets them drift.
        """
        model, relaxed = self.form.model, self.form.relaxed
        n, rest = len(point), np.flatnonzero(~model.integer)
        if not len(rest):
            return None
        solution = np.where(
            model.integer, np.clip(np.rint(point), model.lower[:n], model.upper[:n]), 0
        )
        used = relaxed.matrix @ solution
        lp = relaxed.select(columns=rest).replace(
            cost=model.cost[rest] / cost_unit(model.cost[rest], LARGEST_PENALTY),
            row_lower=relaxed.row_lower - used,
            row_upper=relaxed.row_upper - used,
            column_lower=model.lower[rest],
            column_upper=model.upper[rest],
        )
        found = Solver(lp, self.backend, check_units=False).solve()
        if not found.optimal:
            return None
        solution[rest] = found.values
        return solution
