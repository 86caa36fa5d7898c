"""The tolerances and size limits of the parametric method."""

SLACK = 1e-9
"""How far a value or a reduced cost may be past its bound, relative to the bound."""

NOISE = 1e-13
"""The rounding in a sum, relative to the size of its terms."""

INHERITED = 100.0
"""A backend's basis may be this many tolerances past a bound where it was found."""

CANCELLED = 1e-15
"""A coefficient `a + λd` this small beside `a` is zero."""

POLE = 1e-7
"""The basis matrix is singular where some `|1 + Δν|` is below this."""

GROWTH = 1e5
"""Where some `|1 + Δν|` is above this, the basis is decomposed again, nearer."""

CLEAR = 1e-6
"""The least total violation, or gain along a ray, that proves a status without the backend."""

WELL_CONDITIONED = 1e3
"""Up to this condition number of the eigenvectors, a solve needs no refinement."""

DIAGONALISABLE = 1e6
"""Past this condition number of the eigenvectors, a matrix counts as defective."""

MAX_RANK = 2_000
"""The most rows and columns that may be needed to cover a direction's entries."""

MAX_DENSE = 15_000_000
"""The limit on that number times the model's rows plus columns."""

MAX_POINTS = 2_000_000

MAX_KEPT = 100_000_000
"""The limit on the numbers in the solutions and duals that are kept."""

BLOCK = 1_000_000
"""The most numbers in a temporary array over many points."""
