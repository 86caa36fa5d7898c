"""Rules that end training."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from warmlp.core.checks import check_amount, check_count
from warmlp.sddp.tolerances import CLOSED_GAP, PROGRESS, SLOW_PROGRESS, STALL


class Stop(NamedTuple):
    """Why training ends. `converged` makes the status optimal."""

    reason: str
    converged: bool = False


class Run(Protocol):
    """What a rule may ask of the run. All values are costs: a maximum is negated."""

    @property
    def bounds(self) -> Sequence[float]:
        """The lower bound after each iteration; -inf while there is no valid one."""

    @property
    def small(self) -> bool:
        """Whether the tree is small enough for `exact_gap`."""

    @property
    def exhausted(self) -> bool:
        """Whether the state with the largest error has just been tried, and gave no new cut."""

    @property
    def testable(self) -> bool:
        """Whether a simulated mean can meet the bound: the model is continuous and risk-neutral."""

    def exact_gap(self) -> float | None:
        """The relative gap to the policy's exact cost, or `None` if it is too soon to ask again."""

    def simulated_cost(self, scenarios: int) -> tuple[float, float]:
        """The policy's mean cost on fresh scenarios, and its standard error."""


class StoppingRule(Protocol):
    """Asked after each iteration."""

    def check(self, run: Run) -> Stop | None:
        """The reason to stop now, if there is one."""


@dataclass(frozen=True)
class Stall:
    """Stop when the bound has risen by at most `tolerance`, relatively, in `iterations`."""

    iterations: int = 20
    tolerance: float = STALL

    def __post_init__(self) -> None:
        check_count("the iterations of a stall", self.iterations, least=1)
        check_amount("the tolerance of a stall", self.tolerance)

    def check(self, run: Run) -> Stop | None:
        if len(run.bounds) <= self.iterations:
            return None
        then, now = run.bounds[-1 - self.iterations], run.bounds[-1]
        stalled = now - then <= self.tolerance * abs(now)
        return Stop(f"the bound stalled for {self.iterations} iterations") if stalled else None


@dataclass(frozen=True)
class Gap:
    """Stop when the bound is within `tolerance`, relatively, of the policy's exact cost."""

    tolerance: float = CLOSED_GAP

    def __post_init__(self) -> None:
        check_amount("the gap", self.tolerance)

    def check(self, run: Run) -> Stop | None:
        due = run.exhausted or Stall(1, max(self.tolerance, SLOW_PROGRESS)).check(run)
        gap = run.exact_gap() if due else None
        if gap is not None and gap <= self.tolerance:
            return Stop(f"the exact gap is at most {self.tolerance:g}", converged=True)
        return Stop("no cut can narrow the gap that is left") if run.exhausted else None


@dataclass(frozen=True)
class Statistical:
    """Every so often, stop if the bound has reached the simulated cost's 95% interval."""

    scenarios: int = 1000
    every: int = 20

    def __post_init__(self) -> None:
        check_count("the scenarios of a test", self.scenarios, least=2)
        check_count("the iterations between tests", self.every, least=1)

    def check(self, run: Run) -> Stop | None:
        if len(run.bounds) % self.every == 0:
            mean, error = run.simulated_cost(self.scenarios)
            if mean - 1.96 * error <= run.bounds[-1] + CLOSED_GAP * abs(mean) < float("inf"):
                return Stop(f"a simulation of {self.scenarios} scenarios agrees", converged=True)
        return None


@dataclass(frozen=True)
class Automatic:
    """`Gap` on a small tree; otherwise a stall, confirmed by a simulation where one can."""

    def check(self, run: Run) -> Stop | None:
        if run.small:
            return Gap().check(run) or (None if run.testable else Stall(100, PROGRESS).check(run))
        stalled = Stall().check(run)
        if not stalled or not run.testable:
            return stalled
        if agreed := Statistical(every=10).check(run):
            return Stop(f"{stalled.reason}, and {agreed.reason}", converged=True)
        return Stall(500, PROGRESS).check(run)
