"""warmlp carries what one LP solve learned into the next, on any solver.

The methods live in their own packages: `warmlp.sddp`, `warmlp.parametric`, `warmlp.milp`,
`warmlp.colgen` and `warmlp.network`.
"""

from warmlp.core.arrays import Floats, Ints, Mask, Matrix, Positions, Statuses
from warmlp.core.backend import Ability, Answer, Backend, BackendFactory, Edits, MilpAnswer
from warmlp.core.backend_base import BackendBase
from warmlp.core.basis import Basis
from warmlp.core.dialects import keys_from_names, row_senses
from warmlp.core.errors import (
    BackendError,
    DamagedFileError,
    InputError,
    LicenceError,
    NotInstalledError,
    StallError,
    UnknownKeyError,
    WarmlpError,
    WarmlpWarning,
    WriteError,
)
from warmlp.core.guard import Guard, watched
from warmlp.core.limits import NO_LIMITS, Limits
from warmlp.core.own_options import BackendOptions
from warmlp.core.program import LinearProgram
from warmlp.core.progress import Progress
from warmlp.core.reconstruction import Changes, Reconstruction, reconstruct
from warmlp.core.registry import BackendInfo, backend_factory, list_backends
from warmlp.core.slots import Key, Keys, SlotMap
from warmlp.core.status import SolveStatus, Status
from warmlp.core.threads import ThreadPool
from warmlp.formats.basis.files import read_basis, write_basis
from warmlp.formats.lp.files import read, write
from warmlp.formats.lp.mps import write_mps
from warmlp.solver import (
    BasisCache,
    BasisTable,
    BatchSolution,
    Case,
    Conflict,
    Counts,
    Ranging,
    Solution,
    SolveError,
    Solver,
    Start,
    StartKind,
    SweepMode,
    TableauRow,
    write_ranging,
    write_solution,
)
from warmlp.storage.basis_file import load_basis, save_basis

__version__ = "0.1.0"

__all__ = [
    "NO_LIMITS",
    "Ability",
    "Answer",
    "Backend",
    "BackendBase",
    "BackendError",
    "BackendFactory",
    "BackendInfo",
    "BackendOptions",
    "Basis",
    "BasisCache",
    "BasisTable",
    "BatchSolution",
    "Case",
    "Changes",
    "Conflict",
    "Counts",
    "DamagedFileError",
    "Edits",
    "Floats",
    "Guard",
    "InputError",
    "Ints",
    "Key",
    "Keys",
    "LicenceError",
    "Limits",
    "LinearProgram",
    "Mask",
    "Matrix",
    "MilpAnswer",
    "NotInstalledError",
    "Positions",
    "Progress",
    "Ranging",
    "Reconstruction",
    "SlotMap",
    "Solution",
    "SolveError",
    "SolveStatus",
    "Solver",
    "StallError",
    "Start",
    "StartKind",
    "Status",
    "Statuses",
    "SweepMode",
    "TableauRow",
    "ThreadPool",
    "UnknownKeyError",
    "WarmlpError",
    "WarmlpWarning",
    "WriteError",
    "backend_factory",
    "keys_from_names",
    "list_backends",
    "load_basis",
    "read",
    "read_basis",
    "reconstruct",
    "row_senses",
    "save_basis",
    "watched",
    "write",
    "write_basis",
    "write_mps",
    "write_ranging",
    "write_solution",
]
