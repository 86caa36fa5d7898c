"""`warmlp sddp train` and `warmlp demo`."""

import json
import subprocess
import sys

import pytest

from tests.formats.samples import shortage_document
from warmlp import NotInstalledError, backend_factory

TEXT = json.dumps(shortage_document())


def test_a_file_trains(cli, tmp_path):
    (tmp_path / "m.sof.json").write_text(TEXT)
    result = cli("sddp", "train", tmp_path / "m.sof.json", "--iterations", 6, "--json").json
    assert (result["status"], result["bound"], len(result["bounds"])) == ("optimal", 4, 6)
    assert "by the sweep" in cli("sddp", "train", tmp_path / "m.sof.json").out


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"nodes"', '"nodes" x', ["line 1, column", "broken JSON"]),
        (
            '"variable": "short"',
            '"variable": "shorts"',
            ["subproblem 'buy'", "did you mean 'short'"],
        ),
        ('"coefficient": 3', '"coefficient": NaN', ["subproblem 'meet', objective", "NaN"]),
        ("GreaterThan", "SecondOrderCone", ["constraint '#1'", "SecondOrderCone"]),
        ("ScalarAffineFunction", "ScalarNonlinearFunction", ["ScalarNonlinearFunction"]),
        ('"probability": 0.5', '"probability": 0.4', ["node 'meet'", "sum to 0.8"]),
        ('"realizations"', '"realisations"', ["node 'meet'", "did you mean"]),
        ('{"meet": 1}', '{"meat": 1}', ["node 'buy'", "unknown successor"]),
        ('"support": {"d": 2}', '"support": []', ["outcome 0", "wrong type"]),
    ],
)
def test_bad_input_names_the_place_and_the_cause(cli, tmp_path, old, new, words):
    (tmp_path / "m.sof.json").write_text(TEXT.replace(old, new))
    result = cli("sddp", "train", tmp_path / "m.sof.json", "--json")
    assert (result.status, result.out) == (2, "")
    assert all(word in result.err for word in ["m.sof.json", *words]), result.err


@pytest.fixture(scope="module")
def cases(data, tmp_path_factory):
    folder = tmp_path_factory.mktemp("cases")
    for arguments in (
        "brazil4 small --stages 5 --openings 4",
        "cascade20 small --stages 3 --openings 4",
        "brazil4 full",
    ):
        script = data.parent / "bench" / "cases.py"
        subprocess.run([sys.executable, script, *arguments.split()], cwd=folder, check=True)
    return folder


@pytest.mark.slow
@pytest.mark.parametrize("sweep", ["on", "off"])
def test_known_optima(cli, data, cases, backend, sweep):
    for path, optimum in {
        data / "sof/news_vendor.sof.json": 5,
        data / "sof/electric.sof.json": 381.853333333,
        cases / "small/brazil4.sof.json": 1203.66149549077,
        cases / "small/cascade20.sof.json": 1.62359466923651,
    }.items():
        result = cli("sddp", "train", path, "--backend", backend, "--sweep", sweep, "--json").json
        assert (result["status"], result["bound"]) == ("optimal", pytest.approx(optimum, rel=1e-6))
        assert bool(result["swept_solves"]) == (sweep == "on")


@pytest.mark.slow
@pytest.mark.deep(backend=["scip", "clp"])
def test_warm_starts_take_five_times_fewer_pivots(cli, cases, backend):
    common = "sddp", "train", cases / "full/brazil4.sof.json", "--backend", backend, "--json"
    warm = cli(*common, "--iterations", 4, "--sweep", "off").json
    cold = cli(*common, "--iterations", 4, "--warm-start", "off").json
    assert cold["cold_solves"] == cold["solves"] == warm["solves"]
    assert cold["pivots"] >= 5 * warm["pivots"], (cold["pivots"], warm["pivots"])


@pytest.mark.slow
def test_the_demo_shows_the_same_bound_for_fewer_pivots(cli):
    runs = cli("demo", "--json").json
    assert runs["warm"]["bound"] == pytest.approx(runs["cold"]["bound"], rel=1e-2)
    assert 5 * runs["warm"]["pivots"] < runs["cold"]["pivots"]


def test_a_missing_backend_gives_the_install_command(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "warmlp_scip", None)
    with pytest.raises(NotInstalledError, match=r'pip install "warmlp\[scip\]"'):
        backend_factory("scip")
    assert cli("demo", "--backend", "scip").status == 2
