"""The sweep's inner functions, each against plain numpy."""

import numpy as np
import pytest
from scipy import sparse as sp

from warmlp import LinearProgram, Status
from warmlp.solver.model import Model
from warmlp.solver.sweep import loading, pivot, point, pricing, ratio_tests, simplex, state
from warmlp.solver.sweep.engine import Sweep
from warmlp.solver.sweep.factors import dense, markowitz, sparse
from warmlp.solver.sweep.factors.storage import enlarge

SEEDS = pytest.mark.parametrize("seed", range(6))


class Rig:
    """A sweep on a random basis of a random LP, beside the same basis as a dense matrix."""

    def __init__(self, seed, m=40, n=70):
        self.rng = rng = np.random.default_rng(seed)
        matrix = rng.normal(size=(m, n)) * (rng.random((m, n)) < (0.05, 0.12, 0.4)[seed % 3])
        matrix[np.arange(m), np.arange(m)] += 3
        matrix *= 10 ** rng.uniform(-2, 2, (m, 1))
        lp = LinearProgram(rng.normal(size=n), matrix, -1, 1, -1, 1, cuts=np.arange(m) >= m - 5)
        status = rng.choice([Status.LOWER, Status.UPPER], n + m).astype(np.int8)
        tight = rng.random(m) < 0.75
        status[:m][tight] = status[n:][~tight] = Status.BASIC
        self.model = Model(lp)
        self.sweep = Sweep(self.model)
        self.sweep.start_from(self.model.basis(status[:n], status[n:]), keep=False)
        self.lp, self.work = self.sweep._lp, self.sweep._works[0]
        assert self.factorise() == state.DONE
        point.refresh(self.lp, self.work)
        self.work.stale = False

    def factorise(self):
        return (markowitz if self.work.is_sparse else dense).factorise(self.lp, self.work)

    def __getattr__(self, name):
        """One of the sweep's arrays by variable."""
        return getattr(self.work, name)[: self.lp.n + self.lp.m]

    @property
    def matrix(self):
        """`[A, -I]`, scaled."""
        (m, n), unit = self.model.lp.shape, self.lp.unit
        scaled = self.model.lp.matrix.toarray() * unit[:n] / unit[n : n + m, None]
        return np.hstack([scaled, -np.eye(m)])

    @property
    def basic(self):
        return np.flatnonzero(self.status == Status.BASIC)

    @property
    def inverse(self):
        """The basis inverse, with a row for each variable: zero for a non-basic one."""
        inverse = np.zeros(self.matrix.T.shape)
        inverse[self.basic] = np.linalg.inv(self.matrix[:, self.basic])
        return inverse

    def vector(self, entries, size):
        vector = np.zeros(size)
        vector[entries.index[: entries.count]] = entries.value[: entries.count]
        return vector

    def column(self, entering):
        (sparse if self.work.is_sparse else dense).solve_column(self.lp, self.work, entering)
        return self.vector(self.work.column, len(self.status))

    def row(self, leaving):
        pivot.solve_row(self.lp, self.work, leaving)
        return self.vector(self.work.rho, self.lp.m)

    def choose_pivot(self):
        """A sound pivot, with its row and its column solved for."""
        while True:
            entering = int(self.rng.choice(np.flatnonzero(self.status)))
            rates = self.column(entering)
            if np.abs(rates).max() > 0.05:
                sound = np.flatnonzero(np.abs(rates) >= 0.5 * np.abs(rates).max())
                leaving = int(self.rng.choice(sound))
                self.row(leaving)
                return leaving, entering, rates[leaving]

    def exchange(self, leaving, entering, entry):
        if self.work.is_sparse:
            self.work.sparse.waste = 0
        pivot.exchange(self.lp, self.work, leaving, entering, entry)
        point.set_status(self.work, leaving, int(Status.LOWER))
        assert not self.work.stale

    def assert_solves(self):
        inverse, matrix = self.inverse, self.matrix
        for v in self.basic:
            np.testing.assert_allclose(self.row(v), inverse[v], atol=1e-7 * abs(inverse).max())
        for v in np.flatnonzero(self.status):
            expected = -inverse @ matrix[:, v]
            np.testing.assert_allclose(self.column(v), expected, atol=1e-7 * abs(inverse).max())


@SEEDS
def test_the_scaled_lp_is_exactly_the_model_with_entries_of_about_one(factors, seed):
    rig = Rig(seed)
    lp, (m, n) = rig.lp, rig.model.lp.shape
    end = lp.row_starts[m]
    rows = sp.csr_array(
        (lp.row_entries[:end], lp.row_columns[:end], lp.row_starts[: m + 1]), (m, n)
    ).toarray()
    assert (rows == rig.matrix[:, :n]).all()
    assert (np.frexp(lp.unit[: n + m])[0] == 0.5).all()
    peaks = np.abs(rows).max(axis=0)
    assert ((peaks == 0) | ((peaks >= 1) & (peaks < 2))).all()


