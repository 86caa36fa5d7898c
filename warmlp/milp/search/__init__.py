"""Branch and bound: the root, node LPs, branching, diving and the solution pool."""
