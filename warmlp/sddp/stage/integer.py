"""Integer stages, on a backend's native MILP solver."""

from functools import partial

import numpy as np

from warmlp.core.arrays import Floats, Ints
from warmlp.core.backend import MilpAnswer
from warmlp.core.registry import backend_factory
from warmlp.core.status import SolveStatus
from warmlp.sddp.cuts.duality import Duality, IntegerOpening
from warmlp.sddp.failure import StageError, stage_failure
from warmlp.sddp.stage.form import Effects, Form
from warmlp.sddp.stage.solver import Solved, StageSolver, take_on_outcome
from warmlp.sddp.stage.stage import Stage
from warmlp.sddp.stage.worker import Worker
from warmlp.solver import BasisTable


def _solve(held: StageSolver, integer: Ints, lower: Floats, upper: Floats) -> MilpAnswer:
    held.solver.set_row_bounds(held.stage.form.moving, lower, upper)
    return held.solver.solve_milp(integer)


def solve_exactly(held: StageSolver, solved: Solved, states: Floats, case: int) -> float:
    """Replace a case's relaxed objective and values with the MILP's, and return the objective."""
    stage, outcome = held.stage, int(solved.openings.flat[case])
    take_on_outcome(held.solver, stage.form, solved.effects, outcome)
    answer = _solve(held, stage.form.integer, solved.lower[case], solved.upper[case])
    if answer.status is not SolveStatus.OPTIMAL or answer.values is None:
        state, values = states[case // solved.openings.shape[1]], solved.effects.outcomes[outcome]
        message = stage_failure(stage, answer.status, outcome, values, state, False).message
        raise StageError(f"{message}; its relaxation is not, so no cut can exclude that state")
    solved.values[case] = answer.values
    solved.values[case, stage.form.integer] = answer.values[stage.form.integer].round()
    solved.objectives[case] = answer.bound + solved.constants[case]
    return float(solved.objectives[case])


def solve_stage(
    held: StageSolver, states: Floats, openings: Ints, bases: BasisTable, effects: Effects
) -> Solved:
    """`StageSolver.solve`, with the integer restrictions. The duals stay the relaxation's."""
    solved = held.solve(states, openings, bases, effects)
    if len(held.stage.form.integer):
        for case in solved.optimal:
            solve_exactly(held, solved, states, case)
    return solved


def tighten(
    worker: Worker, duality: Duality, parent: Form, chosen: Ints, held: StageSolver,
    solved: Solved, states: Floats, costs: Floats, slopes: Floats,
) -> None:  # fmt: skip
    """Replace the relaxation's `costs` and `slopes`, by point and outcome, with `duality`'s.

    The Lagrangian lets the incoming state be anything that `parent` can hand on.
    """
    stage = held.stage
    form = Form(stage.form.subproblem, stage.form.unit, free_states=True)
    twin = Stage(stage.index, stage.name, stage.node, form)
    twin.pool, twin.successors, twin.parts, twin.floor = (
        stage.pool,
        stage.successors,
        stage.parts,
        stage.floor,
    )
    free, copies = StageSolver(twin, worker.options), form.incoming_columns
    free.catch_up()
    lower = np.maximum(parent.state_lower[chosen], form.lp.column_lower[copies])
    upper = np.minimum(parent.state_upper[chosen], form.lp.column_upper[copies])
    free.solver.set_column_bounds(copies, lower, np.maximum(lower, upper))
    integer = np.union1d(
        form.integer, copies[np.isin(parent.outgoing_columns[chosen], parent.integer)]
    )

    def lagrangian(outcome: int, state: Floats, slope: Floats) -> tuple[float, Floats]:
        take_on_outcome(free.solver, form, twin.effects, outcome)
        own, shift = free.solver.lp.cost[copies], twin.effects.shift[outcome]
        free.solver.set_costs(copies, own - slope)
        answer = _solve(free, integer, form.lower - shift[:-1], form.upper - shift[:-1])
        free.solver.set_costs(copies, own)
        if answer.status is not SolveStatus.OPTIMAL or answer.values is None:
            return -np.inf, slope
        return answer.bound + shift[-1] + slope @ state, state - answer.values[copies]

    for case in solved.optimal:
        at = case // solved.openings.shape[1], int(solved.openings.flat[case])
        opening = IntegerOpening(
            costs[at],
            slopes[at].copy(),
            partial(solve_exactly, held, solved, states, case),
            partial(lagrangian, at[1], states[at[0]]),
            backend_factory(worker.options.backend),
        )
        costs[at], slopes[at] = duality.cut(opening)
    worker.count(stage, free.solver.counts)
