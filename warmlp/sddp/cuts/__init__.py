"""Cuts on the cost-to-go: their pool, their selection, and their kinds for integer stages."""
