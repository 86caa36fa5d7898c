"""The suite is itself tested, against adapters and reconstructions that are known to be wrong."""

from dataclasses import replace

import numpy as np
import pytest

from tests.conformance import broken
from tests.milp.cases import knapsack
from tests.test_docs import BLOCK, ROOT
from warmlp import BackendError, Basis, Changes, Reconstruction, Solver, Status, milp, reconstruct
from warmlp_conformance import CHECKS, Options, Verdict, run_suite
from warmlp_conformance.check import Subject
from warmlp_conformance.programs import fitted
from warmlp_conformance.search import Search
from warmlp_highs import HighsBackend


@pytest.mark.slow
@pytest.mark.parametrize("adapter", broken.CAUGHT_BY, ids=lambda adapter: adapter.__name__)
def test_a_fault_is_caught_by_its_check_and_the_script_fails_alike(adapter):
    """At the default depth, and with a script that passes on a sound adapter."""
    (result,) = run_suite(adapter, Options(only=broken.CAUGHT_BY[adapter]), isolate=False).failed
    with pytest.raises(Exception) as caught:
        exec(result.script, {})
    assert str(caught.value)[:12] in result.message
    exec(result.script.replace(f":{adapter.__name__}", ":Plain"), {})


@pytest.mark.slow
def test_an_adapter_needs_no_base_class():
    report = run_suite(broken.Plain, Options(examples=5), isolate=False)
    assert len(report.passed) == len(CHECKS), str(report)


@pytest.fixture(scope="module")
def without_a_basis():
    """The first adapter of the manual, which also has neither ranged nor free rows."""
    sample = {}
    exec(BLOCK.search((ROOT / "docs/adapters.md").read_text("utf-8"))[2], sample)
    return sample["LinprogBackend"]


@pytest.mark.slow
def test_a_solver_without_a_basis_skips_the_checks_of_bases_and_passes_the_rest(without_a_basis):
    report = run_suite(without_a_basis, Options(examples=3), isolate=False)
    assert not report.failed, str(report)
    skipped = {result.name for result in report.skipped if "no basis" in result.message}
    assert skipped == {check.name for check in CHECKS if check.needs_basis and not check.needs}


def test_a_solver_without_a_basis_works_cold_and_says_so(without_a_basis):
    lp = knapsack(0, 8, 2)
    solver = Solver(lp.relaxed(), without_a_basis, sweep="on")
    first, again = solver.solve(), solver.solve(Solver(lp.relaxed()).solve().basis)
    assert (first.basis, str(again.start)) == (None, "cold (the backend has no basis)")
    assert solver.solve_batch(columns=[lp.columns[0]], column_upper=[[0], [1]]).optimal.all()
    assert solver.counts.cold == 4
    found = milp.solve(lp, backend=without_a_basis)
    assert found.objective == pytest.approx(milp.solve(lp).objective)


@pytest.mark.slow
@pytest.mark.parametrize(
    "adapter", [broken.SwapsColumnBounds, broken.DescribesSlack, broken.InfeasibleIsError]
)
def test_failures_with_one_cause_are_grouped_under_its_check(adapter, monkeypatch):
    monkeypatch.setattr("warmlp_conformance.search._SHRINKING_ATTEMPTS", 0)
    families = ("answers", "bases", "edits", "reconstruction")
    report = run_suite(adapter, Options(examples=8, only=families), isolate=False)
    assert len(report.failed) > 3 and str(report).count("Hint:") == 1, str(report)
    assert [cause.name for cause in report.causes] == [broken.CAUGHT_BY[adapter]]
    assert f"Mend {broken.CAUGHT_BY[adapter]} first" in str(report)


def test_faults_with_different_causes_are_not_grouped():
    class Both(broken.SwapsColumnBounds, broken.IgnoresOptions):
        pass

    options = Options(examples=1, only=("hygiene.options", "bases.column_status"))
    names = [cause.name for cause in run_suite(Both, options, isolate=False).causes]
    assert names == ["bases.column_status", "hygiene.options"]


def test_a_retry_is_reported_with_its_cause():
    class RefusesSingularBases(broken.Plain):
        def set_basis(self, column_status, row_status):
            raise BackendError("no factors")

    (passed,) = run_suite(RefusesSingularBases, Options(3, only="*singular"), isolate=False).passed
    assert "Retried 3 times: a singular basis: no factors" in str(passed)
    only = Options(only="warm.in_solver")
    (failed,) = run_suite(broken.FailsOnEveryHint, only, isolate=False).failed
    assert failed.retries == {"a hot solve: no such method": 6}


def test_a_failure_is_shrunk():
    options = Options(only="answers.duals")
    (result,) = run_suite(broken.FlipsDuals, options, isolate=False).failed
    seen = {}
    exec(result.script.replace("replay(", "example = (lambda *_, **given: given)("), seen)
    assert sum(seen["example"]["lp"].shape) <= 3


def rebuilt(target, columns, rows):
    status = fitted(target, np.append(columns, rows).astype(np.int8))
    return Basis(status[: len(columns)], status[len(columns) :], target.columns, target.rows)


def by_key(stored, target, new=Status.BASIC):
    return np.append(stored.row_status, new)[stored.rows.find(target.rows)]


def by_position(stored, target, **options):
    m = min(len(stored.rows), len(target.rows))
    renamed = Basis(
        stored.column_status, stored.row_status[:m], stored.columns, list(target.rows)[:m]
    )
    return reconstruct(renamed, target)


def no_demotion(stored, target, **options):
    return rebuilt(target, stored.column_status, by_key(stored, target)), Reconstruction()


def new_rows_non_basic(stored, target, **options):
    rows = by_key(stored, target, Status.LOWER)
    return reconstruct(rebuilt(target, stored.column_status, rows), target)


def no_repair(stored, target, **options):
    columns, rows = stored.column_status, by_key(stored, target)
    excess = (columns == 0).sum() - (rows != 0).sum()
    rows[np.flatnonzero(target.cuts & (rows == 0))[::-1][:excess]] = Status.LOWER
    result = rebuilt(target, columns, rows)
    return (
        (result, Reconstruction())
        if result.basic_count == len(rows)
        else reconstruct(stored, target)
    )


def columns_first(stored, target, **options):
    return reconstruct(stored, target.replace(cuts=False))


def keeps_gone_bounds(stored, target, **options):
    basis, report = reconstruct(stored, target)
    rows = np.where(basis.row_status == Status.FREE, Status.LOWER, basis.row_status)
    return Basis(basis.column_status, rows, target.columns, target.rows), report


def hides_demotions(stored, target, **options):
    basis, report = reconstruct(stored, target)
    return basis, replace(report, rows=Changes(), columns=Changes())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("variant", "name"),
    [
        (by_position, "identity"),
        (no_demotion, "count"),
        (no_demotion, "accepted"),
        (new_rows_non_basic, "no_deficit"),
        (no_repair, "regular"),
        (columns_first, "least_change"),
        (keeps_gone_bounds, "bounds"),
        (hides_demotions, "bounded_excess"),
    ],
)
def test_a_broken_reconstruction_is_caught_by_its_invariant(variant, name):
    (check,) = (check for check in CHECKS if check.name == f"reconstruction.{name}")
    result = Search(check, Subject(HighsBackend, variant), Options()).result("highs")
    assert result.status is Verdict.FAILED
    assert "test_broken.py" not in result.message, "the variant itself raised"
