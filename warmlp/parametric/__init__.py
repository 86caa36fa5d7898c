"""Linear programs whose matrix moves with a parameter."""
