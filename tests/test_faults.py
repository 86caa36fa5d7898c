"""Kills, full disks, damage and rival runs leave the last good copy of all that is stored.

A backend that gives wrong answers is tried here on batches and the sweep, and on each method in
that method's own tests.
"""

import contextlib
import errno
import itertools
import os
import shutil
import stat
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from tests.faulty import faulty
from tests.programs import scipy_optimum
from tests.sddp.graphs import extensive_optimum, inventory
from tests.storage.stores import ARCHIVES, STORES, write_models
from warmlp import (
    DamagedFileError,
    InputError,
    LinearProgram,
    SolveError,
    Solver,
    WarmlpWarning,
    WriteError,
    sddp,
)
from warmlp.formats.flow import folder as flow_folder
from warmlp.storage.archive import write_archive
from warmlp.storage.atomic import locked_folder, write_bytes

pytestmark = pytest.mark.filterwarnings("ignore:.*(no part of this model|holds another run)")
posix = pytest.mark.skipif(os.name != "posix", reason="needs fork, file modes and resource limits")


@pytest.fixture
def store(kind, tmp_path):
    """Version 0 is in `tmp_path`."""
    write_models(tmp_path)
    STORES[kind].write(tmp_path, 0)
    return STORES[kind]


# Forking spares each writer the imports. The solver's threads do not survive a fork, but models
# this small use none.
WRITERS = """
import itertools, os, pathlib, signal, sys, warnings
from tests.storage.stores import STORES
warnings.simplefilter("ignore")
for line in sys.stdin:
    kind, folder = line.rstrip().split(" ", 1)
    store, folder = STORES[kind], pathlib.Path(folder)
    store.write(folder, 0)
    if not (child := os.fork()):
        signal.alarm(60)
        print(flush=True)
        for version in itertools.cycle((1, 0)):
            store.write(folder, version)
    sys.stdin.readline()
    os.kill(child, signal.SIGKILL)
    print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), flush=True)
"""


