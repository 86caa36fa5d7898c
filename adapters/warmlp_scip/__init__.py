"""warmlp's adapter for SCIP, through pyscipopt."""

from warmlp_scip.backend import ScipBackend
from warmlp_scip.owned import capture, restore

__all__ = ["ScipBackend", "capture", "restore"]
