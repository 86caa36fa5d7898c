"""warmlp's adapter for HiGHS, through highspy."""

from warmlp_highs.backend import HighsBackend
from warmlp_highs.owned import capture, restore

__all__ = ["HighsBackend", "capture", "restore"]
