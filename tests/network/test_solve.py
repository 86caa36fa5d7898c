import itertools
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import warmlp
from tests.conftest import ctrl_c
from tests.faulty import faulty
from tests.network.cases import assert_right, random_network, with_binding_constraints
from tests.published import instances
from warmlp.network import (
    FlowOptions,
    Network,
    SideConstraints,
    Variables,
    kernel,
    read_flow,
    solve_flow,
    write_flow,
)
from warmlp.network.simplex import NetworkSimplex
from warmlp.network.stage import Marks
from warmlp.network.start import completed


def with_arcs(network, arcs, **changes):
    """Only these arcs, in this order."""
    side = network.constraints
    columns = np.append(arcs, np.arange(len(network.tail), side.matrix.shape[1])).astype(int)
    kept = {k: getattr(network, k)[arcs] for k in ("tail", "head", "cost", "capacity", "lower")}
    rows = SideConstraints(side.matrix[:, columns], side.lower, side.upper, side.names)
    return network.replace(**kept | {"labels": None, "constraints": rows} | changes)


def edited(network, edit, rng):
    arcs, nodes, side = len(network.tail), len(network.nodes), network.constraints
    some, steps = rng.random(arcs) < 0.2, rng.integers(-3, 4, arcs)
    if edit == "costs":
        return network.replace(cost=network.cost + some * steps)
    if edit == "close":
        return network.replace(cost=np.where(some, 1e4, network.cost % 1e4))
    if edit == "capacities":
        capacity = np.where(some, rng.choice([0, 1, 4, np.inf], arcs), network.capacity)
        return network.replace(capacity=np.maximum(capacity, network.lower))
    if edit == "supplies":
        return network.replace(
            supply=network.supply + np.eye(nodes)[rng.integers(nodes)] * steps[0]
        )
    if edit == "remove arcs":
        return with_arcs(network, np.flatnonzero(~some | (np.arange(arcs) == 0)))
    if edit == "sort":
        order = rng.permutation(nodes)
        place, shuffled = np.argsort(order), with_arcs(network, rng.permutation(arcs))
        ends = {"tail": place[shuffled.tail], "head": place[shuffled.head]}
        return shuffled.replace(
            **ends, nodes=network.nodes.keys[order], supply=network.supply[order]
        )
    if edit == "add node":
        grown = with_arcs(network, np.append(np.arange(arcs), [0, 0]))
        return grown.replace(
            tail=[*network.tail, rng.integers(nodes), nodes],
            head=[*network.head, nodes, rng.integers(nodes)],
            nodes=[*network.nodes, f"new{rng.integers(10**9)}"],
            supply=np.append(network.supply, 0),
        )
    if edit == "remove node":
        kept = np.flatnonzero((network.tail != nodes - 1) & (network.head != nodes - 1))
        fewer = {"nodes": network.nodes.keys[:-1], "supply": network.supply[:-1]}
        return with_arcs(network, kept, **fewer) if len(kept) else network
    if edit == "variables":
        count = len(network.variables.names)
        return network.replace(variables=Variables(rng.integers(-3, 4, count), -1, rng.integers(9)))
    rows = rng.permutation(len(side.names))[edit == "drop constraint" :]
    matrix = side.matrix[rows].toarray()
    matrix += rng.integers(-1, 2, matrix.shape) * (rng.random(matrix.shape) < 0.1)
    bounds = side.lower[rows] + steps[0], side.upper[rows] + steps[0]
    return network.replace(constraints=SideConstraints(matrix, *bounds, side.names.keys[rows]))


EDITS = st.lists(
    st.sampled_from(
        [
            *("costs", "close", "capacities", "supplies", "remove arcs", "sort", "add node"),
            *("remove node", "variables", "constraint data", "drop constraint"),
        ]
    ),
    min_size=2,
    max_size=5,
)
SEEDS, UNITS = st.integers(0, 2**32), st.sampled_from([1.0, 0.1, 1 / 3])


def follow_chain(seed, unit, edits, side, options, folder=None):
    rng = np.random.default_rng(seed)
    nodes = int(rng.integers(1, 16))
    network, start = random_network(rng, nodes, nodes * int(rng.integers(1, 6)), unit, side), None
    for edit in ["costs", *edits]:
        network = edited(network, edit, rng)
        if rng.random() < 0.3:
            start = solve_flow(network, start, FlowOptions(options.backend, pivot_limit=3))
            network = edited(network, "costs", rng)
        start = solve_flow(network, start, options)
        assert_right(start)
        if folder:
            write_flow(folder, start)
            stored = read_flow(folder)
            assert stored.network.to_lp(named=False) == network.to_lp(named=False)
            start = stored.start


