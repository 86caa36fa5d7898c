"""The four-region Brazilian system, with inflows fitted to its record: python brazil.py FOLDER.

FOLDER holds the tables that Ding, Ahmed and Shapiro publish with MSPPy. Energy is in MW-months.
"""

import sys
from pathlib import Path

import numpy as np

from warmlp import sddp

REGIONS = ["SE", "S", "NE", "N"]


def study(folder, months=12):
    def table(name):
        return np.genfromtxt(folder / f"{name}.csv", delimiter=",", skip_header=1)[:, 1:]

    history = sddp.read_history({r: folder / f"hist_{k}.csv" for k, r in enumerate(REGIONS)})
    inflows = sddp.fit_autoregression(history)
    hydro, demand, deficit = table("hydro"), table("demand"), table("deficit")
    limit, toll, model = table("exchange"), table("exchange_cost"), sddp.Model("Brazil")
    for t in range(months):
        stage, load = model.stage(), demand[t % 12]
        inflow = inflows.add_to(stage, t, openings=30, shortfall_cost=2 * deficit[:, 0].max())
        stored = stage.state("stored", hydro[:4, 1], upper=hydro[:4, 0], size=REGIONS)
        used = stage.variable("hydro", upper=hydro[8:, 0], size=REGIONS)
        spill = stage.variable("spill", size=REGIONS)
        shed = stage.variable("shed", upper=np.outer(load, deficit[:, 1]), size=(REGIONS, 4))
        flow = stage.variable("flow", upper=limit, size=limit.shape)
        imports = flow.sum(axis=0) - flow.sum(axis=1)
        stage.equal(stored.outgoing, stored.incoming + inflow - used - spill, "water")
        stage.equal(imports[4], 0, "junction")
        stage.objective(np.sum(shed @ deficit[:, 0]) + np.sum(toll * flow) + 0.001 * spill.sum())
        for k, region in enumerate(REGIONS):
            least, most, price = table(f"thermal_{k}").T
            thermal = stage.variable(f"thermal_{region}", least, most, size=len(price))
            supply = used[k] + thermal.sum() + shed[k].sum() + imports[k]
            stage.equal(supply, load[k], f"load[{region}]")
            stage.objective(price @ thermal)
    return model.build(), inflows


if __name__ == "__main__":
    graph, inflows = study(Path(sys.argv[1]))
    run = sddp.train(graph, sddp.Options(iterations=50, forward_passes=4))
    sampled = run.policy.simulate(500)
    historical = run.policy.simulate(inflows.scenarios(graph.order))
    print(f"bound {run.bound:.4g}, sampled {sampled.mean:.4g}, historical {historical.mean:.4g}")
    june = run.policy.value_function("6").table("stored[SE]")
    print(f"water in the south-east is worth {-np.median(june['slope']):.0f} at the end of June")
