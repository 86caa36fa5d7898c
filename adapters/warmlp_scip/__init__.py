"""warmlp's adapter for SCIP, through pyscipopt."""

from warmlp_scip.backend import ScipBackend

__all__ = ["ScipBackend"]
