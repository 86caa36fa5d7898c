"""The three adapters pass the suite."""

import json

import pytest

from warmlp_conformance import CHECKS

UNDECLARED = {"highs": (), "scip": (), "clp": ("rays", "milp")}


@pytest.mark.slow
def test_the_command_passes_with_no_skip_but_for_an_optional_ability(backend, cli):
    report = json.loads(cli("conform", backend, "--json").out)
    assert not [check for check in report["checks"] if check["status"] == "failed"]
    skipped = [check["name"] for check in report["checks"] if check["status"] == "skipped"]
    assert skipped == [check.name for check in CHECKS if check.needs in UNDECLARED[backend]]
    counts = report["passed"], report["failed"], report["skipped"]
    assert counts == (len(CHECKS) - len(skipped), 0, len(skipped))
