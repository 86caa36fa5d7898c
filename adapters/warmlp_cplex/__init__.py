"""warmlp's adapter for CPLEX, through its Python package."""

from warmlp_cplex.backend import CplexBackend
from warmlp_cplex.owned import capture, restore

__all__ = ["CplexBackend", "capture", "restore"]
