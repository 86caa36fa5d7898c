"""Awkward models pass from seven other programs to warmlp, and back, with the same optimum.

What a program loses by itself is listed in `LOSSES`, and taken out of the models that it gets.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import pytest
from hypothesis import settings

import warmlp
from tests.formats.awkward import (
    awkward_program,
    renaming,
    without_constant,
    without_free_rows,
    without_maximum,
    without_ranges,
)
from tests.formats.other_programs import READERS, RESTARTS, WRITERS
from tests.programs import scipy_optimum

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::warmlp.WarmlpWarning")]

SEEDS = range(settings().max_examples // 7)


class Loss(NamedTuple):
    trip: str
    avoid: Callable
    reason: str


LOSSES = [
    Loss("GLPK writes .mps", without_maximum, "it writes no sense"),
    Loss("GLPK writes .mps", without_free_rows, "a free row takes the place of the objective"),
    Loss("GLPK reads .mps", without_maximum, "it refuses OBJSENSE"),
    Loss("GLPK reads .mps", without_constant, "it alone reads the constant with the other sign"),
    Loss("PuLP writes .lp", without_constant, "it writes no constant"),
    Loss("PuLP writes .mps", without_constant, "it writes no constant"),
    Loss("PuLP writes .mps", renaming("OBJ"), "it gives that name to the objective as well"),
    Loss("PuLP reads .mps", without_constant, "it takes no right-hand side for the objective"),
    Loss("PuLP reads .mps", without_ranges, "it does not know RANGES"),
    Loss("PuLP reads .mps", without_free_rows, "it takes the last N row for the objective"),
    Loss("Pyomo writes .lp", renaming("name", "a,b", "a;b"), "reserved, or spelt like a.b"),
    Loss("Pyomo writes .mps", renaming("name", "a,b", "a;b"), "reserved, or spelt like a.b"),
    Loss("Gurobi writes .lp", renaming("Constant"), "it gives that name to the constant as well"),
    Loss("Gurobi writes .mps", renaming("OBJ"), "it gives that name to the objective as well"),
    Loss("Gurobi restarts .mps", without_ranges, "it adds a column of its own for each range"),
    Loss("CPLEX writes .mps", without_maximum, "it writes a minimum, with the costs negated"),
]
TRIPS = [
    f"{program} {verb} {kind}"
    for verb, programs in (("writes", WRITERS), ("reads", READERS), ("restarts", RESTARTS))
    for program in programs
    for kind in (".lp", ".mps")
    if (program, verb, kind) != ("PuLP", "reads", ".lp")
]

drawn, optimum = functools.cache(awkward_program), functools.cache(scipy_optimum)


def model_for(trip, seed, but=None):
    lp = drawn(seed)
    for loss in LOSSES:
        if loss.trip == trip and loss is not but:
            lp = loss.avoid(lp)
    return lp


def travel(trip, lp, folder):
    """What arrives, and what should: the optimum, or the number of pivots from our basis."""
    program, verb, kind = trip.split()
    path = str(folder / f"m{kind}")
    if verb == "writes":
        WRITERS[program](lp, path)
        return scipy_optimum(warmlp.read(path)), pytest.approx(optimum(lp), abs=1e-6)
    if verb == "reads":
        warmlp.write(lp, path)
        return READERS[program](path), pytest.approx(optimum(lp), abs=1e-6)
    pivots, extension = RESTARTS[program]
    warmlp.write(lp := lp.relaxed(), path)
    basis = warmlp.Solver(lp).solve().basis
    warmlp.write_basis(basis, stored := str(folder / f"m{extension}"), lp)
    assert warmlp.Solver(lp).solve(warmlp.read_basis(stored, lp)).pivots == 0
    return pivots(path, stored), 0


@pytest.mark.parametrize("trip", TRIPS)
def test_nothing_is_lost(tmp_path, trip):
    for seed in SEEDS:
        lp = model_for(trip, seed)
        assert optimum(lp) is not None
        arrived, expected = travel(trip, lp, tmp_path)
        assert arrived == expected, f"seed {seed}"


@pytest.mark.parametrize("loss", LOSSES, ids=lambda loss: f"{loss.trip}: {loss.reason}")
def test_each_listed_loss_occurs(tmp_path, loss):
    def differs(lp):
        try:
            arrived, expected = travel(loss.trip, lp, tmp_path)
        except (AssertionError, KeyError, IndexError, ValueError, RuntimeError):
            return True
        return arrived != expected

    models = (model_for(loss.trip, seed, but=loss) for seed in range(60))
    assert any(differs(lp) for lp in models if loss.avoid(lp) != lp)


@pytest.mark.parametrize("kind", [".lp", ".mps"])
def test_our_own_files_return_the_same_model(tmp_path, kind):
    for seed in SEEDS:
        warmlp.write(lp := drawn(seed), tmp_path / f"m{kind}")
        again = warmlp.read(tmp_path / f"m{kind}").replace(rows=lp.rows, columns=lp.columns)
        if kind == ".mps":  # A range is stored as its width, which is rounded.
            assert again.row_upper == pytest.approx(lp.row_upper, rel=1e-15, abs=1e-15)
            again = again.replace(row_upper=lp.row_upper)
        assert again == lp
