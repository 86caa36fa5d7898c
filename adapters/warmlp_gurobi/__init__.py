"""warmlp's adapter for Gurobi, through gurobipy."""

from warmlp_gurobi.backend import GurobiBackend
from warmlp_gurobi.owned import capture, restore

__all__ = ["GurobiBackend", "capture", "restore"]
