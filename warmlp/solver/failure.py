"""The error that is raised when every retry has failed."""

from pathlib import Path
from typing import Any

import numpy as np

from warmlp.core.basis import Basis
from warmlp.core.errors import BackendError
from warmlp.core.program import LinearProgram
from warmlp.formats.lp.mps import write_mps
from warmlp.solver.bases import KeyedModel
from warmlp.storage.basis_file import save_basis
from warmlp.storage.text import FilePath

_WIDE = 1e9


class SolveError(BackendError):
    """No attempt gave an answer that passed the checks. It holds the LP and the starting basis."""

    def __init__(self, message: str, lp: LinearProgram, basis: Basis | None) -> None:
        super().__init__(message)
        self.lp, self.basis = lp, basis

    def write(self, folder: FilePath) -> None:
        """Write the LP to `model.mps` in `folder`, and any basis to `basis.warmlp`."""
        write_mps(self.lp, Path(folder, "model.mps"))
        if self.basis is not None:
            save_basis(self.basis, Path(folder, "basis.warmlp"), self.lp)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (str(self), self.lp, self.basis)


def place_of(lp: LinearProgram | KeyedModel, row: int, column: int) -> str:
    """An entry's place, in a message."""
    return f"row {lp.rows[row]!r}, column {lp.columns[column]!r}"


def suspected_entries(lp: LinearProgram) -> str:
    """A remark on the least and the largest entry, if they are a likely cause of a failure."""
    matrix, remarks = lp.matrix.tocoo(), ""
    sizes = np.abs(matrix.data)
    for k in sorted({sizes.argmin(), sizes.argmax()}) if len(sizes) else ():
        if not 1 / _WIDE < sizes[k] < _WIDE:
            place = place_of(lp, matrix.row[k], matrix.col[k])
            remarks += f"; the entry {matrix.data[k]:g} in {place} may be the cause"
    return remarks
