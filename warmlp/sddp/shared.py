"""An iteration's forward and backward passes, shared out over a team."""

from collections.abc import Callable
from functools import partial
from itertools import groupby

import numpy as np

from warmlp.core.arrays import Floats, Statuses
from warmlp.sddp import passes
from warmlp.sddp.failure import Trouble
from warmlp.sddp.passes import Lesson, Rollout, Step
from warmlp.sddp.risk import RiskMeasure
from warmlp.sddp.stage import Stage
from warmlp.sddp.team import Team
from warmlp.sddp.worker import Worker

_Entries = dict[tuple[int, int], Statuses]
"""Cached bases, by stage and pass."""


class SharedPasses:
    """Runs the passes, and leaves every rank with the same cuts and bases."""

    def __init__(self, stages: list[Stage], team: Team, risk: RiskMeasure, initial: Floats) -> None:
        self._stages, self._team, self._risk, self._initial = stages, team, risk, initial

    def ready(self) -> None:
        """Bring each basis cache up to date, before workers write to it."""
        for stage in self._stages:
            stage.cached()

    def _shipped(self, stages: list[Stage], entries: list[int]) -> _Entries:
        """The cache entries that other ranks need to hear of."""
        if self._team.ranks == 1:
            return {}
        return {(s.index, k): s.bases[k] for s, k in zip(stages, entries, strict=True)}

    def _receive(self, entries: _Entries) -> None:
        for (index, k), status in entries.items():
            self._stages[index].bases[k] = status

    def forward(self, count: int, path: Callable[[int], passes.Path], first: bool) -> list[Rollout]:
        """Follow the path of each of `count` passes."""

        def work(worker: Worker, block: range) -> list[tuple[Rollout, _Entries]]:
            paths = list(map(path, block))
            rollouts = passes.roll_out(worker, paths, self._initial, block)
            return [
                (rollout, self._shipped([step[0].stage for step in steps], [k] * len(steps)))
                for rollout, steps, k in zip(rollouts, paths, block, strict=True)
            ]

        self.ready()
        if first and count > 1:
            # One pass goes ahead, so that each stage is solved cold once and not once per pass.
            self._receive(self._team.share(1, work)[0][1])
            for stage in self._stages:
                stage.resize_cache(count)
            self.ready()
        results = self._team.share(count, work)
        for _, entries in results:
            self._receive(entries)
        return [rollout for rollout, _ in results]

    def backward(self, trials: list[list[Step]], handle: Callable[[list[Trouble]], None]) -> int:
        """Add the cuts at the points of `trials`, deepest first, and return how many."""
        added = 0
        self.ready()
        for depth in reversed(range(max(map(len, trials)))):
            lessons = self._team.share(len(trials), partial(self._learn, trials, depth))
            for *_, entries in lessons:
                self._receive(entries)
            for index, points, lesson, _ in lessons:
                stage = self._stages[index]
                stage.pool.points.append(points)
                added += sum(map(stage.pool.add, lesson.cuts))
                for mixing in lesson.mixing:
                    added += stage.pool.add_mixing(*mixing)
                stage.cached()
            handle([trouble for *_, lesson, _ in lessons for trouble in lesson.troubles])
        return added

    def _learn(
        self, trials: list[list[Step]], depth: int, worker: Worker, block: range
    ) -> list[tuple[int, Floats, Lesson, _Entries]]:
        learned = []
        visited = [steps[depth].stage if depth < len(steps) else -1 for steps in trials]
        # Only neighbours share a call, so that cuts are added in the order of the passes.
        for index, run in groupby(block, visited.__getitem__):
            if index < 0 or not (stage := self._stages[index]).fork.edges:
                continue
            group, later = list(run), [edge.stage for edge in stage.fork.edges]
            entries = slice(group[0], group[-1] + 1)
            points = np.array([steps[depth].state for steps in trials[entries]])
            first = [steps[min(depth + 1, len(steps) - 1)].outcome for steps in trials[entries]]
            statuses = [successor.bases[entries] for successor in later]  # Views, so updated.
            found = passes.solve_successors(worker, stage.fork, points, first, statuses, stage.form)
            shipped = self._shipped([s for s in later for _ in group], group * len(later))
            learned.append((index, points, passes.learn(stage, self._risk, points, found), shipped))
        return learned
