"""Column generation with interior-point warm starts."""
