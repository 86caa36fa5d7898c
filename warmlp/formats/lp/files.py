"""Reading and writing a linear program in the format that its file's name says."""

from warmlp.core.errors import InputError
from warmlp.core.program import LinearProgram
from warmlp.core.typed import typed
from warmlp.formats.lp.cplex import read_lp
from warmlp.formats.lp.cplex_writer import write_lp
from warmlp.formats.lp.mps import read_mps, write_mps
from warmlp.storage.text import FilePath, file_kind


@typed
def read(path: FilePath) -> LinearProgram:
    """The LP or MILP in a CPLEX LP file (.lp) or an MPS file (any other), keyed by its names.

    The file at `path` is read as the program that wrote it means it, with a `WarmlpWarning` where
    programs differ. Raises `InputError` if it is malformed or can be read in two ways.
    """
    return read_lp(path) if file_kind(path) == ".lp" else read_mps(path)


@typed
def write(lp: LinearProgram, path: FilePath) -> None:
    """Write `lp` as free MPS (.mps) or CPLEX LP (.lp), gzipped if `path` ends in .gz.

    Names that other programs would refuse are respelt. Raises `InputError` for another extension,
    and `WriteError` if the file cannot be written.
    """
    writer = {".mps": write_mps, ".lp": write_lp}.get(file_kind(path))
    if writer is None:
        raise InputError("a model file's name must end in .mps or .lp", path=path)
    writer(lp, path)
