"""Running the cases of a batch."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from warmlp.core.basis import Basis
from warmlp.core.limits import NO_LIMITS
from warmlp.solver.cases import Cases
from warmlp.solver.keyed import KeyedProgram
from warmlp.solver.ladder import Ladder
from warmlp.solver.results import STATUS_BY_CODE, BatchSolution, Start


class Batch:
    def __init__(self, program: KeyedProgram, ladder: Ladder, sweep: str) -> None:
        self._program, self._ladder = program, ladder

    def solve(
        self,
        rows: Cases,
        columns: Cases,
        starts: Sequence[Any],
        plan: Callable[[Any], tuple[Start, Basis | None]],
    ) -> BatchSolution:
        program, ladder, model = self._program, self._ladder, self._program._model
        count, (m, n) = len(rows.lower), model.shape
        objectives = np.full(count, np.nan)
        values, duals = np.full((count, n), np.nan), np.full((count, m), np.nan)
        pivots, codes = np.zeros(count, np.int64), np.zeros(count, np.int8)
        rays, began, bases = {}, [], []
        row_bounds = model.row_lower[rows.positions], model.row_upper[rows.positions]
        bounds = model.column_lower[columns.positions], model.column_upper[columns.positions]
        size = count // len(starts)
        try:
            for group, start in enumerate(starts):
                for k in range(group * size, (group + 1) * size):
                    program._write_row_bounds(rows.positions, rows.lower[k], rows.upper[k])
                    program._write_column_bounds(
                        columns.positions, columns.lower[k], columns.upper[k]
                    )
                    how, basis = plan(start if k == group * size else None)
                    if basis is not None:
                        ladder.adopt(basis)
                    outcome = ladder.solve(how, NO_LIMITS)
                    if k == group * size:
                        began.append(outcome.start)
                    pivots[k], codes[k] = outcome.pivots, STATUS_BY_CODE.index(outcome.status)
                    if outcome.optimum:
                        objectives[k], values[k], duals[k] = outcome.optimum[:3]
                    elif outcome.ray is not None:
                        rays[k] = outcome.ray
                bases.append(ladder.basis)
        finally:
            program._write_row_bounds(rows.positions, *row_bounds)
            program._write_column_bounds(columns.positions, *bounds)
        swept = np.zeros(count, np.bool_)
        return BatchSolution(
            objectives, values, duals, pivots, swept, rays, tuple(began), tuple(bases), codes
        )
