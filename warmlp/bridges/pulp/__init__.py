"""A solver for PuLP 3 and 4: `problem.solve(Warmlp())`. Keys are PuLP's names."""

from warmlp.bridges.pulp.solver import Warmlp

__all__ = ["Warmlp"]
