"""Column generation, on the simplex method or on a warm-started interior-point method."""

from warmlp.colgen.cutting import CuttingPlan, solve_cutting_stock
from warmlp.colgen.generation import Relaxation, generate
from warmlp.colgen.interior import InteriorSolution, Iterate, solve_interior
from warmlp.colgen.problem import Column, Master, Options, Oracle, Pricing
from warmlp.colgen.routing import RoutingPlan, solve_routing
from warmlp.formats.bpplib import read_bpplib
from warmlp.formats.solomon import read_solomon
from warmlp.models.cutting import CuttingStock
from warmlp.models.routing import Routing

__all__ = [
    "Column",
    "CuttingPlan",
    "CuttingStock",
    "InteriorSolution",
    "Iterate",
    "Master",
    "Options",
    "Oracle",
    "Pricing",
    "Relaxation",
    "Routing",
    "RoutingPlan",
    "generate",
    "read_bpplib",
    "read_solomon",
    "solve_cutting_stock",
    "solve_interior",
    "solve_routing",
]
