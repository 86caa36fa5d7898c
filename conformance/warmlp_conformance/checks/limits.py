"""Limits stop one solve, and count nothing from earlier ones."""

import time

import numpy as np
from hypothesis import strategies as st

from warmlp import Limits, SolveStatus
from warmlp_conformance.certificate import expect_status, held_basis, prove_optimal
from warmlp_conformance.check import Subject, check, drawn_from, expect
from warmlp_conformance.programs import SEEDS, dense_program

_SHORT_LIMIT = 0.1
_SIZES, _LONG_ENOUGH = (150, 220, 300, 380), 0.15


@check(drawn_from(seed=SEEDS, limit=st.integers(0, 4)), needs_basis=True)
def pivots(subject: Subject, seed: int, limit: int) -> None:
    """A pivot limit stops the solve with the status `LIMIT` and a basis, and then is gone.

    Set the solver's iteration limit before each solve, and switch presolve off under a limit.
    """
    lp = dense_program(20, seed)
    backend = subject.loaded(lp)
    answer = backend.solve(Limits(pivots=limit))
    expect_status(answer, SolveStatus.LIMIT)
    expect(answer.pivots <= limit, f"it took {answer.pivots} pivots under a limit of {limit}")
    held_basis(lp, backend)
    prove_optimal(lp, backend.solve())


@check(needs_basis=True)
def pivots_per_solve(subject: Subject) -> None:
    """Earlier solves count neither towards a pivot limit nor in the pivots reported.

    If the solver's counter runs on, subtract its reading before the solve.
    """
    lp = dense_program(20)
    backend, columns = subject.loaded(lp), np.arange(lp.shape[1])
    limit, total = 5 * sum(lp.shape), 0
    limits = Limits(pivots=limit)
    while total < 2 * limit:
        lp = lp.replace(cost=-lp.cost)
        backend.set_costs(columns, lp.cost)
        answer = backend.solve(limits)
        prove_optimal(lp, answer)
        expect(0 < answer.pivots <= limit, f"it reports {answer.pivots} pivots")
        total += answer.pivots
    again = backend.solve(limits).pivots
    expect(not again, f"it reports {again} pivots for an LP that was already solved")


@check()
def seconds(subject: Subject) -> None:
    """A time limit of zero stops a long solve with the status `LIMIT`, and then is gone.

    If the solver has no time limit, run it in slices of pivots and watch the clock.
    """
    lp = dense_program(150)
    backend = subject.loaded(lp)
    expect_status(backend.solve(Limits(seconds=0)), SolveStatus.LIMIT)
    prove_optimal(lp, backend.solve())


@check()
def seconds_per_solve(subject: Subject) -> None:
    """Earlier solves do not count towards a time limit.

    If the solver's clock runs on, add its reading to the limit.
    """
    lp = dense_program(50)
    backend, columns, spent = subject.loaded(lp), np.arange(lp.shape[1]), 0.0
    while spent < 3 * _SHORT_LIMIT:
        lp = lp.replace(cost=-lp.cost)
        backend.set_costs(columns, lp.cost)
        start = time.perf_counter()
        answer = backend.solve(Limits(seconds=_SHORT_LIMIT))
        taken = time.perf_counter() - start
        spent += taken
        # A busy machine may really use the limit up, which is no fault.
        if answer.status is SolveStatus.LIMIT:
            expect(
                taken > _SHORT_LIMIT / 2, f"a limit of {_SHORT_LIMIT} s ran out in {taken:.3f} s"
            )
        else:
            prove_optimal(lp, answer)


@check()
def seconds_unit(subject: Subject) -> None:
    """A time limit is in seconds, and may be a fraction of one.

    Convert it to the solver's unit, such as milliseconds, before you round it.
    """
    for size in _SIZES:
        lp = dense_program(size)
        backend = subject.loaded(lp)
        backend.solve(Limits(seconds=0))  # Loading is no part of the solver's own time.
        start, work = time.perf_counter(), time.process_time()
        answer = backend.solve(Limits(seconds=0.9))
        taken, work = time.perf_counter() - start, time.process_time() - work
        stopped = answer.status is SolveStatus.LIMIT
        expect(not stopped or taken > 0.45, f"a limit of 0.9 s ran out in {taken:.3f} s")
        # Waiting for a busy machine is no work, and neither is a second thread's share.
        if (work := min(work, taken)) > _LONG_ENOUGH or stopped:
            break
    status = subject.loaded(lp).solve(Limits(seconds=work / 10)).status
    expect(status is SolveStatus.LIMIT, f"a solve of {work:.2f} s ran on past {work / 10:.3f} s")


@check(fixed=[{"limits": Limits(pivots=10**12)}, {"limits": Limits(seconds=1e12)}])
def generous(subject: Subject, limits: Limits) -> None:
    """A limit that is far too large to be reached changes no answer.

    Clip it to the most that the solver takes, which may be a 32-bit integer.
    """
    lp = dense_program(10)
    prove_optimal(lp, subject.loaded(lp).solve(limits))
