"""Decomposing one basis at one λ.

The kernel `K`, tight rows by basic columns, moves as `K + Δ U Vᵀ`. Woodbury's identity on a
sparse LU of `K` leaves the small matrix `E = Vᵀ K⁻¹ U`, which has the non-zero eigenvalues of the
paper's `A_B⁻¹ D_B`. The duals are the same construction, transposed.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import splu

from warmlp.core.arrays import Floats, Ints, Mask, Matrix
from warmlp.core.basis import Basis
from warmlp.core.errors import InputError
from warmlp.core.status import BASIC, FREE, LOWER, UPPER
from warmlp.parametric.curves import Curves, Sample
from warmlp.parametric.evaluators import Evaluator, Method, decompose
from warmlp.parametric.pencil import Lines, Pencil
from warmlp.parametric.tolerances import GROWTH, INHERITED, NOISE, POLE, SLACK

OBJECTIVE = slice(-1, None)
"""The objective's place among the primal quantities."""


class SingularError(InputError):
    """The basis matrix has no inverse at the λ where it was to be decomposed."""


class Verdict(NamedTuple):
    """What holds of a basis at some steps."""

    exists: Mask
    near: Mask
    """The decomposition has lost few digits on the way here."""
    primal_feasible: Mask
    dual_feasible: Mask
    primal: Sample
    dual: Sample


@dataclass(frozen=True)
class Piece:
    """One basis as a function of the step from `λ = at`."""

    at: float
    primal: Curves
    """The columns, the constant one, the rows' activities and the objective."""
    dual: Curves
    """The rows' duals, the constant minus one, and the negated reduced costs."""

    def judge(self, steps: Floats) -> Verdict:
        """Existence and feasibility at each step."""
        factors = np.abs(1.0 + self.primal.evaluator.eigenvalues[:, None] * steps)
        exists = factors.min(axis=0, initial=1.0) > POLE
        near = factors.max(axis=0, initial=1.0) < GROWTH
        steps = np.where(exists, steps, 0.0)
        primal, dual = self.primal.sample(steps), self.dual.sample(steps)
        feasible = exists & self.primal.within(primal), exists & self.dual.within(dual)
        return Verdict(exists, near, *feasible, primal, dual)

    def objectives(self, verdict: Verdict) -> Floats:
        """The objective of the basic solution at each step."""
        objectives: Floats = self.primal.values(verdict.primal, OBJECTIVE)[0]
        return objectives


class _Side(NamedTuple):
    """The primal or the dual system: find the `unknown` variables so the `held` sums are met."""

    lines: Lines
    solve: Callable[[Floats], Floats]
    unknown: Mask
    held: Mask
    resting: Floats
    """The other variables' values, and then the values of the held sums."""
    left: Floats
    right: Floats

    def variables(self) -> Floats:
        """The weights of `φ` in each variable."""
        count, lines = len(self.unknown), self.lines
        variables = np.zeros((count, 2 + self.left.shape[1]))
        variables[:, 0] = known = self.resting[:count]
        drift = np.zeros(len(self.held))
        drift[lines.touched] = lines.rates @ known
        sides = np.empty((len(self.left), variables.shape[1]))
        sides[:, 0] = (self.resting[count:] - lines.matrix @ known)[self.held]
        sides[:, 1], sides[:, 2:] = -drift[self.held], -self.left
        variables[self.unknown] = self.solve(sides)
        return variables

    def curves(
        self, variables: Floats, evaluator: Evaluator, lower: Floats, upper: Floats, unit: Floats
    ) -> Curves:
        """The quantities, with `lower` and `upper` widened by the tolerances."""
        lines, count = self.lines, len(variables)
        plain = np.concatenate([variables, lines.matrix @ variables])
        moving = np.concatenate([lines.rates @ variables, np.zeros((1, plain.shape[1]))])
        slots: Ints = np.full(len(plain), -1)
        slots[count + lines.touched] = np.arange(len(lines.touched))
        sizes = np.abs(variables[:, 0])
        slack = SLACK * unit + NOISE * np.concatenate([sizes, lines.sizes @ sizes])
        held = np.concatenate([np.zeros(count, dtype=np.bool_), self.held])
        now = plain[:, 0]
        lower = -_widened(-np.where(held, self.resting, lower), -now, slack)
        upper = _widened(np.where(held, self.resting, upper), now, slack)
        sides = self.right.T @ variables[self.unknown, :2]
        return Curves(evaluator, sides, plain, moving, slots, lower, upper, held)


