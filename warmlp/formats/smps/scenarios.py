"""The nodes of an SMPS model that lists its scenarios.

A scenario shares its parent's nodes before it branches, and always the first stage.
"""

from dataclasses import dataclass, field

import numpy as np

from warmlp.core.arrays import Floats
from warmlp.core.errors import InputError, nearest_name
from warmlp.formats.smps.stoch import Realization, inherited_value
from warmlp.models.policy_graph import PROBABILITY_SLACK, Node, PolicyGraph, check_expansion
from warmlp.models.staircase import Element, Staircase


@dataclass(eq=False, slots=True)
class _Branch:
    """A node of the scenario tree."""

    name: str
    values: Floats
    place: str
    mass: float = 0.0
    children: dict["_Branch", None] = field(default_factory=dict)


class _Tree:
    """The scenarios, added one by one."""

    def __init__(self, core: Staircase, periods: list[str], listed: list[Realization]) -> None:
        self.core, self.periods = core, periods
        self.stage = {name: t for t, name in enumerate(periods)}
        self.elements: list[list[Element]] = [[] for _ in periods]
        self.cell: dict[Element, tuple[int, int]] = {}
        for element in dict.fromkeys(element for scenario in listed for element in scenario.values):
            t = core.stage_of(element)
            self.cell[element] = t, len(self.elements[t])
            self.elements[t].append(element)
        later = np.cumsum([0, *map(len, reversed(self.elements))])[::-1].tolist()
        check_expansion(len(listed) * len(periods), sum(later[self.split(s)] for s in listed))
        self.usual = [np.array(list(map(core.value, own))) for own in self.elements]
        self.trunk = [
            _Branch(name, values.copy(), listed[0].place)
            for name, values in zip(periods, self.usual, strict=True)
        ]
        self.paths: dict[str, list[_Branch]] = {}

    def split(self, scenario: Realization) -> int:
        """The first stage at which a scenario has nodes of its own."""
        if scenario.period not in self.stage:
            cause = f"unknown period {scenario.period!r}{nearest_name(scenario.period, self.stage)}"
            raise InputError(cause, place=scenario.place)
        return max(self.stage[scenario.period], 1)

    def add(self, name: str, scenario: Realization) -> None:
        place, parent, split = scenario.place, self.paths.get(scenario.parent), self.split(scenario)
        if parent is None and scenario.parent.upper() != "ROOT":
            hint = nearest_name(scenario.parent, self.paths)
            raise InputError(f"the parent {scenario.parent!r} is not above{hint}", place=place)
        if scenario.probability < 0:
            raise InputError("the probability is negative", place=place)
        path = self.paths[name] = (parent or self.trunk)[:split]
        for t in range(split, len(self.periods)):
            values = parent[t].values if parent else self.usual[t]
            path.append(_Branch(f"{name}:{self.periods[t]}", values.copy(), place))
        for element, value in scenario.values.items():
            t, k = self.cell[element]
            if t < split and path[t].mass and path[t].values[k] != value:
                cause = (
                    f"the scenario {name!r} changes {self.core.label(element)} before it branches"
                )
                raise InputError(cause, place=place)
            path[t].values[k] = value
        for t, branch in enumerate(path if scenario.probability else ()):
            branch.mass += scenario.probability
            branch.children.update(dict.fromkeys(path[t + 1 : t + 2]))

    def outcomes(self, branches: list[_Branch], t: int) -> Floats:
        table = np.array([branch.values for branch in branches])
        for row, k in np.argwhere(np.isinf(table))[:1]:
            inherited_value(self.core, self.elements[t][k], branches[row].place)
        return table

    def nodes(self) -> dict[str, Node]:
        subproblems, last = self.core.subproblems(self.elements), len(self.periods) - 1
        nodes, level = {}, self.trunk[:1]
        for t in range(max(last, 1)):
            for branch in level:
                # As written: the first stage counts once, whatever the probabilities sum to.
                chances = {c.name: c.mass / (branch.mass if t else 1.0) for c in branch.children}
                if t + 1 == last:  # Sibling leaves are the outcomes of one node.
                    name = f"{branch.name}>{self.periods[last]}"
                    table = self.outcomes(list(branch.children), last)
                    nodes[name] = Node(subproblems[last], table, list(chances.values()))
                    chances = {name: 1.0}
                nodes[branch.name] = Node(subproblems[t], self.outcomes([branch], t), None, chances)
            level = [child for branch in level for child in branch.children]
        return nodes


def scenario_graph(
    core: Staircase, periods: list[str], scenarios: dict[str, Realization]
) -> PolicyGraph:
    """The scenario tree as a graph."""
    tree = _Tree(core, periods, list(scenarios.values()))
    for name, scenario in scenarios.items():
        tree.add(name, scenario)
    if abs((total := tree.trunk[0].mass) - 1) > PROBABILITY_SLACK:
        raise InputError(f"the scenarios' probabilities sum to {total:.10g}, not to 1")
    return PolicyGraph(tree.nodes(), {periods[0]: 1.0}, name=core.lp.name)
