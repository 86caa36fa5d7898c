"""Reading text safely and writing files atomically."""
