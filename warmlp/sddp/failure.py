"""A stage without an optimum, and what that says of the model."""

from typing import NamedTuple

from warmlp.core.arrays import Floats
from warmlp.core.errors import WarmlpError
from warmlp.core.status import SolveStatus
from warmlp.sddp.stage import Stage


class StageError(WarmlpError, RuntimeError):
    """A stage has no optimum, which does not prove the same of the whole model."""


class LooksUnboundedError(StageError):
    """The provisional bounds are as wide as they get, and still bind."""


class Trouble(NamedTuple):
    """An infeasible or unbounded solve. A guessed bound may have caused it, or may mend it."""

    stage: int
    status: SolveStatus
    message: str
    guessable: bool


def trouble(
    stage: Stage, status: SolveStatus, outcome: int, values: Floats, state: Floats, guessable: bool
) -> Trouble:
    """The record of a solve that failed, naming the node, the outcome and the incoming state."""

    def listed(names: object, values: Floats) -> str:
        pairs = [f"{n} = {v:.10g}" for n, v in zip(names, values, strict=True)]  # type: ignore[call-overload]
        return ", ".join(pairs[:20] + ["..."] * (len(pairs) > 20)) or "none"

    random = listed(stage.form.subproblem.random, values)
    message = (
        f"node {stage.name!r} is {status} in outcome {outcome} (random values: {random}) "
        f"with the incoming state ({listed(stage.form.incoming, state)})"
    )
    return Trouble(stage.index, status, message, guessable)
