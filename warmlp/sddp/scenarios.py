"""The user's own scenarios, checked against the graph."""

from collections.abc import Mapping, Sequence

import numpy as np

from warmlp.core.arrays import Floats
from warmlp.core.errors import InputError
from warmlp.core.slots import Key
from warmlp.models.policy_graph import Node, Visit, by_name
from warmlp.sddp.forward import Path
from warmlp.sddp.stage.successors import Successors


def random_values(node: Node, values: Mapping[Key, float] | None, place: str) -> Floats:
    """A node's random values in order. One that has a single outcome needs none."""
    if not values and len(node.outcomes) == 1:
        return np.array(node.outcomes[0])
    return by_name(values or {}, node.subproblem.random, "random variable", place)


def given_path(root: Successors, number: int, visits: Sequence[Visit]) -> Path:
    """Scenario `number` as a path, with each step's cost discounted."""
    path, successors, weight = [], root, 1.0
    for step, visit in enumerate(visits, 1):
        place = f"scenario {number}, step {step}"
        if not isinstance(visit, tuple | list) or len(visit) != 2:
            raise InputError("a scenario is a list, and each step a Visit", place=place)
        node, values = visit
        if not isinstance(node, str) or node not in successors.probabilities:
            raise InputError(f"the graph has no edge to node {node!r} here", place=place)
        weight *= successors.mass
        edge, _ = successors.openings.opening(successors.openings.spans[node][0])
        path.append((edge, (node, random_values(edge.stage.nodes[node], values, place)), weight))
        successors = edge.stage.successors
    return path