@SEEDS
def test_the_factors_solve_with_the_basis_and_its_transpose(factors, seed):
    Rig(seed).assert_solves()


@SEEDS
def test_updates_keep_the_factors_right(factors, seed):
    rig = Rig(seed)
    for _ in range(3):
        for _ in range(10):
            rig.exchange(*rig.choose_pivot())
        rig.assert_solves()


@SEEDS
def test_added_and_dropped_rows_and_columns_keep_the_factors(factors, seed):
    rig = Rig(seed)
    for key in range(100, 103):
        for _ in range(3):
            rig.exchange(*rig.choose_pivot())
        model, n = rig.model, rig.lp.n
        model.drop_rows([model.rows[int(np.flatnonzero(rig.status[n:] == Status.BASIC)[0])]])
        model.drop_columns([model.columns[int(np.flatnonzero(rig.status[:n])[0])]])
        model.add_columns([key], rig.rng.normal(size=(len(model.rows), 1)), 0, 0, 1, None)
        model.add_rows([key], rig.rng.normal(size=(1, n)), -1, 1, None, True)
        rig.sweep._holds_basis = True
        assert rig.sweep.catch_up() and not rig.work.stale
        rig.assert_solves()


def test_a_singular_basis_is_refused(factors):
    model = Model(LinearProgram([1, 1, 1], [[1, 2, 0], [2, 4, 0], [0, 1, 1]], 1))
    sweep = Sweep(model)
    for columns, rows in (([0, 0, 1], [1, 1, 0]), ([0, 1, 1], [1, 1, 1]), ([1, 1, 0], [1, 0, 0])):
        sweep.start_from(model.basis(np.int8(columns), np.int8(rows)), keep=False)
        assert simplex.reoptimise(sweep._lp, sweep._works[0], 10) == state.SINGULAR


@pytest.mark.parametrize("factors", ["sparse"], indirect=True)
def test_factors_that_do_not_fit_ask_for_room_and_then_are_right(factors):
    rig, outcomes = Rig(2), []
    for room in 2 ** np.arange(3, 16):
        enlarge(rig.work.sparse, room)
        outcomes.append(rig.factorise())
    assert (outcomes[0], outcomes[-1], set(outcomes)) == (
        *(state.NEEDS_ROOM, state.DONE),
        {state.NEEDS_ROOM, state.DONE},
    )
    rig.assert_solves()


@SEEDS
def test_values_and_prices_settle_on_those_of_the_basis(factors, seed):
    rig = Rig(seed)
    simplex.settle_values(rig.lp, rig.work)
    simplex.settle_prices(rig.lp, rig.work)
    resting = np.where(rig.status == Status.BASIC, 0, rig.rest)
    cost = np.append(rig.cost[: rig.lp.n], np.zeros(rig.lp.m))
    values, prices = (
        resting - rig.inverse @ rig.matrix @ resting,
        cost - cost @ rig.inverse @ rig.matrix,
    )
    np.testing.assert_allclose(rig.value, values, atol=1e-8 * abs(values).max())
    np.testing.assert_allclose(rig.price, prices, atol=1e-8 * abs(prices).max())


@SEEDS
def test_the_pivot_row_is_a_row_of_the_tableau(factors, seed):
    rig = Rig(seed)
    tableau, moving = -rig.inverse @ rig.matrix, rig.status != Status.BASIC
    for leaving in rig.basic:
        rig.row(leaving)
        pivot.compute_pivot_row(rig.lp, rig.work, bool(leaving % 2))
        np.testing.assert_allclose(rig.alpha[moving], tableau[leaving, moving], atol=1e-6)
        before = rig.price.copy()
        pivot.update_prices(rig.lp, rig.work, 2.0)
        np.testing.assert_allclose(
            (before - rig.price)[moving], 2 * tableau[leaving, moving], atol=1e-6
        )
        assert not rig.alpha.any()


@SEEDS
def test_dual_pricing_takes_the_steepest_edge(factors, seed):
    rig = Rig(seed)
    simplex.settle_values(rig.lp, rig.work)
    weights = np.maximum((rig.inverse**2).sum(axis=1), 1e-300)
    violations = np.maximum(rig.lower - rig.value, rig.value - rig.upper).clip(0)
    merits = np.where(rig.status == Status.BASIC, violations**2 / weights, 0)
    if factors == "sparse":
        rig.dual_weight[:] = weights
        pricing.list_infeasible(rig.lp, rig.work, False)
        leaving = pricing.choose_leaving_sparse(rig.work)
    else:
        rows = merits[rig.lp.n :]
        rows[np.arange(len(rows)) != np.where(rows > 0, violations[rig.lp.n :], 0).argmax()] = 0
        leaving = pricing.choose_leaving_dense(rig.lp, rig.work)
    assert leaving == merits.argmax()
    np.testing.assert_allclose(rig.vector(rig.work.rho, rig.lp.m), rig.inverse[leaving], atol=1e-6)


