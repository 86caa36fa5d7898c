"""A piecewise-linear approximation of the optimum, to a certified tolerance."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from warmlp.core.arrays import Floats, Mask
from warmlp.core.blas import one_blas_thread
from warmlp.core.budget import Budget
from warmlp.core.errors import InputError
from warmlp.core.limits import Limits
from warmlp.core.progress import OnProgress
from warmlp.core.status import SolveStatus
from warmlp.core.typed import typed
from warmlp.models.parametric_program import ParametricProgram, check_lambda
from warmlp.parametric.cells import KNOT, Cell, cover
from warmlp.parametric.options import DEFAULT_OPTIONS, ParametricOptions, as_lambdas, grid
from warmlp.parametric.results import ParametricSolution, runs
from warmlp.parametric.walk import Walk, new_prover

_COVERING = 0.6
"""The share of a time limit for certificates. The rest is for solving their points."""


@dataclass(frozen=True, eq=False)
class Approximation:
    """Solved `points`, in rising order, and what is sure between each one and the next.

    Where `certified` is true, the status is that of the two points, and the straight line between
    their objectives is within `tolerance` of the optimum.
    """

    points: ParametricSolution
    certified: Mask
    tolerance: float
    basis_changes: Floats
    """Where one certified basis gives way to another. `points` has only the next λ after each."""

    @property
    def uncertified(self) -> list[tuple[float, float]]:
        """The intervals in which nothing is claimed: around jumps, poles and changes of status."""
        lambdas = self.points.lambdas.tolist()
        return [(lambdas[first], lambdas[end]) for first, end in runs(~self.certified)]

    def interpolate(self, lambdas: ArrayLike) -> Floats:
        """The approximation at each λ: NaN where it is not certified or there is no optimum."""
        wanted, knots = as_lambdas(lambdas), self.points.lambdas
        # Padded, so that what lies outside the range is not certified.
        sure = np.concatenate([[False], self.certified, [False]])
        claimed = (
            sure[knots.searchsorted(wanted, "left")] | sure[knots.searchsorted(wanted, "right")]
        )
        return np.where(claimed, np.interp(wanted, knots, self.points.objectives), np.nan)


def _certified(cells: list[Cell], points: ParametricSolution, tolerance: float) -> Mask:
    """The intervals that lie in a cell and whose solved ends bear that cell out."""
    lambdas, statuses = points.lambdas, np.array(points.statuses)
    certified = np.zeros(len(lambdas) - 1, dtype=np.bool_)
    for cell in cells:
        first, last = lambdas.searchsorted([cell.start, cell.stop])
        inside = slice(first, last + 1)
        agrees = statuses[inside] == cell.status
        if cell.status is SolveStatus.OPTIMAL:
            errors = np.abs(points.objectives[inside] - cell.objectives(lambdas[inside]))
            agrees &= errors <= KNOT * tolerance
        certified[first:last] = agrees[:-1] & agrees[1:]
    return certified


@one_blas_thread
@typed
def approximate(
    program: ParametricProgram,
    start: float,
    stop: float,
    tolerance: float,
    options: ParametricOptions = DEFAULT_OPTIONS,
    *,
    points: int = 2,
    on_progress: OnProgress | None = None,
) -> Approximation:
    """Points from `start` to `stop` whose chords are within `tolerance` of the optimum.

    `tolerance` is in the objective's units. The result includes an even grid of `points`.
    """
    budget, even = Budget(Limits(seconds=options.time_limit)), grid(start, stop, points)
    if not check_lambda("the tolerance", tolerance) > 0:
        raise InputError(f"the tolerance must be above 0, not {tolerance!r}")
    prover, span = new_prover(program, options), (float(start), float(stop))
    with Budget(Limits(seconds=_COVERING * budget.seconds_left)) as first:
        cells, misses = cover(prover, span, tolerance, options, first, on_progress)
    # What was certified before a Ctrl-C is still worth its points, which come quickly.
    knots = [np.linspace(cell.start, cell.stop, cell.chords + 1) for cell in cells]
    walk = Walk(prover, np.unique(np.concatenate([even, misses, *knots])), options)
    with budget:
        walk.run(None, budget, on_progress)
    solved = walk.result(budget.clock.seconds, first.requested or budget.requested)
    changes = [b.start for a, b in pairwise(cells) if a.basis and b.basis and a.basis != b.basis]
    certified = _certified(cells, solved, tolerance)
    return Approximation(solved, certified, float(tolerance), np.array(changes))
