"""A program written against a release keeps working."""

import json
import re

import pytest

from tests import public_api
from tests.conftest import missing
from warmlp import NotInstalledError

RECORDED = json.loads(public_api.RECORD.read_text())


def assert_kept(current, pattern):
    recorded = {name: listed for name, listed in RECORDED.items() if re.match(pattern, name)}
    assert not recorded.keys() - current.keys(), "these names have gone"
    assert not [n for n in recorded if not public_api.still_accepts(current[n], recorded[n])]
    assert current == recorded, "record what is new with: python -m tests.public_api"


@pytest.mark.parametrize("module", public_api.MODULES)
def test_the_names_and_signatures(module):
    inner = "|".join(re.escape(f"{m}.") for m in public_api.MODULES if m.startswith(f"{module}."))
    try:
        current = public_api.of_module(module)
    except ImportError as error:
        missing(str(error))
    assert_kept(current, (f"(?!{inner})" if inner else "") + re.escape(f"{module}."))


def test_the_commands_and_flags():
    try:
        current = public_api.of_commands()
    except NotInstalledError as error:
        missing(str(error))
    assert_kept(current, "warmlp ")


@pytest.mark.parametrize(
    ("now", "accepted"),
    [
        (["a", "b=", "*c="], True),
        (["a=", "b=", "d=", "c=", "*e="], True),
        (["a", "*c="], False),
        (["a", "b", "*c="], False),
        (["a", "d=", "b=", "*c="], False),
        (["a", "*b=", "*c="], False),
        (["a", "b=", "*c=", "*d"], False),
        (None, False),
    ],
)
def test_what_counts_as_a_break(now, accepted):
    assert public_api.still_accepts(now, ["a", "b=", "*c="]) is accepted