@pytest.mark.slow
@settings(max_examples=200)
@given(SEEDS, UNITS, EDITS)
def test_chains_of_edits_on_the_network_simplex(seed, unit, edits):
    follow_chain(seed, unit, edits, 0, FlowOptions())


@pytest.mark.slow
@pytest.mark.parametrize(("side", "stage1"), [(0, "backend"), (3, "network"), (3, "backend")])
@settings(max_examples=20)
@given(SEEDS, UNITS, EDITS, st.sampled_from([1, 2]))
def test_chains_of_edits_on_each_backend(backend, side, stage1, seed, unit, edits, from_stage):
    follow_chain(seed, unit, edits, side, FlowOptions(backend, stage1, from_stage=from_stage))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*no part of this model")
@settings(max_examples=20)
@given(SEEDS, UNITS, EDITS, st.sampled_from([0, 3]))
def test_chains_of_edits_through_the_tables(tmp_path_factory, seed, unit, edits, side):
    follow_chain(seed, unit, edits, side, FlowOptions(), tmp_path_factory.mktemp("chain"))


@settings(max_examples=60)
@given(SEEDS, UNITS, st.sampled_from([0, 2]))
def test_any_statuses_at_all_lead_to_the_optimum(seed, unit, side):
    rng = np.random.default_rng(seed)
    network = edited(random_network(rng, 12, 40, unit, side), "supplies", rng)
    columns, rows = network.lp_keys
    basis = warmlp.Basis(
        rng.integers(0, 4, len(columns)), rng.integers(0, 4, len(rows)), columns, rows
    )
    assert_right(solve_flow(network, basis))


@pytest.mark.parametrize("seed", range(5))
def test_each_pivot_leaves_a_strongly_feasible_tree_with_true_links_and_prices(seed):
    network = random_network(np.random.default_rng(seed), 25, 120)
    nothing = Marks(np.zeros(0, np.int8), np.zeros(0, np.int8))
    simplex = NetworkSimplex(network, completed(nothing, network))
    simplex._rebuild()
    arcs, tree, root = simplex._arcs, simplex._tree, 25
    kernel.set_prices(arcs, tree, simplex._weight)
    for pivots in itertools.count():
        assert (tree.room_up[:root] > 0).all() and (tree.room_down[:root] >= 0).all()
        basic = tree.arc[:root]
        cost = arcs.cost[basic] + simplex._weight * arcs.penalty[basic]
        assert (cost == tree.price[arcs.tail[basic]] - tree.price[arcs.head[basic]]).all()
        order = list(itertools.accumulate(range(root), lambda v, _: tree.after[v], initial=root))
        assert sorted(order) == list(range(root + 1))
        for place, node in enumerate(order):
            subtree = order[place : place + tree.size[node]]
            assert subtree[-1] == tree.last[node]
            assert set(subtree[1:]) == {v for v in range(root) if tree.parent[v] in subtree}
        if simplex._run(1)[1] == 0:
            assert pivots > 20
            break


def test_public_files_give_their_reference_values(data):
    for name, (path, value, _) in instances(data / "network").items():
        assert solve_flow(read_flow(path).network).objective == int(value), name


@pytest.mark.parametrize("surplus", [0, 3, -3])
def test_a_tree_and_a_basis_take_over_from_each_other_without_a_pivot(backend, surplus):
    for seed in range(5):
        network = random_network(np.random.default_rng(seed), 40, 160)
        extra = np.where(network.supply * surplus > 0, surplus, 0)
        network = network.replace(supply=network.supply + extra)
        ours, theirs = solve_flow(network), warmlp.Solver(network.to_lp(), backend).solve()
        handed = warmlp.Solver(network.to_lp(), backend).solve(ours.basis)
        assert (handed.pivots, handed.start.repaired) == (0, 0)
        for start in (ours, theirs.basis):
            taken = solve_flow(network, start)
            assert (taken.pivots, taken.objective) == (0, round(theirs.objective))


@pytest.mark.parametrize("edit", ["cost", "capacity", "supply", "removal"])
def test_small_edits_take_few_pivots(edit):
    network = random_network(np.random.default_rng(1), 500, 5000)
    cold = solve_flow(network)
    busy = np.flatnonzero((cold.flows > 1) & (network.lower == 0))[:3]
    hit = np.isin(np.arange(5000), busy)
    changed = {
        "cost": network.replace(cost=network.cost + 5 * hit),
        "capacity": network.replace(capacity=np.where(hit, 1, network.capacity)),
        "supply": network.replace(supply=network.supply + np.eye(500)[3] - np.eye(500)[7]),
        "removal": with_arcs(network, np.flatnonzero(~hit)),
    }[edit]
    warm = solve_flow(changed, cold)
    assert warm.objective == solve_flow(changed).objective
    assert warm.start.kind == "warm" and warm.pivots < cold.pivots / 10


