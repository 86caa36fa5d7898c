"""The column generation loop."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from warmlp.colgen.masters import InteriorMaster, SimplexMaster
from warmlp.colgen.problem import Column, Master, Options, Oracle
from warmlp.colgen.tolerances import DEGREE, FEASIBLE, LOOSEST, NEGATIVE
from warmlp.core.arrays import Floats
from warmlp.core.clock import Stopwatch
from warmlp.core.errors import InputError
from warmlp.core.limits import Interrupt
from warmlp.core.progress import OnProgress, Progress
from warmlp.core.slots import Key
from warmlp.core.status import SolveStatus
from warmlp.core.tolerances import DUAL


@dataclass(frozen=True, eq=False)
class Relaxation:
    """The master's LP optimum lies between `bound` and `objective`."""

    status: SolveStatus
    bound: float
    objective: float
    bounds: tuple[float, ...] = field(repr=False)
    """The best valid lower bound after each outer iteration."""
    columns: tuple[Column, ...] = field(repr=False)
    """Every column that was generated, and the first ones."""
    values: Mapping[Key, float] = field(repr=False)
    """The amounts of the last master's columns."""
    duals: Floats = field(repr=False)
    outer_iterations: int
    inner_iterations: int
    """Interior-point iterations, or for the start `simplex`, pivots."""
    starts: Mapping[str, int]
    """How many masters really started in each way."""
    master_seconds: float
    seconds: float
    interrupted: bool


def _price(
    master: Master, oracle: Oracle, duals: Floats, count: int
) -> tuple[dict[Key, Column], float, bool]:
    """The attractive columns, the least reduced cost, and whether that is proved."""
    pricing = oracle.price(duals.copy(), count)
    columns = [master.checked(column) for column in pricing.columns]
    reduced = [column.cost - float(column.entries @ duals) for column in columns]
    found = {c.key: c for c, cost in zip(columns, reduced, strict=True) if cost < -NEGATIVE}
    seen, claimed = min(reduced, default=math.inf), pricing.least_reduced_cost
    if claimed is None:
        if not found:
            raise InputError("an oracle that finds no column must give least_reduced_cost")
        return found, seen, False
    if not claimed <= seen + DUAL * (1 + abs(seen)):
        raise InputError(f"the oracle's least_reduced_cost is {claimed}, but a column has {seen}")
    return found, min(claimed, seen), True


def generate(
    master: Master,
    oracle: Oracle,
    options: Options | None = None,
    on_progress: OnProgress | None = None,
) -> Relaxation:
    """Solve the master's LP over all the columns that `oracle` can produce."""
    options, clock = options or Options(), Stopwatch()
    exact = options.start == "simplex"
    restricted = (SimplexMaster if exact else InteriorMaster)(master, options)
    pool = {column.key: column for column in master.columns}
    bound = min(master.least_cost, 0.0) * master.most_total if master.most_total else 0.0
    bounds: list[float] = []
    new: list[Column] = []
    tolerance, master_seconds = LOOSEST, clock.seconds
    with Interrupt() as interrupt:
        while True:
            before = clock.seconds
            objective, values, duals = restricted.solve(new, tolerance)
            master_seconds += clock.seconds - before
            found, least, proved = _price(master, oracle, duals, options.columns)
            estimate = max(bound, master.lower_bound(duals, least))
            bound = estimate if proved else bound
            bounds.append(bound)
            gap = (objective - bound) / (1 + abs(objective))
            if on_progress:
                figures = {"bound": bound, "master": objective, "gap": gap}
                on_progress(Progress("generating columns", len(bounds), None, figures))
            present = set(restricted.keys)
            new = [column for key, column in found.items() if key not in present]
            pool |= found
            stalled = not new and (exact or tolerance <= FEASIBLE)
            late = options.time_limit is not None and clock.seconds >= options.time_limit
            if gap <= options.gap or stalled or late or interrupt.requested:
                break
            wanted = (objective - estimate) / (1 + abs(objective)) / DEGREE
            tolerance = min(wanted, LOOSEST if new else tolerance / DEGREE)
            tolerance = max(tolerance, options.gap / DEGREE if new else 0.0, FEASIBLE)
    return Relaxation(
        status=SolveStatus.OPTIMAL if gap <= options.gap else SolveStatus.LIMIT,
        bound=bound,
        objective=objective,
        bounds=tuple(bounds),
        columns=tuple(pool.values()),
        values=dict(zip(restricted.keys, values.tolist(), strict=True)),
        duals=duals,
        outer_iterations=len(bounds),
        inner_iterations=restricted.iterations,
        starts=dict(restricted.starts),
        master_seconds=master_seconds,
        seconds=clock.seconds,
        interrupted=interrupt.requested,
    )
