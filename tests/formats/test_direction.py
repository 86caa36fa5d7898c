"""Directions, as tables and as MPS files."""

import pytest

from warmlp import InputError, LinearProgram, WarmlpWarning
from warmlp.formats.direction import read_direction

LP = LinearProgram([1, 2], [[1, 1], [0, 1]], 1, rows=["heat", "power"], columns=["gas", "coal"])
TABLE = "row,column,value\npower,gas,0.5\nheat,RHS,2\nobjective,coal,-1.5e0\n"
MPS = (
    "NAME d\nROWS\n N cost\n G power\n L heat\nCOLUMNS\n coal cost -1.5\n gas power 0.5\n"
    "RHS\n rhs heat 2\nENDATA\n"
)
EXPECTED = [[0, 0], [0.5, 0]], [2, 0], [0, -1.5]


def read(folder, content, name="d.csv", lp=LP):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    program = read_direction(folder / name, lp, objective="COST")
    return program.matrix.toarray().tolist(), program.rhs.tolist(), program.cost.tolist()


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("d.csv", TABLE),
        ("d.csv", TABLE.replace("objective", "COST").replace("RHS", "rhs")),
        ("d.mps", MPS),
    ],
    ids=range(3),
)
def test_a_direction_means_what_it_says(tmp_path, name, content):
    assert read(tmp_path, content, name) == EXPECTED


def test_the_models_own_names_come_before_the_reserved_ones(tmp_path):
    lp = LinearProgram([1], [[1]], rows=["objective"], columns=["RHS"])
    content = "row,column,value\nobjective,RHS,1\nobjective,rhs,2\nObjective,RHS,3\n"
    assert read(tmp_path, content, lp=lp) == ([[1]], [2], [3])


@pytest.mark.parametrize("section", ["BOUNDS\n UP b gas 4\n", "RANGES\n r heat 4\n"])
def test_bounds_and_ranges_are_ignored_aloud(tmp_path, section):
    with pytest.warns(WarmlpWarning, match="ignored"):
        assert read(tmp_path, MPS.replace("ENDATA", section + "ENDATA"), "d.mps") == EXPECTED


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("d.csv", TABLE.replace("power", "powr"), "d.csv: row 2.*no row 'powr'.*mean 'power'"),
        ("d.csv", TABLE.replace("coal", "COAL"), "row 4.*no column 'COAL'.*mean 'coal'"),
        ("d.mps", MPS.replace("gas", "gass"), "d.mps.*no column 'gass'.*mean 'gas'"),
        ("d.csv", TABLE + "power,gas,1\n", "row 5.*row 2 has this entry too"),
        ("d.csv", TABLE + "power,coal", "incomplete"),
        ("d.csv", TABLE + "power,coal,1e30", "row 5.*below"),
        ("d.csv", TABLE + "power,coal,nan", "row 5.*not a number"),
        ("d.csv", TABLE + "objective,RHS,1", "no right-hand side"),
        ("d.csv", "row,column,value\n", "empty"),
        ("d.mps", MPS.replace("ENDATA", ""), "ENDATA"),
        ("d.mps", MPS.replace(" N cost\n G power", " N power\n N cost"), "'power' is a constraint"),
    ],
    ids=range(11),
)
def test_a_bad_direction_is_refused(tmp_path, name, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content, name)
