"""Networks for tests, and an oracle that shares no code with the product."""

import csv

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from warmlp.network import Network, SideConstraints, Variables, solve_flow


def random_network(rng, nodes, arcs, unit=1.0, side=0):
    """Mostly feasible: supplies and constraints are built around a flow."""
    tail, head = rng.integers(0, nodes, (2, arcs))
    flow = rng.integers(0, 6, arcs) * (rng.random(arcs) < 0.5)
    capacity = np.where(rng.random(arcs) < 0.2, np.inf, flow + rng.integers(0, 5, arcs))
    lower = np.where(rng.random(arcs) < 0.2, flow - rng.integers(0, 4, arcs), 0)
    supply = np.bincount(tail, flow, nodes) - np.bincount(head, flow, nodes)
    extra = {}
    if side:
        matrix = rng.integers(-2, 4, (side, arcs + 2)) * (rng.random((side, arcs + 2)) < 0.3)
        level = matrix[:, :arcs] @ flow * unit
        floor = np.where(rng.random(side) < 0.5, -np.inf, level - rng.integers(0, 2, side))
        extra = {
            "constraints": SideConstraints(matrix, floor, level),
            "variables": Variables(rng.integers(-2, 5, 2), 0, [3, 8]),
        }
    cost = np.where(np.isinf(capacity), 0, -3) + rng.integers(0, 12, arcs)
    return Network(
        *(tail, head, cost * unit, capacity * unit, lower * unit),
        supply=supply * unit,
        nodes=[f"n{i}" for i in range(nodes)],
        **extra,
    )


def with_binding_constraints(network, seed, count=20):
    """Halve the flow on one group of busy arcs after another, until `count` limits have a price."""
    rng, solution = np.random.default_rng(seed), solve_flow(network)
    while (binding := solution.constraint_prices < -1e-6).sum() < count:
        flows, side = solution.flows, solution.network.constraints
        row = np.zeros(len(flows))
        row[rng.choice(np.flatnonzero(flows > np.median(flows[flows > 0])), 3, False)] = [1, 2, 3]
        matrix = np.vstack([side.matrix.toarray()[binding], row])
        limits = SideConstraints(matrix, upper=[*side.upper[binding], row @ flows // 2])
        tighter = solve_flow(network.replace(constraints=limits), solution)
        solution = tighter if tighter.optimal else solution
    return solution.network


def rows_of(network):
    """The LP's matrix and row bounds, from the documented rule."""
    arcs, supply, side = len(network.tail), network.supply, network.constraints
    matrix = sparse.lil_array((len(supply), side.matrix.shape[1]))
    for arc in range(arcs):
        matrix[network.tail[arc], arc] += 1
        matrix[network.head[arc], arc] -= 1
    lower = np.minimum(supply, 0) if supply.sum() > 1e-9 else supply
    upper = np.maximum(supply, 0) if supply.sum() < -1e-9 else supply
    rows = sparse.vstack([matrix, side.matrix], format="csr")
    return rows, np.append(lower, side.lower), np.append(upper, side.upper)


def columns_of(network):
    extra = network.variables
    pairs = (
        (network.cost, extra.cost),
        (network.lower, extra.lower),
        (network.capacity, extra.upper),
    )
    return [np.append(*pair) for pair in pairs]


def oracle(network):
    """The status and the objective of a cold LP solve by SciPy."""
    (matrix, lower, upper), (cost, *bounds) = rows_of(network), columns_of(network)
    sides = np.append(upper, -lower)
    finite = np.isfinite(sides)
    lp = sparse.vstack([matrix, -matrix], format="csr")[finite], sides[finite]
    result = linprog(cost, *lp, bounds=np.column_stack(bounds))
    if result.status == 0:
        return "optimal", result.fun
    feasible = linprog(0 * cost, *lp, bounds=np.column_stack(bounds)).status == 0
    return "unbounded" if feasible else "infeasible", None


def assert_right(solution):
    """The oracle's answer, with a feasible flow and prices, or a diagnosis, that prove it."""
    network = solution.network
    status, objective = oracle(network)
    assert solution.status == status
    if status == "infeasible":
        assert_infeasibility_is_explained(network, solution.diagnosis)
    if status != "optimal":
        return
    (matrix, lower, upper), (cost, floor, ceiling) = rows_of(network), columns_of(network)
    x = np.append(solution.flows, solution.variable_values)
    y = np.append(solution.prices, solution.constraint_prices)
    reduced = cost - matrix.T @ y
    np.testing.assert_allclose([solution.objective, cost @ x], objective, 1e-9, 1e-6)
    np.testing.assert_allclose(solution.reduced_costs, reduced[: len(network.tail)], atol=1e-6)
    activities = np.append(solution.outflows, solution.constraint_activities)
    np.testing.assert_allclose(activities, matrix @ x, atol=1e-6)
    for value, low, high, dual in ((x, floor, ceiling, reduced), (activities, lower, upper, y)):
        assert (value >= low - 1e-6).all() and (value <= high + 1e-6).all()
        assert (value - low < 1e-6)[dual > 1e-6].all() and (high - value < 1e-6)[dual < -1e-6].all()


def assert_infeasibility_is_explained(network, diagnosis):
    if diagnosis.constraints:
        assert oracle(network.unconstrained())[0] != "infeasible"
        return
    inside = np.isin(network.nodes.keys, diagnosis.nodes)
    entering = inside[network.head] & ~inside[network.tail]
    leaving = inside[network.tail] & ~inside[network.head]
    _, least, most = (part[: len(inside)] for part in rows_of(network))
    if "demand" in diagnosis.message:
        assert -most[inside].sum() > network.capacity[entering].sum() - network.lower[leaving].sum()
    else:
        assert least[inside].sum() > network.capacity[leaving].sum() - network.lower[entering].sum()


def read_csv(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def edit_csv(path, change):
    """Edit a table as another program would. `change` edits the rows, or returns new ones."""
    rows = read_csv(path)
    rows = change(rows) or rows
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, rows[0])
        writer.writeheader()
        writer.writerows(rows)
