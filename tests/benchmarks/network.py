"""Minimum-cost flow beside OR-Tools and hot HiGHS, and a network ten times as large.

python -m tests.benchmarks.network DATA/network/netgen_8_13a.min.gz PYTHON_WITH_ORTOOLS
"""

import argparse
import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from tests.benchmarks.measuring import timed
from warmlp import Solver
from warmlp.core.clock import Stopwatch
from warmlp.network import Network, read_flow, solve_flow, write_dimacs

ROUNDS = 7

PEER = """
import json, sys, time
import numpy as np
from ortools.graph.python.min_cost_flow import SimpleMinCostFlow
data, results = dict(np.load(sys.argv[1])), []
for cost in data["costs"]:
    flow = SimpleMinCostFlow()
    flow.add_arcs_with_capacity_and_unit_cost(data["tail"], data["head"], data["capacity"], cost)
    flow.set_nodes_supplies(np.arange(len(data["supply"])), data["supply"])
    start = time.perf_counter()
    assert flow.solve() == flow.OPTIMAL
    results.append((time.perf_counter() - start, flow.optimal_cost()))
print(json.dumps(results))
"""

MEASURED_COMMAND = """
import resource, sys
from warmlp.cli import run
assert run(sys.argv[1:]) == 0
print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
"""


def output_of(*command):
    return subprocess.run(
        command, check=True, stdout=subprocess.PIPE, text=True
    ).stdout.splitlines()


def or_tools(python, network, costs, folder):
    """The seconds and the objective for each cost vector. Building the model is not timed."""
    arrays = {name: getattr(network, name) for name in ("tail", "head", "capacity", "supply")}
    whole = {name: np.int64(values) for name, values in (arrays | {"costs": costs}).items()}
    np.savez(folder / "peer.npz", **whole)
    return json.loads(output_of(python, "-c", PEER, folder / "peer.npz")[0])


def compare(network, python, folder, rng):
    """Each round changes 1% of the costs of the round before by up to 20%."""
    arcs, costs = len(network.tail), [network.cost]
    solution = solve_flow(network)
    highs = Solver(network.to_lp(named=False), "highs")
    highs.solve(highs.basis_from(*solution.warm_start.stage1))
    cold, warm, hot, objectives = [], [], [], []
    for _ in range(ROUNDS):
        changed, cost = rng.choice(arcs, arcs // 100, replace=False), costs[-1].copy()
        cost[changed] = np.rint(cost[changed] * rng.uniform(0.8, 1.2, len(changed)))
        costs.append(cost)
        cold.append(timed(solve_flow, network)[0])
        seconds, solution = timed(solve_flow, network.replace(cost=cost), solution)
        warm.append(seconds)
        highs.set_costs(changed, cost[changed])
        seconds, answer = timed(highs.solve)
        hot.append(seconds)
        assert answer.start.kind == "hot" and round(answer.objective) == solution.objective
        objectives.append(solution.objective)
    peer = or_tools(python, network, [costs[0]] * ROUNDS + costs[1:], folder)
    assert [objective for _, objective in peer[ROUNDS:]] == objectives
    peer_cold, peer_again = np.median(np.reshape([seconds for seconds, _ in peer], (2, -1)), axis=1)
    cold, warm, hot = np.median([cold, warm, hot], axis=1)
    print(f"cold: {cold:.4f} s, OR-Tools {peer_cold:.4f} s; {cold / peer_cold:.2f} times its time")
    print(f"warm: {warm:.4f} s, OR-Tools {peer_again:.4f} s; {peer_again / warm:.1f} times as fast")
    print(f"hot HiGHS: {hot:.4f} s; warm is {hot / warm:.1f} times as fast")


def other_edits(network, rng):
    first = solve_flow(network)
    # NETGEN's dearest arcs are those that keep it feasible.
    busy = np.flatnonzero((first.flows > 0) & (network.cost < network.cost.max()))
    hit = np.isin(np.arange(len(first.flows)), rng.choice(busy, 20, replace=False))
    supply = network.supply + (network.supply > 0) * rng.integers(51, size=len(network.supply))
    kept = {k: getattr(network, k)[~hit] for k in ("tail", "head", "cost", "capacity", "lower")}
    edits = {
        "every supply raised by up to 50": {"supply": supply},
        "20 capacities cut to half the flow": {
            "capacity": np.where(hit, first.flows // 2, network.capacity)
        },
        "20 busy arcs removed": kept,
    }
    for name, changes in edits.items():
        edited = network.replace(**changes)
        (cold, fresh), (warm, again) = timed(solve_flow, edited), timed(solve_flow, edited, first)
        assert fresh.objective == again.objective
        print(
            f"{name}: warm {warm:.3f} s, {again.pivots} pivots; cold {cold:.3f} s, {fresh.pivots}"
        )


def generated(nodes, arcs, rng):
    """Like NETGEN's: few sources and sinks, and a dear ring that makes it feasible."""
    ring, count, ends = rng.permutation(nodes), arcs - nodes, round(nodes**0.5)
    supply = np.zeros(nodes)
    supply[:ends], supply[-ends:] = 1000, -1000
    tail = np.append(ring, rng.integers(nodes, size=count))
    head = np.append(np.roll(ring, 1), rng.integers(nodes, size=count))
    cost = np.append(np.full(nodes, 10_000), rng.integers(1, 10_001, count))
    capacity = np.append(np.full(nodes, 1000 * ends), rng.integers(1, 1001, count))
    order = tail.argsort()
    return Network(tail[order], head[order], cost[order], capacity[order], supply=supply)


def scale(base, python, folder, rng):
    """The whole command, from DIMACS to tables and from those to the next."""
    for factor in (1, 10):
        network = generated(factor * len(base.nodes), factor * len(base.tail), rng)
        write_dimacs(folder / "model.min", network)
        ((peer, objective),) = or_tools(python, network, [network.cost], folder)
        print(f"generated, {network}: OR-Tools {peer:.2f} s")
        for model in (folder / "model.min", folder / "tables"):
            command = "flow", model, "--out", folder / "tables", "--json"
            clock = Stopwatch()
            line, peak = output_of(sys.executable, "-c", MEASURED_COMMAND, *command)
            seconds = clock.seconds
            result = json.loads(line)
            assert result["objective"] == objective
            print(
                f"  from {model.name}: reading {timed(read_flow, model)[0]:.2f} s, solving "
                f"{result['seconds']:.2f} s, the command {seconds:.1f} s, {int(peak) // 1024} MiB"
            )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", help="a DIMACS file of whole numbers, without lower bounds")
    parser.add_argument("python", help="an interpreter that has OR-Tools")
    arguments = parser.parse_args()
    network, rng = read_flow(arguments.model).network, np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as folder:
        compare(network, arguments.python, Path(folder), rng)
        other_edits(network, rng)
        scale(network, arguments.python, Path(folder), rng)


if __name__ == "__main__":
    main()
