"""warmlp's adapter for CLP, through cylp."""

from warmlp_clp.backend import ClpBackend

__all__ = ["ClpBackend"]
