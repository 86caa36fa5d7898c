import contextlib
import itertools
import warnings

import numpy as np
import pytest

import warmlp
from tests.colgen.enumeration import optimum
from tests.colgen.references import cutting_bounds, routing_bounds
from tests.faulty import faulty
from warmlp import colgen
from warmlp.colgen import Column, Master, Options, Pricing, masters
from warmlp.colgen.interior import follow_path

every_start = pytest.mark.parametrize("start", ["1spdr", "pfr", "cold", "simplex"])
ROLLS = colgen.CuttingStock(100, [45, 36, 31, 14], [97, 610, 395, 211])  # Chvátal: 452.25 and 453.


class Listed:
    def __init__(self, lowest):
        rng = np.random.default_rng(1)
        self.matrix = np.hstack([np.eye(6), rng.integers(lowest, 4, (6, 300))])
        self.cost = np.append(np.full(6, 9.0), rng.uniform(1, 5, 300))
        self.columns = [Column(j, self.cost[j], self.matrix[:, j]) for j in range(306)]
        self.master = Master(np.arange(1.0, 7), self.columns[:6], most_total=200)

    def price(self, duals, count):
        reduced = self.cost - duals @ self.matrix
        return Pricing([self.columns[j] for j in reduced.argsort()[:count]], reduced.min())


@every_start
@pytest.mark.parametrize("lowest", [0, -1])
def test_a_users_oracle_gives_valid_bounds_at_every_step(start, lowest):
    oracle, events = Listed(lowest), []
    outside = start == "1spdr" and lowest < 0
    with pytest.warns(match="negative coefficient") if outside else contextlib.nullcontext():
        found = colgen.generate(
            oracle.master, oracle, Options(start=start, columns=40), events.append
        )
    best = optimum(oracle.cost, oracle.matrix, oracle.master.rhs)
    assert found.status == "optimal" and best - 1e-5 <= max(found.bounds) <= best + 1e-9
    assert sum(found.starts.values()) == found.outer_iterations == len(events)
    assert not outside or "1spdr" not in found.starts


@every_start
def test_a_master_may_have_inequality_rows(start):
    oracle, senses = Listed(0), [">=", "<=", "=", ">=", "<=", ">="]
    oracle.cost[6:] -= 1.5 * (np.arange(300) % 7 == 0)
    oracle.matrix[1, 6:] += 1  # So that row 1 bounds the total.
    oracle.columns = [Column(j, oracle.cost[j], oracle.matrix[:, j]) for j in range(306)]
    rhs = oracle.master.rhs
    master = Master(rhs, oracle.columns[:6], most_total=200, senses=senses)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        found = colgen.generate(master, oracle, Options(start=start))
    lower, upper = np.where(np.isin(senses, "<="), -np.inf, rhs), rhs.copy()
    upper[np.isin(senses, ">=")] = np.inf
    lp = warmlp.LinearProgram(oracle.cost, oracle.matrix, lower, upper)
    best = warmlp.Solver(lp).solve().objective
    assert best < optimum(oracle.cost, oracle.matrix, rhs) - 0.01
    assert found.status == "optimal" and best - 1e-4 <= max(found.bounds) <= best + 1e-9
    assert set(found.values) <= set(range(306))


def test_senses_must_fit_the_rows():
    columns = Listed(0).columns[:6]
    with pytest.raises(warmlp.InputError, match="2 senses for 6 rows"):
        Master(np.ones(6), columns, 9, senses=["<=", "="])
    with pytest.raises(warmlp.InputError, match="a row's sense"):
        Master(np.ones(6), columns, 9, senses="<")


def test_a_bound_is_not_invented_for_a_master_with_unknown_costs():
    oracle = Listed(0)
    oracle.price = lambda duals, count: Pricing([], -np.inf)
    found = colgen.generate(oracle.master, oracle)
    assert (found.status, found.bound) == ("limit", -np.inf)


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (Pricing([], None), "must give"),
        (Pricing([], np.nan), "is nan"),
        (Pricing([Column("a", 1, [1])], 0), "shape"),
        (Pricing([Column("a", -1e4, np.ones(6))], 0), "but a column has"),
        (Pricing([Column(0, -1e4, np.ones(6))], None), "this key to two columns"),
    ],
)
def test_a_wrong_oracle_is_refused(answer, cause):
    oracle = Listed(0)
    oracle.price = lambda duals, count: answer
    with pytest.raises(warmlp.InputError, match=cause):
        colgen.generate(oracle.master, oracle)


@every_start
def test_first_columns_that_fall_short_are_refused(start):
    with pytest.raises(warmlp.InputError, match="infeasible"):
        colgen.generate(Master([1, 1], [Column(0, 1, [1, 0])], 2), Listed(0), Options(start=start))


