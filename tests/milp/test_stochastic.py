"""Dual decomposition against extensive forms that are built here and solved by SciPy."""

import contextlib

import numpy as np
import pytest
from scipy.linalg import block_diag

from tests.conftest import ctrl_c
from tests.faulty import faulty
from tests.programs import scipy_optimum
from warmlp import InputError, Limits, LinearProgram, SolveError, milp
from warmlp.formats.smps import read_smps
from warmlp.milp import MilpOptions, StochasticOptions
from warmlp.models.policy_graph import Node, PolicyGraph, Product, Subproblem

METHODS = ["cutting-plane", "subgradient"]


def two_stages(first, second, outcomes, chances):
    """`second`'s columns are the states, then one random column per outcome entry, then its own."""
    k, outcomes = first.shape[1], np.array(outcomes, dtype=float)
    states = {f"s{j}": j for j in range(k)}
    later = Subproblem(second, incoming=states, random=range(k, k + outcomes.shape[1]))
    nodes = {
        "now": Node(Subproblem(first, outgoing=states), successors={"later": 1.0}),
        "later": Node(later, outcomes, chances),
    }
    return PolicyGraph(nodes, {"now": 1.0})


def capacity_model(seed, whole=True, shortage=True):
    """Buy capacities, then meet random demands in whole lots: the graph and its optimum."""
    rng, sign = np.random.default_rng(seed), (-1) ** seed
    price, cost = sign * rng.integers(2, 9, 3), sign * np.append(rng.integers(1, 6, 3), [30, 30])
    chances, demands = rng.dirichlet(np.ones(4)), rng.integers(2, 14, (4, 2))
    technology = np.vstack([np.diag(rng.integers(2, 5, 3)), np.zeros((2, 3))])
    recourse = np.block(
        [
            [-np.diag(rng.integers(2, 6, 3)), np.zeros((3, 2))],
            [rng.integers(0, 5, (2, 3)), shortage * np.eye(2)],
        ]
    )
    first = LinearProgram(
        price, [[1, 1, 1]], -np.inf, 7, 0, 4, integer=whole, maximize=sign < 0, offset=3
    )
    second = LinearProgram(
        np.append(np.zeros(5), cost),
        np.hstack([technology, np.vstack([np.zeros((3, 2)), -np.eye(2)]), recourse]),
        0,
        integer=[0] * 5 + [1, 1, 1, 0, 0],
        maximize=sign < 0,
    )
    extensive = LinearProgram(
        np.append(price, np.kron(chances, cost)),
        np.block(
            [
                [np.ones((1, 3)), np.zeros((1, 20))],
                [np.tile(technology, (4, 1)), block_diag(*[recourse] * 4)],
            ]
        ),
        np.append(-np.inf, np.hstack([np.zeros((4, 3)), demands])),
        np.append(7, np.full(20, np.inf)),
        0,
        np.append([4] * 3, np.full(20, np.inf)),
        integer=[whole] * 3 + [1, 1, 1, 0, 0] * 4,
        maximize=sign < 0,
        offset=3,
    )
    return two_stages(first, second, demands, chances), extensive


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(9))
def test_the_extensive_form_agrees(seed, method):
    """With whole or continuous capacities, and with or without complete recourse."""
    graph, extensive = capacity_model(seed, whole=seed % 3 != 1, shortage=seed % 3 != 2)
    options = StochasticOptions(method=method, warm_start=seed != 0, iterations=3000)
    result, optimum = milp.solve_stochastic(graph, options=options), scipy_optimum(extensive)
    if optimum is None:
        assert (result.status, result.objective) == ("infeasible", None)
        return
    assert result.status == "optimal"
    assert [result.objective, result.bound] == pytest.approx([optimum] * 2, rel=3e-6)
    lower, upper = extensive.column_lower.copy(), extensive.column_upper.copy()
    lower[:3] = upper[:3] = list(result.first_stage.values())
    fixed = extensive.replace(column_lower=lower, column_upper=upper)
    assert scipy_optimum(fixed) == pytest.approx(optimum, rel=3e-6)


