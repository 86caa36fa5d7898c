"""Mixed-integer programs, warm from a branch-and-bound tree (Ralphs and Güzelsoy)."""

from warmlp.milp.dual_function import Bounds, bound
from warmlp.milp.options import MilpOptions
from warmlp.milp.solving import MilpResult, solve
from warmlp.milp.tree import Tree
from warmlp.milp.tree_file import read_tree, write_tree

__all__ = [
    "Bounds",
    "MilpOptions",
    "MilpResult",
    "Tree",
    "bound",
    "read_tree",
    "solve",
    "write_tree",
]
