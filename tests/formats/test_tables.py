import contextlib
import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from warmlp.core.errors import InputError
from warmlp.formats.tables import read_table, write_table


def table(tmp_path, text):
    (tmp_path / "t.csv").write_bytes(text.encode())
    return read_table(tmp_path / "t.csv", ["name", "value"], {"amount": "value"})


@pytest.mark.parametrize(
    "text",
    [
        "name,value\né,1.5\nb,-2000\n",
        "Costs, 2024\n\n NAME , Value \r\né, 1.5\r\n,\r\nb,-2D3",
        "sep=;\nname;value;;\né;1,5;;\n;;;\nb;-2.000,0;;\n",
        "sep=|\nname|value\né|1.5\nb|-2 000\n",
        'name\tAmount\tnote\né\t1,5\t"a\nb"\nb\t-2e3\t\n',
        '"name","value" \n"é","1,5" \n"b","-2,000.00"\n',
    ],
)
def test_tables_as_people_save_them_read_alike(tmp_path, text):
    read = table(tmp_path, text)
    assert read.names("name") == ["é", "b"]
    assert read.numbers("value").tolist() == [1.5, -2000]


@pytest.mark.parametrize(
    "text",
    [
        "name,value\na,1.234",
        "name;value\na;1,234",
        "name;value\na;1.234\nb;0.5",
        'name,value,km\na,1.234,"0,5"',
    ],
)
def test_three_decimals_follow_the_table(tmp_path, text):
    assert table(tmp_path, text).numbers("value")[0] == 1.234


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("name,valeu\na,1", "row 1: the header has no column 'value'.*valeu"),
        ("title\nname,Value\n\na,x", "t.csv: row 4, column 'Value': 'x' is not a number"),
        ("name,value\na,inf", "not a finite number"),
        ("name,value\na,", "row 2, column 'value': the cell is empty"),
        ("name,value\na,1\nb", "row 3, column 'value': the row is incomplete"),
        ("name,value\na,1,5", "row 2: the row has 3 cells"),
        ('name,value\na,"1', "row 2: a quoted cell"),
        ("name,value,VALUE\na,1,2", "more than one column"),
        ('name,value\na,"1,234"', "ambiguous"),
        ("name;value\na;1.234", "ambiguous"),
        ("name;value\na;1.234\nb;0,5", "ambiguous"),
    ],
)
def test_bad_tables_name_the_place(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        table(tmp_path, text).numbers("value")


def test_written_cells_stay_text_and_read_back(tmp_path):
    names = ["=1+1", "'=x", "@a", "-b", "+1", "'q", 'a,"b"\nc', "-5"]
    values = [0.1, 1.234, -math.inf, 1e300, -3.0, 2 / 3, 1e-9, 7]
    write_table(tmp_path / "t.csv", ["name", "value"], zip(names, values, strict=True))
    assert (tmp_path / "t.csv").read_text().startswith("name,value\n'=1+1,0.1\n''=x,1.234\n'@a,")
    read = read_table(tmp_path / "t.csv", ["name"])
    assert read.cells("name") == names
    assert read.numbers("value", infinite=True).tolist() == values


@settings(max_examples=150, derandomize=True, deadline=None)
@given(st.lists(st.sampled_from([*",;\t\n\"' .1-e", "name", "value", "sep=", "name,value\n"])))
def test_fuzzed_tables_raise_only_input_errors(tmp_path_factory, pieces):
    with contextlib.suppress(InputError):
        read = table(tmp_path_factory.getbasetemp(), "".join(pieces))
        assert len(read.numbers("value", blank=0)) == len(read)
