"""Files that hold one linear or mixed-integer program."""
