"""Integer stages, on a backend's native MILP solver."""

from functools import cache, partial

import numpy as np

from warmlp.core.arrays import Floats, Ints
from warmlp.core.backend import MilpAnswer
from warmlp.core.errors import RoundingError, warn
from warmlp.core.limits import Limits
from warmlp.core.status import SolveStatus
from warmlp.sddp.cuts.duality import Duality, IntegerOpening
from warmlp.sddp.failure import StageError, Stopped, stage_failure
from warmlp.sddp.stage.form import Effects, Form
from warmlp.sddp.stage.solver import Solved, StageSolver, take_on_outcome
from warmlp.sddp.stage.stage import Stage
from warmlp.sddp.stage.successors import Edge
from warmlp.sddp.stage.worker import Worker
from warmlp.solver import BasisTable, SolveError


def _solve(held: StageSolver, integer: Ints, lower: Floats, upper: Floats) -> MilpAnswer:
    held.solver.set_row_bounds(held.moving, lower, upper)
    solver, limits = held.solver, Limits(stop=held.stop)
    try:
        answer = solver.solve_milp(integer, limits=limits)
    except SolveError as error:
        if not isinstance(error.__cause__, RoundingError):
            raise
        from warmlp import milp  # Few runs need it, and it loads numba.

        warn(f"{error.__cause__}; such stages are solved in warmlp's own tree")
        lp = solver.lp.replace(integer=np.isin(np.arange(len(solver.columns)), integer))
        options = milp.MilpOptions(engine="tree")
        found = milp.solve(lp, limits=limits, backend=held.backend, options=options)
        answer = MilpAnswer(found.status, found.bound, found.objective, found.values)
    if held.stop and held.stop():
        raise Stopped
    return answer


def solve_exactly(held: StageSolver, solved: Solved, case: int) -> float:
    """Replace a case's relaxed objective and values with the MILP's, and return the objective."""
    stage, outcome = held.stage, int(solved.openings.flat[case])
    take_on_outcome(held.solver, stage.form, solved.effects, outcome)
    try:
        answer = _solve(held, stage.form.layout.integer, solved.lower[case], solved.upper[case])
    finally:
        held.set_usual_entries()
    if answer.status is not SolveStatus.OPTIMAL or answer.values is None:
        label = solved.effects.labels[outcome]
        message = stage_failure(stage, answer.status, label, solved.known[case], False).message
        raise StageError(f"{message}; its relaxation is not, so no cut can exclude that state")
    solved.values[case] = answer.values
    solved.objectives[case] = answer.bound + solved.constants[case]
    return float(solved.objectives[case])


def solve_stage(
    held: StageSolver, states: Floats, openings: Ints, bases: BasisTable, effects: Effects
) -> Solved:
    """`StageSolver.solve`, with the integer restrictions. The duals stay the relaxation's."""
    solved = held.solve(states, openings, bases, effects)
    if len(held.stage.form.layout.integer):
        for case in solved.optimal:
            solve_exactly(held, solved, case)
    return solved


def _with_free_states(worker: Worker, parent: Form, edge: Edge) -> tuple[StageSolver, Ints]:
    """The edge's stage with any incoming state that `parent` can hand on, and its integers."""
    stage, form = edge.stage, edge.stage.form.with_free_states
    twin = Stage(stage.index, stage.nodes, form)
    for name in ("pool", "successors", "parts", "floor"):
        setattr(twin, name, getattr(stage, name))
    free, copies = worker.new_solver(twin), form.layout.incoming_columns
    free.catch_up()
    lower = np.maximum(parent.state_lower[edge.states], form.lp.column_lower[copies])
    upper = np.minimum(parent.state_upper[edge.states], form.lp.column_upper[copies])
    free.solver.set_column_bounds(copies, lower, np.maximum(lower, upper))
    return free, np.union1d(form.layout.integer, copies[parent.whole_states[edge.states]])


def tighten(
    worker: Worker, duality: Duality, parent: Form, edge: Edge, held: StageSolver, solved: Solved,
    costs: Floats, slopes: Floats,
) -> None:  # fmt: skip
    """Replace the relaxation's `costs` and `slopes`, by point and outcome, with `duality`'s."""
    freed = cache(partial(_with_free_states, worker, parent, edge))

    def lagrangian(case: int, slope: Floats) -> tuple[float, Floats]:
        (free, integer), state = freed(), solved.known[case, : len(slope)]
        form, copies = free.stage.form, free.stage.form.layout.incoming_columns
        effects = form.effects(solved.effects.outcomes[[solved.openings.flat[case]]])
        take_on_outcome(free.solver, form, effects, 0)
        lower, upper, constant, _ = free.bounds(
            np.zeros((1, 0)), np.zeros((1, 1), np.int64), effects
        )
        own = free.solver.lp.cost[copies]
        free.solver.set_costs(copies, own - slope)
        answer = _solve(free, integer, lower[0], upper[0])
        free.solver.set_costs(copies, own)
        if answer.status is not SolveStatus.OPTIMAL or answer.values is None:
            return -np.inf, slope
        return answer.bound + constant[0] + slope @ state, state - answer.values[copies]

    for case in solved.optimal:
        at = case // edge.count, int(solved.openings.flat[case])
        exact, dual = partial(solve_exactly, held, solved, case), partial(lagrangian, case)
        opening = IntegerOpening(costs[at], slopes[at].copy(), exact, dual, worker.backend)
        costs[at], slopes[at] = duality.cut(opening)
    if freed.cache_info().currsize:
        worker.count(edge.stage, freed()[0].solver.counts)
