"""Which failures have one cause, and which check names it."""

from collections.abc import Sequence
from dataclasses import replace
from fnmatch import fnmatchcase

from warmlp_conformance.check import SHARED
from warmlp_conformance.report import Result, Verdict

_ON_BASES = (
    *("bases.*", "warm.*", "edits.*", "reconstruction.*", "hygiene.*", "sddp.*", "numbers.*"),
    *("answers.*_ray", "limits.pivots*", "milp.keeps_lp"),
)

FOUNDATIONS: dict[str, Sequence[str]] = {
    **dict.fromkeys(
        ("answers.protocol", "answers.optimal", "answers.maximize", "answers.infeasible"), ("*",)
    ),
    **dict.fromkeys(("answers.unbounded", "answers.bound_kinds", "answers.constant"), ("*",)),
    **dict.fromkeys(("bases.column_status", "bases.row_activity", "bases.round_trip"), _ON_BASES),
    **dict.fromkeys(("bases.matches_answer", "bases.hot_start", "bases.warm_start"), _ON_BASES),
    "edits.fresh_answer": ("edits.*", "numbers.*", "warm.*", "hygiene.*", "limits.*", "sddp.*"),
    "limits.pivots": ("limits.*", "warm.after_limit", "edits.machine", "hygiene.*"),
    "warm.hot_edit": ("warm.*",),
    "milp.optimal": ("milp.*",),
}
"""Checks of one plain thing, the most basic first, each with the checks that rely on that thing."""


def _follows_from(result: Result, earlier: Result) -> bool:
    """A fault that only this check looks for has a cause of its own."""
    relies = any(fnmatchcase(result.name, pattern) for pattern in FOUNDATIONS.get(earlier.name, ()))
    same_error = result.symptom != SHARED and result.symptom == earlier.symptom
    return bool(result.symptom) and (relies or same_error)


def with_causes(results: Sequence[Result]) -> tuple[Result, ...]:
    """The results, with each failure's `cause` and `rank`."""
    order = {name: k for k, name in enumerate(FOUNDATIONS)}
    failed = [result for result in results if result.status is Verdict.FAILED]
    roots: list[Result] = []
    settled = {}
    for result in sorted(failed, key=lambda result: order.get(result.name, len(order))):
        root = next((earlier for earlier in roots if _follows_from(result, earlier)), result)
        if root is result:
            roots.append(result)
        settled[result.name] = replace(result, cause=root.name, rank=roots.index(root) + 1)
    return tuple(settled.get(result.name, result) for result in results)
