"""The adapters pass the suite."""

import json

import pytest

from warmlp_conformance import CHECKS, Options

UNDECLARED = {"clp": ("rays", "milp")}


@pytest.mark.slow
@pytest.mark.deep(examples=[Options.examples])
@pytest.mark.parametrize("examples", [10, Options.examples])
def test_the_command_passes_with_no_skip_but_for_an_optional_ability(any_backend, cli, examples):
    report = json.loads(cli("conform", any_backend, "--json", "--examples", examples).out)
    assert not [check for check in report["checks"] if check["status"] == "failed"]
    skipped = [check["name"] for check in report["checks"] if check["status"] == "skipped"]
    assert skipped == [
        check.name for check in CHECKS if check.needs in UNDECLARED.get(any_backend, ())
    ]
    counts = report["passed"], report["failed"], report["skipped"]
    assert counts == (len(CHECKS) - len(skipped), 0, len(skipped))
