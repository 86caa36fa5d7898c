"""Plain problem data beyond the LP."""
