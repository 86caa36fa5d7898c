import contextlib
import gzip

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.conftest import need_module
from warmlp import InputError, colgen

FILES = {
    "csp": "3\n10\n6 2\n4 2\n5 2\n",
    "vrptw": "TINY\n\nVEHICLE\nNUMBER CAPACITY\n2 10\n\nCUSTOMER\nCUST NO. X Y\n"
    "0 0 0 0 0 99 0\n1 3 4 5 0 50 1\n2 6 8 5 0 50 1\n",
}
OPTIMA = {"csp": 3, "vrptw": 20}
SAVED = {
    "clean": str.encode,
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "crlf and tabs": lambda text: text.replace("\n", "\r\n\r\n").replace(" ", "\t").encode(),
    "lower case, no last newline": lambda text: text.lower().rstrip().encode(),
    "latin-1": lambda text: text.replace("TINY", "Köln").encode("latin-1"),
    "fortran": lambda text: text.replace("10\n", "1.0D1\n").encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
}


@pytest.mark.parametrize("saved", SAVED)
@pytest.mark.parametrize("kind", FILES)
def test_files_as_people_save_them(cli, tmp_path, kind, saved):
    (tmp_path / "f").write_bytes(SAVED[saved](FILES[kind]))
    result = cli("colgen", kind, tmp_path / "f", "--json").json
    assert result["objective"] == OPTIMA[kind] == pytest.approx(result["bound"], rel=1e-5)
    assert {"outer_iterations", "inner_iterations", "seconds"} <= set(result)


@pytest.mark.parametrize("kind", FILES)
def test_the_plan_is_printed_and_drawn(cli, tmp_path, kind):
    need_module("matplotlib")
    (tmp_path / "f").write_text(FILES[kind])
    run = cli("colgen", kind, tmp_path / "f", "--plot", tmp_path / "plan.svg")
    assert f"{OPTIMA[kind]}" in run.out and "gap 0.00%" in run.out
    assert "LP bound" in (tmp_path / "plan.svg").read_text()


@pytest.mark.parametrize(
    ("kind", "old", "new", "message"),
    [
        ("csp", "6 2", "11 2", "line 3: the item's width 11 is more than the roll's 10"),
        ("csp", "5 2\n", "", "line 4: the file ends after 2 of 3 items"),
        ("csp", "5 2\n", "5", "line 5: expected a width and a demand"),
        ("csp", "4 2", "4.5 2", "line 4: the width must be a whole number"),
        ("csp", "4 2", "four 2", "line 4: 'four' is not a number"),
        ("csp", "3\n", "2\n", "line 5: there are more items"),
        ("csp", "3\n", "999999999\n", "line 1: the number of items is past the limit"),
        ("vrptw", "8 5 0 50", "8 5 0 9", "line 11: customer 2 is unreachable"),
        ("vrptw", "8 5", "8 11", "line 11: customer 2 is unreachable: the load"),
        (
            "vrptw",
            "0 99",
            "0 15",
            "line 11: customer 2 is unreachable: a vehicle reaches the depot",
        ),
        ("vrptw", "8 5 0 50 1\n", "8 5", "line 11: expected 7 numbers"),
        ("vrptw", "1 3 4", "2 3 4", "line 10: expected stop 1"),
        ("vrptw", "2 10\n", "", "line 8: expected the number of vehicles"),
    ],
)
def test_bad_input_names_the_line_and_the_cause(cli, tmp_path, kind, old, new, message):
    (tmp_path / "f").write_text(FILES[kind].replace(old, new))
    run = cli("colgen", kind, tmp_path / "f")
    assert run.status == 2 and message in run.err


@given(
    st.sampled_from(list(FILES)),
    st.integers(0, 100),
    st.integers(0, 30),
    st.text("0123456789 -.\n", max_size=6) | st.sampled_from(["nan", " 1e300 ", " inf ", "x"]),
)
def test_a_damaged_file_gives_only_a_typed_error(tmp_path, kind, at, cut, text):
    at %= len(FILES[kind])
    (tmp_path / "f").write_text(FILES[kind][:at] + text + FILES[kind][at + cut :])
    with contextlib.suppress(InputError):
        (colgen.read_bpplib if kind == "csp" else colgen.read_solomon)(tmp_path / "f")
