"""Each adapter ends the Netlib files rightly by itself, with no retry ladder above it."""

import pytest

import warmlp
from tests.published import instances


@pytest.mark.slow
def test_statuses_and_objectives_are_the_published_ones(backend, data):
    for name, (path, value, _) in instances(data / "netlib").items():
        instance = warmlp.backend_factory(backend)()
        instance.load(warmlp.read(path))
        answer = instance.solve()
        if value == "infeasible":
            assert answer.status == value, name
        else:
            assert answer.objective == pytest.approx(float(value), rel=1e-7), name


def test_limits_that_stop_no_lp_change_nothing(data, backend):
    lp = warmlp.read(data / "netlib" / "adlittle.mps")
    limits = warmlp.NO_LIMITS, warmlp.Limits(), warmlp.Limits(nodes=1, gap=0.5)
    assert len({warmlp.Solver(lp, backend).solve(limits=given).pivots for given in limits}) == 1
