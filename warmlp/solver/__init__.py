"""The keyed solver. Other packages import these names and nothing else of it."""

from warmlp.solver.analysis.conflict import Conflict
from warmlp.solver.analysis.export import write_ranging
from warmlp.solver.analysis.ranging import Ranging
from warmlp.solver.analysis.tableau import TableauRow
from warmlp.solver.bases import BasisTable
from warmlp.solver.cache import BasisCache
from warmlp.solver.case import Case
from warmlp.solver.choice import SweepMode
from warmlp.solver.export import write_solution
from warmlp.solver.failure import SolveError
from warmlp.solver.results import BatchSolution, Counts, Solution, Start, StartKind
from warmlp.solver.solver import Solver

__all__ = [
    "BasisCache",
    "BasisTable",
    "BatchSolution",
    "Case",
    "Conflict",
    "Counts",
    "Ranging",
    "Solution",
    "SolveError",
    "Solver",
    "Start",
    "StartKind",
    "SweepMode",
    "TableauRow",
    "write_ranging",
    "write_solution",
]
