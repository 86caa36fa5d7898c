"""Each adapter ends the Netlib files rightly by itself, with no retry ladder above it."""

import csv

import pytest

import warmlp


def test_statuses_and_objectives_are_the_published_ones(backend, data):
    table = (data / "netlib/values.tsv").read_text().splitlines()
    for entry in csv.DictReader(table, delimiter="\t"):
        lp, instance = (
            warmlp.read(data / "netlib" / entry["files"]),
            warmlp.backend_factory(backend)(),
        )
        instance.load(lp)
        answer = instance.solve()
        if entry["reference_value"] == "infeasible":
            assert answer.status == "infeasible", entry["name"]
        else:
            expected = pytest.approx(float(entry["reference_value"]), rel=1e-7)
            assert answer.objective == expected, entry["name"]


def test_limits_that_stop_no_lp_change_nothing(data, backend):
    lp = warmlp.read(data / "netlib" / "adlittle.mps")
    limits = warmlp.NO_LIMITS, warmlp.Limits(), warmlp.Limits(nodes=1, gap=0.5)
    assert len({warmlp.Solver(lp, backend).solve(limits=given).pivots for given in limits}) == 1
