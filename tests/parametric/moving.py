"""Seeded and hand-made parametric programs, and cold solves to compare with."""

import highspy
import numpy as np
from scipy import sparse

from tests.programs import random_program
from warmlp import LinearProgram, Solver, Status
from warmlp.parametric import ParametricProgram

INF = np.inf
_MODEL = highspy.HighsModelStatus
STATUSES = {
    _MODEL.kOptimal: "optimal",
    _MODEL.kInfeasible: "infeasible",
    _MODEL.kUnbounded: "unbounded",
}


def loaded_highs(lp, **options):
    """HiGHS itself, with none of warmlp between."""
    highs, (m, n), matrix = highspy.Highs(), lp.shape, lp.matrix
    for name, value in {"output_flag": False, **options}.items():
        highs.setOptionValue(name, value)
    highs.passModel(
        *(n, m, matrix.nnz, 2, -1 if lp.maximize else 1, lp.offset, lp.cost),
        *(lp.column_lower, lp.column_upper, lp.row_lower, lp.row_upper),
        *(matrix.indptr, matrix.indices, matrix.data, np.zeros(n, np.int32)),
    )
    return highs


def cold_solve(lp):
    """The status and the optimum. Presolve can call an unbounded LP infeasible, so it is last."""
    tight = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}
    for options in ({"presolve": "off"}, {"presolve": "off", "simplex_strategy": 4}, {}):
        highs = loaded_highs(lp, **tight, **options)
        highs.run()
        if status := STATUSES.get(highs.getModelStatus()):
            return status, highs.getObjectiveValue() if status == "optimal" else np.nan
    raise AssertionError("HiGHS gave no reference answer")


def cold_solves(program, lambdas):
    statuses, objectives = zip(*(cold_solve(program.at(at)) for at in lambdas), strict=True)
    return list(statuses), np.array(objectives)


def assert_agrees(result, expected):
    statuses, objectives = expected
    assert result.statuses == statuses
    np.testing.assert_allclose(result.objectives, objectives, rtol=1e-7, atol=1e-7)


def seeded_direction(lp, seed, entries=8):
    """Some entries of the optimal basis's columns, each changing by about its own size."""
    rng, matrix, basis = np.random.default_rng(seed), lp.matrix.tocoo(), Solver(lp).solve().basis
    in_kernel = (basis.column_status[matrix.col] == Status.BASIC) & (
        basis.row_status[matrix.row] != Status.BASIC
    )
    chosen = rng.choice(np.flatnonzero(in_kernel), entries, replace=False)
    rates = matrix.data[chosen] * rng.uniform(-1, 1, entries)
    cells = matrix.row[chosen], matrix.col[chosen]
    return ParametricProgram(lp, sparse.coo_array((rates, cells), lp.shape))


def random_moving(seed, *, degenerate=False, spread=0.0):
    """A small general LP whose matrix moves, and for most seeds its other numbers too."""
    lp = random_program(seed, degenerate=degenerate, spread=spread)
    rng, (m, n) = np.random.default_rng([seed, 1]), lp.shape

    def rates(share, *shape):
        drawn = rng.integers(-2, 3, shape) if degenerate else rng.normal(size=shape)
        return drawn * (rng.random(shape) < share)

    matrix = rates(rng.choice([0.05, 0.2, 1.0]), m, n)
    return ParametricProgram(
        lp,
        matrix * lp.matrix.toarray() if spread else matrix,
        rhs=rates(0.3 * rng.integers(2), m),
        cost=rates(0.3 * rng.integers(2), n),
        offset=float(rng.integers(2)),
    )


def equations(rates):
    """Minimise the sum of free `x` with `(I + λ rates) x = 1`, so that `E` is `rates`."""
    r = len(rates)
    return ParametricProgram(LinearProgram(np.ones(r), np.eye(r), 1, 1, -INF, INF), rates)


def pole():
    """Minimise a free `x` with `(1 - λ) x = 1`."""
    return equations([[-1.0]])


def jump():
    """Maximise `x <= 1` with `λ x <= 0`: 1 up to λ = 0, and 0 after it."""
    return ParametricProgram(LinearProgram([1], [[0]], -INF, 0, 0, 1, maximize=True), [[1]])


def every_status():
    """Infeasible below -1, then `1 / (1 + λ) - 1 / (1 - λ)`, and unbounded from 1."""
    lp = LinearProgram([1, -1], np.eye(2), [1, -INF], [INF, 1], rows=["a", "b"], columns=["x", "y"])
    return ParametricProgram(lp, {("a", "x"): 1, ("b", "y"): -1})
