"""The tolerances of SDDP. Each is relative unless it says otherwise."""

CLOSED_GAP = 1e-7
"""A gap of at most this is closed."""

STATISTICAL_GAP = 0.01
"""By default, a simulation must show a gap of at most this."""

SMALLEST_COST = 1e-3
"""A gap at an optimum near zero is measured against this share of a typical cost."""

CONTRADICTION = 1e-5
"""The share of a cost by which a bound may pass it through the solvers' tolerances."""

PROGRESS = 1e-9
"""A bound that rises by less has not moved."""

SLOW_PROGRESS = 1e-5
"""An iteration that raises the bound by less calls for an exact evaluation of the policy."""

STALL = 1e-4
"""By default, a bound that rises by less over many iterations has stalled."""

IMPROVEMENT = 1e-11
"""A new cut must lift the active ones by this much at its own point."""

TIE = 1e-11
"""Cuts whose heights differ by less are equally high."""

DUST = 1e-13
"""A slope entry this small beside the largest is rounding, and so is a dual of this size."""

SAME_WEIGHTS = 1e-12
"""Two vectors of risk weights that differ by less, absolutely, are the same."""

RAY_ENTRY = 1e-9
"""An unbounded direction moves the variables whose entries are above this share of its peak."""

LAGRANGIAN_GAP = 1e-9
"""A Lagrangian cut within this of the MILP's optimum cannot be improved."""
