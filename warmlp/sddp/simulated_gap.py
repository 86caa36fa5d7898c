"""The gap between the bound and the policy's cost on a large tree, from simulations.

Along a scenario, each stage's optimum exceeds the cost-to-go that the stage before it expected by
some amount, and those amounts add up to the scenario's cost less the bound. A *thorough* scenario
takes each amount's mean over all the openings. That takes more solves, but leaves little noise.

Rare openings are drawn more often than they occur, and weighted down to match. The tests of a run
use ever more scenarios (Bayraksan and Morton, 2011), and share one 5% chance of being wrong.
"""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from warmlp.core.arrays import Floats, Ints
from warmlp.sddp.backward import edge_costs, points_at_once
from warmlp.sddp.floors import discounted_sums, transitions
from warmlp.sddp.parallel import Team
from warmlp.sddp.setup import StagedModel
from warmlp.sddp.stage.integer import solve_stage
from warmlp.sddp.stage.successors import Edge, Openings, Successors
from warmlp.sddp.stage.worker import Worker
from warmlp.sddp.stopping import FEWEST_SCENARIOS, GapInterval
from warmlp.sddp.tolerances import CLOSED_GAP, SMALLEST_COST

_ERROR = 0.05
_PILOT, _THOROUGH_PILOT = 1_000, 200
"""The scenarios of the first looks, which can only put a test off."""

_NEAR = 0.9
"""A test is put off while the gap seems to be above this share of the wanted one."""

_SCENARIOS_AT_ONCE = 1_000
_TILT = 0.25
"""About the most scenarios, as a share, that take a rare opening only because it is favoured."""

_OPENINGS_PER_STEP = 3
"""About how many openings of one state are solved in the time of one step of a scenario."""

_WORST_PATHS = 10
_PAUSE = 0.1
"""After a test, training goes on for this share of its iterations."""


class _Scenarios(NamedTuple):
    """Scenarios between two steps: their numbers, states, expected costs-to-go and weights."""

    numbers: Ints
    points: Floats
    expected: Floats
    weights: Floats
    going_on: Floats
    """On a cycle, the discount also ends a scenario at random once its step has been counted."""

    def take(self, chosen: Any) -> "_Scenarios":
        return _Scenarios._make(array[chosen] for array in self)


def _joined(parts: list[_Scenarios]) -> _Scenarios:
    return _Scenarios._make(map(np.concatenate, zip(*parts, strict=True)))


class Sample(NamedTuple):
    """Each scenario's weighted cost less the bound, and the openings of the costliest."""

    excess: Floats
    worst: list[tuple[float, list[int]]]

    @property
    def error(self) -> float:
        """The standard error of the mean."""
        return float(self.excess.std(ddof=1) / np.sqrt(len(self.excess)))

    def interval(self, chance: float) -> tuple[float, float, float]:
        """The mean, and limits on either side that each fail with this `chance`.

        A few large costs make the normal upper limit too low, so it is corrected for skewness.
        """
        if not np.isfinite(self.excess).all():
            return np.inf, np.inf, np.inf
        mean, error, z = float(self.excess.mean()), self.error, -float(ndtri(chance))
        skew = float((((self.excess - mean) / (error * len(self.excess) or 1.0)) ** 3).sum())
        return mean - z * error, mean, mean + error * (z + max(skew, 0.0) * (2 * z * z + 1) / 6)


