"""The constants of column generation and of its interior-point method."""

GAMMA = 0.1
"""A point is well centred when every product `x[j] * s[j]` is within `[GAMMA μ, μ / GAMMA]`."""

FEASIBLE = 1e-8
"""The largest residual of a feasible point, relative to 1 + the largest entry of b or of c."""

REGULARISATION = 1e-15
"""The first shift of the normal matrix's unit diagonal; it grows until Cholesky succeeds."""

PROXIMAL = 1e-12
"""Caps `x / s` in the Newton system, where an unbounded optimal face would let it explode."""

NEGATIVE = 1e-9
"""A column is worth adding when its reduced cost is below minus this."""

HEURISTIC_GAIN = 1e-6
"""A heuristic pass must beat minus this reduced cost, or a stronger one follows."""

CONTRADICTION = 1e-5
"""A bound this far above a master's objective, relatively, shows that a promise was false."""

LOOSEST = 0.5
"""The largest relative gap to which a master is solved."""

DEGREE = 5.0
"""A master is solved to the present gap of column generation over this."""

SHALLOW = 0.2
"""A cut no deeper than this times √μ needs no auxiliary problem."""

DEEPEST = 1e4
"""The relaxed test takes an iterate when depth times the largest value is at most this times μ."""

WEIGHTS = (1e-4, 1e4)
"""The range to which the weights of the dual auxiliary problem are clipped."""
