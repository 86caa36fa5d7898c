"""Rules that end training."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from warmlp.core.checks import check_amount, check_count
from warmlp.sddp.tolerances import CLOSED_GAP, PROGRESS, SLOW_PROGRESS, STALL, STATISTICAL_GAP

FEWEST_SCENARIOS = 10_000
"""A statistical proof takes at least this many."""

_MOST_TESTS = 8


class Stop(NamedTuple):
    """Why training ends. `converged` makes the status optimal, and `proof` says on what grounds."""

    reason: str
    converged: bool = False
    proof: str | None = None


class GapInterval(NamedTuple):
    """A simulated relative `gap` between the bound and the policy's cost, with its interval."""

    lower: float
    gap: float
    upper: float
    scenarios: int
    tests: int
    """How many full tests the run has had. A first look, with few scenarios, is none."""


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

    def simulated_gap(self, scenarios: int, wanted: float) -> GapInterval | None:
        """Test whether the gap is at most `wanted`; `None` if it is too soon to test again.

        Training then follows the costliest scenarios.
        """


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
            return Stop(f"the exact gap is at most {self.tolerance:g}", True, "exact")
        return Stop("no cut can narrow the gap that is left") if run.exhausted else None


@dataclass(frozen=True)
class Statistical:
    """Every so often, stop if a simulation shows the policy's cost to be within `gap` of the bound.

    That takes the upper end of a 95% interval, from at least 10,000 `scenarios` and more in each
    later test. After eight tests that decide nothing, the run ends as a limit.
    """

    scenarios: int = FEWEST_SCENARIOS
    every: int = 20
    gap: float = STATISTICAL_GAP

    def __post_init__(self) -> None:
        check_count("the scenarios of a test", self.scenarios, least=2)
        check_count("the iterations between tests", self.every, least=1)
        check_amount("the gap", self.gap)

    def check(self, run: Run) -> Stop | None:
        due = len(run.bounds) % self.every == 0
        found = run.simulated_gap(self.scenarios, self.gap) if due else None
        if found is None or found.scenarios < FEWEST_SCENARIOS:
            return None
        wanted = f"a gap of at most {100 * self.gap:g}%"
        if found.upper <= self.gap + CLOSED_GAP:
            shown = f"a simulation of {found.scenarios} scenarios shows {wanted}"
            return Stop(shown, True, "statistical")
        if found.tests >= _MOST_TESTS:
            return Stop(f"{found.tests} simulations could not show {wanted}")
        return None


@dataclass(frozen=True)
class Automatic:
    """`Gap` on a small tree; otherwise a stall, and then `Statistical` where a mean can tell."""

    gap: float = STATISTICAL_GAP
    """The gap that a simulation must show."""

    def __post_init__(self) -> None:
        check_amount("the gap", self.gap)

    def check(self, run: Run) -> Stop | None:
        if run.small:
            return Gap().check(run) or (None if run.testable else Stall(100, PROGRESS).check(run))
        stalled = Stall().check(run)
        if not stalled or not run.testable:
            return stalled
        if stop := Statistical(every=10, gap=self.gap).check(run):
            return stop._replace(reason=f"{stalled.reason}, and {stop.reason}")
        return Stall(500, PROGRESS).check(run)
