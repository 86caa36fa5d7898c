"""The invariants of reconstruction, on cut pools churned by drops, reorders and additions."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.programs import random_program
from warmlp import Basis, LinearProgram, Solver, Status, reconstruct

TEMPLATE, CUTS = 3, 10


def churned(seed):
    """An optimal basis of a degenerate pool, and the pool after edits."""
    rng = np.random.default_rng(seed)
    slopes = rng.integers(-2, 3, (CUTS, 4))
    matrix = np.vstack(
        [np.c_[rng.integers(0, 3, (TEMPLATE, 4)), np.zeros(TEMPLATE)], np.c_[slopes, np.ones(CUTS)]]
    )
    pool = LinearProgram(
        [*rng.integers(-1, 2, 4), 1],
        matrix,
        np.r_[np.full(TEMPLATE, -np.inf), rng.integers(0, 3, CUTS)],
        np.r_[np.full(TEMPLATE, 6), np.full(CUTS, np.inf)],
        [-2, -2, -2, -2, -50],
        [3, 3, 3, 3, np.inf],
        cuts=np.arange(TEMPLATE + CUTS) >= TEMPLATE,
    )
    before, after = (
        pool.select(
            rows=np.r_[:TEMPLATE, TEMPLATE + rng.permutation(CUTS)[: rng.integers(least, CUTS)]]
        )
        for least in (4, 0)
    )
    inactive = after.cuts & (rng.random(after.shape[0]) < 0.2)
    return Solver(before).solve().basis, after.replace(
        row_lower=np.where(inactive, -np.inf, after.row_lower)
    )


def assert_usable(basis, lp):
    assert basis.basic_count == lp.shape[0]
    status = np.r_[basis.column_status, basis.row_status]
    lower, upper = np.r_[lp.column_lower, lp.row_lower], np.r_[lp.column_upper, lp.row_upper]
    assert np.isfinite(lower[status == Status.LOWER]).all()
    assert np.isfinite(upper[status == Status.UPPER]).all()
    assert np.isinf([lower[status == Status.FREE], upper[status == Status.FREE]]).all()
    matrix = np.c_[lp.matrix.toarray(), np.eye(lp.shape[0])][:, status == Status.BASIC]
    assert np.linalg.matrix_rank(matrix) == lp.shape[0]


seeds = st.integers(0, 2**32)


@given(seeds, st.booleans())
def test_count_bounds_and_regular(seed, same_coefficients):
    stored, target = churned(seed)
    assert_usable(reconstruct(stored, target, same_coefficients=same_coefficients)[0], target)


@given(seeds)
def test_no_deficit_and_bounded_excess(seed):
    stored, target = churned(seed)
    _, report = reconstruct(stored, target)
    dropped_tight = sum(k not in target.rows and stored.row(k) != Status.BASIC for k in stored.rows)
    assert report.deficit == 0
    assert report.excess == report.demoted == dropped_tight


@given(seeds)
def test_identity(seed):
    stored, target = churned(seed)
    basis, report = reconstruct(stored, target)
    rows, columns = ({*c.demoted, *c.moved, *c.repaired} for c in (report.rows, report.columns))
    for key in set(target.rows) - rows:
        assert basis.row(key) == (stored.row(key) if key in stored.rows else Status.BASIC)
    for key in set(target.columns) - columns:
        assert basis.column(key) == stored.column(key)


@given(seeds)
def test_least_change(seed):
    stored, target = churned(seed)
    _, report = reconstruct(stored, target)
    cuts = list(target.rows)[TEMPLATE:]
    basic = [k for k in cuts if k not in stored.rows or stored.row(k) == Status.BASIC]
    assert list(report.rows.demoted) == basic[max(len(basic) - report.excess, 0) :]
    assert len(report.columns.demoted) == max(report.excess - len(basic), 0)


@given(seed=seeds)
def test_same_answer(backend, seed):
    stored, target = churned(seed)
    warm, cold = Solver(target, backend).solve(stored), Solver(target, backend).solve()
    assert warm.start.kind == "warm" or warm.retries
    assert warm.objective == pytest.approx(cold.objective, abs=1e-8)


def test_the_churn_often_needs_every_step():
    reports = [reconstruct(*churned(seed))[1] for seed in range(100)]
    assert sum(r.excess > 0 for r in reports) > 50
    assert sum(r.moved > 0 for r in reports) > 10
    assert sum(r.repaired > 0 for r in reports) > 3
    assert sum(bool(r.columns.demoted) for r in reports) > 10


@given(seeds)
def test_any_statuses_become_a_usable_basis(seed):
    rng, lp = np.random.default_rng(seed), random_program(seed, 8, 11, degenerate=True)
    assert_usable(reconstruct(Basis(rng.integers(0, 4, 9), rng.integers(0, 4, 10)), lp)[0], lp)


VEE = LinearProgram(
    [0, 1], [[1, 1], [-1, 1], [1, 1]], [5, -5, 4], np.inf, [0, -np.inf], [10, np.inf],
    rows=[1, 2, 3], columns=["x", "t"], cuts=True,
)  # fmt: skip


def test_a_column_goes_when_no_basic_cut_is_left():
    basis, report = reconstruct(Solver(VEE.select(rows=[1, 2])).solve().basis, VEE.select(rows=[1]))
    assert (report.excess, len(report.columns.demoted), report.repaired) == (1, 1, 0)
    assert_usable(basis, VEE.select(rows=[1]))


def test_trailing_demotion_can_be_singular_and_is_repaired():
    target = VEE.select(rows=[1, 3])
    basis, report = reconstruct(Solver(VEE.select(rows=[1, 2])).solve().basis, target)
    assert report.rows.demoted == (3,)
    assert len(report.rows.repaired) == len(report.columns.repaired) == 1
    assert_usable(basis, target)
