"""warmlp's adapter for Xpress, through its Python package."""

from warmlp_xpress.backend import XpressBackend
from warmlp_xpress.owned import capture, restore

__all__ = ["XpressBackend", "capture", "restore"]
