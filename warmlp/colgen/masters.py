"""The restricted master, solved by the simplex method or by the interior-point method."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from warmlp.colgen.interior import InteriorSolution, Iterate, StandardForm, follow_path
from warmlp.colgen.problem import Column, Master, Options, stacked
from warmlp.colgen.restoration import Arrivals, one_step_start, partial_start
from warmlp.core.arrays import Floats
from warmlp.core.errors import InputError, warn
from warmlp.core.program import LinearProgram
from warmlp.core.slots import Key
from warmlp.core.tolerances import DUAL
from warmlp.solver import Solver

_CROWDED, _KEPT = 10, 5
"""Past the first number of columns per row, the simplex master keeps about the second."""


class MasterSolution(NamedTuple):
    """A feasible point of the restricted master, and duals to price with."""

    objective: float
    values: Floats
    duals: Floats


class SimplexMaster:
    """Keyed columns on a `Solver`. Those that have become unattractive are dropped."""

    exact = True
    """Whether a solve reaches the optimum, whatever gap is asked for."""

    def __init__(self, master: Master, options: Options) -> None:
        first = master.with_slacks()
        self.keys: list[Key] = [column.key for column in first]
        lp = LinearProgram(*stacked(first), master.rhs, master.rhs, columns=self.keys)
        self._solver = Solver(lp, options.configured(options.backend))
        self._first = len(self.keys)
        self._stale: list[Key] = []
        self._dropped_at = np.inf
        self.iterations = 0
        self.starts: Counter[str] = Counter()

    def solve(self, new: Sequence[Column], gap: float) -> MasterSolution:
        """Add `new` and solve to optimality, whatever the `gap`."""
        solver = self._solver
        solver.drop_columns(self._stale)
        if new:
            cost, matrix = stacked(new)
            solver.add_columns([column.key for column in new], matrix, cost)
        answer = solver.solve()
        if not answer.optimal:
            raise InputError(f"the master is {answer.status} with the columns that it has")
        self.iterations += answer.pivots
        self.starts[str(answer.start.kind)] += 1
        self.keys, self._stale, rows = list(solver.columns), [], len(answer.duals)
        # Dropping only after progress rules out cycling.
        progress = answer.objective + DUAL * (1 + abs(answer.objective)) < self._dropped_at
        if len(self.keys) > _CROWDED * rows and progress:
            reduced = answer.reduced_costs
            stale = np.flatnonzero(reduced > max(np.sort(reduced)[_KEPT * rows], DUAL))
            self._stale = [self.keys[j] for j in stale if j >= self._first]
            self._dropped_at = answer.objective
        return MasterSolution(answer.objective, answer.values, answer.duals)


class InteriorMaster:
    """Solved only as far as asked, to a well-centred point."""

    def __init__(self, master: Master, options: Options) -> None:
        # The interior-point method cannot prove that the first columns fall short.
        self._simplex = SimplexMaster(master, options)
        self._simplex.solve((), 0.0)
        self._added: list[Column] = []
        self.exact = False
        self.keys: list[Key] = list(self._simplex.keys)
        self._form = StandardForm(*stacked(master.with_slacks()), master.rhs)
        self._start, self._mode = options.start, options.restoration
        if self._start == "1spdr" and (master.slack_signs < 0).any():  # It needs no negative entry.
            self._start = "pfr"
        self._backend = options.configured(options.backend)
        self._last: InteriorSolution | None = None
        self.iterations = 0
        self.starts: Counter[str] = Counter()

    def _warm_point(self, new: Arrivals | None) -> tuple[str, Iterate | None]:
        form, last = self._form, self._last
        if last is None or self._start == "cold":
            return "cold", None
        if new is None:
            return "continued", last.point
        if self._start == "1spdr" and ((form.matrix.data < 0).any() or new.matrix.min() < 0):
            warn("1spdr assumes that the master has no negative coefficient; using pfr instead")
            self._start = "pfr"
        if self._start == "pfr":
            return "pfr", partial_start(form, last.point, new)
        return one_step_start(form, last.iterates, new, self._backend, self._mode)

    def solve(self, new: Sequence[Column], gap: float) -> MasterSolution:
        """Add `new` and solve to the relative `gap`."""
        if self.exact:
            return self._by_simplex(new)
        self._added += new
        if new:
            cost, matrix = stacked(new)
            kind, point = self._warm_point(Arrivals(cost, matrix.toarray()))
            old = self._form
            matrix = sparse.hstack([old.matrix, matrix], format="csc")
            self._form = StandardForm(np.concatenate([old.cost, cost]), matrix, old.rhs)
            self.keys += [column.key for column in new]
        else:
            kind, point = self._warm_point(None)
        last = follow_path(self._form, gap, point)
        self.iterations += last.iterations
        if not last.converged and point is not None:
            kind, last = "retried cold", follow_path(self._form, gap, None)
            self.iterations += last.iterations
        if not last.converged:
            self.exact = True
            solution = self._by_simplex(self._added)
            warn("the interior-point method did not converge; going on with the simplex method")
            return solution
        self._last = last
        self.starts[kind] += 1
        return MasterSolution(last.objective, last.point.x, last.point.y)

    def _by_simplex(self, new: Sequence[Column]) -> MasterSolution:
        solution = self._simplex.solve(new, 0.0)
        self.keys = self._simplex.keys
        self.starts["simplex"] += 1
        return solution
