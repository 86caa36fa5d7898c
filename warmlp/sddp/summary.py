"""What a checkpoint tells of its run, without the model."""

from dataclasses import dataclass

import numpy as np

from warmlp.core.arrays import Floats
from warmlp.core.typed import typed
from warmlp.sddp import checkpoint
from warmlp.solver import Counts
from warmlp.storage.text import FilePath


@dataclass(frozen=True, eq=False)
class Summary:
    """Bounds and costs are by iteration, in the model's own sense; not finite where unknown."""

    name: str
    bounds: Floats
    costs: Floats
    """The mean cost of each iteration's forward passes."""
    counts: dict[str, Counts]
    states: dict[str, list[Floats]]
    """For each state and each step, its outgoing values in the latest forward passes."""


@typed
def read_summary(folder: FilePath) -> Summary:
    """The summary of the run in a checkpoint folder."""
    with checkpoint.opened(folder) as stored:
        run = stored.fields["run"]
        sense = -1.0 if run["maximize"] else 1.0
        states: dict[tuple[str, int], list[float]] = {}
        for steps in run["recent"]:
            for depth, (index, values) in enumerate(steps):
                for name, value in zip(run["outgoing"][index], values, strict=True):
                    states.setdefault((name, depth), []).append(value)
        depth = max(map(len, run["recent"]), default=0)
        return Summary(
            run["name"],
            sense * np.array(run["bounds"], np.float64),
            sense * np.array(run["costs"], np.float64),
            {name: Counts(**counts) for name, counts in run["counts"].items()},
            {
                name: [np.array(states.get((name, d), [])) for d in range(depth)]
                for name, _ in states
            },
        )
