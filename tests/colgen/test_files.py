"""The BPPLIB and Solomon readers on files as people save them, damaged ones and huge ones."""

import contextlib
import gzip
import unicodedata

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from warmlp import InputError, colgen

FILES = {
    "csp": "3\n10\n6 2\n4 2\n5 2\n",
    "vrptw": "TINY\n\nVEHICLE\nNUMBER CAPACITY\n2 10\n\nCUSTOMER\nCUST NO. X Y\n"
    "0 0 0 0 0 99 0\n1 3 4 5 0 50 1\n2 6 8 5 0 50 1\n",
}
READ = {"csp": colgen.read_bpplib, "vrptw": colgen.read_solomon}
SOLVE = {"csp": colgen.solve_cutting_stock, "vrptw": colgen.solve_routing}
CONTENT = {
    "csp": {"capacity": 10, "widths": [6, 4, 5], "demands": [2, 2, 2]},
    "vrptw": {
        "vehicles": 2, "capacity": 10, "x": [0, 3, 6], "y": [0, 4, 8], "demand": [0, 5, 5],
        "ready": [0, 0, 0], "due": [99, 50, 50], "service": [0, 1, 1],
    },
}  # fmt: skip


def named(name, encoding="utf-8"):
    return lambda text: text.replace("TINY", name).encode(encoding)


def edited(old, new, count=-1):
    return lambda text: text.replace(old, new, count).encode()


SAVED = {
    "clean": str.encode,
    "bom": named("TINY", "utf-8-sig"),
    "utf-16": named("TINY", "utf-16"),
    "cp1252": named("Köln", "cp1252"),
    "cp1251": named("Тверь", "cp1251"),
    "gbk": named("北京", "gbk"),
    "cp932": named("東京", "cp932"),
    "cp949": named("서울", "cp949"),
    "symbols and colours": named("\x1b[1m№ 80 ✅\x1b[0m"),
    "separate accents": named(unicodedata.normalize("NFD", "Köln")),
    "stray byte": lambda text: named("Köln")(text).replace(b"CUST ", b"\xe9 "),
    "no-break spaces": edited(" ", "\xa0"),
    "tabs": edited(" ", "\t"),
    "crlf": edited("\n", "\r\n"),
    "cr": edited("\n", "\r"),
    "mixed line ends": edited("\n", "\r\n", 3),
    "trailing spaces and blank lines": edited("\n", " \n  \n\n"),
    "fortran": edited("10\n", "1.0D1\n"),
    "lower case, no last newline": lambda text: text.lower().rstrip().encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
}


@pytest.mark.parametrize("saved", SAVED)
@pytest.mark.parametrize("kind", FILES)
def test_files_as_people_save_them(tmp_path, kind, saved):
    path = tmp_path / "é 北京 (copy 2).TXT"
    path.write_bytes(SAVED[saved](FILES[kind]))
    read = READ[kind](path)
    assert {name: np.array(getattr(read, name)).tolist() for name in CONTENT[kind]} == CONTENT[kind]


def test_equal_widths_are_merged_and_a_demand_may_be_zero(tmp_path):
    (tmp_path / "f").write_text("4\n10\n6 2\n4 0\n6 1\n3 1\n")
    instance = colgen.read_bpplib(tmp_path / "f")
    assert (instance.widths.tolist(), instance.demands.tolist()) == ([6, 4, 3], [3, 0, 1])
    assert colgen.solve_cutting_stock(instance).objective == 3


FLEET = "NAME\n2 10\n"
REFUSED = {
    "the file is empty": ("csp", ""),
    "line 1: the file ends before the roll's width": ("csp", "3\n"),
    "line 1: the number of items is past the limit": ("csp", "999999999\n10\n5\n"),
    "line 3: the file ends after 1 of 1000000 items": ("csp", "1000000\n10\n5\n"),
    "line 2: the roll's width must be a whole number from 1 to": ("csp", "1\n1e12\n5\n"),
    "line 2: the roll's width 900000000 is past the limit of": ("csp", "2\n900000000\n5\n7\n"),
    "line 4: the demands for this width add up": ("csp", "2\n9\n5 1e9\n5 1e9\n"),
    "nothing to cut": ("csp", "1\n9\n5 0\n"),
    "line 5003: there are more item types": (
        "csp",
        "6000\n9000\n" + "".join(f"{i + 1}\n" for i in range(6000)),
    ),
    "line 1: the file ends after 0 customers": ("vrptw", "NAME"),
    "line 1: is not text": ("vrptw", "NAME\0\n2 10\n"),
    "line 1001: there is no table": ("vrptw", "word\n" * 2000),
    "line 2: expected the number of vehicles": ("vrptw", "NAME\n-2 10\n"),
    "line 4: a coordinate is past": ("vrptw", FLEET + "0 0 0 0 0 9 0\n1 1e15 0 0 0 9 0\n"),
    "line 2004: there are more customers": (
        "vrptw",
        FLEET + "".join(f"{i} 0 0 0 0 9 0\n" for i in range(2100)),
    ),
}


@pytest.mark.parametrize("message", REFUSED)
def test_limits_and_empty_files_are_refused_at_their_line(tmp_path, message):
    kind, text = REFUSED[message]
    (tmp_path / "f").write_text(text)
    with pytest.raises(InputError, match=message):
        READ[kind](tmp_path / "f")


_TOKENS = st.sampled_from(["nan", " 1e300 ", " inf ", "x", "1e9", "1e-300", ",", "\0", "²", "٣"])
_PIECES = st.text("0123456789 -.\n", max_size=6) | _TOKENS
_EDITS = st.lists(st.tuples(st.integers(0, 44), st.integers(0, 4), _PIECES), min_size=1, max_size=3)


@pytest.mark.filterwarnings("ignore::warmlp.WarmlpWarning")
@pytest.mark.parametrize("kind", FILES)
@given(edits=_EDITS, tail=st.just(b"") | st.binary(max_size=3))
def test_a_damaged_file_is_solved_or_gives_an_input_error(tmp_path, kind, edits, tail):
    text = FILES[kind]
    for back, cut, piece in edits:
        at = len(text) - back % (len(text) + 1)
        text = text[:at] + piece + text[at + cut :]
    (tmp_path / "f").write_bytes(text.encode() + tail)
    with contextlib.suppress(InputError):
        plan = SOLVE[kind](READ[kind](tmp_path / "f"))
        assert plan.relaxation.bound <= plan.objective + 1e-6
