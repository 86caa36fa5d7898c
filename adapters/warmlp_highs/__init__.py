"""warmlp's adapter for HiGHS, through highspy."""

from warmlp_highs.backend import HighsBackend

__all__ = ["HighsBackend"]
