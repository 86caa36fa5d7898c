"""The three decompositions and the low-rank split, against dense linear algebra."""

import numpy as np
import pytest
from scipy import linalg, sparse
from scipy.sparse.csgraph import structural_rank

from warmlp.parametric import DefectiveError, Method
from warmlp.parametric.evaluators import decompose
from warmlp.parametric.low_rank import LowRank

NILPOTENT = np.array([[0.0, 1.0], [0.0, 0.0]])
MATRICES = {
    "empty": np.zeros((0, 0)),
    "zero": np.zeros((3, 3)),
    "real": np.diag([0.3, -0.2, 0.1]) + np.eye(3, k=1),
    "complex": np.array([[0.0, -2.0], [2.0, 0.0]]),
    "random": np.random.default_rng(0).normal(size=(40, 40)) / 20,
    "jordan": 0.5 * np.eye(3) + np.eye(3, k=1),
    "blocks": linalg.block_diag(*[NILPOTENT] * 6),
}
REFUSED = {("jordan", "eigen"), ("blocks", "eigen"), ("blocks", "bordered")}


@pytest.mark.parametrize("method", Method)
@pytest.mark.parametrize("name", MATRICES)
def test_a_method_solves_both_ways_or_says_that_it_cannot(name, method):
    matrix, steps = MATRICES[name], np.linspace(-1, 1, 9)
    if (name, method) in REFUSED:
        with pytest.raises(DefectiveError, match=r"defective.*'schur'"):
            decompose(matrix, method)
        return
    evaluator = decompose(matrix, method)
    sides = np.random.default_rng(1).normal(size=(len(matrix), 9))
    for solver, dense in ((evaluator, matrix), (evaluator.transposed(), matrix.T)):
        solved = solver.solve(steps, sides)
        np.testing.assert_allclose(solved + steps * (dense @ solved), sides, atol=1e-12)


def test_auto_chooses_by_conditioning():
    chosen = [decompose(MATRICES[name], Method.AUTO).method for name in ("complex", "jordan")]
    assert chosen == ["eigen", "schur"]
    assert decompose(np.array([[1, 1], [0, 1 + 1e-5]]), Method.AUTO).method == "schur"


def test_the_split_is_exact_and_has_the_fewest_terms():
    rng = np.random.default_rng(0)
    for share in np.linspace(0, 0.4, 60):
        dense = rng.normal(size=(9, 12)) * (rng.random((9, 12)) < share)
        split = LowRank(sparse.csr_array(dense))
        assert split.rank == structural_rank(sparse.csr_array(dense))
        rows, columns = rng.random(9) < 0.7, rng.random(12) < 0.7
        left, right = split.factors(rows, columns)
        np.testing.assert_array_equal(left @ right.T, dense[rows][:, columns])
