import contextlib
import itertools

import numpy as np
import pytest

import warmlp
from tests.colgen.references import cutting_bounds, routing_bounds
from tests.faulty import faulty
from warmlp import colgen
from warmlp.colgen import Column, Master, Options, Pricing
from warmlp.colgen.knapsack import best_patterns

every_start = pytest.mark.parametrize("start", ["1spdr", "pfr", "cold", "simplex"])
ROLLS = colgen.CuttingStock(100, [45, 36, 31, 14], [97, 610, 395, 211])  # Chvátal: 452.25 and 453.


def optimum(cost, matrix, rhs):
    return warmlp.Solver(warmlp.LinearProgram(cost, matrix, rhs, rhs)).solve().objective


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


@pytest.mark.parametrize("seed", range(5))
def test_the_k_best_patterns_match_enumeration(seed):
    rng = np.random.default_rng(seed)
    values, widths, most = rng.uniform(-0.3, 1, 5), rng.integers(2, 9, 5), rng.integers(0, 4, 5)
    every = np.array(list(itertools.product(*(range(n + 1) for n in most))))
    best = np.sort(every[every @ widths <= 20] @ values)[::-1][:30]
    found = best_patterns(values, widths, most, 20, 30)
    assert found @ values == pytest.approx(best) and len(np.unique(found, axis=0)) == len(best)


@pytest.mark.parametrize("seed", range(6))
def test_the_routing_bound_matches_enumeration(seed):
    rng = np.random.default_rng(seed)
    ready = rng.integers(0, 30, 6)
    table = [*rng.integers(0, 15, (2, 6)), rng.integers(0, 5, 6), ready, ready + 25, [seed % 3] * 6]
    instance = colgen.Routing(9, [[7, 7, 0, 0, 70, 0], *np.transpose(table)])
    routes = [r for n in range(1, 7) for r in itertools.permutations(range(1, 7), n)]
    routes = [route for route in routes if not instance.fault(route)]
    matrix = [[stop in route for route in routes] for stop in range(1, 7)]
    best = optimum([instance.length(route) for route in routes], matrix, 1)
    plan = colgen.solve_routing(instance)
    assert plan.relaxation.bound == pytest.approx(best, rel=1e-5)
    assert set(plan.routes) <= set(routes) and plan.objective >= best - 1e-9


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
