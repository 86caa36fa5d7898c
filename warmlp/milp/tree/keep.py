"""The rules that choose the top of a tree."""

import re

import numpy as np

from warmlp.core.arrays import Ints, Mask
from warmlp.core.errors import InputError

_LARGEST = {"nodes": np.inf, "level": np.inf, "percent": 100.0, "depth": 1.0}


def read_rule(rule: str) -> tuple[str, float]:
    """The name and the number of a rule."""
    if rule == "all":
        return "percent", 100.0
    found = re.fullmatch(r"(\w+):([0-9]+\.?[0-9]*|\.[0-9]+)", str(rule))
    if not found or found[1] not in _LARGEST:
        raise InputError(
            f"the rule {rule!r} is none of all, nodes:K, level:K, percent:T and depth:R, "
            "with numbers of at least 0"
        )
    name, amount = found[1], float(found[2])
    if amount > _LARGEST[name]:
        raise InputError(f"the rule {rule!r} needs a number from 0 to {_LARGEST[name]:g}")
    if _LARGEST[name] == np.inf and not amount.is_integer():
        raise InputError(f"the rule {rule!r} needs a whole number")
    return name, amount


def kept_nodes(rule: str, levels: Ints) -> Mask:
    """The root, and the pairs of siblings that the rule keeps, in the order they were made."""
    name, amount = read_rule(rule)
    if name in ("level", "depth"):
        return levels <= (amount if name == "level" else amount * levels.max())
    count = amount if name == "nodes" else amount * len(levels) / 100
    nodes = np.arange(len(levels))
    kept: Mask = nodes + nodes % 2 < max(np.floor(count), 1)
    return kept