class _Block:
    """Follows a block of scenarios, all of them one step at a time."""

    def __init__(
        self, worker: Worker, model: StagedModel, horizon: float, thorough: bool, count: int
    ) -> None:
        self._worker, self._model, self._horizon, self._thorough = worker, model, horizon, thorough
        self._excess = np.zeros(count)
        self._taken: list[Ints] = []

    def follow(self, bound: float, generator: np.random.Generator, kept: int) -> Sample:
        """The sample, with the `kept` costliest scenarios."""
        count, model = len(self._excess), self._model
        points, expected = np.tile(model.initial, (count, 1)), np.full(count, bound)
        live = {model.root: _Scenarios(np.arange(count), points, expected, *np.ones((2, count)))}
        while live:
            if self._thorough:
                self._add_means(live)
            onward = defaultdict(list)
            for edge, (scenarios, outcomes) in self._draw(live, generator).items():
                solved = self._solve(edge, scenarios, outcomes)
                solved = solved.take(generator.random(len(solved.numbers)) < solved.going_on)
                if len(solved.numbers):
                    weights = solved.weights / solved.going_on
                    onward[edge.stage.successors].append(solved._replace(weights=weights))
            live = {successors: _joined(parts) for successors, parts in onward.items()}
        excess, taken = (
            np.where(np.isnan(self._excess), np.inf, self._excess),
            np.transpose(self._taken),
        )
        worst = np.argsort(-excess, kind="stable")[:kept]
        return Sample(excess, [(excess[k], taken[k][taken[k] >= 0].tolist()) for k in worst])

    def _add_means(self, live: dict[Successors, _Scenarios]) -> None:
        shared: dict[Openings, list[Successors]] = defaultdict(list)
        for successors in live:
            shared[successors.openings].append(successors)
        for openings, owners in shared.items():
            together = _joined([live[successors] for successors in owners])
            costs = self._opening_costs(openings, together.points)
            for successors in owners:
                numbers, _, expected, weights, _ = live[successors]
                own, costs = costs[: len(numbers)], costs[len(numbers) :]
                self._excess[numbers] += weights * ((own * successors.weights).sum(1) - expected)

    def _opening_costs(self, openings: Openings, points: Floats) -> Floats:
        costs, size = np.empty((len(points), len(openings.chances))), points_at_once(openings)
        for edge, places in zip(openings.edges, openings.places, strict=True):
            costs[:, places] = edge_costs(self._worker.solver(edge.stage), edge, points, size)
        return costs

    def _draw(
        self, live: dict[Successors, _Scenarios], generator: np.random.Generator
    ) -> dict[Edge, tuple[_Scenarios, Ints]]:
        """The scenarios that go on along each edge, with their new weights, and their outcomes."""
        parts, outcomes, taken = (
            defaultdict(list),
            defaultdict(list),
            np.full(len(self._excess), -1),
        )
        for successors, scenarios in live.items():
            mass, openings = successors.mass, successors.openings
            chances = successors.weights / mass
            favoured = np.maximum(chances, _TILT / (self._horizon * len(chances)))
            favoured /= favoured.sum()
            uniform = generator.random(len(scenarios.numbers))
            picks = taken[scenarios.numbers] = favoured.cumsum()[:-1].searchsorted(uniform, "right")
            weights = scenarios.weights * (chances / favoured)[picks]
            if not self._thorough:
                self._excess[scenarios.numbers] -= weights * scenarios.expected
            going_on = np.full(len(picks), min(mass, 1.0) if self._model.cyclic else 1.0)
            scenarios = scenarios._replace(weights=weights * mass, going_on=going_on)
            for k in np.unique(edges := openings.edge_of[picks]).tolist():
                parts[openings.edges[k]].append(scenarios.take(edges == k))
                outcomes[openings.edges[k]].append(openings.outcome_of[picks[edges == k]])
        self._taken.append(taken)
        return {edge: (_joined(parts[edge]), np.concatenate(outcomes[edge])) for edge in parts}

    def _solve(self, edge: Edge, scenarios: _Scenarios, outcomes: Ints) -> _Scenarios:
        """Take one step, and return the scenarios that can take another."""
        stage, solver = edge.stage, self._worker.solver(edge.stage)
        order = outcomes.argsort(kind="stable")
        scenarios, openings = scenarios.take(order), outcomes[order].reshape(-1, 1)
        states = edge.incoming(scenarios.points)
        solved = solve_stage(solver, states, openings, stage.bases.take([0]), edge.effects)
        if not self._thorough:
            self._excess[scenarios.numbers] += scenarios.weights * solved.objectives
        if not stage.successors.edges:
            return scenarios.take(slice(0))
        expected = solved.values[:, stage.future]
        onward = scenarios._replace(points=solver.outgoing(solved), expected=expected)
        return onward.take(~np.isnan(solved.objectives))


