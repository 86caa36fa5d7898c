"""LP, MPS and basis files: meaning, round trips, other programs, and damage."""

import subprocess

import highspy
import numpy as np
import pytest

import warmlp
from tests.conftest import need_module
from tests.programs import highs_from, scipy_optimum

inf = np.inf
TEXT = r"""\* Données
over two lines *\
Maximize
 profit: 3 x + 2y - z[1] + 0.5 x
   + 1.5e1
Subject To
 cap: x + y =< 4
 -1 <= x - y <= 1.5
 end: y + z[1] + 1 >= 3 \ a comment
 tie: x - w = 0
Bounds
 -inf <= z[1] <= 8
 w free
 3 >= x
End
"""
MODEL = warmlp.LinearProgram(
    [3.5, 2, -1, 0],
    [[1, 1, 0, 0], [1, -1, 0, 0], [0, 1, 1, 0], [1, 0, 0, -1]],
    *([-inf, -1, 2, 0], [4, 1.5, inf, 0], [0, 0, -inf, -inf], [3, inf, 8, inf]),
    maximize=True,
    offset=15,
    rows=["cap", "c2", "end", "tie"],
    columns=["x", "y", "z[1]", "w"],
)
PLAIN = MODEL.replace(rows=["a", "b", "c", "d"], columns=["x", "y", "z", "w"])


def test_an_lp_file_means_what_it_says(tmp_path):
    (path := tmp_path / "M.LP").write_bytes(TEXT.encode("latin-1"))
    assert warmlp.read(path) == MODEL


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("+ 0.5 x", "+ [ x ^ 2 ] / 2", "line 4: products and quadratic"),
        ("x + y =<", "x y =<", "line 7: expected <="),
        ("=< 4", "=< 4 w\n + y <= 9", "line 7: only one number may follow"),
        ("End\n", "SOS\n s: S1:: x:1\nEnd", "not supported"),
    ],
)
def test_a_bad_lp_file_is_refused(tmp_path, old, new, cause):
    (path := tmp_path / "m.lp").write_text(TEXT.replace(old, new), "utf-8")
    with pytest.raises(warmlp.InputError, match=cause):
        warmlp.read(path)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("x + y =<", "2 (x + y) =<", r"'\(x' is read as one column's name"),
        ("0.5 x", "0.5 x;", "'x;' is read as one column's name"),
        ("3 >= x", "3 >= X", r"line 14: 'X' \(did you mean 'x'\?\) is in no row"),
        ("tie:", "cap:", "two rows are named 'cap'"),
        ("3 >= x", "x <= -1", "'x' has the lower bound 0 and the upper bound -1"),
    ],
)
def test_a_likely_slip_in_an_lp_file_draws_a_warning(tmp_path, old, new, message):
    (path := tmp_path / "m.lp").write_text(TEXT.replace(old, new), "utf-8")
    with pytest.warns(warmlp.WarmlpWarning, match=message):
        warmlp.read(path)


@pytest.mark.parametrize("name", ["b.bas", "b.hbas", "b.warmlp"])
def test_a_basis_fits_the_names_that_an_lp_file_needs(tmp_path, name):
    lp = MODEL.replace(columns=["x[0]", "x[1]", ("x", -1), "w"], rows=["a-b", "st", "c", 4])
    warmlp.write(lp, tmp_path / "m.lp")
    warmlp.write_basis(warmlp.Solver(lp).solve().basis, tmp_path / name)
    again = warmlp.read(tmp_path / "m.lp")
    solution = warmlp.Solver(again).solve(warmlp.read_basis(tmp_path / name, again))
    assert (solution.pivots, solution.start.kept, solution.start.repaired) == (0, 8, 0)


@pytest.mark.parametrize("name", ["m.lp", "m.mps.gz"])
def test_any_keys_can_be_written(tmp_path, name):
    odd = MODEL.replace(columns=[("x", -1), "a b", "inf", 7], rows=["st", "a:b", "a_b", 0])
    odd = odd.replace(integer=[1, 1, 0, 0])
    warmlp.write(odd, tmp_path / name)
    assert warmlp.read(tmp_path / name).replace(columns=odd.columns, rows=odd.rows) == odd


def test_lp_files_pass_to_and_from_highs(tmp_path):
    lp = PLAIN.select(rows=["a", "c", "d"])
    warmlp.write(lp, tmp_path / "ours.lp")
    highs = highs_from(tmp_path / "ours.lp")
    highs.writeModel(str(tmp_path / "theirs.lp"))
    assert warmlp.read(tmp_path / "theirs.lp").select(columns=lp.columns) == lp


