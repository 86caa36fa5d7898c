"""A solver for linopy models: `Warmlp().solve(model)`. A key is `(name, *coordinates)`."""

from warmlp.bridges.linopy.solver import Warmlp

__all__ = ["Warmlp"]
