"""A whole method, run on the backend."""

from warmlp import LinearProgram
from warmlp_conformance.certificate import close
from warmlp_conformance.check import COMPILING_SECONDS, Subject, check, expect_shared

_OPTIMUM = 25_000 / 3
"""By the extensive form, which has 3 + 9 + 27 stage problems."""


@check(extra_seconds=COMPILING_SECONDS)
def known_optimum(subject: Subject) -> None:
    """SDDP with the sweep off reaches the optimum of a three-stage hydro-thermal problem.

    It adds cuts, moves bounds and sets bases many times. Mend any other failed check first.
    """
    from warmlp import sddp

    nodes = {}
    for stage, fuel_cost in enumerate((50, 100, 150), 1):
        lp = LinearProgram(
            cost=[0, 0, 0, 0, 0, fuel_cost],
            matrix=[[-1, -1, 1, 1, 1, 0], [0, 0, 0, 1, 0, 1]],
            row_lower=[0, 150],
            row_upper=[0, 150],
            column_upper=[200, 100, 200, 150, 300, 150],
            columns=["stored", "inflow", "left", "hydro", "spill", "thermal"],
        )
        subproblem = sddp.Subproblem(lp, {"water": "stored"}, {"water": "left"}, ["inflow"])
        successors = {str(stage + 1): 1.0} if stage < 3 else {}
        nodes[str(stage)] = sddp.Node(subproblem, [0, 50, 100], successors=successors)
    graph = sddp.PolicyGraph(nodes, {"1": 1.0}, {"water": 200})
    options = sddp.Options(backend=subject.factory, sweep="off", iterations=30)
    training = sddp.train(graph, options)
    bound = training.bound
    subject.expect_no_retry()
    expect_shared(
        bound is not None and close(_OPTIMUM, bound), f"the bound is {bound}, not {_OPTIMUM}"
    )
