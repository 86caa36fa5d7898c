"""Checkpoints, decisions and simulations."""

import csv
import json
import os
import signal
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import jsonschema
import numpy as np
import pytest

from tests.conftest import need_backend, need_module
from tests.formats.samples import shortage_document
from tests.sddp.graphs import extensive_optimum, inventory
from warmlp import InputError, WarmlpWarning
from warmlp.sddp import Options, Policy, Visit, cascade, read_sof, read_summary, train, write_sof

GRAPH = cascade(20, 5, 6)


@pytest.mark.parametrize("graph", [GRAPH, inventory(3, markov=True, recourse=False, free=True)])
def test_ten_iterations_and_ten_resumed_are_twenty(tmp_path, graph):
    options = {"forward_passes": 5, "seed": 7}
    train(graph, Options(iterations=10, checkpoint=tmp_path, **options))
    resumed = train(graph, Options(iterations=20, resume=tmp_path))
    assert resumed.bounds == train(graph, Options(iterations=20, **options)).bounds


def test_a_finished_run_resumes_as_finished(tmp_path):
    graph = inventory(3, markov=True)
    first = train(graph, Options(checkpoint=tmp_path))
    again = train(graph, Options(resume=tmp_path))
    assert (again.status, again.bound) == ("optimal", pytest.approx(first.bound))


def test_an_error_in_a_users_callback_loses_no_iteration(tmp_path):
    with pytest.raises(ZeroDivisionError):
        train(GRAPH, Options(checkpoint=tmp_path), lambda progress: 1 / (progress.done - 3))
    assert len(read_summary(tmp_path).bounds) == 3


def test_numpys_numbers_are_stored(tmp_path):
    one = np.int64(1)
    options = Options(iterations=one, seed=one, forward_passes=one, checkpoint=tmp_path)
    assert train(GRAPH, options).bounds == tuple(read_summary(tmp_path).bounds)


def start_training(folder, launcher=(), options="", progress="None"):
    code = (
        "from warmlp.sddp import *\n"
        f"options = Options(iterations=10**6, checkpoint={str(folder)!r}, {options})\n"
        f"train(cascade(20, 5, 6), options, {progress})"
    )
    return subprocess.Popen(
        [*launcher, sys.executable, "-c", code], stderr=subprocess.PIPE, text=True
    )


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGTERM])
def test_a_killed_run_resumes_and_simulates_warm_on_other_backends(tmp_path, number):
    with start_training(tmp_path, options="checkpoint_seconds=0") as child:
        while not (tmp_path / "checkpoint.warmlp").exists():
            assert child.poll() is None, child.stderr.read()
            time.sleep(0.05)
        time.sleep(0.2)
        os.kill(child.pid, number)
    assert child.returncode == -number
    resumed = train(
        GRAPH, Options(backend=need_backend("clp"), sweep="off", resume=tmp_path, time_limit=0)
    )
    assert resumed.iterations > 1
    assert resumed.counts.cold == 0 < resumed.counts.solves
    simulation = Policy.load(GRAPH, tmp_path, need_backend("scip")).simulate(20)
    assert (simulation.counts.solves, simulation.counts.cold) == (1 + 20 * 4, 0)


@pytest.mark.slow
def test_the_command_saves_and_prints_after_sigterm(tmp_path):
    write_sof(GRAPH, model := tmp_path / "m.sof.json")
    flags = "--iterations", "1000000", "--checkpoint", tmp_path, "--json"
    press = "lambda _: signal.raise_signal(signal.SIGTERM)"
    code = (
        "import contextlib, signal, warmlp.cli.sddp as command, warmlp.cli\n"
        f"command.progress_display = lambda: contextlib.nullcontext({press})\n"
        "warmlp.cli.main()"
    )
    command = [sys.executable, "-c", code, "sddp", "train", model, *flags]
    done = subprocess.run(command, stdout=subprocess.PIPE, check=False)
    assert (done.returncode, json.loads(done.stdout)["iterations"]) == (130, 1)
    assert len(read_summary(tmp_path).bounds) == 1


