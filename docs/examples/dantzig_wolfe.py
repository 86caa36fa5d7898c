"""A Dantzig-Wolfe loop with column deletion: factories that share scarce resources."""

import numpy as np

import warmlp

FACTORIES, PRODUCTS, MACHINES, RESOURCES, PATIENCE = 5, 14, 6, 8, 3
rng = np.random.default_rng(2)
COST = -rng.uniform(5, 10, (FACTORIES, PRODUCTS))
HOURS = rng.uniform(0, 4, (FACTORIES, MACHINES, PRODUCTS))
USE = rng.uniform(0, 3, (FACTORIES, RESOURCES, PRODUCTS))
PRODUCT = range(PRODUCTS)


def run(warm):
    # Each factory mixes its plans with weights that sum to at most 1; the rest is idleness.
    limits = [180] * RESOURCES + [1] * FACTORIES
    empty = warmlp.LinearProgram([0], np.zeros((len(limits), 1)), row_upper=limits)
    master = warmlp.Solver(empty, warm_start=warm)
    factories = [
        warmlp.Solver(warmlp.LinearProgram(cost, hours, row_upper=60), warm_start=warm)
        for cost, hours in zip(COST, HOURS, strict=True)
    ]
    last_used, deleted = {}, 0
    for iteration in range(200):
        mix = master.solve()
        prices, thresholds = np.split(mix.duals, [RESOURCES])
        last_used |= {k: iteration for k in last_used if mix.basis.column(k) == warmlp.Status.BASIC}
        stale = [key for key, seen in last_used.items() if iteration - seen > PATIENCE]
        master.drop_columns(stale)
        deleted += len(stale)
        last_used = {key: seen for key, seen in last_used.items() if key not in stale}

        converged = True
        for f, factory in enumerate(factories):
            factory.set_costs(PRODUCT, COST[f] - prices @ USE[f])
            plan = factory.solve()
            if plan.objective < thresholds[f] - 1e-6:
                key, column = ("plan", iteration, f), [*USE[f] @ plan.values, *np.eye(FACTORIES)[f]]
                master.add_columns([key], column, cost=COST[f] @ plan.values)
                last_used[key], converged = iteration, False
        if converged:
            return mix.objective, sum(s.counts.pivots for s in (master, *factories)), deleted
    raise RuntimeError("the loop did not converge")


for label in ("warm", "cold"):
    cost, pivots, deleted = run(label == "warm")
    print(f"{label}: cost {cost:.4f}, {pivots} pivots, {deleted} columns deleted")
