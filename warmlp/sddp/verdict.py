"""What a run has shown, and what that rests on."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from warmlp.core.status import SolveStatus
from warmlp.sddp.stopping import Stop

if TYPE_CHECKING:
    from warmlp.sddp.run import TrainingRun


class Verdict(NamedTuple):
    """The fields of `Training` that say how a run ended. A checkpoint keeps them for its report."""

    status: SolveStatus
    reason: str
    proof: str | None = None
    gap: float | None = None
    interval: tuple[float, float] | None = None
    inner_bound: float | None = None
    trusted: tuple[str, ...] = ()


def verdict_of(run: "TrainingRun", stop: Stop) -> Verdict:
    """The verdict on a run that a rule or a limit has ended."""
    model, reason, cost = run.model, stop.reason, run.simulated.cost
    unit = model.sense * model.unit
    inner = unit * run.inner + 0.0 if run.inner is not None and run.inner < np.inf else None
    ends = [unit * end + 0.0 for end in cost or ()]
    worst = [end for end in (inner, *ends[2:]) if end is not None and np.isfinite(end)]
    if worst and not stop.converged:
        known = model.sense * run.bounds[-1], (max if unit < 0 else min)(worst)
        reason += "; the optimum lies between {:.6g} and {:.6g}".format(*sorted(known))
    if run.inner is not None and inner is None:
        reason += "; there is no inner bound, since no mixture of the visited states is feasible"
    grounds = {
        "the imported cuts": run.provisional.imported,
        "the terminal cuts": run.options.terminal_cuts is not None,
        "the given bound on the cost-to-go": run.provisional.trusted is not None,
    }
    if trusted := tuple(name for name, used in grounds.items() if used):
        reason += f"; taken on trust: {' and '.join(trusted)}"
    return Verdict(
        SolveStatus.OPTIMAL if stop.converged else SolveStatus.LIMIT, reason,
        stop.proof if stop.converged else None, run.gap, (min(ends), max(ends)) if ends else None,
        inner, trusted,
    )  # fmt: skip
