"""The invariants of `reconstruct`, on the backend's own optimal bases of churned cut pools."""

from collections.abc import Callable
from functools import wraps
from typing import Any

import numpy as np

from warmlp import Status
from warmlp_conformance import certificate
from warmlp_conformance.check import Check, Subject, check, expect, expect_shared
from warmlp_conformance.churn import Transfer, histories, transfers
from warmlp_conformance.programs import fitted

_CHANGES = ("demoted", "moved", "repaired")


def _invariant(holds: Callable[[Subject, Transfer], None]) -> Check:
    @wraps(holds)
    def on_every_transfer(subject: Subject, **history: Any) -> None:
        for transfer in transfers(subject, **history):
            holds(subject, transfer)

    return check(histories(), needs_basis=True)(on_every_transfer)


@_invariant
def count(subject: Subject, transfer: Transfer) -> None:
    """The result has exactly as many basic entries as rows.

    The stored basis needs the right count too: see `bases.matches_answer`.
    """
    certificate.prove_count(transfer.target, transfer.status)


@_invariant
def no_deficit(subject: Subject, transfer: Transfer) -> None:
    """New rows come in basic, so before demotion there are never too few basic entries.

    The stored basis needs the right count too: see `bases.matches_answer`.
    """
    expect(not transfer.report.deficit, f"there is a deficit of {transfer.report.deficit}")
    lp, changed = transfer.target, transfer.listed("demoted")
    for k, key in enumerate(lp.rows, lp.shape[1]):
        if key not in transfer.stored.rows and not changed[k]:
            expect(transfer.status[k] == Status.BASIC, f"the new row {key!r} is not basic")


@_invariant
def bounded_excess(subject: Subject, transfer: Transfer) -> None:
    """The excess is the number of dropped rows that were non-basic, and that many are demoted.

    The stored basis needs the right count too: see `bases.matches_answer`.
    """
    report, tight, demoted = transfer.report, transfer.dropped_tight, transfer.listed("demoted")
    expect(
        report.excess == demoted.sum() == tight,
        f"{tight} tight rows went, but the excess is {report.excess} with {demoted.sum()} demoted",
    )
    expect((transfer.mapped[demoted] == Status.BASIC).all(), "a non-basic entry was demoted")
    left = transfer.status[demoted & ~transfer.listed("repaired")]
    expect((left != Status.BASIC).all(), "a demoted entry is still basic")


@_invariant
def identity(subject: Subject, transfer: Transfer) -> None:
    """Every key that the report does not list has its stored status, whatever the rows' order.

    Statuses must be matched by key. If all `bases` checks pass, report this to warmlp.
    """
    lp, mapped = transfer.target, transfer.mapped
    expect(transfer.basis.rows == lp.rows, "the result does not have the model's keys")
    wanted = np.where(transfer.listed(*_CHANGES), transfer.status, mapped)
    certificate.expect_same_basis(lp, transfer.status, wanted)
    needless = transfer.listed("moved") & (fitted(lp, mapped) == mapped)
    expect(not needless.any(), "a status was moved off a bound that is still there")


@_invariant
def least_change(subject: Subject, transfer: Transfer) -> None:
    """Trailing basic cuts are demoted before anything else, and repair leaves a regular basis be.

    The stored basis must be regular: see `bases.matches_answer`.
    """
    lp, status, excess = transfer.target, transfer.mapped, transfer.dropped_tight
    n, demoted = lp.shape[1], transfer.listed("demoted")
    trailing = n + np.flatnonzero(lp.cuts & (status[n:] == Status.BASIC))[::-1][:excess]
    expect(demoted[trailing].all(), "a trailing basic cut was passed over")
    if len(trailing) == excess:
        expect(demoted.sum() == excess, "more than the trailing basic cuts were demoted")
        status[trailing] = Status.LOWER
        needless = certificate.is_regular(lp, status) and transfer.report.repaired
        expect(not needless, "a regular basis was repaired")


@_invariant
def bounds(subject: Subject, transfer: Transfer) -> None:
    """A non-basic status names a finite bound of the present model, or is `FREE`.

    A deactivated tight cut must become `FREE`. If all `bases` checks pass, report this to warmlp.
    """
    certificate.prove_bounds(transfer.target, transfer.status)


@_invariant
def regular(subject: Subject, transfer: Transfer) -> None:
    """After repair the basis matrix is non-singular.

    The stored basis must be regular: see `bases.matches_answer`.
    """
    expect(certificate.is_regular(transfer.target, transfer.status), "the result is singular")


@_invariant
def accepted(subject: Subject, transfer: Transfer) -> None:
    """The backend takes the result and holds it, but may swap a `FREE` row into the basis.

    Give the solver its own status for a non-basic free row, or make that row basic.
    """
    lp, backend = transfer.target, subject.loaded(transfer.target)
    backend.solve()
    certificate.give_basis(lp, backend, transfer.status)
    found = certificate.held_basis(lp, backend)
    if Status.FREE not in transfer.basis.row_status:
        certificate.expect_same_basis(lp, found, transfer.status)


@_invariant
def same_answer(subject: Subject, transfer: Transfer) -> None:
    """A warm solve from the result and a cold solve agree on the status and the objective.

    The start may be feasible in neither sense, and have `FREE` rows: see `bases.any_start`.
    """
    lp, backend = transfer.target, subject.loaded(transfer.target)
    certificate.give_basis(lp, backend, transfer.status)
    warm, cold = backend.solve(), subject.loaded(lp).solve()
    certificate.prove(subject, lp, warm)
    expect_shared(
        warm.status is cold.status and certificate.close(warm.objective or 0, cold.objective or 0),
        f"warm is {warm.status} ({warm.objective}), but cold is {cold.status} ({cold.objective})",
    )
