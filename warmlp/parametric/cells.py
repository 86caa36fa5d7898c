"""Covering a range of λ with cells, in each of which one status is certified."""

import heapq
import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial import polynomial

from warmlp.core.arrays import Floats
from warmlp.core.basis import Basis
from warmlp.core.budget import Budget
from warmlp.core.limits import Limits
from warmlp.core.progress import OnProgress, Progress
from warmlp.core.status import SolveStatus
from warmlp.parametric.expansion import TERMS, certified_steps, expand_near
from warmlp.parametric.options import ParametricOptions
from warmlp.parametric.proofs import Prover
from warmlp.parametric.tolerances import MAX_POINTS, NOISE
from warmlp.solver import SolveError

# Shares of the tolerance. The optimum is within REST of a cell's polynomial, the chords of that
# within CHORD of it, and the points within KNOT of it. What is left over is for rounding.
REST, CHORD, KNOT = 0.125, 0.5, 0.25

_STRIKES = 4
"""A narrow gap is given up after this many rounds of probes that bring little."""

_NARROW = 1e-3
"""The share of the range below which a gap is narrow."""

_MOST_CHORDS = MAX_POINTS // 2


@dataclass(frozen=True)
class Cell:
    """From `start` to `stop` the status is certain, and an optimum is near the polynomial."""

    start: float
    stop: float
    status: SolveStatus
    centre: float
    scale: float
    coefficients: Floats
    basis: Basis | None
    """The optimal basis throughout, if there is one."""
    chords: int = 1
    """How many equal chords follow the polynomial closely enough."""

    def objectives(self, lambdas: Floats) -> Floats:
        """The polynomial's values."""
        return np.asarray(
            polynomial.polyval((lambdas - self.centre) / self.scale, self.coefficients)
        )


def probe(prover: Prover, start: float, stop: float, tolerance: float) -> Cell | None:
    """The part of a gap that a solve at its middle certifies."""
    at = 0.5 * (start + stop)
    solution = prover.main.solve(at, None, prover.limits)
    if solution.status is SolveStatus.LIMIT:
        return None
    sides = [side for piece in prover.prove(at, solution) for side in (piece.primal, piece.dual)]
    if not sides:
        return None
    expansions = [expand_near(side, stop - start) for side in sides]
    steps = np.min([certified_steps(*pair) for pair in zip(sides, expansions, strict=True)], axis=0)
    scale, coefficients = expansions[0].scale, expansions[0].coefficients[-1].copy()
    rest, budget = float(expansions[0].rest[-1]), REST * tolerance
    if solution.optimal and rest > budget:
        steps = np.minimum(steps, scale * (budget / rest) ** (1 / (TERMS + 1)))
    start, stop = max(start, at - steps[0]), min(stop, at + steps[1])
    # Beside a pole the slope is so steep that the rounding of λ alone is past the budget.
    rounding = NOISE * (abs(coefficients[0]) + abs(coefficients[1] / scale) * (abs(at) + scale))
    if not start < stop or (solution.optimal and rounding > budget):
        return None
    basis = solution.basis if solution.optimal else None
    cell = Cell(float(start), float(stop), solution.status, at, scale, coefficients, basis)
    return replace(cell, chords=_chords(cell, tolerance)) if solution.optimal else cell


def _chords(cell: Cell, tolerance: float) -> int:
    """A chord of length `h` is within `h² max|p″| / 8` of the polynomial `p`."""
    farthest = max(cell.centre - cell.start, cell.stop - cell.centre) / cell.scale
    bend = polynomial.polyval(farthest, np.abs(polynomial.polyder(cell.coefficients, 2)))
    count = (cell.stop - cell.start) / cell.scale * math.sqrt(bend / (8.0 * CHORD * tolerance))
    return max(math.ceil(min(count, _MOST_CHORDS + 1)), 1)


def cover(
    prover: Prover,
    span: tuple[float, float],
    tolerance: float,
    options: ParametricOptions,
    budget: Budget,
    on_progress: OnProgress | None,
) -> tuple[list[Cell], list[float]]:
    """The cells in order, and the middles of the wide gaps where a probe certified nothing.

    The widest gap is probed first, so a limit leaves only the narrowest ones open.
    """
    length, prover.limits = span[1] - span[0], Limits(stop=budget.spent)
    smallest = options.smallest_step * length
    gaps, cells, misses = [(-length, *span, 0)], [], []
    chords, covered = 0, 0.0
    for probes in range(1, options.probe_limit + 1):
        if not gaps or budget.spent():
            break
        _, start, stop, strikes = heapq.heappop(gaps)
        try:
            cell, solved = probe(prover, start, stop, tolerance), True
        except SolveError:  # Beside a pole this is no surprise, and the gap stays uncertified.
            cell, solved = None, False
        left = right = 0.5 * (start + stop)
        if cell and cell.chords <= min(
            _MOST_CHORDS - chords, 1 + (cell.stop - cell.start) / smallest
        ):
            cells.append(cell)
            left, right, chords = cell.start, cell.stop, chords + cell.chords
        elif not solved:  # No cell may end on this point, since its ends get solved.
            right = math.nextafter(left, stop)
        elif stop - start >= _NARROW * length:
            misses.append(left)
        covered += right - left
        strikes += right - left < smallest and stop - start < max(_NARROW * length, smallest)
        for low, high in ((start, left), (right, stop)):
            if low < high and strikes < _STRIKES:
                heapq.heappush(gaps, (low - high, low, high, strikes))
        if on_progress:
            on_progress(Progress("certifying", probes, None, {"share": covered / length}))
    return _kept_clear(sorted(cells, key=lambda cell: cell.start), span, smallest), misses


def _kept_clear(cells: list[Cell], span: tuple[float, float], margin: float) -> list[Cell]:
    """The cells, drawn back by `margin` from every gap and change of status.

    A basis is optimal within the tolerances for a little way past a jump, where its objective is
    far from the optimum.
    """
    blocks: list[list[Cell]] = []
    for cell in cells:
        if blocks and (blocks[-1][-1].stop, blocks[-1][-1].status) == (cell.start, cell.status):
            blocks[-1].append(cell)
        else:
            blocks.append([cell])
    kept = []
    for block in blocks:
        low = block[0].start + margin * (block[0].start > span[0])
        high = block[-1].stop - margin * (block[-1].stop < span[1])
        kept += [replace(c, start=max(c.start, low), stop=min(c.stop, high)) for c in block]
    return [cell for cell in kept if cell.start < cell.stop]
