"""Every method says when a model's quantities are as small as the tolerances."""

import pytest

from warmlp import LinearProgram, Solver, WarmlpWarning, milp, parametric, sddp


def two_stages(lp):
    stage = sddp.Subproblem(lp)
    return sddp.PolicyGraph(
        {"1": sddp.Node(stage, successors={"2": 1}), "2": sddp.Node(stage)}, {"1": 1}
    )


@pytest.mark.parametrize(
    "method",
    [
        Solver,
        milp.solve,
        lambda lp: parametric.ParametricProgram(lp, cost=[1]),
        lambda lp: sddp.train(two_stages(lp)),
        lambda lp: milp.solve_stochastic(two_stages(lp)),
    ],
)
def test_tiny_quantities_are_reported_once(method):
    method(LinearProgram([1], [[1]], 0))
    with pytest.warns(WarmlpWarning, match="no right-hand side is larger than 2e-07") as caught:
        method(LinearProgram([1], [[1]], 2e-7))
    assert len(caught) == 1
