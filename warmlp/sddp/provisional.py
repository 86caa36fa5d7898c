"""Provisional bounds, for stages that are unbounded only for lack of cuts.

They are cuts marked provisional, and so is every cut with a dual on one. No bound that rests on
them is reported. When they still bind after the rest has converged, all go, and wider ones return.
"""

from typing import Any, NoReturn

import numpy as np

from warmlp.core.errors import InputError
from warmlp.core.status import SolveStatus
from warmlp.models.value_function import FEASIBILITY, TOTAL
from warmlp.sddp.cycles import nodes_on_cycles
from warmlp.sddp.failure import LooksUnboundedError, NoOptimum, StageError, StageFailure
from warmlp.sddp.setup import StagedModel
from warmlp.sddp.stage.stage import Stage

PATIENCE = 30
"""Iterations without progress before the bounds widen, on a tree too large to evaluate."""

_WIDENING, _MOST_WIDENINGS = 30.0, 6


class ProvisionalBounds:
    """Floors under the costs-to-go, and boxes round the outgoing states."""

    def __init__(self, model: StagedModel) -> None:
        stages = model.stages
        self._model, self.widenings = model, 0
        self.trusted: float | None = None
        """The user's bound on the cost-to-go, if the cuts rest on it."""
        self.imported = False
        """Whether some cuts came from outside, and were taken on trust."""
        self._first_infeasible = ""
        self._boxed: set[int] = set()
        self._cause = "the cost-to-go has no lower bound"
        self._size = self._price = 1.0
        if any(stage.successors.edges for stage in stages):
            self._size = max(1.0, 10 * model.largest_quantity(below=1e9))
            costs = (stage.form.subproblem.lp.cost for stage in stages)
            self._price = max(1.0, *(np.abs(cost).max(initial=0) / model.unit for cost in costs))

    def stored(self) -> dict[str, Any]:
        """Their own state, as plain data."""
        boxed = sorted(self._boxed)
        return {
            "size": self._size,
            "widenings": self.widenings,
            "boxed": boxed,
            "cause": self._cause,
        }

    def restore(self, stored: dict[str, Any]) -> None:
        """Take on what `stored` gave. The cuts are in the pools already."""
        self._size, self.widenings = float(stored["size"]), int(stored["widenings"])
        self._boxed, self._cause = set(stored["boxed"]), stored["cause"]

    def begin(self, given: float | None) -> None:
        """Bound each cost-to-go that has no floor, at the user's bound if one is `given`.

        A MILP has no duals to tell whether such a bound mattered, and on a cycle it always does.
        So there the user is trusted.
        """
        model = self._model
        floor = None if given is None else given / (model.sense * model.unit)
        repeated = nodes_on_cycles(model.graph) if model.cyclic else set()
        for stage in self._without_bound():
            if floor is None and model.integer:
                cause = "no bound on its cost-to-go can be derived; an integer model needs one"
                raise InputError(f"{cause} from --cost-to-go-bound", place=f"node {stage.name!r}")
            if floor is not None and (model.integer or repeated & stage.nodes.keys()):
                stage.floor, self.trusted = floor, given
        self._place(floor)

    def _without_bound(self) -> list[Stage]:
        return [
            stage
            for stage in self._model.stages
            if stage.successors.edges and stage.floor == -np.inf and not stage.pool.begins_sound
        ]

    def _place(self, given: float | None = None) -> None:
        floor = -self._size * self._price * 100 if given is None else given
        for stage in self._without_bound():
            stage.pool.append(TOTAL, floor, 0.0, provisional=True)
            stage.follow_pool()
        for index in sorted(self._boxed):
            self._box(self._model.stages[index])

    def _box(self, stage: Stage) -> None:
        lower, upper = stage.form.state_lower, stage.form.state_upper
        for side, near, far in ((1.0, upper, lower), (-1.0, lower, upper)):
            for s in np.flatnonzero(np.isinf(near) & (stage.form.layout.outgoing_known < 0)):
                reach = self._size + (abs(far[s]) if np.isfinite(far[s]) else 0.0)
                stage.pool.append(FEASIBILITY, -reach, side * (np.arange(len(near)) == s), True)
        stage.follow_pool()

    def handle(self, failures: list[StageFailure]) -> None:
        """Box the states of stages that ran off with them. Any other unbounded stage is final."""
        for index, status, message, provisional in failures:
            if status is SolveStatus.INFEASIBLE:
                self._first_infeasible = self._first_infeasible or message
            elif provisional and not self._model.integer:
                self._cause = message
                if index not in self._boxed:
                    self._boxed.add(index)
                    self._box(self._model.stages[index])
            elif self._model.testable:
                raise NoOptimum(status, message)
            else:
                raise StageError(message)

    def handle_at_root(self, failures: list[StageFailure]) -> bool:
        """`handle` for the first stages, where no cut can mend an infeasible one.

        Returns whether the bounds caused that, and were widened.
        """
        infeasible = [failure for failure in failures if failure.status is SolveStatus.INFEASIBLE]
        for _, status, message, provisional in infeasible:
            if not provisional:
                earlier = self._first_infeasible not in ("", message)
                raise NoOptimum(
                    status, message + f"; before that, {self._first_infeasible}" * earlier
                )
        self.handle(failures)
        if infeasible:
            self.widen()
        return bool(infeasible)

    def refuse_contradiction(self, fact: str) -> NoReturn:
        """No policy is better than a valid bound, and `fact` says that one is."""
        if self.imported:
            raise InputError(f"the imported cuts are not valid for this model: {fact}")
        if self.trusted is None:
            raise StageError(f"{fact}; the model may be badly scaled")
        raise InputError(f"--cost-to-go-bound is not valid: {fact}")

    def widen(self) -> None:
        """Retire every provisional cut, and place new ones further out."""
        self.widenings += 1
        if self.widenings > _MOST_WIDENINGS:
            raise LooksUnboundedError(
                f"the model looks unbounded: {self._cause}, and a provisional bound still binds "
                f"with states as large as {self._size:.3g}"
                + "; if it is not, give a valid --cost-to-go-bound"
                * self._model.cyclic
            )
        self._size *= _WIDENING
        for stage in self._model.stages:
            pool = stage.pool
            stage.activate((pool.active & ~pool.provisional)[: pool.size], compact=True)
        self._place()
