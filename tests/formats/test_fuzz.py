"""Damaged text gives an answer or one message, never a traceback or one of numpy's warnings."""

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.formats.damage import damaged_bytes, damaged_document, damaged_text, examples
from tests.formats.samples import SAMPLES

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def damaged(sample):
    content = sample.text.encode()
    if sample.syntax == "json":
        documents = damaged_document(json.loads(content))
        meant = documents.map(lambda document: json.dumps(document).encode())
    else:
        meant = damaged_text(sample.text)
    return st.sampled_from([meant] * 5 + [damaged_bytes(content)]).flatmap(lambda chosen: chosen)


@pytest.mark.slow
@pytest.mark.parametrize("name", SAMPLES)
def test_a_damaged_file_is_read_or_refused_by_name(tmp_path, cli, name):
    sample = SAMPLES[name]

    @examples(0.3)
    @given(damaged(sample))
    def fuzz(content):
        run = cli(*sample.arguments(sample.write(tmp_path, content)))
        if run.status:
            assert run.status == 2 and run.error.startswith(str(tmp_path))

    fuzz()
