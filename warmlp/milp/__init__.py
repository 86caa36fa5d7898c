"""Mixed-integer programs, warm from a branch-and-bound tree (Ralphs and Güzelsoy)."""

from warmlp.milp.dual_function import Bounds, bound
from warmlp.milp.options import MilpOptions, StochasticOptions
from warmlp.milp.pareto import ParetoFront, pareto_front
from warmlp.milp.solving import MilpResult, solve
from warmlp.milp.stochastic import StochasticResult, solve_stochastic
from warmlp.milp.tree import Tree
from warmlp.milp.tree_file import read_tree, write_tree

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
