"""Memory over a long run of solves with cut churn: python -m tests.benchmarks.soak [SOLVES]."""

import resource
import sys
from pathlib import Path

import numpy as np

import warmlp

STATES, CUTS, SOLVES_A_ROUND = 5, 40, 20


def resident_megabytes():
    return int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize() / 1e6


def churn(backend, solves):
    """Yield after each round: two cuts come, the two oldest go, tight or not, and one rests."""
    rng = np.random.default_rng(0)
    cost, lower = [0] * STATES + [1], [-1] * STATES + [0]
    lp = warmlp.LinearProgram(cost, [[1] * STATES + [0]], 0, 0, lower, 99, rows=[-1])
    solver = warmlp.Solver(lp, backend, sweep="off")
    for newest in range(1, 2 * solves // SOLVES_A_ROUND, 2):
        points = rng.uniform(-1, 1, (2, STATES))  # Tangents of the squared norm.
        tangents = np.column_stack([-2 * points, [1, 1]])
        solver.add_rows([newest - 1, newest], tangents, -(points**2).sum(axis=1))
        if newest > CUTS:
            solver.drop_rows([newest - CUTS - 1, newest - CUTS])
            solver.reactivate_rows(solver.inactive_rows)
            solver.deactivate_rows([newest - int(rng.integers(CUTS))])
        for total in rng.uniform(-3, 3, SOLVES_A_ROUND).tolist():
            solver.set_row_bounds([-1], total, total)
            assert solver.solve().objective <= total**2 / STATES + 1e-6
        yield solver.counts


def soak(backend, solves):
    sizes = []
    for counts in churn(backend, solves):
        if counts.solves % (solves // 10) == 0:
            sizes.append(round(resident_megabytes(), 1))
    print(f"{backend}: {counts.solves} solves, {counts.retries} retries; MB at each tenth: {sizes}")


if __name__ == "__main__":
    for found in warmlp.list_backends():
        if found.available and (len(sys.argv) < 3 or found.name in sys.argv):
            soak(found.name, int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000)