def _widened(upper: Floats, now: Floats, slack: Floats) -> Floats:
    slack = slack + SLACK * np.abs(upper)
    inherited = (now > upper) & (now <= upper + INHERITED * slack)
    widened: Floats = np.where(inherited, now, upper) + slack
    return widened


def _solvers(kernel: Matrix) -> tuple[Callable[[Floats], Floats], Callable[[Floats], Floats]]:
    """Solves with the kernel and with its transpose."""
    if not kernel.shape[0]:
        return np.copy, np.copy
    # The ordering puts a dense column last, but a dense row fills the factors.
    turned = np.bincount(kernel.indices).max(initial=0) > np.diff(kernel.indptr).max()
    try:
        # An LP's basis is nearly triangular, so supernodes only add work.
        factors = splu(kernel.T.tocsc() if turned else kernel, relax=1, panel_size=1)
    except RuntimeError:
        raise SingularError("the basis matrix is singular") from None
    plain, transposed = factors.solve, partial(factors.solve, trans="T")
    return (transposed, plain) if turned else (plain, transposed)


def _price_bounds(pencil: Pencil, status: Ints, columns: int) -> tuple[Floats, Floats]:
    """The signs that the rows' duals, and then the negated reduced costs, may have."""
    sign = pencil.sense * ((status == LOWER) - 1.0 * (status == UPPER))
    sign[:columns] *= -1.0
    anything = pencil.lower == pencil.upper
    anything[-1] = True
    lower = np.where(anything | (sign < 0), -np.inf, 0.0)
    upper = np.where(anything | (sign > 0), np.inf, 0.0)
    return np.append(lower[columns:], lower[:columns]), np.append(upper[columns:], upper[:columns])


def build_piece(pencil: Pencil, basis: Basis, at: float, method: Method) -> Piece:
    """Decompose `basis`, whose statuses are in the program's order, at `λ = at`."""
    status = np.concatenate([basis.column_status, [LOWER], basis.row_status, [BASIC]])
    n = len(basis.column_status) + 1
    basic, tight = status[:n] == BASIC, status[n:] != BASIC
    resting = np.where(status == UPPER, pencil.upper, pencil.lower)
    resting[(status == BASIC) | (status == FREE)] = 0.0
    if np.count_nonzero(basic) != np.count_nonzero(tight) or not np.isfinite(resting).all():
        raise SingularError("the statuses are not a basis of the model")
    pencil.rows.move(at)
    pencil.columns.move(at)
    solve, solve_transposed = _solvers(pencil.kernel(tight, basic))
    left, right = pencil.low_rank.factors(tight, basic)
    resting_prices = np.zeros(len(status))
    resting_prices[len(tight) - 1] = -1.0
    primal = _Side(pencil.rows, solve, basic, tight, resting, left, right)
    dual = _Side(pencil.columns, solve_transposed, tight, basic, resting_prices, right, left)
    values, prices = primal.variables(), dual.variables()
    if not (np.isfinite(values).all() and np.isfinite(prices).all()):
        raise SingularError("the basis matrix is singular")
    evaluator = decompose(-right.T @ values[basic, 2:], method)
    price_unit = pencil.cost_unit / np.append(pencil.row_peaks, np.ones(n))
    return Piece(
        at,
        primal.curves(values, evaluator, pencil.lower, pencil.upper, np.ones(len(status))),
        dual.curves(prices, evaluator.transposed(), *_price_bounds(pencil, status, n), price_unit),
    )
