"""The branch-and-bound tree: as a value, while it grows, on disk, and for a changed model."""
