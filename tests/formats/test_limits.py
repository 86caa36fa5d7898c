"""Past each limit the refusal is one clear line, in a process that may use 2 GB."""

import sys

import pytest

import warmlp
from tests.conftest import Run
from tests.formats.oversized import refusals
from tests.formats.samples import SAMPLES
from warmlp.storage.text import parse_json


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the memory cap")
def test_each_limit_is_met_with_a_refusal(tmp_path):
    for name, (words, status, messages, _) in refusals(tmp_path).items():
        assert status == 2 and words in Run(status, "", messages).error, name


def test_what_is_just_within_a_limit_is_read(tmp_path, monkeypatch):
    assert parse_json("[" * 200 + "]" * 200, "deep.json")
    path = SAMPLES["mps"].write(tmp_path)
    monkeypatch.setenv("WARMLP_MAX_BYTES", str(path.stat().st_size))
    assert warmlp.read(path).shape == (3, 3)
    monkeypatch.setenv("WARMLP_MAX_BYTES", str(path.stat().st_size - 1))
    with pytest.raises(warmlp.InputError, match="set WARMLP_MAX_BYTES"):
        warmlp.read(path)
