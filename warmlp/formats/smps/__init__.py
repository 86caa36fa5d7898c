"""SMPS: a stochastic program as a core, a time and a stoch file."""

from warmlp.formats.smps.reader import read_smps

__all__ = ["read_smps"]
