"""The tolerances of the MILP methods."""

FEASIBLE = 1e-6
"""The largest violation of a row or bound by a solution; less for a row with small entries."""

NOISE = 1e-9
"""A sum this small beside its own terms counts as zero."""

DUST = 1e-12
"""A number this small beside its neighbours is what rounding left of a zero."""

INFEASIBLE = 1e-7
"""The least violation that a stored Farkas ray, scaled to a peak of 1, must still prove."""

LARGEST_IMPLIED = 1e8
"""An implied bound beyond this would cost more accuracy than it is worth."""

CUT_RANGE = 1e-6
"""The smallest entry of a cut, relative to its largest."""

CUT_DEPTH = 1e-4
"""The least distance by which a new cut must pass the LP's solution."""

CUT_FRACTION = 0.01
"""A Gomory cut from a value nearer than this to an integer has unsafe entries."""

SAME_OUTCOME = 1e-6
"""Objective values this close, relative to their size, are one Pareto outcome."""

DECOMPOSITION_GAP = 1e-6
"""The smallest relative gap that dual decomposition is asked to close."""
