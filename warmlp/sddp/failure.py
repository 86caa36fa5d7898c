"""A stage without an optimum, and what that says of the model."""

from typing import NamedTuple

from warmlp.core.arrays import Floats
from warmlp.core.errors import WarmlpError
from warmlp.core.status import SolveStatus
from warmlp.sddp.stage.stage import Stage


class StageError(WarmlpError, RuntimeError):
    """A stage has no optimum, which does not prove the same of the whole model."""


class LooksUnboundedError(StageError):
    """The provisional bounds are as wide as they get, and still bind."""


class NoOptimum(Exception):
    """The model is proved infeasible, or has an unbounded stage. It never leaves this package."""

    def __init__(self, status: SolveStatus, diagnosis: str) -> None:
        self.status, self.diagnosis = status, diagnosis


class Stopped(Exception):
    """The time limit or Ctrl-C has ended a solve. It never leaves this package."""


class StageFailure(NamedTuple):
    """An infeasible or unbounded solve. With `provisional`, such a bound may cause or mend it."""

    stage: int
    status: SolveStatus
    message: str
    provisional: bool


def stage_failure(
    stage: Stage, status: SolveStatus, label: tuple[str, int], known: Floats, provisional: bool
) -> StageFailure:
    """The record of a solve that failed, naming the node, the outcome and the incoming state."""

    def listed(names: object, values: Floats) -> str:
        pairs = [f"{n} = {v:.10g}" for n, v in zip(names, values, strict=True)]  # type: ignore[call-overload]
        return ", ".join(pairs[:20] + ["..."] * (len(pairs) > 20)) or "none"

    (node, outcome), states, names = label, stage.form.incoming, stage.form.subproblem.random
    random = listed(names, known[len(states) :][: len(names)])
    message = (
        f"node {node!r} is {status} in outcome {outcome} (random values: {random}) "
        f"with the incoming state ({listed(states, known[: len(states)])})"
    )
    return StageFailure(stage.index, status, message, provisional)
