"""The loops of the bridges' benchmark, each written once for warmlp and for the tool's HiGHS.

A loop is a generator. It builds or changes its model, and yields the call that solves it and a
function that then reads the objective and the duals.
"""

from collections import defaultdict
from functools import partial
from itertools import count

import numpy as np

from tests.benchmarks.measuring import data

HOURS, UNITS, CHANGED = 250, 20, 5


class Dispatch:
    """Units with ramp limits meet an hourly load: 5,000 columns and 10,210 rows."""

    def __init__(self):
        self.rng = rng = np.random.default_rng(0)
        self.cost = rng.uniform(10, 90, UNITS) * rng.uniform(0.9, 1.1, (HOURS, UNITS))
        self.most = rng.uniform(50, 150, UNITS)
        self.ramp = self.most * rng.uniform(0.15, 0.5, UNITS)
        day = np.sin(np.arange(HOURS) * 2 * np.pi / 24)
        self.usual = self.most.sum() * (0.55 + 0.2 * day + rng.uniform(-0.02, 0.02, HOURS))
        self.load = self.usual.copy()

    def change(self):
        """Move a few loads by up to 5%, and return their hours."""
        hours = self.rng.choice(HOURS, CHANGED, replace=False)
        self.load[hours] = self.usual[hours] * self.rng.uniform(0.95, 1.05, CHANGED)
        return hours.tolist()


def linopy_solver(way):
    import linopy

    from warmlp.bridges.linopy import Warmlp

    if way == "warmlp":
        return Warmlp().solve
    if way == "direct":
        return lambda model: model.solve("highs", io_api="direct", output_flag=False)
    kept = linopy.solvers.Solver.from_name("highs", None, "direct", {"output_flag": False}, True)
    return lambda model: kept.solve(model, assign=True, ignore_dims=["snapshot"])


def linopy_dispatch(way):
    import linopy
    import pandas as pd
    import xarray as xr

    case, solve = Dispatch(), linopy_solver(way)
    hours, units = pd.RangeIndex(HOURS, name="hour"), pd.RangeIndex(UNITS, name="unit")
    ramp, most = xr.DataArray(case.ramp, [units]), xr.DataArray(case.most, [units])
    while True:
        case.change()
        m = linopy.Model()
        p = m.add_variables(0, most, coords=[hours, units], name="p")
        load = m.add_constraints(p.sum("unit") == xr.DataArray(case.load.copy(), [hours]))
        step = p.isel(hour=slice(1, None)) - p.shift(hour=1).isel(hour=slice(1, None))
        m.add_constraints(step <= ramp, name="up")
        m.add_constraints(step >= -ramp, name="down")
        m.add_objective((p * xr.DataArray(case.cost, [hours, units])).sum())
        yield partial(solve, m), lambda m=m, load=load: (m.objective.value, load.dual.values)


def pyomo_dispatch(way):
    import pyomo.environ as pyo

    import warmlp.bridges.pyomo  # noqa: F401

    case, m, solver = Dispatch(), pyo.ConcreteModel(), pyo.SolverFactory(way)
    cost, most, ramp = case.cost.tolist(), case.most.tolist(), case.ramp.tolist()
    hours, units = range(HOURS), range(UNITS)
    m.p = pyo.Var(hours, units, bounds=lambda _, t, u: (0, most[u]))
    m.demand = pyo.Param(hours, initialize=dict(enumerate(case.load.tolist())), mutable=True)
    m.met = pyo.Constraint(hours, rule=lambda m, t: sum(m.p[t, :]) == m.demand[t])
    steps = hours[1:], units
    m.up = pyo.Constraint(*steps, rule=lambda m, t, u: m.p[t, u] - m.p[t - 1, u] <= ramp[u])
    m.down = pyo.Constraint(*steps, rule=lambda m, t, u: m.p[t, u] - m.p[t - 1, u] >= -ramp[u])
    m.cost = pyo.Objective(expr=sum(cost[t][u] * m.p[t, u] for t, u in m.p))
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    while True:
        for t in case.change():
            m.demand[t] = case.load[t]
        yield partial(solver.solve, m), lambda: (m.cost(), [m.dual[m.met[t]] for t in hours])


def cvxpy_dispatch(way):
    import cvxpy as cp

    from warmlp.bridges.cvxpy import Warmlp

    case, load, solver = Dispatch(), cp.Parameter(HOURS), Warmlp() if way == "warmlp" else way
    p = cp.Variable((HOURS, UNITS), bounds=[0, np.tile(case.most, (HOURS, 1))])
    met, step, ramp = cp.sum(p, axis=1) == load, p[1:] - p[:-1], np.tile(case.ramp, (HOURS - 1, 1))
    objective = cp.Minimize(cp.sum(cp.multiply(case.cost, p)))
    problem = cp.Problem(objective, [met, step <= ramp, step >= -ramp])
    while True:
        case.change()
        load.value = case.load
        yield partial(problem.solve, solver=solver), lambda: (problem.value, met.dual_value)


