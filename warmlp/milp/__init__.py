"""Mixed-integer programs, warm from a branch-and-bound tree (Ralphs and Güzelsoy)."""

from warmlp.milp.options import MilpOptions, StochasticOptions
from warmlp.milp.pareto.front import ParetoFront, pareto_front
from warmlp.milp.solving import MilpResult, solve
from warmlp.milp.stochastic.solving import StochasticResult, solve_stochastic
from warmlp.milp.tree.dual_function import Bounds, bound
from warmlp.milp.tree.file import read_tree, write_tree
from warmlp.milp.tree.tree import Tree

__all__ = [
    "Bounds",
    "MilpOptions",
    "MilpResult",
    "ParetoFront",
    "StochasticOptions",
    "StochasticResult",
    "Tree",
    "bound",
    "pareto_front",
    "read_tree",
    "solve",
    "solve_stochastic",
    "write_tree",
]
