"""The smallest known example of each solver quirk that an adapter hides, on every backend."""

from math import inf

import pytest

from warmlp import LinearProgram, Solver
from warmlp_conformance import replay

SOLVE = ("solve",)
QUIRKS = {
    "no entries": (
        LinearProgram([-1], [[0]], 0, inf, 0, 1),
        [SOLVE, ("add_rows", [[0]], [0], [inf])] * 7 + [SOLVE],
    ),
    "the last entry goes": (
        LinearProgram([-1], [[1]], 0, inf, 0, 1),
        [SOLVE, ("set_coefficients", [0], [0], [0]), ("add_rows", [[0]], [0], [inf]), SOLVE],
    ),
    "a start that is feasible in neither sense": (
        LinearProgram([-1, 0, 0], [[0, -1, 3]], 0, inf, [0, 0, -1]),
        [("set_basis", [1, 0, 1, 1]), SOLVE],
    ),
    "a coefficient changes between a start and its solve": (
        LinearProgram([0, 0], [[0, 0], [0, 3], [0, 0]], 0, inf, [0, -2], 0),
        [SOLVE, ("delete_columns", [0]), ("set_coefficients", [2], [0], [1]), SOLVE],
    ),
    "a singular start": (
        LinearProgram(
            [0, 0, 0, 0], [[0] * 4, [0, 3, 0, 0]], 0, [inf, 4], [0, -inf, 0, 0], [inf, 2, inf, 1]
        ),
        [("set_basis", [0, 2, 1, 0, 1, 2]), SOLVE],
    ),
    "a tight row is freed": (
        LinearProgram([0], [[-2]], -1, inf, -inf, 1),
        [SOLVE, ("set_row_bounds", [0], [-inf], [inf]), SOLVE],
    ),
    "a priced equation is freed": (
        LinearProgram(
            [0, 0, 2],
            [[-2, 0, 0], [1, 3, 0], [3, 0, -1]],
            *([-inf, -inf, 0], [inf, 4, 0], [0, 0, -inf]),
            maximize=True,
        ),
        [SOLVE, ("set_row_bounds", [0, 2], [0, -inf], [inf, inf]), SOLVE],
    ),
    "a tall LP is unbounded": (
        LinearProgram([-1, -1], [[0, 0], [0, 1], [0, 0]], [0, -inf, 0], [inf, 0, inf], [0, -inf]),
        [SOLVE, SOLVE, ("set_costs", [0], [1]), SOLVE],
    ),
    "an unbounded LP has free columns": (
        LinearProgram(
            [-1, 0, 0, 0, 0, 1],
            [[0, 0, 0, 0, 1, 0], [1, 0, 0, 0, 0, 0], [1, 0, 0, 0, 0, 1]],
            *([-inf, 0, 0], [0, inf, inf], [-inf, 0, 0, 0, -inf, -inf], [*[inf] * 4, 1, inf]),
        ),
        [SOLVE],
    ),
    "a ray that points the other way": (
        LinearProgram(
            [0, 0, 0, 0],
            [[0, 0, 0, 0], [-1, 0, 0, 1], [-1, 0, 0, 3], [3, 0, 0, -3]],
            *([0, -inf, 0, -inf], [inf, 0, inf, -1], [-1, 0, 0, -1]),
        ),
        [SOLVE],
    ),
    "an empty column gets bounds": (
        LinearProgram([0, 0], [[0, 3]], 0),
        [SOLVE, ("set_column_bounds", [0], [-1], [0]), SOLVE],
    ),
}


@pytest.mark.parametrize("quirk", QUIRKS)
def test_a_quirk_is_hidden(any_backend, quirk):
    lp, steps = QUIRKS[quirk]
    replay(any_backend, "edits.machine", lp=lp, steps=steps)


def test_a_new_coefficient_keeps_the_basis(any_backend):
    lp = LinearProgram([0, -1], [[0, 1]], row_upper=0)
    replay(any_backend, "edits.keep_basis", lp=lp, step=("set_coefficients", [0], [0], [0]))


def test_presolve_may_raise_an_integers_bound_without_end(milp_backend):
    lp = LinearProgram(
        [1, 3], [[1, 1], [1, 3], [2, 3]], [0, 0, -inf], [inf, inf, -1], [0, -inf], [inf, 0]
    )
    assert Solver(lp, milp_backend).solve_milp([0]).status == "infeasible"
