"""Network flows with side constraints."""
