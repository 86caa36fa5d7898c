"""`Warmlp().optimize(network)` leaves the network as `network.optimize()` does."""

import numpy as np
import pytest

import warmlp
from tests.bridges.small import close
from tests.conftest import need_module

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::FutureWarning")]

HIGHS = {"solver_name": "highs", "io_api": "direct", "output_flag": False}


@pytest.fixture
def solver():
    need_module("pypsa")
    from warmlp.bridges.pypsa import Warmlp

    return Warmlp()


def network():
    n, t = need_module("pypsa").Network(), np.arange(12)
    n.set_snapshots(need_module("pandas").date_range("2030-01-01", periods=12, freq="h"))
    n.add("Bus", ["north", "south"])
    n.add("Line", "line", bus0="north", bus1="south", x=0.1, s_nom=47)
    n.add("Generator", "coal", bus="north", p_nom=80, marginal_cost=20 + np.sin(t))
    n.add("Generator", "gas", bus="south", p_nom=90, marginal_cost=50 + np.cos(t))
    n.add("Load", "town", bus="south", p_set=50 + 25 * np.sin(t / 1.3))
    n.add("StorageUnit", "battery", bus="south", p_nom=9, max_hours=2.3, efficiency_store=0.9)
    return n


def assert_same(ours, theirs):
    close(ours.objective, theirs.objective)
    for component in theirs.components:
        for name, table in component.dynamic.items():
            mine = ours.c[component.name].dynamic[name]
            assert list(mine.columns) == list(table.columns), name
            # The duals of a battery that is both idle and empty are not unique.
            if not (component.name == "StorageUnit" and name.startswith("mu_")):
                close(mine, table)


def test_a_price_sweep(solver):
    ours, theirs, seen = network(), network(), []

    def cap(n, snapshots):
        seen.append(snapshots)
        n.model.add_constraints(n.model["Generator-p"].sel(name="coal").sum() <= 480, name="cap")

    for n in ours, theirs:
        n.buses_t.v_mag_pu["north"] = 1.02  # The result of a power flow, which stays.
    for _ in range(2):
        ending = solver.optimize(ours, extra_functionality=cap, assign_all_duals=True)
        assert ending == theirs.optimize(extra_functionality=cap, assign_all_duals=True, **HIGHS)
        assert_same(ours, theirs)
        for n in ours, theirs:
            n.generators_t.marginal_cost["gas"] *= 0.4
    assert solver.solution.start.kind == "hot" and seen[0].equals(seen[1])


def test_a_rolling_horizon(solver):
    ours, theirs = network(), network()
    solver.optimize_with_rolling_horizon(ours, horizon=8, overlap=2, solver_options={"threads": 1})
    theirs.optimize.optimize_with_rolling_horizon(horizon=8, overlap=2, **HIGHS)
    assert_same(ours, theirs)
    assert solver.solution.start.kind == "warm" and solver.solution.start.new == 0


def test_endings_with_no_solution(solver):
    n = network()
    n.generators.loc["gas", "p_nom"] = 1
    with pytest.warns(warmlp.WarmlpWarning, match="infeasible: .*Line-fix-s-upper"):
        assert solver.optimize(n, compute_infeasibilities=True) == ("warning", "infeasible")
    solver.basis = None
    assert solver.solve_model(n, simplex_iteration_limit=0) == ("warning", "iteration_limit")
    assert n.generators_t.p.empty
