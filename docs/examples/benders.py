"""An L-shaped loop with cut deletion: choose plants' capacities before demand is known."""

import numpy as np

import warmlp

PLANTS, MARKETS, SCENARIOS, PATIENCE = 6, 10, 8, 3
rng = np.random.default_rng(1)
BUILD, SHIP = rng.uniform(2, 4, PLANTS), rng.uniform(1, 9, (PLANTS, MARKETS))
DEMAND = rng.uniform(5, 25, (SCENARIOS, MARKETS))
CAPACITY = [("capacity", p) for p in range(PLANTS)]
MARKET = [("market", m) for m in range(MARKETS)]


def recourse():
    """Ship within the capacities, or buy in at a high price."""
    sent = np.kron(np.eye(PLANTS), np.ones(MARKETS))
    received = np.tile(np.eye(MARKETS), PLANTS)
    matrix = np.block([[sent, np.zeros((PLANTS, MARKETS))], [received, np.eye(MARKETS)]])
    return warmlp.LinearProgram([*SHIP.ravel(), *[30] * MARKETS], matrix, rows=CAPACITY + MARKET)


def run(warm):
    first_stage = warmlp.LinearProgram([*BUILD, *[1 / SCENARIOS] * SCENARIOS])
    master = warmlp.Solver(first_stage, warm_start=warm)
    sub = warmlp.Solver(recourse(), warm_start=warm)
    bases, last_tight, deleted = warmlp.BasisCache(budget=2**20), {}, 0
    for iteration in range(200):
        plan = master.solve()
        built, estimate = np.split(plan.values, [PLANTS])
        last_tight |= {k: iteration for k in last_tight if plan.basis.row(k) != warmlp.Status.BASIC}
        stale = [cut for cut, seen in last_tight.items() if iteration - seen > PATIENCE]
        master.drop_rows(stale)
        deleted += len(stale)
        last_tight = {cut: seen for cut, seen in last_tight.items() if cut not in stale}

        sub.set_row_bounds(CAPACITY, upper=built)
        converged = True
        for s in range(SCENARIOS):
            sub.set_row_bounds(MARKET, lower=DEMAND[s])
            outcome = sub.solve(start=bases.get(s))
            bases.put(s, outcome.basis)
            if outcome.objective > estimate[s] + 1e-6:
                slope, cut = outcome.duals[:PLANTS], ("cut", iteration, s)
                row = [*-slope, *np.eye(SCENARIOS)[s]]
                master.add_rows([cut], [row], lower=outcome.objective - slope @ built)
                last_tight[cut], converged = iteration, False
        if converged:
            return plan.objective, master.counts.pivots + sub.counts.pivots, deleted
    raise RuntimeError("the loop did not converge")


for label in ("warm", "cold"):
    cost, pivots, deleted = run(label == "warm")
    print(f"{label}: cost {cost:.4f}, {pivots} pivots, {deleted} cuts deleted")
