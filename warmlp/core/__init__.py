"""Keys, bases, linear programs and the backend protocol."""
