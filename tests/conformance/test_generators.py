"""The generators often reach the cases that matter. `pytest -s` prints how often."""

from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings

from tests.conformance.broken import Plain
from tests.programs import scipy_optimum
from warmlp import NO_LIMITS, SolveStatus, Status
from warmlp_conformance import Options, programs, run_suite
from warmlp_conformance.certificate import all_bounds, with_slacks
from warmlp_conformance.check import Subject
from warmlp_conformance.churn import histories, transfers
from warmlp_conformance.steps import EDITS


def is_degenerate(lp, status):
    basic, (lower, upper) = status == Status.BASIC, all_bounds(lp)
    levels, full = np.choose(status, [0.0, lower, upper, 0.0]), with_slacks(lp)
    levels[basic] = np.linalg.solve(full[:, basic], -full @ levels)
    return (np.isclose(levels, lower) | np.isclose(levels, upper))[basic].any()


def features(transfer):
    stored, lp, report = transfer.stored, transfer.target, transfer.report
    backend = Subject(Plain).loaded(lp)
    optimal = backend.solve().status is SolveStatus.OPTIMAL
    kept = [key for key in stored.rows if key in lp.rows]
    return {
        "tight cut": any(
            k.startswith("cut") and stored.row(k) != Status.BASIC for k in stored.rows
        ),
        "degenerate": optimal and is_degenerate(lp, np.concatenate(backend.get_basis())),
        "excess": report.excess > 0,
        "demoted column": bool(report.columns.demoted),
        "repair": report.repaired > 0,
        "deactivated tight cut": bool(report.rows.moved),
        "addition": report.rows.new > 0,
        "reorder": kept != [key for key in lp.rows if key in stored.rows],
    }


@pytest.mark.slow
def test_churn_often_has_tight_cuts_degeneracy_and_excess():
    found = []

    @settings(max_examples=400)
    @given(histories())
    def collect(history):
        found.extend(map(features, transfers(Subject(Plain), **history)))

    collect()
    share = {name: round(np.mean([seen[name] for seen in found]), 2).item() for name in found[0]}
    print(len(found), share)
    least = {"tight cut": 0.7, "degenerate": 0.25, "excess": 0.2, "addition": 0.3, "reorder": 0.3}
    assert all(share[name] >= least.get(name, 0.02) for name in share), share


def test_the_machine_makes_every_call_and_meets_every_status():
    calls = Counter()

    class Counting(Plain):
        def __getattr__(self, name):
            calls[name] += 1
            return super().__getattr__(name)

        def solve(self, limits=NO_LIMITS):
            answer = self.inner.solve(limits)
            calls[answer.status] += 1
            return answer

    assert run_suite(Counting, Options(20, only="edits.machine"), isolate=False).passed
    wanted = [*EDITS, *SolveStatus, "set_basis", "clear_basis", "reset", "use_safe_options"]
    assert all(calls[name] for name in wanted), calls


@settings(max_examples=30)
@given(programs.solvable(), programs.infeasible(), programs.unbounded())
def test_planted_programs_have_their_status_by_scipy(solvable, infeasible, unbounded):
    assert scipy_optimum(solvable) is not None
    assert scipy_optimum(infeasible.replace(cost=0 * infeasible.cost)) is None
    assert scipy_optimum(unbounded) is None
    assert scipy_optimum(unbounded.replace(cost=0 * unbounded.cost)) is not None
