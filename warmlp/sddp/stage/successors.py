"""What can follow a stage: the successors' outcomes, which are its openings."""

from bisect import bisect_right
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy.spatial.distance import cdist

from warmlp.core.arrays import Floats, Ints
from warmlp.sddp import loops
from warmlp.sddp.risk import RiskMeasure

if TYPE_CHECKING:
    from warmlp.sddp.stage.stage import Stage

_LONGEST_TOUR = 2_000


class Edge:
    """A way on to some nodes of `stage`, from nodes that hand on the states `outgoing`.

    Its outcomes are those of these nodes, one after another.
    """

    def __init__(self, stage: "Stage", names: Sequence[str], outgoing: Sequence[str]) -> None:
        self.stage, self.names = stage, names
        self.takes_all = stage.form.incoming == list(outgoing)
        """The two states are the same, entry for entry."""
        place = {state: k for k, state in enumerate(outgoing)}
        self.states: Ints = np.array([place[state] for state in stage.form.incoming], np.int64)
        """Picks the stage's incoming state out of the outgoing one."""
        outcomes = [stage.nodes[name].outcomes for name in names]
        labels = [(name, k) for name in names for k in range(len(stage.nodes[name].outcomes))]
        self.effects, self.count = stage.form.effects(np.concatenate(outcomes), labels), len(labels)

    def incoming(self, outgoing: Floats) -> Floats:
        """The stage's incoming state, or a table of them."""
        return outgoing if self.takes_all else outgoing.take(self.states, axis=-1)

    @cached_property
    def _tour(self) -> tuple[Ints, Ints]:
        """The outcomes in a round trip of near neighbours, and each one's place."""
        effects = self.effects
        effect = np.hstack([-self.stage.form.at_zero(effects)[0], effects.costs, effects.entries])
        if 3 < len(effect) <= _LONGEST_TOUR:
            # Changes of one sign add up, as inflows do in a system's total, and cost more pivots.
            effect = np.column_stack([effect, effect.sum(axis=1)])
            tour = loops.closed_tour(cdist(effect, effect, "cityblock"))
        else:
            tour = effect.sum(axis=1).argsort(kind="stable")
        return tour, tour.argsort()

    def tours(self, first: list[int]) -> Ints:
        """For each of `first`, every outcome in the order to solve them, starting with that.

        A number beyond the outcomes wraps around.
        """
        if self.count == 1:
            return np.zeros((len(first), 1), np.int64)
        return loops.rotations(*self._tour, np.array(first))


class Openings:
    """The outcomes of the nodes `names` in one list. Stages with those successors share it."""

    def __init__(self, names: Sequence[str], edges: list[Edge]) -> None:
        self.names, self.edges = names, edges
        nodes = {name: edge.stage.nodes[name] for edge in edges for name in edge.names}
        chances = [nodes[name].probabilities for name in names]
        self.chances: Floats = np.concatenate([np.zeros(0), *chances])
        """Each opening's probability at its own node."""
        self.counts = list(map(len, chances))
        ends = np.cumsum([0, *self.counts]).tolist()
        self.spans = dict(zip(names, map(range, ends, ends[1:]), strict=True))
        self.places = [self.numbers(edge.names) for edge in edges]
        """The openings of each edge's outcomes."""
        self.edge_of, self.outcome_of = np.zeros((2, len(self.chances)), np.int64)
        for k, places in enumerate(self.places):
            self.edge_of[places], self.outcome_of[places] = k, np.arange(len(places))
        self.takers: list[tuple[Openings, Ints | None]] = [(self, None)]
        """This list and others that it includes, with their places in it. Its solves serve all."""
        self.owners: list[Stage] = []

    def numbers(self, names: Sequence[str]) -> Ints:
        """The openings of some of the nodes."""
        return np.array([k for name in names for k in self.spans[name]], np.int64)

    def opening(self, number: int) -> tuple[Edge, int]:
        """The edge and outcome of an opening."""
        return self.edges[self.edge_of.item(number)], self.outcome_of.item(number)


class Successors:
    """The openings of a stage or of the root, the chance of each node, and the risk measure."""

    def __init__(
        self, openings: Openings, probabilities: Mapping[str, float], risk: RiskMeasure
    ) -> None:
        self.risk = risk
        self.openings, self.edges, self.probabilities = openings, openings.edges, probabilities
        self.weights: Floats = (
            np.array(list(probabilities.values())).repeat(openings.counts) * openings.chances
        )
        self.expectation = self.weights[None], np.zeros(1)
        """The weights and the penalty of the risk-neutral measure."""
        self.mass = float(self.weights.sum())

    @cached_property
    def _cumulative(self) -> list[float]:
        cumulative: list[float] = (self.weights.cumsum() / (self.mass or 1.0)).tolist()
        return cumulative

    def draw(self, uniform: float) -> int:
        """The opening that a number in [0, 1) selects."""
        return bisect_right(self._cumulative, uniform, hi=len(self._cumulative) - 1)
