"""The published LP bounds in the data folder."""

import re


def _notes(folder):
    rows = [line.split("\t") for line in (folder / "values.tsv").read_text().splitlines()[1:]]
    return [(folder / f"{row[0]}.txt", row[-1]) for row in rows]


def cutting_bounds(data):
    """Each file's bounds, with and without the limit by demand."""
    rule = r"bound (\S+) with patterns limited by demand, (\S+) without"
    return {p: tuple(map(float, re.search(rule, n).groups())) for p, n in _notes(data / "csp")}


def routing_bounds(data):
    """The bound of each file and number of customers."""
    return {
        (path, int(customers)): float(bound)
        for path, note in _notes(data / "solomon")
        for customers, bound in re.findall(r"(25|50): ([\d.]+)", note)
    }