@pytest.mark.parametrize("method", METHODS)
def test_scenarios_that_are_unbounded_or_feasible_only_alone(method):
    def solved(price, high, outcomes):
        """Pay `price` for x, and then `r` for each unit of x beyond 3, up to `high`."""
        first = LinearProgram([price], None, integer=True)
        second = LinearProgram([0, 0, 0], [[1, 0, -1]], -np.inf, 3, [0, -9, 0], [np.inf, 9, high])
        graph = two_stages(first, second, outcomes, None)
        later = Subproblem(second, {"s0": 0}, random=[1], products=[Product(None, 1, 2)])
        graph = PolicyGraph({**graph.nodes, "later": Node(later, outcomes)}, graph.first)
        return milp.solve_stochastic(graph, options=StochasticOptions(method=method))

    assert solved(-1, np.inf, [[0], [4]]).objective == pytest.approx(-3)
    assert solved(-3, np.inf, [[0], [4]]).status == "unbounded"
    first = LinearProgram([1], None, column_upper=5, integer=True)
    parity = LinearProgram([0, 0, 0], [[1, -1, -2]], 0, 0, integer=[0, 0, 1])
    graph = two_stages(first, parity, [[0], [1]], None)
    assert (
        milp.solve_stochastic(graph, options=StochasticOptions(method=method)).status
        == "infeasible"
    )


def test_limits_and_ctrl_c_leave_valid_bounds():
    graph, extensive = capacity_model(4, whole=False)
    optimum = scipy_optimum(extensive)
    for settings in [
        {"limits": Limits(seconds=0)},
        {"options": StochasticOptions(iterations=2)},
        {"on_progress": ctrl_c},
    ]:
        result = milp.solve_stochastic(graph, **settings)
        assert (result.status, result.interrupted) == ("limit", "on_progress" in settings)
        assert result.bound <= optimum <= (result.objective or np.inf) + 1e-6


def test_a_faulty_backend_gives_the_optimum_or_a_typed_error():
    graph, extensive = capacity_model(0)
    options, finished = StochasticOptions(scenario=MilpOptions(sweep="off")), 0
    for seed in range(3):
        backend = faulty("highs", seed, 0.02)
        with contextlib.suppress(SolveError):
            result = milp.solve_stochastic(graph, backend=backend, options=options)
            assert result.objective == pytest.approx(scipy_optimum(extensive))
            finished += 1
    assert finished


@pytest.mark.slow
def test_sslp_reaches_its_published_optimum(data):
    result = milp.solve_stochastic(read_smps(data / "smps" / "sslp_5_25_50"))
    assert (result.status, result.objective) == ("optimal", pytest.approx(-121.6))


def test_a_first_stage_is_certain_though_its_probability_is_rounded():
    graph, extensive = capacity_model(0)
    rounded = PolicyGraph(graph.nodes, {"now": np.nextafter(1, 0)})
    assert milp.solve_stochastic(rounded).objective == pytest.approx(scipy_optimum(extensive))


def test_other_numbers_of_stages_are_refused():
    stage = Subproblem(LinearProgram([1]))
    nodes = {
        "a": Node(stage, successors={"b": 1}),
        "b": Node(stage, successors={"c": 1}),
        "c": Node(stage),
    }
    for first, cause in [("a", "has more"), ("c", "has one")]:
        with pytest.raises(InputError, match=f"two stages, and the model {cause}"):
            milp.solve_stochastic(PolicyGraph(nodes, {first: 1}))


def test_a_bound_and_a_solution_come_before_the_first_pass(data):
    graph = read_smps(data / "smps" / "sslp_5_25_50")
    assert -np.inf < milp.solve_stochastic(graph, limits=Limits(seconds=0)).bound < -121.6
    early = milp.solve_stochastic(graph, options=StochasticOptions(iterations=0))
    assert (early.status, early.iterations) == ("limit", 0)
    assert -200 < early.bound <= -121.6 <= early.objective + 1e-9 < -110
