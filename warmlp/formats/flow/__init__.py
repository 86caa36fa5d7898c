"""Files that hold a network flow problem."""
