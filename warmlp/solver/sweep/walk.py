"""Walking the groups of a batch, each from its own basis through its cases."""

from warmlp.core.arrays import Ints
from warmlp.core.compiled import inlined, inner
from warmlp.core.intrinsics import take_number
from warmlp.core.status import NO_BASIS
from warmlp.solver.batch import Groups, Results
from warmlp.solver.cases import Cases, Moves
from warmlp.solver.numbers import Numbers
from warmlp.solver.sweep.loading import dual_of, load_basis, write_point, write_status
from warmlp.solver.sweep.point import change_bounds, change_cost, change_entry
from warmlp.solver.sweep.scaled import Scaled
from warmlp.solver.sweep.simplex import PIVOTS_AT_ONCE, begin_solve, reoptimise
from warmlp.solver.sweep.state import DONE, HOLDING, NEEDS_ROOM, OPTIMAL, PAUSED, TOO_LONG, Work

FRESH, HOT, RESUME = range(3)
"""How a walk is entered: at the next group, at the first from the basis held, or where it left."""

_WORK_AT_ONCE = 50_000_000
"""After about this many operations the walk returns, so that Python can see Ctrl-C."""


@inlined
def _span(moves: Moves, case: int) -> tuple[int, int, int]:
    """Where a case's variables and its numbers begin, and how many it has."""
    if len(moves.starts):
        first = moves.starts[case]
        return first, first, moves.starts[case + 1] - first
    return 0, case * len(moves.variables), len(moves.variables)


@inlined
def _take_case(model: Numbers, lp: Scaled, work: Work, cases: Cases, case: int) -> None:
    bounds, costs = cases.bounds, cases.costs
    at, first, count = _span(bounds, case)
    for k in range(count):
        v = bounds.variables[at + k]
        change_bounds(lp, work, v, bounds.first[first + k], bounds.second[first + k])
    at, first, count = _span(costs, case)
    for k in range(count):
        change_cost(lp, work, costs.variables[at + k], model.sense * costs.first[first + k])
    cells = cases.cells
    for k in range(len(cells.rows)):
        entry = cells.entries[case * len(cells.rows) + k]
        change_entry(lp, work, cells.rows[k], cells.columns[k], entry)


@inlined
def _undo_case(model: Numbers, lp: Scaled, work: Work, cases: Cases, case: int) -> None:
    at, _, count = _span(cases.bounds, case)
    for k in range(count):
        v = cases.bounds.variables[at + k]
        lower = model.column_lower[v] if v < lp.n else model.row_lower[v - lp.n]
        upper = model.column_upper[v] if v < lp.n else model.row_upper[v - lp.n]
        change_bounds(lp, work, v, lower, upper)
    at, _, count = _span(cases.costs, case)
    for k in range(count):
        j = cases.costs.variables[at + k]
        change_cost(lp, work, j, model.sense * model.cost[j])


@inlined
def _write_optimum(model: Numbers, lp: Scaled, work: Work, results: Results, case: int) -> None:
    total = 0.0
    for j in range(lp.n):
        total += work.true_cost[j] * work.value[j]
    results.objectives[case] = model.sense * total + model.offset
    values, duals = results.values[case], results.duals[case]
    all_values, all_duals = (
        (0 if len(results.columns) else lp.n),
        (0 if len(results.rows) else lp.m),
    )
    write_point(model, lp, work, values[:all_values], duals[:all_duals])
    for k in range(len(results.columns)):
        values[k] = work.value[results.columns[k]] * lp.unit[results.columns[k]]
    for k in range(len(results.rows)):
        duals[k] = dual_of(lp, work, lp.n + results.rows[k], model.sense)


@inner
def walk(
    model: Numbers, lp: Scaled, work: Work, most_pivots: int, entry: int, next_group: Ints,
    cases: Cases, groups: Groups, results: Results,
) -> tuple[int, int, int]:  # fmt: skip
    """Advance each group's cursor as far as the sweep can: `(outcome, cases solved, pivots)`.

    It ends as `DONE`, or as `HOLDING` if `work` has the last group's final basis. It returns
    earlier for `PAUSED` or `NEEDS_ROOM`, and after a case that is `INFEASIBLE` or `UNBOUNDED`,
    whose ray is then in `work`. A group's statuses are those of its last case that was solved.
    Threads that pass the same `next_group` share the groups.
    """
    spent = solved = pivots = 0
    if entry != RESUME:
        work.group, work.case, work.applied = 0, groups.cursor[0], -1
        work.end = groups.ends[0] if entry == HOT else 0
    while spent < _WORK_AT_ONCE:
        if work.case >= work.end:
            g = take_number(next_group, 0)
            if g >= len(groups.cursor):
                if work.applied >= 0:
                    _undo_case(model, lp, work, cases, work.applied)
                return (
                    DONE if work.applied < 0 or work.group < len(groups.cursor) - 1 else HOLDING,
                    solved,
                    pivots,
                )
            if groups.statuses[g, 0] == NO_BASIS:
                continue
            load_basis(model, lp, work, groups.statuses[g], False)
            work.group, work.case, work.end, work.applied = g, groups.cursor[g], groups.ends[g], -1
        g, case = work.group, work.case
        if work.applied != case:
            if work.applied >= 0 and len(cases.bounds.starts):
                _undo_case(model, lp, work, cases, work.applied)
            _take_case(model, lp, work, cases, case)
            begin_solve(work, most_pivots, False)
            work.applied = case
        outcome = reoptimise(lp, work, PIVOTS_AT_ONCE)
        if outcome in (PAUSED, NEEDS_ROOM):
            return outcome, solved, pivots
        results.pivots[case] += work.pivots
        pivots += work.pivots
        spent += (work.pivots + 4) * (lp.n + lp.m + lp.row_starts[lp.m] // 8)
        if (outcome < PAUSED or outcome == TOO_LONG) and (work.pivots or case + 1 == work.end):
            write_status(lp, work, groups.statuses[g])
        if outcome > PAUSED:
            work.end, work.applied = case, -1
            continue
        work.case = groups.cursor[g] = case + 1
        solved += 1
        if outcome != OPTIMAL:
            return outcome, solved, pivots
        results.swept[case], results.codes[case] = True, OPTIMAL
        _write_optimum(model, lp, work, results, case)
    return PAUSED, solved, pivots
