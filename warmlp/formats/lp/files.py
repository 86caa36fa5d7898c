"""Reading and writing a linear program in the format that its file's name says."""

from warmlp.core.errors import InputError
from warmlp.core.program import LinearProgram
from warmlp.core.typed import typed
from warmlp.formats.lp.cplex import read_lp, write_lp
from warmlp.formats.lp.mps import read_mps, write_mps
from warmlp.storage.text import FilePath, file_kind


@typed
def read(path: FilePath) -> LinearProgram:
    """The LP or MILP in a CPLEX LP file (.lp) or an MPS file (any other), keyed by its names."""
    return read_lp(path) if file_kind(path) == ".lp" else read_mps(path)


@typed
def write(lp: LinearProgram, path: FilePath) -> None:
    """Write `lp` as free MPS (.mps) or CPLEX LP (.lp), gzipped if the name ends in .gz."""
    writer = {".mps": write_mps, ".lp": write_lp}.get(file_kind(path))
    if writer is None:
        raise InputError("a model file's name must end in .mps or .lp", path=path)
    writer(lp, path)
