"""An LP in units of about one, for a retry. Solvers' tolerances are absolute."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from warmlp.core.arrays import Floats
from warmlp.core.backend import Answer
from warmlp.core.program import LinearProgram
from warmlp.core.scaling import cost_unit, quantity_unit

_LARGE_ENTRY = 2.0**16


class Rescaled:
    """`lp` with costs of about one and, with `quantities`, with no huge row or right-hand side.

    The units are powers of two, so it is exactly the same LP.
    """

    def __init__(self, lp: LinearProgram, quantities: bool) -> None:
        self._cost, self._quantity = cost_unit(lp.cost), 1.0
        self._rows: Floats = np.ones(lp.shape[0])
        if quantities and lp.matrix.nnz:
            peaks = abs(lp.matrix).max(axis=1).toarray().ravel()
            large = peaks > _LARGE_ENTRY
            self._rows[large] = 2.0 ** np.floor(np.log2(peaks[large]))
            sides = np.concatenate([lp.row_lower / self._rows, lp.row_upper / self._rows])
            self._quantity = max(quantity_unit(sides), 1.0)
        self.moves_quantities = self._quantity != 1 or bool((self._rows != 1).any())
        self.lp = lp.replace(
            cost=lp.cost / self._cost,
            offset=0,
            matrix=sparse.diags_array(1 / self._rows) @ lp.matrix if lp.shape[0] else lp.matrix,
            row_lower=lp.row_lower / (self._rows * self._quantity),
            row_upper=lp.row_upper / (self._rows * self._quantity),
            column_lower=lp.column_lower / self._quantity,
            column_upper=lp.column_upper / self._quantity,
        )

    def restored(self, answer: Answer) -> Answer:
        """An optimal answer's values and duals, in the units of the original."""
        return answer._replace(
            values=self._quantity * np.asarray(answer.values),
            duals=self._cost * np.asarray(answer.duals) / self._rows,
        )


def safe_steps(lp: LinearProgram) -> Iterator[tuple[str, Rescaled]]:
    """The last retries, by name. Each copies the LP, so it is made only when its turn comes."""
    yield "safe", Rescaled(lp, quantities=False)
    if (rescaled := Rescaled(lp, quantities=True)).moves_quantities:
        yield "rescaled", rescaled
