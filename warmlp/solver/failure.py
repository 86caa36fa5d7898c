"""The error that is raised when every retry has failed."""

from pathlib import Path
from typing import Any

from warmlp.core.basis import Basis
from warmlp.core.errors import BackendError
from warmlp.core.program import LinearProgram
from warmlp.formats.lp.mps import write_mps
from warmlp.storage.basis_file import save_basis
from warmlp.storage.text import FilePath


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
