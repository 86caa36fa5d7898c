"""Every check, in the order in which they run. A module's name is its checks' family."""

from warmlp_conformance.check import Check
from warmlp_conformance.checks import (
    answers,
    bases,
    edits,
    hygiene,
    limits,
    milp,
    numbers,
    reconstruction,
    sddp,
    warm,
)

CHECKS: tuple[Check, ...] = tuple(
    member
    for family in (
        *(answers, bases, limits, edits, warm, numbers),
        *(reconstruction, milp, hygiene, sddp),
    )
    for member in vars(family).values()
    if isinstance(member, Check)
)
