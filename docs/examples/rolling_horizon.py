"""A rolling-horizon dispatch in Pyomo. The model is rebuilt each hour and the basis shifted."""

import math

import pyomo.environ as pyo

import warmlp.bridges.pyomo  # noqa: F401  (registers the solver)

HORIZON, HOURS, RAMP = 24, 12, 12
PRICE = {"hydro": 5, "coal": 21, "gas": 43, "peaker": 97}


def build(now, before):
    """The next 24 hours, numbered from 0, given each unit's output in the hour `before`."""
    m = pyo.ConcreteModel()
    hours = range(HORIZON)
    m.output = pyo.Var(hours, list(PRICE), bounds=(0, 60))
    m.cost = pyo.Objective(expr=sum(PRICE[unit] * m.output[t, unit] for t, unit in m.output))

    @m.Constraint(hours)
    def balance(m, t):
        return sum(m.output[t, unit] for unit in PRICE) == 130 + 70 * math.sin((now + t) / 3.8)

    @m.Constraint(hours, list(PRICE))
    def ramp(m, t, unit):
        return -RAMP, m.output[t, unit] - (m.output[t - 1, unit] if t else before[unit]), RAMP

    return m


def an_hour_earlier(key):
    name, t, *rest = key
    return (name, t - 1, *rest) if t else None


def run(warm):
    solver = pyo.SolverFactory("warmlp")
    before, cost, pivots = dict.fromkeys(PRICE, 32), 0, 0
    for now in range(HOURS):
        model = build(now, before)
        pyo.assert_optimal_termination(solver.solve(model, warmstart=warm))
        solver.basis = solver.basis.map_keys(columns=an_hour_earlier, rows=an_hour_earlier)
        before = {unit: model.output[0, unit].value for unit in PRICE}
        cost += sum(PRICE[unit] * before[unit] for unit in PRICE)
        pivots += solver.solution.pivots
    return cost, pivots


for label in ("warm", "cold"):
    cost, pivots = run(label == "warm")
    print(f"{label}: cost {cost:.4f}, {pivots} pivots")
