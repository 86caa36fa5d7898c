"""What BPPLIB and Solomon files mean, and their limits."""

import contextlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.formats.damage import damaged_text
from tests.formats.samples import COLGEN
from warmlp import InputError, colgen

READ = {"csp": colgen.read_bpplib, "vrptw": colgen.read_solomon}
SOLVE = {"csp": colgen.solve_cutting_stock, "vrptw": colgen.solve_routing}
CONTENT = {
    "csp": {"capacity": 10, "widths": [6, 4, 5], "demands": [2, 2, 2]},
    "vrptw": {
        "vehicles": 2, "capacity": 10, "x": [0, 3, 6], "y": [0, 4, 8], "demand": [0, 5, 5],
        "ready": [0, 0, 0], "due": [99, 50, 50], "service": [0, 1, 1],
    },
}  # fmt: skip


@pytest.mark.parametrize("kind", COLGEN)
def test_a_file_means_what_it_says(tmp_path, kind):
    (tmp_path / "f").write_text(COLGEN[kind])
    read = READ[kind](tmp_path / "f")
    assert {name: np.array(getattr(read, name)).tolist() for name in CONTENT[kind]} == CONTENT[kind]


@pytest.mark.parametrize(
    ("name", "page"), [("Köln", "cp1252"), ("Тверь", "cp1251"), ("北京", "gbk"), ("№ 8", "utf-8")]
)
def test_an_instance_may_be_named_in_any_code_page(tmp_path, name, page):
    (tmp_path / "f").write_bytes(COLGEN["vrptw"].replace("TINY", name).encode(page))
    assert colgen.read_solomon(tmp_path / "f").x.tolist() == CONTENT["vrptw"]["x"]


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
    "line 3: '1.000' is ambiguous: write 1000 or 1": ("csp", "1\n9\n5 1.000\n"),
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


@pytest.mark.filterwarnings("ignore::warmlp.WarmlpWarning")
@pytest.mark.parametrize("kind", COLGEN)
@given(drawn=st.data())
def test_a_damaged_file_that_is_read_gets_a_valid_bound(tmp_path, kind, drawn):
    (tmp_path / "f").write_bytes(drawn.draw(damaged_text(COLGEN[kind])))
    with contextlib.suppress(InputError):
        plan = SOLVE[kind](READ[kind](tmp_path / "f"))
        assert plan.relaxation.bound <= plan.objective + 1e-6
