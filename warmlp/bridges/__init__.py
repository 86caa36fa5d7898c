"""Warm starts for other modelling tools."""
