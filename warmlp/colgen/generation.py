"""The column generation loop."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from warmlp.colgen.masters import InteriorMaster, SimplexMaster
from warmlp.colgen.problem import Column, Master, Options, Oracle, Pricing, stacked
from warmlp.colgen.tolerances import CONTRADICTION, DEGREE, FEASIBLE, LOOSEST, NEGATIVE
from warmlp.core.arrays import Floats
from warmlp.core.blas import one_blas_thread
from warmlp.core.budget import Budget
from warmlp.core.clock import Stopwatch
from warmlp.core.errors import InputError
from warmlp.core.limits import Limits
from warmlp.core.progress import OnProgress, Progress
from warmlp.core.slots import Key
from warmlp.core.status import SolveStatus
from warmlp.core.tolerances import DUAL, ROUNDING
from warmlp.core.typed import typed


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

    def at_least(self, other_bound: Callable[[], float]) -> "Relaxation":
        """If the run stopped short, the same with a bound known otherwise where that is better."""
        if self.status is SolveStatus.OPTIMAL:
            return self
        return replace(self, bound=max(self.bound, other_bound()))


def _price(
    master: Master, oracle: Oracle, duals: Floats, count: int
) -> tuple[dict[Key, Column], float, bool]:
    """The attractive columns, the least reduced cost, and whether that is proved."""
    pricing = oracle.price(duals.copy(), count)
    if not isinstance(pricing, Pricing):
        raise InputError(f"the oracle must return a Pricing, not a {type(pricing).__name__}")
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


def _remember(pool: dict[Key, Column], found: Mapping[Key, Column]) -> None:
    for key, column in found.items():
        known = pool.setdefault(key, column)
        if not math.isclose(known.cost, column.cost) or not (
            known is column or np.allclose(known.entries, column.entries, rtol=ROUNDING, atol=0)
        ):
            raise InputError("the oracle gave this key to two columns", place=f"column {key!r}")


def _gap(objective: float, bound: float) -> float:
    gap = (objective - bound) / (1 + abs(objective))
    if gap < -CONTRADICTION:
        raise InputError(
            f"the lower bound {bound:.9g} is above a solution of cost {objective:.9g}: either "
            "most_total is too small, or the oracle's least_reduced_cost was no lower bound"
        )
    return gap


@typed
def generate(
    master: Master,
    oracle: Oracle,
    options: Options | None = None,
    on_progress: OnProgress | None = None,
) -> Relaxation:
    """Solve the master's LP over all the columns that `oracle` can produce."""
    options = options or Options()
    with Budget(Limits(seconds=options.time_limit)) as budget:
        return generate_until(budget, master, oracle, options, on_progress)


def generate_until(
    budget: Budget,
    master: Master,
    oracle: Oracle,
    options: Options,
    on_progress: OnProgress | None = None,
) -> Relaxation:
    """`generate`, under a budget that it shares with other work."""
    clock = Stopwatch()
    restricted = (SimplexMaster if options.start == "simplex" else InteriorMaster)(master, options)
    pool = {column.key: column for column in master.columns}
    first_cost, first_matrix = stacked(master.columns)
    first_rows = first_matrix.T
    bound = min(master.least_cost, 0.0) * master.most_total if master.most_total else 0.0
    bounds: list[float] = []
    new: list[Column] = []
    tolerance, master_seconds = LOOSEST, clock.seconds
    while True:
        before = clock.seconds
        with one_blas_thread:
            objective, values, duals = restricted.solve(new, tolerance)
        master_seconds += clock.seconds - before
        duals = np.where(duals * master.slack_signs > 0, 0.0, duals)  # A wrong sign is rounding.
        found, least, proved = _price(master, oracle, duals, options.columns)
        # An oracle need not know the first columns, which the duals satisfy only to a tolerance.
        least = min(least, float((first_cost - first_rows @ duals).min()))
        estimate = max(bound, master.lower_bound(duals, least))
        bound = estimate if proved else bound
        bounds.append(bound)
        gap = _gap(objective, bound)
        if on_progress:
            figures = {"bound": bound, "master": objective, "gap": gap}
            on_progress(Progress("generating columns", len(bounds), None, figures))
        _remember(pool, found)
        present = set(restricted.keys)
        new = [column for key, column in found.items() if key not in present]
        stalled = not new and (restricted.exact or tolerance <= FEASIBLE)
        if gap <= options.gap or stalled or budget.spent():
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
        values={k: x for k, x in zip(restricted.keys, values.tolist(), strict=True) if k in pool},
        duals=duals,
        outer_iterations=len(bounds),
        inner_iterations=restricted.iterations,
        starts=dict(restricted.starts),
        master_seconds=master_seconds,
        seconds=clock.seconds,
        interrupted=budget.interrupted,
    )
