"""The keyed solver. Other packages import these names and nothing else of it."""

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
    "Counts",
    "Solution",
    "SolveError",
    "Solver",
    "Start",
    "StartKind",
    "SweepMode",
    "write_solution",
]
