"""Stored files whose checksum is right and whose contents are wrong."""

import contextlib
import hashlib
import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.formats.damage import damaged_arrays, damaged_bytes, damaged_document, examples
from tests.storage.stores import ARCHIVES, STORES, write_models
from warmlp import InputError, sddp
from warmlp.storage.archive import MAGIC, open_archive, write_archive

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def sealed(body):
    return body + hashlib.sha256(body).digest()


def damaged_archives(path, kind):
    """The file with other fields, other arrays, another layout or other bytes."""
    body, start = path.read_bytes()[:-32], len(MAGIC) + 8
    end = start + int.from_bytes(body[len(MAGIC) : start], "little")
    with open_archive(path, kind, 99) as stored:
        version, fields, arrays = stored.version, stored.fields, stored.arrays

    def written(fields, arrays):
        write_archive(path, kind, version, fields, arrays)
        return path.read_bytes()

    def with_header(header):
        text = json.dumps({"fields": fields} | header).encode()
        return sealed(MAGIC + len(text).to_bytes(8, "little") + text + body[end:])

    layout = {key: part for key, part in json.loads(body[start:end]).items() if key != "fields"}
    return st.one_of(
        damaged_document(fields).map(lambda fields: written(fields, arrays)),
        damaged_arrays(arrays).map(lambda arrays: written(fields, arrays)),
        damaged_document(layout).map(with_header),
        damaged_bytes(body).map(sealed),
    )


@pytest.mark.slow
@pytest.mark.parametrize("kind", ARCHIVES)
def test_wrong_contents_give_an_answer_or_one_message(tmp_path, cli, kind):
    store = STORES[kind]
    write_models(tmp_path)
    store.write(tmp_path, 0)

    @examples(0.6)
    @given(damaged_archives(tmp_path / store.file, kind))
    def fuzz(content):
        (tmp_path / store.file).write_bytes(content)
        with contextlib.suppress(InputError):
            sddp.read_summary(tmp_path)
        for arguments in store.command_lines(tmp_path):
            if (run := cli(*arguments)).status:
                # Cuts that are well-formed but false can make a stage's solve fail.
                assert run.error and (run.status == 2 or kind == "checkpoint")

    fuzz()
