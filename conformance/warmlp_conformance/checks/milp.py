"""The native MILP solver, where one is declared."""

import time
from itertools import count, product

import numpy as np
from hypothesis import strategies as st

from warmlp import Ability, Floats, Limits, LinearProgram, Mask, MilpAnswer, SolveStatus
from warmlp_conformance import certificate
from warmlp_conformance.certificate import TOLERANCE, close, prove_optimal, sense
from warmlp_conformance.check import Example, Subject, check, expect, expect_shared, has_basis
from warmlp_conformance.programs import dense_program, solvable

_STOP_SECONDS = 5.0


@st.composite
def _small_milps(draw: st.DrawFn) -> Example:
    """Up to three integer columns with few values each, and rows with bounds in halves."""
    lp = draw(solvable(points=(0,)))
    integer = sorted(draw(st.sets(st.integers(0, lp.shape[1] - 1), max_size=3)))
    whole, shift = _mask(lp, integer), draw(st.sampled_from([0.0, 0.5]))
    lp = lp.replace(
        row_lower=lp.row_lower + shift,
        row_upper=lp.row_upper + shift,
        column_lower=np.maximum(lp.column_lower, np.where(whole, -1.5, -9)),
        column_upper=np.minimum(lp.column_upper, np.where(whole, 1.5, 9)),
        offset=draw(st.sampled_from([0, 7])),
    )
    return {"lp": lp, "integer": integer}


def _mask(lp: LinearProgram, integer: list[int]) -> Mask:
    return np.isin(np.arange(lp.shape[1]), integer)


def _by_enumeration(subject: Subject, lp: LinearProgram, integer: list[int]) -> float | None:
    backend, at, found = subject.loaded(lp), np.array(integer, dtype=np.int64), []
    ranges = (np.arange(np.ceil(lp.column_lower[j]), lp.column_upper[j] + 0.1) for j in integer)
    for values in product(*ranges):
        backend.set_column_bounds(at, np.array(values), np.array(values))
        if (objective := backend.solve().objective) is not None:
            found.append(objective)
    return (max if lp.maximize else min)(found, default=None)


def _prove_solution(lp: LinearProgram, integer: Mask, answer: MilpAnswer) -> float:
    values = certificate.vector(answer.values, lp.shape[1], "values")
    certificate.prove_feasible(lp, values)
    whole = np.abs(values - values.round())[integer] <= TOLERANCE
    expect(whole.all(), f"the solution {values} is not integral")
    worth = float(lp.cost @ values) + lp.offset
    agrees = answer.objective is not None and close(worth, answer.objective)
    expect(agrees, f"the objective is {answer.objective}, but the values give {worth}")
    return worth


def _market_split(maximize: bool, constant: float) -> tuple[LinearProgram, Mask, Floats]:
    """Sums that must each hit a target, which takes millions of nodes; and a solution that does.

    The objective is the constant, made worse by the total miss.
    """
    rng, m, n = np.random.default_rng(0), 5, 40
    weights, sign = rng.integers(1, 100, (m, n)), -1 if maximize else 1
    point = rng.integers(0, 2, n)
    lp = LinearProgram(
        sign * np.repeat([0.0, 1.0], [n, 2 * m]),
        np.hstack([weights, np.eye(m), -np.eye(m)]),
        *(weights @ point, weights @ point, 0, np.repeat([1, np.inf], [n, 2 * m])),
        maximize=maximize,
        offset=sign * constant,
    )
    return lp, np.arange(n + 2 * m) < n, np.append(point, np.zeros(2 * m))


def _near_optimum(found: float, best: float) -> bool:
    """MILP solvers accept rows that are off by 1e-6, and the costs multiply that."""
    return abs(found - best) <= 100 * TOLERANCE * (1 + abs(best))


@check(_small_milps(), needs=Ability.MILP)
def optimal(subject: Subject, lp: LinearProgram, integer: list[int]) -> None:
    """`solve_milp` agrees with trying every integer point, in its solution and its bound.

    Set the solver's gap to `limits.gap`, and include the objective's constant in the bound.
    """
    best, mask = _by_enumeration(subject, lp, integer), _mask(lp, integer)
    answer = subject.loaded(lp).solve_milp(mask)
    status = SolveStatus.INFEASIBLE if best is None else SolveStatus.OPTIMAL
    expect(answer.status is status, f"the status is {answer.status!r}, but must be {status!r}")
    if best is not None:
        found = _prove_solution(lp, mask, answer)
        expect(_near_optimum(found, best), f"the objective is {found}, not {best}")
        expect(_near_optimum(answer.bound, best), f"the bound is {answer.bound}, not {best}")


@check(
    needs=Ability.MILP,
    fixed=[
        {
            "lp": LinearProgram(
                [c, 0, 0], [[0, 2, 2]], side, side, 0, [np.inf, 5, 5], maximize=c > 0
            ),
            "status": status,
        }
        for c in (1, -1)
        for side, status in ((2, "unbounded"), (3, "infeasible"))
    ],
)
def no_optimum(subject: Subject, lp: LinearProgram, status: str) -> None:
    """A MILP whose relaxation is unbounded is unbounded if it has a solution, else infeasible.

    If the solver says "infeasible or unbounded", solve again with no costs.
    """
    answer = subject.loaded(lp).solve_milp(np.ones(3, dtype=np.bool_))
    expect(answer.status == status, f"the status is {answer.status!r}, but must be {status!r}")