@pytest.mark.slow
@pytest.mark.deep(backend=["scip", "clp"])
def test_stopping_every_50_pivots_and_resuming_from_disk(data, backend, cli, tmp_path):
    network = read_flow(data / "network/netgen_8_08a.min").network
    network = with_binding_constraints(network, seed=0)
    unbroken = solve_flow(network, options=FlowOptions(backend))
    assert_right(unbroken)
    assert (unbroken.constraint_prices < -1e-6).all()
    write_flow(tmp_path, solve_flow(network, options=FlowOptions(pivot_limit=0)))
    runs = []
    while len(runs) < 100 and (not runs or runs[-1]["status"] == "limit"):
        flags = "--pivot-limit", 50, "--out", tmp_path, "--backend", backend, "--json"
        runs.append(cli("flow", tmp_path, *flags).json)
    assert runs[-1]["objective"] == pytest.approx(unbroken.objective, rel=1e-9)
    assert {run["stage"] for run in runs[:-1]} == {1, 2}
    assert max(run["pivots"] for run in runs) <= 50
    resumed = np.sum([run["stage_pivots"] for run in runs], axis=0)
    assert (resumed <= 2 * np.array(unbroken.stage_pivots)).all()


@pytest.mark.parametrize("seed", range(12))
def test_one_pivot_at_a_time_reaches_the_end(seed):
    rng = np.random.default_rng(seed)
    network = edited(edited(random_network(rng, 12, 40), "supplies", rng), "capacities", rng)
    solution = None
    for _ in range(300):
        solution = solve_flow(network, solution, FlowOptions(pivot_limit=1))
        if solution.status != "limit":
            break
    assert_right(solution)


@pytest.mark.parametrize("stage", [1, 2])
def test_ctrl_c_saves_a_start_that_a_later_run_continues(stage, cli, tmp_path, monkeypatch):
    network = random_network(np.random.default_rng(0), 40, 200, side=8)
    write_flow(tmp_path, solve_flow(network))
    monkeypatch.setattr("warmlp.network.simplex._SLICE", 10)
    monkeypatch.setattr("warmlp.network.on_backend._SLICE", 2)

    def interrupted(*arguments, on_progress):
        def press(event):
            if event.task == f"stage {stage}" and not pressed:
                pressed.append(ctrl_c())

        pressed = []
        return solve_flow(*arguments, on_progress=press)

    with monkeypatch.context() as patch:
        patch.setattr("warmlp.cli.flow.solve_flow", interrupted)
        stopped = cli("flow", tmp_path, "--warm-start", "off", "--out", tmp_path)
    assert stopped.status == 130 and "limit" in stopped.out
    stored = read_flow(tmp_path)
    resumed = solve_flow(stored.network, stored.start)
    assert_right(resumed)
    assert resumed.start.kind == "warm" and resumed.stage_pivots[1] > 0
    assert (resumed.stage_pivots[0] == 0) == (stage == 2)


def test_whole_numbers_are_exact_beyond_floats():
    big = 2**52 + 1
    cost = [big, big, big, big, big, big - 1]
    network = Network([0, 1, 2, 0, 4, 5], [1, 2, 3, 4, 5, 3], cost, supply={0: big, 3: -big})
    assert solve_flow(network).objective == (3 * big - 1) * big


def test_a_closed_arc_in_the_tree_does_not_blur_small_costs():
    costs = [1e17, 1 / 3, 1 / 3 - 1e-9, 1 / 3 + 1e-9]
    solution = solve_flow(Network([0, 1, 1, 1], [1, 2, 2, 2], costs, supply=[1, 6, -7]))
    assert solution.flows.tolist() == [1, 0, 7, 0]


def test_decimals_are_exact():
    network = Network([0, 1], [2, 2], [0.1, 0.7], supply=[0.1, 0.2, -0.3])
    solution = solve_flow(network)
    assert network.surplus == 0 and solution.flows.tolist() == [0.1, 0.2]
    assert solution.objective == float(Fraction(15, 100))


@pytest.mark.parametrize("unit", [0.1, np.pi / 7, np.e / 11, 1 / 7])
def test_a_cycle_that_is_free_but_for_rounding_is_not_unbounded(unit):
    for a, b in itertools.product(range(1, 6), repeat=2):
        costs = [a * unit, b * unit, -(a + b) * unit]
        assert solve_flow(Network([0, 1, 2], [1, 2, 0], costs)).objective == 0