@SEEDS
@pytest.mark.parametrize("factors", ["sparse"], indirect=True)
def test_updated_dual_weights_are_the_norms_of_the_inverse(factors, seed):
    rig = Rig(seed)
    rig.dual_weight[:] = (rig.inverse**2).sum(axis=1)
    for _ in range(8):
        chosen = rig.choose_pivot()
        pricing.update_dual_weights(rig.work, *chosen)
        rig.exchange(*chosen)
    expected = (rig.inverse**2).sum(axis=1)
    np.testing.assert_allclose(rig.dual_weight[rig.basic], expected[rig.basic], rtol=1e-4)


@SEEDS
def test_primal_pricing_takes_the_largest_gain_for_its_weight(factors, seed):
    rig = Rig(seed)
    simplex.settle_prices(rig.lp, rig.work)
    rig.primal_weight[:] = rig.rng.uniform(1, 9, len(rig.status))
    pricing.list_infeasible(rig.lp, rig.work, True)
    gains = (-rig.direction * rig.price).clip(0)
    assert rig.work.candidates.count == np.count_nonzero(gains)
    assert pricing.choose_entering(rig.work) == (gains**2 / rig.primal_weight).argmax()


@SEEDS
def test_the_dual_ratio_test_passes_breakpoints_while_the_slope_allows(factors, seed):
    rig = Rig(seed)
    rig.price[:] = rig.direction * rig.rng.uniform(0.1, 1, len(rig.status))
    for leaving in rig.basic:
        sign = float(rig.rng.choice([-1, 1]))
        rig.row(leaving)
        pivot.compute_pivot_row(rig.lp, rig.work, bool(leaving % 2))
        rig.alpha[np.abs(rig.alpha) < 0.01] = 0
        helping = np.flatnonzero(sign * rig.alpha * rig.direction > 0)
        order = helping[np.abs(rig.price[helping] / rig.alpha[helping]).argsort()]
        covered = (np.abs(rig.alpha) * (rig.upper - rig.lower))[order].cumsum()
        count = ratio_tests.list_breakpoints(rig.lp, rig.work, sign)
        assert sorted(rig.work.breakpoints[:count]) == helping.tolist()
        shortfall = rig.rng.uniform(0, 1.2) * covered[-1] if count else 1.0
        entering, flips = ratio_tests.dual_ratio_test(rig.work, count, shortfall)
        last = covered.searchsorted(shortfall)
        expected = (order[last], order[:last].tolist()) if last < count else (-1, [])
        assert (entering, rig.work.flipped[:flips].tolist()) == expected
        pivot.update_prices(rig.lp, rig.work, 0.0)


@SEEDS
def test_the_primal_ratio_test_stops_at_the_first_bound(factors, seed):
    rig = Rig(seed)
    rig.value[:] = rig.rng.uniform(rig.lower, rig.upper)
    for entering in np.flatnonzero(rig.status):
        sign = rig.direction[entering]
        rates = sign * rig.column(entering)
        room = np.where(rates > 0, rig.upper - rig.value, rig.value - rig.lower)
        steps = np.divide(room, np.abs(rates), out=np.full(len(room), np.inf), where=rates != 0)
        steps[entering] = rig.upper[entering] - rig.lower[entering]
        found = ratio_tests.primal_ratio_test(rig.work, entering, sign)
        assert found == (steps.argmin(), pytest.approx(steps.min()))


def test_the_check_refuses_a_point_that_is_off_or_not_a_number(factors):
    rig = Rig(0)
    rig.lower[rig.basic], rig.upper[rig.basic] = -np.inf, np.inf
    simplex.begin_solve(rig.work, 1000, False)
    assert simplex.reoptimise(rig.lp, rig.work, 1000) in (state.OPTIMAL, state.UNBOUNDED)
    loading.load_basis(rig.model.numbers, rig.lp, rig.work, rig.status.copy(), False)
    simplex.begin_solve(rig.work, 1000, False)
    assert simplex.reoptimise(rig.lp, rig.work, 1000) == state.OPTIMAL
    tight, column = rig.lp.n + np.flatnonzero(rig.status[rig.lp.n :])[0], rig.basic[0]
    for array, v, holds in (
        (rig.value, tight, point.primal_holds),
        (rig.price, column, point.dual_holds),
    ):
        for error in (1e-5, -1e-5, np.nan):
            right = array[v]
            assert holds(rig.lp, rig.work)
            array[v] += error
            assert not holds(rig.lp, rig.work)
            array[v] = right
