"""One node: its LP, its cached bases, and the solvers that hold it."""
