"""Small seeded models with what file formats find hard, and ways to take each such thing out."""

import numpy as np
from scipy import sparse

from tests.programs import random_program

KEYWORDS = (
    "gen bin end End st min max free inf infinity bounds Bounds general Generals Gen integer int "
    "semi sos subject to such that lazy user cuts name NAME RHS BND RANGES MARKER OBJ obj ENDATA "
    "Constant e E1 e2x nan x_upper c1"
)
PUNCTUATED = (
    "x[1,2] x[1,-2] y(a,b) buy_2025-01-01 New-York p+q r*s u/v t^2 2x .5a a.b a,b a;b #7 a|b "
    "w<1 crème 北京 'q'"
)
NAMES = (*KEYWORDS.split(), *PUNCTUATED.split(), "x", "y", "L" * 90)


def awkward_program(seed):
    """A feasible, bounded MILP with every kind of row and bound, an empty row and empty columns."""
    rng = np.random.default_rng(seed)
    lp = random_program(seed, 5, 7, degenerate=True)
    # Most programs leave out a lower bound of zero, so move some there.
    shift = np.where(np.isfinite(lp.column_lower) & (rng.random(7) < 0.6), lp.column_lower, 0)
    moved, scale = lp.matrix @ shift, rng.choice([1, 0.25, 0.05, 1.1], 5)
    room = rng.choice([0, 0.5], 5) * (lp.row_lower < lp.row_upper)
    # With two unbounded integer columns in the rows, branching need not end.
    unbounded = np.append(np.isinf(lp.column_upper - lp.column_lower), [False, False])
    integer = (rng.random(9) < 0.5) & ~unbounded
    integer[rng.permutation(np.flatnonzero(unbounded))[:1]] = True
    return lp.replace(
        cost=np.append(lp.cost * 1.5, [0, 0]),
        matrix=sparse.block_diag([sparse.diags_array(scale) @ lp.matrix, np.zeros((1, 2))]),
        row_lower=np.append((lp.row_lower - moved - room) * scale, -1),
        row_upper=np.append((lp.row_upper - moved + room) * scale, np.inf),
        column_lower=np.append(lp.column_lower - shift, [0, 0]),
        column_upper=np.append(lp.column_upper - shift, [np.inf, 1]),
        offset=float(rng.choice([0, 100, -2.5])),
        rows=rng.choice(NAMES, 6, replace=False).tolist(),
        columns=rng.choice(NAMES, 9, replace=False).tolist(),
        integer=integer,
        cuts=False,
    )


def without_ranges(lp):
    """Each ranged row as two rows."""
    ranged = np.isfinite(lp.row_upper - lp.row_lower) & (lp.row_lower < lp.row_upper)
    at = np.flatnonzero(ranged)
    return lp.replace(
        matrix=sparse.vstack([lp.matrix, lp.matrix[at]]),
        row_lower=np.append(lp.row_lower, np.full(len(at), -np.inf)),
        row_upper=np.append(np.where(ranged, np.inf, lp.row_upper), lp.row_upper[at]),
        rows=[*lp.rows, *(f"second{i}" for i in at)],
        cuts=False,
    )


def without_free_rows(lp):
    return lp.select(rows=lp.rows.keys[np.isfinite(lp.row_lower) | np.isfinite(lp.row_upper)])


def without_constant(lp):
    return lp.replace(offset=0)


def without_maximum(lp):
    return lp.replace(cost=-lp.cost, maximize=False) if lp.maximize else lp


def renaming(*names):
    """Gives the rows and columns that have one of `names` another."""

    def without_names(lp):
        rows, columns = (
            [f"other{k}" if name in names else name for k, name in enumerate(keys)]
            for keys in (lp.rows, lp.columns)
        )
        return lp.replace(rows=rows, columns=columns)

    return without_names
