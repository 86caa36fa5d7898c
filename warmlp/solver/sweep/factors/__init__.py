"""Solving with a basis, on a dense inverse or on a sparse LU factorisation."""
