"""Parametric LP: the optimum as the matrix `A + λD`, the right-hand side and the costs move.

After Guillaume Derval, "Efficient LP warmstart for linear modifications of the constraint matrix".
"""

from warmlp.formats.direction import read_direction
from warmlp.models.parametric_program import ParametricProgram
from warmlp.parametric.approximation import Approximation, approximate
from warmlp.parametric.evaluators import DefectiveError, Method
from warmlp.parametric.local import Evaluation, ParametricBasis
from warmlp.parametric.options import ParametricOptions, grid
from warmlp.parametric.results import ParametricSolution
from warmlp.parametric.walk import follow

__all__ = [
    "Approximation",
    "DefectiveError",
    "Evaluation",
    "Method",
    "ParametricBasis",
    "ParametricOptions",
    "ParametricProgram",
    "ParametricSolution",
    "approximate",
    "follow",
    "grid",
    "read_direction",
]
