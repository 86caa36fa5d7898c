"""The tolerances of the core and of `Solver`."""

INFINITE_BOUND = 1e20
"""A bound of this size or more is infinite, as it is in the solvers."""

LARGEST_PENALTY = 1e15
"""Up to this many times the usual cost, a penalty does not set the unit of a MILP's costs."""

PRIMAL = 1e-6
"""The largest bound violation in an accepted answer, relative to 1 + the largest term."""

DUAL = 1e-6
"""The largest wrong-signed reduced cost in an accepted answer, relative to its terms."""

GAP = 1e-7
"""The largest duality gap in an accepted answer, relative to the objective's terms."""

ROUNDING = 1e-9
"""A sum this small beside its own terms counts as zero."""

TINY_ENTRY = 1e-6
"""Below this, or above its inverse, a matrix entry can hide an error within the tolerances."""

DROPPED_ENTRY, HUGE_ENTRY = 1e-7, 1e15
"""A MILP solver may drop an entry up to the first size, and refuse one from the second on."""

DUST = 1e-14
"""An entry this small beside both its row and its column is what rounding left of a zero."""

DEPENDENT = 1e-9
"""Repair calls a column dependent when elimination leaves no entry larger than this."""

DOUBTED_SHARE = 0.01
"""The gap counts a tolerated price with no bound for a move of this share of the largest value."""

CONTINUOUS_NOISE, WHOLE_NOISE = 1e-11, 1e-15
"""Beyond `PRIMAL`, a MILP's row may be off by these shares of its continuous and integer terms."""

INTEGRAL = 1e-6
"""The largest distance from an integer of a value that counts as integral."""

SWEEP_PRIMAL = 1e-9
"""The sweep's bound tolerance, on the scaled LP."""

SWEEP_NOISE = 1e-12
"""The share of a value that the sweep puts down to rounding."""

SWEEP_DUAL = 1e-10
"""The sweep's tolerance on reduced costs, relative to the largest scaled cost but for penalties."""

SWEEP_PIVOT = 1e-9
"""The smallest pivot that the sweep takes."""

SWEEP_SINGULAR = 1e-11
"""The sweep calls a basis singular when elimination leaves no pivot larger than this."""

SWEEP_AGREEMENT = 1e-6
"""The most that a pivot may differ, relatively, between its row and its column."""

SWEEP_DUST = 1e-14
"""The sweep skips multipliers below this, which keeps its solves and updates sparse."""