@pytest.fixture(scope="module")
def writing():
    """A block in which a child process writes both versions by turns. It ends with kill -9."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    root = Path(__file__).parents[1]
    with subprocess.Popen([sys.executable, "-c", WRITERS], cwd=root, **pipes) as parent:

        def ask(line):
            print(line, file=parent.stdin, flush=True)
            return parent.stdout.readline()

        @contextlib.contextmanager
        def block(kind, folder):
            assert ask(f"{kind} {folder}") == "\n"
            try:
                yield
            finally:
                assert ask("") == "-9\n"

        yield block


@pytest.mark.slow
@posix
@pytest.mark.parametrize("kind", STORES)
def test_a_kill_at_any_moment_leaves_one_whole_version(tmp_path, writing, store, kind):
    found, rng = [], np.random.default_rng(0)
    while len(found) < 12 or (len(set(found)) < 2 and len(found) < 200):
        with writing(kind, tmp_path):
            time.sleep(rng.uniform(0, 0.03 + 0.002 * len(found)))
        found.append(store.read(tmp_path))
    assert set(found) == {0, 1}


@pytest.mark.slow
@posix
@pytest.mark.parametrize("kind", STORES)
def test_a_reader_beside_a_writer_sees_one_whole_version(tmp_path, writing, store, kind):
    with writing(kind, tmp_path):
        for _ in range(25):
            try:
                assert store.read(tmp_path) in (0, 1)
            except InputError as error:
                assert kind == "flow" and "another run" in str(error)


@pytest.mark.parametrize("kind", ["flow"])
def test_tables_that_are_replaced_while_being_read_are_read_again(tmp_path, monkeypatch, store):
    read, writes = flow_folder.read_flow_table, [1]

    def interrupted(*arguments):
        table = read(*arguments)
        if writes:
            store.write(tmp_path, writes.pop())
        return table

    monkeypatch.setattr(flow_folder, "read_flow_table", interrupted)
    assert store.read(tmp_path) == 1


def failing_from(step, patch):
    """Make the disk full from the given call on, among all that create, sync or rename."""
    steps = itertools.count()

    def failing(call):
        def attempt(*arguments, **options):
            if next(steps) >= step:
                raise OSError(errno.ENOSPC, "No space left on device")
            return call(*arguments, **options)

        return attempt

    patch.setattr(os, "fsync", failing(os.fsync))
    for name in ("mkdir", "rename", "replace"):
        patch.setattr(Path, name, failing(getattr(Path, name)))


@pytest.mark.slow
@pytest.mark.parametrize("kind", STORES)
def test_a_disk_that_fills_at_any_step_leaves_one_whole_version(
    tmp_path, tmp_path_factory, monkeypatch, store
):
    found = []
    for step in itertools.count():
        folder = shutil.copytree(tmp_path, tmp_path_factory.mktemp("full") / "run")
        with monkeypatch.context() as patch:
            failing_from(step, patch)
            try:
                store.write(folder, 1)
                break
            except WriteError as error:
                assert "No space left" in str(error)
        found.append(store.read(folder))
        assert not list(folder.rglob("*.tmp"))
        store.write(folder, 1)
        assert store.read(folder) == 1 and not (folder / ".pending").exists()
    assert found == sorted(found) and found[0] == 0 and store.read(folder) == 1


@posix
@pytest.mark.parametrize("kind", STORES)
def test_a_write_that_the_system_stops_halfway_leaves_the_last_version(tmp_path, store):
    import resource

    store.write(tmp_path, 1)
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    with pytest.raises(WriteError, match="too large"):
        resource.setrlimit(resource.RLIMIT_FSIZE, (100, usual[1]))
        try:
            store.write(tmp_path, 0)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, usual)
    assert store.read(tmp_path) == 1


@pytest.mark.parametrize("kind", ARCHIVES)
def test_a_flipped_bit_or_a_cut_is_reported(tmp_path, cli, store):
    path = tmp_path / store.file
    whole = path.read_bytes()
    for at in [*range(20), *range(len(whole) - 1, 20, -len(whole) // 20)]:
        path.write_bytes(whole[:at] + bytes([whole[at] ^ 1 << at % 8]) + whole[at + 1 :])
        with pytest.raises(DamagedFileError, match="damaged"):
            store.read(tmp_path)
        path.write_bytes(whole[:at])
        with pytest.raises(InputError, match=r"cut short|damaged|empty"):
            store.read(tmp_path)
    path.write_bytes(whole[:-1])
    for arguments in store.command_lines(tmp_path):
        run = cli(*arguments)
        assert run.status == 2 and f"{path}: is damaged or cut short" in run.err
    assert path.read_bytes() == whole[:-1]


@pytest.mark.parametrize("kind", ["flow"])
def test_a_flipped_bit_in_a_warm_start_column_never_costs_the_answer(tmp_path, cli, store):
    path = tmp_path / store.file
    whole = path.read_bytes()
    for at in range(whole.rindex(b"basic"), len(whole) - 1):
        if whole[at] != ord(","):
            path.write_bytes(whole[:at] + bytes([whole[at] ^ 0x80]) + whole[at + 1 :])
            run = cli("flow", tmp_path, "--json")
            assert run.json["objective"] == 8 and "warning" in run.err


@pytest.mark.parametrize("kind", ARCHIVES)
def test_a_file_from_a_newer_version_is_refused_and_left_alone(tmp_path, cli, store, kind):
    write_archive(tmp_path / store.file, kind, 99, {"new": True}, {})
    newer = (tmp_path / store.file).read_bytes()
    for arguments in store.command_lines(tmp_path):
        run = cli(*arguments)
        assert run.status == 2 and "newer warmlp" in run.err
    assert (tmp_path / store.file).read_bytes() == newer


@pytest.mark.parametrize("kind", ["checkpoint", "flow"])
def test_a_second_run_on_one_folder_is_refused(tmp_path, store):
    with locked_folder(tmp_path), pytest.raises(InputError, match="another run"):
        store.write(tmp_path, 1)
    assert store.read(tmp_path) == 0


@posix
def test_a_file_system_without_locks_draws_a_warning(tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr("fcntl.flock", refuse)
    with pytest.warns(WarmlpWarning, match="cannot be locked"), locked_folder(tmp_path):
        write_bytes(tmp_path / "a", b"1")
    assert (tmp_path / "a").read_bytes() == b"1"


@posix
def test_a_replaced_file_keeps_its_mode_and_its_links(tmp_path):
    path, link = tmp_path / ("é" * 120), tmp_path / "link"
    path.touch(0o600)
    link.symlink_to(path)
    write_bytes(link, b"new")
    assert (path.read_bytes(), stat.S_IMODE(path.stat().st_mode)) == (b"new", 0o600)
    for impossible in (path / "below", tmp_path / ("n" * 300), tmp_path):
        with pytest.raises(WriteError):
            write_bytes(impossible, b"")


@pytest.mark.slow
@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_output_that_cannot_be_written_or_encoded_gives_no_traceback(tmp_path):
    (path := tmp_path / "m.lp").write_text("min\n x\nst\n Склад: x <= -1\nend", "utf-8")
    command = [sys.executable, "-m", "warmlp", "solve", path]
    options = {"env": os.environ | {"PYTHONIOENCODING": "ascii"}, "stderr": subprocess.PIPE}
    assert b"\\u0421" in subprocess.check_output(command, **options)
    with Path("/dev/full").open("wb") as full:
        run = subprocess.run(command, stdout=full, **options)
    assert (run.returncode, run.stderr) == (1, b"error: [Errno 28] No space left on device\n")


@pytest.mark.parametrize("sweep", ["off", "on"])
def test_a_batch_on_a_faulty_backend_is_right_or_a_typed_error(backend, sweep):
    rng = np.random.default_rng(0)
    lp = LinearProgram(rng.uniform(1, 2, 6), rng.uniform(0, 1, (4, 6)), 1.0, column_upper=2.0)
    sides = rng.uniform(0, 3, (8, 4))
    sides[[2, 5], 0] = 99.0
    expected = [
        np.nan if row[0] == 99 else scipy_optimum(lp.replace(row_lower=row)) for row in sides
    ]
    outcomes = []
    for seed in range(24):
        solver = Solver(lp, faulty(backend, seed, 0.7 if seed % 3 == 0 else 0.2), sweep=sweep)
        try:
            batch = solver.solve_batch(rows=lp.rows, lower=sides)
        except SolveError:
            outcomes.append("error")
        else:
            assert batch.objectives == pytest.approx(expected, nan_ok=True)
            assert [status == "infeasible" for status in batch.statuses] == [*np.isnan(expected)]
            outcomes.append("retried" if solver.counts.retries else "clean")
        assert solver.lp == lp
    assert {"error", "retried"} <= set(outcomes)


def test_sddp_with_the_sweep_on_a_faulty_backend_is_right_or_a_typed_error():
    graph, retries = inventory(1, markov=True, recourse=False), 0
    optimum = extensive_optimum(graph)
    for seed in range(6):
        with contextlib.suppress(SolveError):
            run = sddp.train(graph, sddp.Options(backend=faulty("highs", seed, 0.15), sweep="on"))
            assert (run.status, run.bound) == ("optimal", pytest.approx(optimum, rel=1e-6))
            retries += run.counts.retries
    assert retries
