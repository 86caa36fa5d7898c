"""A backend wrapper that injects errors and wrong answers."""

import numpy as np

from warmlp import NO_LIMITS, Answer, BackendError, SolveStatus, backend_factory

FAULTS = ("error", "crash", "values", "duals", "nan", "stale", "infeasible", "unbounded", "limit")


class Faulty:
    def __init__(self, inner, rng, rate, faults):
        self._inner, self._rng, self._rate, self._faults = inner, rng, rate, faults
        self._last = None

    def __getattr__(self, name):
        return getattr(self._inner, name)

    def solve(self, limits=NO_LIMITS):
        answer = self._inner.solve(limits)
        last, self._last = self._last, answer
        if self._rng.random() >= self._rate:
            return answer
        fault = self._rng.choice(self._faults)
        if fault == "error":
            raise BackendError("injected")
        if fault == "crash":
            raise ZeroDivisionError("injected")
        if fault == "stale":
            return last if last and last.status is SolveStatus.OPTIMAL else answer
        if fault in ("infeasible", "unbounded", "limit"):
            return Answer(SolveStatus(fault), answer.pivots)
        if answer.status is not SolveStatus.OPTIMAL:
            return answer
        if fault == "duals":
            return answer._replace(duals=1.0 - 2.0 * answer.duals)
        return answer._replace(values=1.5 * answer.values + (np.nan if fault == "nan" else 1.0))


def faulty(backend, seed=0, rate=0.1, faults=FAULTS):
    """A factory of `backend` whose solves go wrong at the given rate."""
    make, rng = backend_factory(backend), np.random.default_rng(seed)
    return lambda: Faulty(make(), rng, rate, faults)