@check(
    needs=Ability.MILP,
    fixed=[
        {"limits": limits, "maximize": maximize}
        for limits in (Limits(nodes=1), Limits(seconds=0), Limits(gap=0.5))
        for maximize in (False, True)
    ],
)
def stopped(subject: Subject, limits: Limits, maximize: bool) -> None:
    """Under a node, time or gap limit the bound is valid, and a given start is not lost.

    Pass on `start` and each of the limits. Where there is no bound yet, return an infinite one.
    """
    lp, integer, start = _market_split(maximize, 1000)
    backend, best = subject.loaded(lp), lp.offset
    answer = backend.solve_milp(integer, None, limits)
    if limits.gap:
        found = _prove_solution(lp, integer, answer)
        expect(abs(found - answer.bound) <= limits.gap * abs(found), "the gap is still open")
    else:
        expect(answer.status is SolveStatus.LIMIT, f"the status is {answer.status!r}")
    valid = sense(lp) * answer.bound <= sense(lp) * best or close(best, answer.bound)
    expect(valid, f"the bound {answer.bound} cuts off the optimum, {best}")
    if limits.nodes:
        found = _prove_solution(lp, integer, backend.solve_milp(integer, start, limits))
        expect(close(best, found), f"the start is worth {best}, but the result {found}")


@check(
    needs=Ability.MILP,
    fixed=[{"gap": gap, "constant": c} for gap, c in ((0.0, 5e6), (2e-3, 1e3), (0.4, 1e3))],
)
def gap(subject: Subject, gap: float, constant: float) -> None:
    """A search is optimal once `limits.gap` is closed, and no sooner. It is 0 by default.

    Always set the solver's relative gap, as a fraction and not in per cent.
    """
    lp, integer, _ = _market_split(False, constant)
    answer = subject.loaded(lp).solve_milp(integer, None, Limits(nodes=30, gap=gap))
    if answer.status is SolveStatus.OPTIMAL:
        found = _prove_solution(lp, integer, answer)
        left = found - answer.bound
        expect(left <= gap * found + 0.5, f"it is optimal with a gap of {left / found:.2g}")
    elif answer.objective is not None:
        left = (answer.objective - answer.bound) / answer.objective
        expect(left > gap / 2, f"it went on to its node limit, with a gap of only {left:.2g}")


@check(needs=Ability.MILP, fixed=[{"asked": 0}, {"asked": 3}])
def stop(subject: Subject, asked: int) -> None:
    """A search ends with the status `LIMIT` soon after `limits.stop` answers true.

    Run the solver under `warmlp.watched`, or ask `stop` in its callback.
    """
    lp, integer, _ = _market_split(False, 0)
    calls, start = count(), time.perf_counter()
    limits = Limits(seconds=_STOP_SECONDS, stop=lambda: next(calls) >= asked)
    answer = subject.loaded(lp).solve_milp(integer, None, limits)
    expect(next(calls) > asked, "`stop` was not asked often enough to end the search")
    expect(time.perf_counter() - start < _STOP_SECONDS, "it went on to its time limit")
    expect(answer.status is SolveStatus.LIMIT, f"the status is {answer.status!r}")


@check(needs=Ability.MILP, fixed=[{"start": start} for start in (None, [1, 1], [9, 9], [0.5, 0])])
def general(subject: Subject, start: list[float] | None) -> None:
    """Integers may be large, a start may be poor or wrong, and each call has its own integers.

    Keep the columns' bounds, let the solver judge the start, and mark the integers afresh.
    """
    lp = LinearProgram([-3, -2], [[2, 0], [2, 2]], row_upper=[15, 24.5])
    backend, first = subject.loaded(lp), None if start is None else np.array(start, np.float64)
    for integer, best in (([0, 1], -31.0), ([0], -31.5), ([1], -31.75)):
        mask = _mask(lp, integer)
        found = _prove_solution(lp, mask, backend.solve_milp(mask, first))
        expect(_near_optimum(found, best), f"with {integer} whole it is worth {found}, not {best}")


@check(needs=Ability.MILP)
def keeps_lp(subject: Subject) -> None:
    """`solve_milp` sees earlier edits, and leaves the LP and its basis as they were.

    Solve the MILP in an instance of its own, built from the LP as it stands.
    """
    lp = dense_program(4)
    backend, integer = subject.loaded(lp.replace(cost=-lp.cost)), [0]
    backend.set_costs(np.arange(lp.shape[1]), lp.cost)
    backend.solve()
    found = _prove_solution(lp, _mask(lp, integer), backend.solve_milp(_mask(lp, integer)))
    best = _by_enumeration(subject, lp, integer)
    expect(best is not None and _near_optimum(found, best), f"the objective is {found}, not {best}")
    answer = backend.solve()
    prove_optimal(lp, answer)
    expect_shared(
        not (answer.pivots and has_basis(backend)), f"the LP took {answer.pivots} pivots afterwards"
    )