@pytest.mark.parametrize("writer", ["fixed", "free", "lp"])
def test_glpks_files_are_read(tmp_path, writer):
    """GLPK notes an empty column in a comment that starts with $."""
    glpk = need_module("swiglpk")
    matrix = np.hstack([PLAIN.matrix.toarray(), np.zeros((4, 1))])
    lp = warmlp.LinearProgram([-3, -2, 1, 0, 0], matrix, PLAIN.row_lower, PLAIN.row_upper, -9, 9)
    warmlp.write(lp, tmp_path / "ours.mps")
    problem, theirs = glpk.glp_create_prob(), tmp_path / ("m.lp" if writer == "lp" else "m.mps")
    assert not glpk.glp_read_mps(problem, glpk.GLP_MPS_FILE, None, str(tmp_path / "ours.mps"))
    if writer == "lp":
        glpk.glp_write_lp(problem, None, str(theirs))
    else:
        layout = glpk.GLP_MPS_DECK if writer == "fixed" else glpk.GLP_MPS_FILE
        glpk.glp_write_mps(problem, layout, None, str(theirs))
        assert "$" in theirs.read_text()
    glpk.glp_delete_prob(problem)
    assert scipy_optimum(warmlp.read(theirs)) == pytest.approx(scipy_optimum(lp))


def test_an_unclosed_comment_ends_with_its_line(tmp_path):
    text = TEXT.replace(" cap:", "\\* the rows\n cap:").replace("Bounds", "\\* closed *\\\nBounds")
    (path := tmp_path / "m.lp").write_text(text, "utf-8")
    assert warmlp.read(path) == MODEL


@pytest.mark.parametrize("name", ["b.bas", "b.hbas", "b.warmlp"])
def test_a_basis_returns_under_any_keys_and_can_be_shifted(tmp_path, name):
    lp = MODEL.replace(columns=[("x", 1), "a b", "c", 7], rows=range(4))
    basis = warmlp.Solver(lp).solve().basis
    warmlp.write_basis(basis, tmp_path / name)
    (tmp_path / name).rename(path := tmp_path / "renamed")
    shifted = lp.replace(columns=[("x", 1), "a b", "d", 7])
    solution = warmlp.Solver(shifted).solve(warmlp.read_basis(path, shifted, columns={"c": "d"}))
    assert (solution.pivots, solution.start.kept, solution.start.repaired) == (0, 8, 0)


def test_the_slack_convention_is_read(data, backend):
    lp = warmlp.read(data / "basis/toy.mps")
    solution = warmlp.Solver(lp, backend).solve(warmlp.read_basis(data / "basis/toy.bas", lp))
    assert (solution.objective, solution.pivots) == (pytest.approx(1390), 0)
    assert warmlp.read_basis(data / "basis/with_values.bas").basic_count == 2


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("name", ["boeing2", "forplan", "capri"])
def test_clp_and_highs_read_our_bases_and_we_theirs(data, tmp_path, name):
    lp = warmlp.read(data / f"netlib/{name}.mps")
    lp = (
        lp.replace(columns=[f"long_name_{j}" for j in range(lp.shape[1])])
        if name == "capri"
        else lp
    )
    model, ours, theirs = (str(tmp_path / file) for file in ("m.mps", "ours", "theirs"))
    warmlp.write(lp, model)
    for extension in (".bas", ".hbas"):
        warmlp.write_basis(warmlp.Solver(lp).solve().basis, ours + extension)
    highs = highs_from(model)
    assert highs.readBasis(ours + ".hbas") == highspy.HighsStatus.kOk
    highs.run()
    assert highs.getInfo().simplex_iteration_count == 0
    highs.writeBasis(theirs)
    assert warmlp.Solver(lp).solve(warmlp.read_basis(theirs, lp)).pivots == 0
    # PuLP ships CBC, whose LP commands are CLP's.
    command = [need_module("pulp").PULP_CBC_CMD().path, model, "-presolve", "off"]
    command += ["-basisI", ours + ".bas", "-dualS", "-basisO", theirs]
    assert " - 0 iterations" in subprocess.run(command, capture_output=True, text=True).stdout
    assert warmlp.Solver(lp).solve(warmlp.read_basis(theirs, lp)).pivots == 0


@pytest.mark.parametrize("name", ["m.lp", "m.mps"])
def test_pulps_files_keep_their_sense(tmp_path, name):
    pulp = need_module("pulp")
    problem = pulp.LpProblem("p", pulp.LpMaximize)
    x = problem.add_variable("x", 0, 5)
    problem += 2 * x
    problem += x <= 3
    (problem.writeLP if name == "m.lp" else problem.writeMPS)(str(tmp_path / name))
    assert warmlp.Solver(warmlp.read(tmp_path / name)).solve().objective == 6