def test_a_new_run_keeps_the_checkpoint_that_it_replaces(tmp_path):
    train(inventory(0), Options(iterations=2, checkpoint=tmp_path))
    train(inventory(0), Options(iterations=3, checkpoint=tmp_path, resume=tmp_path))
    with pytest.warns(WarmlpWarning, match="holds another run"):
        train(inventory(1), Options(iterations=1, checkpoint=tmp_path))
    assert train(inventory(0), Options(iterations=4, resume=tmp_path / ".previous")).iterations == 4


@pytest.mark.slow
def test_a_rank_that_fails_ends_the_job_and_leaves_the_checkpoint(tmp_path):
    need_module("mpi4py")
    launcher = [Path(sys.executable).with_name("mpiexec"), "-n", "2"]
    options = "mpi=True, forward_passes=2, checkpoint_seconds=0"
    child = start_training(tmp_path, launcher, options, "lambda event: 1 / (event.done - 4)")
    assert "rank 0 failed" in child.communicate(timeout=300)[1]
    assert child.returncode
    assert train(GRAPH, Options(resume=tmp_path, iterations=1)).iterations == 3


def test_a_changed_model_is_refused_but_may_take_the_bases(tmp_path):
    train(inventory(0), Options(checkpoint=tmp_path))
    with pytest.raises(InputError, match="node '1' has other costs and outcomes"):
        train(inventory(1), Options(resume=tmp_path))
    with pytest.raises(InputError, match="risk measure"):
        train(inventory(0), Options(warm_from=tmp_path, risk="cvar:0.5"))
    moved = replace(inventory(0), initial_state={"a": 9.0, "b": 9.0})
    for graph, options in (
        (inventory(1), Options(warm_from=tmp_path, bases_only=True)),
        (moved, Options(warm_from=tmp_path)),
        (moved, Options(resume=tmp_path)),
    ):
        run = train(graph, options)
        assert (run.bound, run.counts.cold) == (pytest.approx(extensive_optimum(graph)), 0)


def test_a_simulation_agrees_with_the_optimum_on_any_number_of_workers():
    graph = inventory(2, markov=True, maximize=True)
    policy = train(graph).policy
    simulation = policy.simulate(3000)
    assert abs(simulation.mean - extensive_optimum(graph)) < 3 * simulation.std_error < 1
    assert policy.simulate(3000, workers=3).costs.tolist() == simulation.costs.tolist()


def test_decisions_and_given_scenarios(tmp_path, cli):
    model = tmp_path / "m.sof.json"
    model.write_text(json.dumps(shortage_document()))
    policy = train(read_sof(model), Options(checkpoint=tmp_path)).policy
    assert policy.decide("buy", {"x": 0}).state == {"x": 4}
    short = policy.decide("meet", {"x": 1}, {"d": 7})
    assert (short.cost, short.values["short"], short.duals["#1"]) == (18, 6, 3)
    assert policy.simulate([[Visit("buy"), Visit("meet", {"d": 5})]]).mean == 7
    with pytest.raises(InputError, match=r"scenario 1, step 2.*'d' has no value"):
        policy.simulate([[Visit("buy"), Visit("meet")]])
    with pytest.raises(InputError, match="each step a Visit"):
        policy.simulate([Visit("buy")])
    with pytest.raises(InputError, match="each state's value by its name"):
        policy.decide("buy", [0])
    flags = "--policy", tmp_path, "--scenarios", 5, "--out", tmp_path / "s.csv", "--json"
    result = cli("sddp", "simulate", model, *flags).json
    assert (result["mean"], result["solves"], result["cold_solves"]) == (4, 1 + 5, 0)
    rows = csv.DictReader((tmp_path / "s.csv").read_text("utf-8-sig").splitlines())
    assert [float(r["value"]) for r in rows if (r["node"], r["name"]) == ("buy", "out")] == [4] * 5


def test_the_result_file_follows_its_schema(data, tmp_path, cli):
    model, out = data / "sof/news_vendor.sof.json", tmp_path / "result.json"
    cli("sddp", "train", model, "--checkpoint", tmp_path)
    assert (
        cli("sddp", "simulate", model, "--policy", tmp_path, "--validation", "--out", out).status
        == 0
    )
    result = json.loads(out.read_text())
    schema = json.loads((data / "sof/schemas/sof-result.schema.json").read_text())
    jsonschema.Draft7Validator(schema).validate(result)
    assert [sum(step["objective"] for step in s) for s in result["scenarios"]] == [5, 5, 3.5]
