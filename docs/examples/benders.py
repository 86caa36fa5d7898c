"""An L-shaped loop with cut deletion: choose plants' capacities before demand is known."""

import numpy as np

import warmlp

PLANTS, MARKETS, SCENARIOS, PATIENCE = 6, 10, 50, 10
rng = np.random.default_rng(1)
BUILD, SHIP = rng.uniform(2, 4, PLANTS), rng.uniform(1, 9, (PLANTS, MARKETS))
DEMAND = rng.uniform(5, 25, (SCENARIOS, MARKETS))
CAPACITY = [("capacity", p) for p in range(PLANTS)]
MARKET = [("market", m) for m in range(MARKETS)]


def first_stage():
    """The capacities, and an estimate of the expected cost of meeting demand."""
    return warmlp.LinearProgram([*BUILD, 1])


def recourse():
    """Ship within the capacities, or buy in dearly. A plant's row is negated, to be `>=`."""
    sent = np.kron(np.eye(PLANTS), np.ones(MARKETS))
    received = np.tile(np.eye(MARKETS), PLANTS)
    matrix = np.block([[-sent, np.zeros((PLANTS, MARKETS))], [received, np.eye(MARKETS)]])
    return warmlp.LinearProgram([*SHIP.ravel(), *[30] * MARKETS], matrix, rows=CAPACITY + MARKET)


def run(warm):
    master = warmlp.Solver(first_stage(), warm_start=warm)
    sub = warmlp.Solver(recourse(), warm_start=warm)
    bases = warmlp.BasisTable(SCENARIOS)  # Each scenario goes on from its own last basis.
    sides = np.hstack([np.zeros((SCENARIOS, PLANTS)), DEMAND])
    last_tight, deleted = {}, 0
    for iteration in range(500):
        plan = master.solve()
        built, estimate = plan.values[:PLANTS], plan.values[PLANTS]
        last_tight |= {cut: iteration for cut, d in zip(last_tight, plan.duals, strict=True) if d}

        sides[:, :PLANTS] = -built
        batch = sub.solve_batch(
            rows=sub.rows, lower=sides, start=bases, values=False, duals=CAPACITY
        )
        expected, saving = batch.objectives.mean(), batch.duals.mean(axis=0)
        if expected <= estimate + 1e-6:
            return plan.objective, master.counts.pivots + sub.counts.pivots, deleted

        if iteration % PATIENCE == 0:
            stale = [cut for cut, seen in last_tight.items() if iteration - seen > PATIENCE]
            master.drop_rows(stale)
            last_tight = {cut: seen for cut, seen in last_tight.items() if cut not in stale}
            deleted += len(stale)
        master.add_rows([iteration], [[*saving, 1]], lower=expected + saving @ built)
        last_tight[iteration] = iteration
    raise RuntimeError("the loop did not converge")


if __name__ == "__main__":
    for label in ("warm", "cold"):
        cost, pivots, deleted = run(label == "warm")
        print(f"{label}: cost {cost:.4f}, {pivots} pivots, {deleted} cuts deleted")