def best_pattern(widths, capacity, prices):
    """The most valuable way to cut one roll, by dynamic programming over its width."""
    best, last = np.zeros(capacity + 1), np.full(capacity + 1, -1)
    for used in range(widths.min(), capacity + 1):
        gains = np.where(widths <= used, best[np.maximum(used - widths, 0)] + prices, 0)
        best[used], last[used] = gains.max(), gains.argmax()
    pattern, left = np.zeros(len(widths), int), capacity
    while best[left] > 0:
        pattern[last[left]] += 1
        left -= widths[last[left]]
    return best[capacity], pattern


PATTERNS = defaultdict(list)
"""The first run's columns. Later runs price too but add these, so that all solve the same LPs."""


def pulp_cutting_stock(way, name):
    import pulp

    from warmlp.bridges.pulp import Warmlp

    _, capacity, *items = map(int, data("csp", f"{name}.txt").read_text().split())
    widths, demands = np.unique(items, return_counts=True)
    solver = Warmlp() if way == "warmlp" else pulp.HiGHS(msg=False)
    master = pulp.LpProblem("rolls")
    first = [master.add_variable(f"first{i}", 0) for i in range(len(widths))]
    master += pulp.lpSum(first)
    for i, (width, demand) in enumerate(zip(widths.tolist(), demands.tolist(), strict=True)):
        master += capacity // width * first[i] >= demand, f"width{i}"
    rows = [master.get_constraint_by_name(f"width{i}") for i in range(len(widths))]
    patterns = PATTERNS[name]
    for k in count():
        solve = master.resolve if way == "resolve" else master.solve
        yield partial(solve, solver), lambda: (master.objective.value(), [row.pi for row in rows])
        value, pattern = best_pattern(widths, capacity, np.array([row.pi for row in rows]))
        if k == len(patterns):
            patterns.append(pattern if value > 1 + 1e-9 else None)
        if patterns[k] is None:
            return
        entries = [(rows[i], int(patterns[k][i])) for i in patterns[k].nonzero()[0]]
        if hasattr(master, "add_column"):
            master.add_column(f"cut{k}", 0, obj=1, coefficients=dict(entries))
        else:
            column = master.add_variable(f"cut{k}", 0)
            for row, entry in [(master.objective, 1), *((row.expr, n) for row, n in entries)]:
                row.addterm(column, entry)


def pypsa_solver(way, network):
    """What `network.optimize` does once it has created the model."""
    from warmlp.bridges.pypsa import Warmlp

    optimize = network.optimize
    if way == "warmlp":
        return partial(Warmlp().solve_model, network)
    if way == "direct":
        return partial(optimize.solve_model, solver_name="highs", io_api=way, output_flag=False)
    solve = linopy_solver(way)

    def by_hand():
        solve(network.model)
        optimize.assign_solution()
        optimize.assign_duals()
        optimize.post_processing()

    return by_hand


def pypsa_loop(way, name, change):
    import pypsa

    network = pypsa.Network(data("pypsa", name))
    solve = pypsa_solver(way, network)
    for snapshots in change(network):
        network.optimize.create_model(snapshots, include_objective_constant=False)
        yield solve, lambda t=snapshots: (network.objective, network.buses_t.marginal_price.loc[t])


def fuel_prices(network):
    """Gas gets 5% dearer at each step, and hard coal 2%. The lines are as in PyPSA's example."""
    generators = network.generators
    network.lines["s_max_pu"] = 0.7
    network.lines.loc[["316", "527", "602"], "s_nom"] = 1715
    while True:
        yield network.snapshots
        generators.loc[generators.carrier == "Gas", "marginal_cost"] *= 1.05
        generators.loc[generators.carrier == "Hard Coal", "marginal_cost"] *= 1.02


def windows(network, size=720, step=56):
    """Ninety days of three-hour snapshots, a week later at each step."""
    for first in range(0, len(network.snapshots) - size, step):
        yield network.snapshots[first : first + size]


pulp_small = partial(pulp_cutting_stock, name="Falkenauer_u1000_00")
pulp_large = partial(pulp_cutting_stock, name="Hard28_BPP14")
pypsa_sweep = partial(pypsa_loop, name="scigrid-de.nc", change=fuel_prices)
pypsa_windows = partial(pypsa_loop, name="model-energy.nc", change=windows)
