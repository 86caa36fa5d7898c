"""One small LP with every sense of row, which each tool's tests build in that tool."""

import numpy as np
import pytest

rng = np.random.default_rng(5)
M, N = 7, 10
A, C = rng.uniform(0.2, 3, (M, N)), rng.uniform(-4, 4, N)
B = A @ rng.uniform(0.2, 0.8, N) + np.array([1, 1, 1, -1, -1, -1, 0])
both_senses = pytest.mark.parametrize("maximize", [False, True])


def compared(i, activity):
    rhs = float(B[i])
    return activity <= rhs if i < 3 else activity >= rhs if i < 6 else activity == rhs


def close(ours, theirs):
    np.testing.assert_allclose(np.array(ours, float), np.array(theirs, float), atol=1e-5)


def stayed_warm(solver):
    return solver.solution.start.kind != "cold" and solver.solution.pivots == 0
