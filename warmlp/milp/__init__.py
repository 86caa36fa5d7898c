"""Branch and bound whose tree is a warm start."""
