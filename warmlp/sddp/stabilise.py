"""In-out separation (Ben-Ameur and Neto), for two stages of which the first has one outcome.

The master's solutions jump between extremes, and cuts there say little about the optimum. While
the bound still rises, the trial point is drawn towards their running average.
"""

from warmlp.core.arrays import Floats
from warmlp.sddp.forward import Step
from warmlp.sddp.setup import StagedModel

_PULL = 0.2
"""The weight of the latest solution in the average."""


class Stabiliser:
    """Holds the running average, `centre`."""

    def __init__(self, model: StagedModel) -> None:
        single = len(model.stages) == 2 and len(model.root.weights) == 1
        self._applies = single and not (model.cyclic or model.integer)
        self._pool = model.stages[0].pool
        self.centre: Floats | None = None

    def moved(self, trials: list[list[Step]], idle: int) -> list[list[Step]]:
        """`trials` through the centre. Once the bound is `idle`, every other one is left alone."""
        if not self._applies or not all(trials) or self._pool.provisional.any():
            return trials
        state, centre = trials[0][0].state, self.centre
        self.centre = state if centre is None else centre + _PULL * (state - centre)
        if idle % 2:
            return trials
        return [[steps[0]._replace(state=self.centre), *steps[1:]] for steps in trials]
