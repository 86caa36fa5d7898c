"""warmlp's adapter for CLP, through cylp."""

from warmlp_clp.backend import ClpBackend
from warmlp_clp.owned import capture, restore

__all__ = ["ClpBackend", "capture", "restore"]