class SimulatedGap:
    """Tests the policy, and keeps the costliest scenarios for the next forward passes."""

    def __init__(self, model: StagedModel, team: Team) -> None:
        self._model, self._team = model, team
        self.tests = self.due_at = 0
        """The full tests so far, and the first iteration for another look."""
        self.worst_paths: list[list[int]] = []
        """Scenarios, as the numbers of their openings."""
        self.cost: tuple[float, float, float] | None = None
        """The latest estimate of the policy's cost, between the ends of its interval."""

    def sample(
        self, bound: float, count: int, seed: list[int], thorough: bool = False, passes: int = 1
    ) -> Sample:
        """Simulate `count` scenarios. `bound` and the result are in the stages' units."""
        model, kept = self._model, max(passes, _WORST_PATHS)
        chances = transitions(model.graph)
        horizon = float(discounted_sums(chances, np.ones(chances.shape[0])).max())

        def follow(worker: Worker, numbers: range) -> list[Sample]:
            block = _Block(worker, model, horizon, thorough, len(numbers))
            return [block.follow(bound, np.random.default_rng([*seed, numbers.start]), kept)]

        parts = self._team.share_scenarios(count, follow, _SCENARIOS_AT_ONCE)
        worst = sorted((path for part in parts for path in part.worst), key=lambda path: -path[0])
        return Sample(np.concatenate([part.excess for part in parts]), worst[:kept])

    def test(
        self, bound: float, scenarios: int, wanted: float, seed: list[int], passes: int
    ) -> GapInterval:
        """An interval for the gap: a sound one, unless a first look expects that to fail."""
        size = int(max(scenarios, FEWEST_SCENARIOS) * (1 + self.tests / 2))
        chance, thorough = _ERROR / ((self.tests + 1) * (self.tests + 2)), False

        def look(count: int, stream: int, thorough: bool, chance: float) -> GapInterval:
            sample = self.sample(bound, count, [*seed, stream], thorough, passes)
            return self._judge(bound, sample, chance)

        def needed(gap: float) -> float:
            """The plain scenarios whose interval would take half of the room above `gap`."""
            room = (wanted + CLOSED_GAP - max(gap, 0.0)) / 2
            return _PILOT * ((plain.upper - plain.gap) / room) ** 2 if room > 0 else np.inf

        if (plain := look(_PILOT, 0, False, chance)).lower > wanted:
            return plain
        if needed(plain.gap) > size:
            if (closer := look(_THOROUGH_PILOT, 1, True, chance)).gap > _NEAR * wanted + CLOSED_GAP:
                return closer
            breadth = np.mean([len(stage.successors.weights) for stage in self._model.stages])
            thorough = bool(needed(closer.gap) > size * (1 + breadth / _OPENINGS_PER_STEP))
            size = size if thorough else max(size, int(needed(closer.gap)))
        found = look(size, 2, thorough, chance)
        self.tests += 1
        return found._replace(tests=self.tests)

    def pause(self, iteration: int) -> None:
        """Put off the next look."""
        self.due_at = int(iteration * (1 + _PAUSE))

    def _judge(self, bound: float, sample: Sample, chance: float) -> GapInterval:
        low, mean, high = (bound + excess for excess in sample.interval(chance))
        self.cost, self.worst_paths = (low, mean, high), [path for _, path in sample.worst]
        scale = max(abs(mean), SMALLEST_COST) if mean < np.inf else 1.0
        lower, gap, upper = ((cost - bound) / scale for cost in self.cost)
        return GapInterval(lower, gap, upper, len(sample.excess), self.tests)
