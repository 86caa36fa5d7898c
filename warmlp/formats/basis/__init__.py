"""Basis files of other solvers."""
