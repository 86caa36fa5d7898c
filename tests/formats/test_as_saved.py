"""Every text format, as people save it, misname it and cut it short."""

import bz2
import gzip
import lzma
import os
import re
from pathlib import Path

import pytest

import warmlp
from tests.formats.rewrites import rewritten
from tests.formats.samples import FLOW, SAMPLES
from warmlp import InputError, WarmlpWarning
from warmlp.network import read_flow

pytestmark = pytest.mark.filterwarnings("ignore:.*(using a sample|are ignored)")

BY_ROWS = "table", "dimacs", "solomon"
WITH_AN_END = [name for name, sample in SAMPLES.items() if sample.syntax not in BY_ROWS]


@pytest.mark.parametrize("name", SAMPLES)
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, name):
    sample = SAMPLES[name]
    clean = sample.read(sample.write(tmp_path))
    for kind, content in rewritten(sample.text, sample.syntax):
        try:
            assert sample.read(sample.write(tmp_path, content)) == clean, kind
        except InputError as error:
            pytest.fail(f"{kind}: {error}")
    zipped = sample.write(tmp_path / "z", gzip.compress(sample.text.encode()), f"{sample.name}.gz")
    assert sample.read(zipped) == clean
    assert sample.read(sample.write(tmp_path / "capitals", name=sample.name.upper())) == clean


@pytest.mark.slow
@pytest.mark.parametrize("name", WITH_AN_END)
def test_a_file_with_an_end_mark_is_refused_wherever_it_is_cut(tmp_path, name):
    sample = SAMPLES[name]
    content = sample.text.rstrip().encode()
    for end in range(len(content) - 1, -1, -1 - len(content) // 40):
        # A stoch file whose probabilities sum to one draws a warning, which is an error here.
        between_lines = sample.name == "m.sto" and content[:end].rstrip(b" ").endswith(b"\n")
        refusals = (InputError, WarmlpWarning) if between_lines else InputError
        with pytest.raises(refusals, match=re.escape(sample.name)):
            sample.read(sample.write(tmp_path, content[:end]))


@pytest.mark.parametrize("name", sorted(SAMPLES.keys() - set(WITH_AN_END)))
def test_a_row_is_refused_if_it_is_cut_before_its_last_cell(tmp_path, name):
    sample = SAMPLES[name]
    start = sample.text.rstrip("\n").rindex("\n") + 1
    for end in range(start + 1, sample.text.rindex("," if sample.syntax == "table" else " ") + 1):
        with pytest.raises(InputError, match=r"incomplete|expected"):
            sample.read(sample.write(tmp_path, sample.text[:end]))


@pytest.mark.parametrize(
    ("name", "key", "size", "printed"),
    [("arcs", "arcs", 3, "3 arcs"), ("direction", "moving", 2, "moving numbers: 2")],
)
def test_the_size_of_a_table_that_lost_whole_rows_is_printed(
    tmp_path, cli, name, key, size, printed
):
    sample = SAMPLES[name]
    path = sample.write(tmp_path, "".join(sample.text.splitlines(keepends=True)[:-1]))
    (tmp_path / "constraints.csv").unlink(missing_ok=True)
    assert printed in cli(*sample.arguments(path)).out
    assert cli(*sample.arguments(path), "--json").json[key] == size


@pytest.mark.parametrize("name", SAMPLES)
def test_the_command_line_names_the_cause_in_one_line(tmp_path, cli, name):
    sample, content = SAMPLES[name], SAMPLES[name].text.encode()
    assert cli(*sample.arguments(sample.write(tmp_path))).status == 0
    for wrong, cause in (
        (b" \r\n", "the file is empty"),
        (gzip.compress(content)[:-9], "cut short"),
        (bz2.compress(content), "not by gzip"),
        (lzma.compress(content, preset=0), "not by gzip"),
        (b"PK\x03\x04" + content, "ZIP"),
        (content + bytes(9), "zero byte"),
    ):
        run = cli(*sample.arguments(sample.write(tmp_path, wrong)))
        assert run.status == 2 and run.error.startswith(str(tmp_path / sample.name))
        assert cause in run.error
    for absent in (tmp_path / "none" / sample.name, tmp_path / ("n" * 300) / sample.name):
        run = cli(*sample.arguments(absent))
        assert run.status == 2 and "cannot be read" in run.err


@pytest.mark.parametrize(
    ("page", "name"), [("cp1251", "Склад"), ("gbk", "北京仓库"), ("cp932", "センター")]
)
def test_another_code_page_is_noticed_and_can_be_named(tmp_path, monkeypatch, page, name):
    for file, text in FLOW.items():
        (tmp_path / file).write_bytes(text.replace("dépôt", name).encode(page))
    with pytest.warns(WarmlpWarning, match="WARMLP_ENCODING"):
        read_flow(tmp_path)
    monkeypatch.setenv("WARMLP_ENCODING", page)
    assert name in read_flow(tmp_path).network.nodes
    monkeypatch.setenv("WARMLP_ENCODING", "no such page")
    with pytest.raises(InputError, match="neither UTF-8 nor no such page"):
        read_flow(tmp_path)


@pytest.mark.parametrize(("name", "row"), [("nodes", "Total,12.5,10"), ("variables", "SUM:,0.5,2")])
def test_a_row_of_totals_is_not_taken_for_data(tmp_path, name, row):
    sample = SAMPLES[name]
    clean = sample.read(sample.write(tmp_path))
    with pytest.warns(WarmlpWarning, match="a row of totals"):
        assert sample.read(sample.write(tmp_path, sample.text + row)) == clean
    with pytest.raises(InputError, match="a row of totals"):
        sample.read(sample.write(tmp_path, sample.text.replace("\n", f"\n{row}\n", 1)))
    for file, text in FLOW.items():
        (tmp_path / file).write_bytes(re.sub("shop|extra", "Total", text).encode())
    assert "Total" in read_flow(tmp_path).network.nodes


def test_a_basis_finds_keys_whose_accents_are_separate(tmp_path):
    lp = warmlp.LinearProgram([1, 2], [[1, 1]], 1, columns=["e\u0301", "é"], rows=["a\u0300"])
    warmlp.write_basis(warmlp.Solver(lp).solve().basis, tmp_path / "b.hbas")
    start = warmlp.Solver(lp).solve(warmlp.read_basis(tmp_path / "b.hbas", lp)).start
    assert (start.kept, start.new) == (3, 0)


@pytest.mark.skipif(not Path("/dev/fd").exists(), reason="pipes have no names here")
@pytest.mark.parametrize("name", ["mps", "mps basis", "sof 1", "dimacs"])
def test_a_file_may_be_a_pipe(tmp_path, name):
    sample, (source, sink) = SAMPLES[name], os.pipe()
    clean = sample.read(sample.write(tmp_path))
    os.write(sink, sample.text.encode())
    os.close(sink)
    (tmp_path / "pipe").symlink_to(f"/dev/fd/{source}")
    assert sample.read(tmp_path / "pipe") == clean
    os.close(source)


def test_no_reader_opens_a_file_itself():
    """All text comes through `warmlp.storage.text`. A flow folder only copies its backups."""
    package = Path(warmlp.__file__).parent
    own_way = re.compile(r"\bopen\(|\.read_(text|bytes)\(|json\.loads?\(|loadtxt|genfromtxt")
    readers = [file for layer in ("formats", "cli") for file in (package / layer).glob("*.py")]
    found = {file.name for file in readers if own_way.search(file.read_text("utf-8"))}
    assert found <= {"flow_folder.py", "__init__.py"}
