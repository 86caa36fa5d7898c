"""Random linear programs, and independent solvers to compare with."""

import highspy
import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from warmlp import LinearProgram


def random_program(seed, m=6, n=9, *, degenerate=False, spread=0.0, maximize=None):
    """A feasible, bounded LP with every kind of row and column.

    `degenerate` uses small integers and puts many bounds on one point. `spread` scales rows and
    columns by up to 10**spread either way.
    """
    rng = np.random.default_rng(seed)

    def draw(*shape):
        return rng.integers(-2, 3, shape).astype(float) if degenerate else rng.normal(size=shape)

    matrix = draw(m, n) * (rng.random((m, n)) < 0.6)
    point = draw(n)

    def bounds_and_prices(centre):
        kind = rng.choice(5, len(centre), p=[0.3, 0.15, 0.35, 0.1, 0.1])
        lower = np.where(np.isin(kind, [1, 4]), -np.inf, centre - np.abs(draw(len(centre))))
        upper = np.where(np.isin(kind, [0, 4]), np.inf, centre + np.abs(draw(len(centre))))
        lower[kind == 3] = upper[kind == 3] = centre[kind == 3]
        price = draw(len(centre))
        return lower, upper, np.choose(kind, [np.abs(price), -np.abs(price), price, price, 0.0])

    row_lower, row_upper, duals = bounds_and_prices(matrix @ point)
    column_lower, column_upper, reduced = bounds_and_prices(point)
    r, c = 10 ** rng.uniform(-spread, spread, m), 10 ** rng.uniform(-spread, spread, n)
    maximize = bool(rng.integers(2)) if maximize is None else maximize
    return LinearProgram(
        (matrix.T @ duals + reduced) * c * (-1 if maximize else 1),
        matrix * r[:, None] * c,
        row_lower * r,
        row_upper * r,
        column_lower / c,
        column_upper / c,
        maximize=maximize,
        offset=float(rng.integers(3)),
    )


def scipy_optimum(lp):
    """The optimum by SciPy's own copy of HiGHS, or `None` if there is none."""
    sign = -1 if lp.maximize else 1
    result = milp(
        sign * lp.cost,
        constraints=LinearConstraint(lp.matrix, lp.row_lower, lp.row_upper) if lp.shape[0] else (),
        bounds=Bounds(lp.column_lower, lp.column_upper),
        integrality=lp.integer,
        # The presolve in SciPy 1.14 cuts off solutions of some MILPs.
        options={"mip_rel_gap": 0, "presolve": not lp.integer.any()},
    )
    return sign * result.fun + lp.offset if result.status == 0 else None


def highs_from(path):
    """HiGHS itself, silent, with the model that its own reader finds in a file."""
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(path))
    return highs