def awkward(seed):
    """Costly artificial columns that the oracle does not know, any signs, and a repeated row."""
    rng = np.random.default_rng(seed)
    matrix = rng.integers(-(seed % 2), 4, (5, 80)) * rng.uniform(0.5, 1, 80)
    matrix = np.vstack([matrix, matrix[0], np.ones(80)])
    cost = rng.uniform(-1, 5, 80) * 10.0 ** (seed % 3)
    rhs = matrix[:, :9] @ rng.uniform(0, 10.0 ** (seed % 4), 9)
    big = 10.0 ** (4 + seed % 5)
    first = [Column(("first", i), big, np.sign(rhs[i]) * np.eye(7)[i]) for i in range(7)]

    class Heuristic:
        def price(self, duals, count):
            reduced = cost - duals @ matrix
            some = np.flatnonzero(reduced < -0.1)[:count]
            found = some if len(some) else reduced.argsort()[:count]
            columns = [Column(int(j), cost[j], matrix[:, j]) for j in found]
            return Pricing(columns, None if len(some) else reduced.min())

    return Master(rhs, first, rhs[-1]), Heuristic(), optimum(cost, matrix, rhs)


@pytest.mark.filterwarnings("ignore::warmlp.WarmlpWarning")
@every_start
@pytest.mark.parametrize("seed", range(6))
def test_heuristic_pricing_gives_valid_bounds_on_awkward_masters(start, seed):
    master, oracle, best = awkward(seed)
    found = colgen.generate(master, oracle, Options(start=start, columns=3))
    assert max(found.bounds) <= best + 1e-9 * (1 + abs(best))
    assert found.status == "optimal" and found.bound == pytest.approx(best, rel=1e-5, abs=1e-5)


def test_the_simplex_method_takes_over_from_a_failed_interior_point_method(monkeypatch):
    calls = itertools.count()

    def tiring(form, gap, start):
        return follow_path(form, gap, start, 200 if next(calls) < 3 else 0)

    monkeypatch.setattr(masters, "follow_path", tiring)
    oracle = Listed(0)
    with pytest.warns(match="going on with the simplex method"):
        found = colgen.generate(oracle.master, oracle, Options(columns=1))
    assert found.bound == pytest.approx(optimum(oracle.cost, oracle.matrix, oracle.master.rhs))
    assert 0 < found.starts["simplex"] < sum(found.starts.values()) == found.outer_iterations


@every_start
def test_an_unbounded_master_is_named(start):
    oracle = Listed(0)
    oracle.price = lambda duals, count: Pricing([Column("free", -1, np.zeros(6))], None)
    with pytest.raises(warmlp.InputError, match="unbounded"):
        colgen.generate(oracle.master, oracle, Options(start=start))


def test_a_most_total_that_the_solutions_contradict_is_refused():
    oracle = Listed(0)
    master = Master(oracle.master.rhs, oracle.master.columns, most_total=1.0)
    with pytest.raises(warmlp.InputError, match="most_total is too small"):
        colgen.generate(master, oracle, Options(start="simplex"))


@pytest.mark.parametrize("promises", [(None, 0), (-1, 0), (1, np.nan), (1, np.inf)])
def test_promises_that_are_no_numbers_are_refused(promises):
    with pytest.raises(warmlp.InputError, match="least_cost" if promises[1] else "most_total"):
        Master([1], [Column(0, 1, [1])], *promises)


@pytest.mark.parametrize("restoration", ["direct", "lp", "strict"])
def test_a_plan_on_every_backend(backend, restoration):
    plan = colgen.solve_cutting_stock(ROLLS, Options(backend=backend, restoration=restoration))
    assert (plan.relaxation.bound, plan.objective) == (pytest.approx(452.25, rel=1e-5), 453)


@pytest.mark.parametrize("start", ["1spdr", "simplex"])
def test_a_faulty_backend_gives_the_right_result_or_a_typed_error(start):
    bounds = []
    for seed in range(6):
        options = Options(start=start, restoration="lp", backend=faulty("highs", seed, 0.2))
        with contextlib.suppress(warmlp.BackendError):
            bounds.append(colgen.solve_cutting_stock(ROLLS, options).relaxation.bound)
    assert bounds and bounds == pytest.approx([452.25] * len(bounds), rel=1e-5)


@pytest.mark.slow
@every_start
def test_published_bounds(data, start):
    options = Options(start=start, plan_time_limit=0)
    for path, bounds in cutting_bounds(data).items():
        for limited, bound in zip((True, False), bounds, strict=True):
            if path.stem in ("Waescher_TEST0022", "N1C1W1_A"):
                instance = colgen.read_bpplib(path)
                plan = colgen.solve_cutting_stock(instance, options, limit_by_demand=limited)
                assert plan.relaxation.bound == pytest.approx(bound, rel=1.2e-6)
    for (path, customers), bound in routing_bounds(data).items():
        if customers == 25:
            plan = colgen.solve_routing(colgen.read_solomon(path, customers), options)
            assert plan.relaxation.bound == pytest.approx(bound, rel=1e-5)


def test_1spdr_saves_inner_iterations(data):
    instance = colgen.read_bpplib(data / "csp" / "Schwerin1_BPP1.txt")
    warm, cold = (
        colgen.solve_cutting_stock(instance, Options(start=start, columns=1)).relaxation
        for start in ("1spdr", "cold")
    )
    assert warm.inner_iterations <= 0.7 * cold.inner_iterations