def test_a_negative_cycle_is_named_and_a_side_constraint_can_bound_it(backend):
    network = Network(["a", "b", "b"], ["b", "a", "c"], [1, -2, 1])
    assert set(solve_flow(network).diagnosis.arcs) == {"a->b", "b->a"}
    bounded = network.replace(constraints=SideConstraints([[1, 0, 0]], upper=4))
    assert solve_flow(bounded, options=FlowOptions(backend)).objective == -4
    assert solve_flow(network.replace(supply={"c": 1, "a": -1})).status == "infeasible"
    free = Network([0], [1], [1], variables=Variables([-1], names=["spill"]))
    assert solve_flow(free, options=FlowOptions(backend)).diagnosis.variables == ("spill",)


def test_unequal_totals_make_the_larger_side_a_limit():
    network = Network([0, 1, 1], [2, 2, 3], [1, 2, 5], supply=[4, 9, -6, -1])
    assert solve_flow(network).outflows.tolist() == [4, 3, -6, -1]
    assert solve_flow(network.replace(supply=[4, 3, -6, -5])).outflows.tolist() == [4, 3, -6, -1]


def test_a_choked_source_is_named_beside_the_demand():
    network = Network(["a", "b"], ["b", "c"], 1, [3, 9], supply={"a": 5, "c": -5})
    diagnosis = solve_flow(network).diagnosis
    assert (diagnosis.nodes, diagnosis.arcs) == (("b", "c"), ("a->b",))
    assert "node a cannot leave: 5 must go out" in diagnosis.message


@pytest.mark.parametrize("edit", ["remove arcs", "sort", "add node", "remove node"])
def test_arcs_are_matched_as_their_names_would_be(edit):
    rng = np.random.default_rng(0)
    old = random_network(rng, 5, 60)
    new = edited(old, edit, rng)
    assert old.find_arcs(new).tolist() == old.arcs.find(new.arcs).tolist()


def test_a_network_without_arcs():
    assert solve_flow(Network([], [], [], supply=[0, 2])).objective == 0
    assert solve_flow(Network([], [], [], supply=[2, -2])).diagnosis.nodes == ("1",)


@pytest.mark.parametrize("rate", [0.3, 1.0])
def test_a_faulty_backend_gives_the_right_answer_or_a_typed_error(rate):
    answers = 0
    for seed in range(15):
        network = random_network(np.random.default_rng(seed), 10, 40, side=3)
        options = FlowOptions(faulty("highs", seed, rate), stage1="backend")
        try:
            solution = solve_flow(network, options=options)
        except warmlp.WarmlpError:
            continue
        assert_right(solution)
        answers += 1
    assert answers > 10 or rate == 1


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Network([0], [1], [1], 2, 3), "arc '0->1'.*crossed"),
        (lambda: Network([0], [1], [np.nan]), "arc '0->1'.*cost"),
        (lambda: Network([0], [2], [1], supply=[1, -1]), "arc 0: the head 2 is not a node"),
        (lambda: Network([0], [10**12], [1]), "limit"),
        (lambda: Network([0.5], [1], [1]), "positions"),
        (lambda: Network(["a"], ["b"], [1], supply={"c": 1}), "unknown node 'c'"),
        (lambda: Network(["a"], ["b"], [1], supply=[1, -1]), "give `nodes`"),
        (lambda: Network([0, 0], [1, 1], 1, labels=["x", "x"]), "repeated"),
        (lambda: Network([0], [1], [1], constraints=SideConstraints([[1, 1]])), "2 columns"),
        (lambda: FlowOptions(pivot_limit=-1), "pivot limit"),
        (lambda: FlowOptions("nonesuch"), "nonesuch"),
        (lambda: solve_flow(Network([0], [1], [1]), "warm"), "start must be a FlowSolution"),
        (lambda: solve_flow(Network([0], [1], [1], supply=[-1, 1])).flows, "infeasible"),
    ],
)
def test_bad_arguments_are_named(make, message):
    with pytest.raises(warmlp.InputError, match=message):
        make()


def test_decimal_supplies_in_the_billions_under_a_side_constraint(backend):
    """They balance only to rounding, which at this size is over a solver's tolerance."""
    rng = np.random.default_rng(0)
    for demands in [[625095466.6, 897213800.97, 775685690.25], *rng.uniform(5e8, 1e9, (20, 3))]:
        demands = np.round(demands, 2)
        network = Network(
            *([0, 0, 0, 1], [1, 2, 3, 2], [1, 2, 3, 4]),
            supply=[demands.sum().round(2), *-demands],
            constraints=SideConstraints([[0, 1, 0, 0]], upper=4e8),
        )
        solution = solve_flow(network, options=FlowOptions(backend=backend))
        assert solution.flows[[1, 3]] == pytest.approx([4e8, demands[1] - 4e8])
        assert solution.objective == pytest.approx(demands @ [1, 5, 3] - 3 * 4e8)
        assert solution.constraint_prices == pytest.approx([-3])
