"""Reading a linear program from a file."""

from warmlp.core.errors import InputError
from warmlp.core.program import LinearProgram
from warmlp.formats.mps import read_mps
from warmlp.storage.text import FilePath, file_kind


def read(path: FilePath) -> LinearProgram:
    """The LP or MILP in an MPS file, keyed by its names."""
    if file_kind(path) == ".lp":
        raise InputError("the CPLEX LP format is not supported; write the model as MPS", path=path)
    return read_mps(path)
