"""The keyed solver that every method gets its LP solves from."""
