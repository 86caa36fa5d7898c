"""The published LP bounds in the data folder."""

import re

from tests.published import instances


def cutting_bounds(data):
    """Each file's bounds, with and without the limit by demand."""
    rule = r"bound (\S+) with patterns limited by demand, (\S+) without"
    return {
        p: tuple(map(float, re.search(rule, n).groups()))
        for p, _, n in instances(data / "csp").values()
    }


def routing_bounds(data):
    """The bound of each file and number of customers."""
    return {
        (path, int(customers)): float(bound)
        for path, _, note in instances(data / "solomon").values()
        for customers, bound in re.findall(r"(25|50): ([\d.]+)", note)
    }
