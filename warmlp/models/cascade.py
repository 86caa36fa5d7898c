"""A synthetic hydro-thermal system: rivers of five plants, four buses and three load blocks."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from warmlp.core.arrays import Floats
from warmlp.core.checks import check_count
from warmlp.core.program import LinearProgram
from warmlp.core.slots import Key
from warmlp.models.policy_graph import Node, PolicyGraph, Subproblem

_HOURS = 730.0
_VOLUME_PER_FLOW = _HOURS * 0.0036  # hm³ in a month, per m³/s
_BLOCKS = ((0.25, 1.2), (0.5, 1.0), (0.25, 0.8))  # share of the hours, load factor
_BUSES, _RIVER = 4, 5


class _System(NamedTuple):
    flow: Floats
    """The mean flow through each plant, m³/s."""
    yields: Floats
    volume: Floats
    load: Floats
    thermal_capacity: Floats
    thermal_price: Floats


def cascade(plants: int = 20, stages: int = 12, openings: int = 20, seed: int = 0) -> PolicyGraph:
    """Monthly stages with random inflows. Costs are in millions."""
    for name, count in (("plants", plants), ("stages", stages), ("openings", openings)):
        check_count(f"the number of {name}", count, least=1)
    rng = np.random.default_rng(seed)
    inflow, river = rng.uniform(60, 400, plants), np.arange(plants) // _RIVER
    flow = np.concatenate([inflow[river == r].cumsum() for r in range(river[-1] + 1)])
    yields = rng.uniform(0.3, 1.1, plants)
    energy = np.bincount(river % _BUSES, flow * yields, _BUSES)
    load, units = 0.78 * energy + 0.13 * energy.sum(), max(3 * plants // 8, 1)
    capacity = 0.45 * load[:, None] / units * rng.uniform(0.5, 1.5, (_BUSES, units))
    volume = flow * rng.uniform(1, 9, plants) * _VOLUME_PER_FLOW
    system = _System(flow, yields, volume, load, capacity, rng.uniform(30, 700, capacity.shape))
    subproblem, nodes = _month(system), {}
    for t in range(stages):
        season = 1 + 0.55 * np.cos(2 * np.pi * (t - river % 3) / 12)
        noise = rng.normal(0, 0.3, (openings, 1)) + rng.normal(0, 0.16, (openings, plants))
        outcomes = inflow * season * np.exp(noise - 0.06)
        nodes[str(t + 1)] = Node(
            subproblem,
            outcomes if t else outcomes.mean(axis=0, keepdims=True),
            successors={str(t + 2): 1.0} if t + 1 < stages else {},
        )
    initial = {f"v[{h}]": 0.4 * float(volume[h]) for h in range(plants)}
    return PolicyGraph(nodes, {"1": 1.0}, initial, f"cascade{plants}")


def _month(system: _System) -> Subproblem:
    plants = range(len(system.flow))
    rows: dict[Key, float] = {("water", h): 0.0 for h in plants}
    for k, (_, factor) in enumerate(_BLOCKS):
        rows |= {("load", b, k): factor * system.load[b] for b in range(_BUSES)}
    place = {row: i for i, row in enumerate(rows)}
    columns: dict[Key, tuple[float, float, float]] = {}
    entries: list[tuple[int, int, float]] = []

    def add(
        key: Key, terms: dict[Key, float], price: float = 0, upper: float = np.inf, lower: float = 0
    ) -> None:
        entries.extend((place[row], len(columns), value) for row, value in terms.items())
        columns[key] = price / 1e6, lower, upper

    for h in plants:
        add(("v_out", h), {("water", h): 1}, upper=system.volume[h])
        add(("v_in", h), {("water", h): -1}, lower=-np.inf)
        add(("inflow", h), {("water", h): -_VOLUME_PER_FLOW}, lower=-np.inf)
    for k, (share, _) in enumerate(_BLOCKS):
        hours = share * _HOURS
        for h in plants:
            release: dict[Key, float] = {("water", h): share * _VOLUME_PER_FLOW}
            if (h + 1) % _RIVER and h + 1 in plants:
                release["water", h + 1] = -share * _VOLUME_PER_FLOW
            power: dict[Key, float] = {("load", h // _RIVER % _BUSES, k): system.yields[h]}
            add(("turbined", h, k), release | power, 0.02 * hours, 1.6 * system.flow[h])
            add(("spilled", h, k), release, 0.01 * hours)
        for b in range(_BUSES):
            bus: Key = ("load", b, k)
            for j, price in enumerate(system.thermal_price[b]):
                add(("thermal", b, j, k), {bus: 1}, price * hours, system.thermal_capacity[b, j])
            add(("deficit", b, k), {bus: 1}, 5000 * hours)
            for to in ((b + 1) % _BUSES, (b - 1) % _BUSES):
                line: dict[Key, float] = {bus: -1, ("load", to, k): 1}
                add(("flow", b, to, k), line, 0.05 * hours, 0.06 * system.load.sum())
    i, j_, values = zip(*entries, strict=True)
    cost, lower, upper = np.transpose(list(columns.values()))
    sides = list(rows.values())
    matrix = sparse.coo_array((values, (i, j_)), (len(rows), len(columns)))
    return Subproblem(
        LinearProgram(cost, matrix, sides, sides, lower, upper, rows=rows, columns=columns),
        {f"v[{h}]": ("v_in", h) for h in plants},
        {f"v[{h}]": ("v_out", h) for h in plants},
        [("inflow", h) for h in plants],
    )
