"""What a basis says beyond the solution: ranges, rows of the tableau, and conflicts."""
