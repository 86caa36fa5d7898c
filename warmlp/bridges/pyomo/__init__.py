"""A Pyomo solver. Importing this package registers `SolverFactory("warmlp")`.

The key of `model.x[3, "a"]` is `("x", 3, "a")`, and that of a scalar component is its name.
"""

from warmlp.bridges.pyomo.solver import Warmlp

__all__ = ["Warmlp"]
