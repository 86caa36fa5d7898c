"""A backend leaves alone what is not its own."""

import contextlib
import copy
import ctypes
import gc
import io
import os
import signal
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from warmlp import Ability, BackendError, InputError, Limits, LinearProgram, Status, backend_factory
from warmlp.core.registry import DEFAULT_BACKEND
from warmlp_conformance import certificate
from warmlp_conformance.certificate import give_basis, held_basis, prove_optimal
from warmlp_conformance.check import Fault, Subject, check, drawn_from, expect, has_basis
from warmlp_conformance.checks.edits import with_edit
from warmlp_conformance.machine import Walk
from warmlp_conformance.programs import any_status, dense_program, fitted, solvable
from warmlp_conformance.steps import Step, arguments, edited, make_edit

_LEAK_BYTES = 200_000
"""The most that one dropped instance may leave behind."""
_MOST_COLUMNS = 960
"""Within the smallest free licence."""


def _take_turns(first: Subject, second: Subject, lp: LinearProgram, other: LinearProgram) -> None:
    one, two = first.loaded(lp), second.loaded(other)
    answer = one.solve()
    two.solve(Limits(pivots=0))
    certificate.prove(second, other, two.solve())
    certificate.prove_held_vertex(lp, answer, one)
    if close := getattr(two, "close", None):
        close()
    del two
    prove_optimal(lp, one.solve())


@check(drawn_from(lp=solvable(), other=any_status()))
def instances(subject: Subject, lp: LinearProgram, other: LinearProgram) -> None:
    """Two instances that take turns do not disturb each other, even when one is closed.

    Keep the solver and all state on the instance, not on the class or in the module.
    """
    _take_turns(subject, subject, lp, other)


@check()
def threads(subject: Subject) -> None:
    """Instances on different threads, one each, do not disturb each other.

    If the solver's library has global state, guard its calls with a lock.
    """

    def work(seed: int) -> None:
        lp = dense_program(20, seed)
        backend = subject.loaded(lp)
        for _ in range(10):
            backend.clear_basis()
            prove_optimal(lp, backend.solve())

    with ThreadPoolExecutor(3) as pool:
        list(pool.map(work, range(6)))


@check()
def another_thread(subject: Subject) -> None:
    """An instance may be made on one thread and then used on another, one thread at a time.

    Keep nothing in thread-local storage, and set no signal handler off the main thread.
    """
    lp = dense_program(10)
    backend, columns = subject.loaded(lp), np.arange(lp.shape[1])
    backend.solve()

    def work() -> None:
        backend.set_column_bounds(columns, np.zeros(len(columns)), np.full(len(columns), 2.5))
        prove_optimal(lp.replace(column_upper=2.5), backend.solve())
        if Ability.MILP in backend.abilities:
            found = backend.solve_milp(columns == 0).status
            expect(found == "optimal", f"a MILP on another thread ended as {found!r}")

    with ThreadPoolExecutor(1) as pool:
        pool.submit(work).result()
    prove_optimal(lp.replace(column_upper=2.5), backend.solve())


@check()
def surroundings(subject: Subject) -> None:
    """A solve leaves no file in the current folder, and no other handler of Ctrl-C.

    Switch the solver's log file off, and put back any signal handler that you set.
    """
    lp, handler = dense_program(5), signal.getsignal(signal.SIGINT)
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        backend = subject.loaded(lp)
        backend.solve()
        if Ability.MILP in backend.abilities:
            backend.solve_milp(np.arange(lp.shape[1]) == 0)
        files = [path.name for path in Path().iterdir()]
    if (left := signal.getsignal(signal.SIGINT)) is not handler:
        signal.signal(signal.SIGINT, handler)
    expect(not files, f"it left {', '.join(files)}")
    expect(left is handler, f"it left {left!r} to handle Ctrl-C")


@check()
def neighbours(subject: Subject) -> None:
    """The backend works in one process with warmlp's default one, and leaves that working.

    Two copies of one native library clash. Link statically, or hide the symbols.
    """
    default = Subject(backend_factory(DEFAULT_BACKEND))
    _take_turns(subject, default, dense_program(5), dense_program(6))
    _take_turns(default, subject, dense_program(5), dense_program(6))


@check(with_edit())
def results_survive(subject: Subject, lp: LinearProgram, step: Step) -> None:
    """Returned arrays belong to the caller: later calls leave them, and writing to them is safe.

    Copy what the solver returns. A view changes with the next solve, and dies with the instance.
    """
    backend = subject.loaded(lp)
    _, values, duals = certificate.optimum(lp, backend.solve())
    results = [values, duals, *(backend.get_basis() or ())]
    saved = copy.deepcopy(results)
    reader = getattr(backend, "basis_reader", lambda: None)()
    make_edit(backend, lp, step)
    with contextlib.suppress(BackendError):
        backend.solve()
    backend.get_basis()
    expect(all(map(np.array_equal, results, saved)), "a later call changed a returned array")
    if reader:
        basis = reader()
        same = basis is not None and all(map(np.array_equal, basis, saved[2:]))
        expect(same, "`basis_reader` did not keep the basis that `get_basis` gave at the time")
    backend.load(lp)
    answer = backend.solve()
    for array in (*certificate.optimum(lp, answer)[1:], *(backend.get_basis() or ())):
        array.fill(77)
    if has_basis(backend):
        held_basis(lp, backend)
    prove_optimal(lp, backend.solve())


def _call_then_spoil(method: Any, given: list[Any]) -> None:
    """Make the call, see that its arguments are as they were, and then overwrite them."""
    arrays = [part.data if sparse.issparse(part) else part for part in given]
    saved = copy.deepcopy(arrays)
    method(*given)
    expect(all(map(np.array_equal, arrays, saved)), "the call changed one of its arguments")
    for array in arrays:
        array.fill(77)


@check(with_edit())
def inputs_unchanged(subject: Subject, lp: LinearProgram, step: Step) -> None:
    """A backend neither changes nor keeps the arrays that it is given.

    Copy an array before you sort it, clip it or store it.
    """
    backend, original = subject.loaded(lp), copy.deepcopy(lp)
    backend.solve()
    if has_basis(backend):
        _call_then_spoil(backend.set_basis, np.split(held_basis(lp, backend), [lp.shape[1]]))
        held_basis(lp, backend)
    _call_then_spoil(getattr(backend, step[0]), arguments(step, lp))
    backend.clear_basis()
    certificate.prove(subject, edited(original, step), backend.solve())
    expect(lp.replace() == original.replace(), "the loaded LinearProgram was changed")


@contextlib.contextmanager
def _captured(into: io.StringIO) -> Iterator[None]:
    """Collect what Python and native code write to standard output and standard error."""

    def flush() -> None:
        if sys.platform != "win32":
            ctypes.CDLL(None).fflush(None)

    flush()
    with tempfile.TemporaryFile() as file:
        saved = {descriptor: os.dup(descriptor) for descriptor in (1, 2)}
        try:
            for descriptor in saved:
                os.dup2(file.fileno(), descriptor)
            with contextlib.redirect_stdout(into), contextlib.redirect_stderr(into):
                yield
        finally:
            flush()
            for descriptor, original in saved.items():
                os.dup2(original, descriptor)
                os.close(original)
        file.seek(0)
        into.write(file.read().decode(errors="replace"))


@check(drawn_from(lp=any_status()))
def silent(subject: Subject, lp: LinearProgram) -> None:
    """Nothing is printed, by Python or by native code, however a solve ends.

    Switch the solver's log off before the first call, in every instance that you make.
    """
    printed, (m, n) = io.StringIO(), lp.shape
    with _captured(printed):
        walk = Walk(subject, lp)
        for step in [("solve", 0), ("solve",), ("use_safe_options",), ("solve",)]:
            walk.take(step)
        backend = subject.loaded(lp)
        with contextlib.suppress(BackendError):
            often_singular = np.repeat([Status.BASIC, Status.LOWER], [m, n]).astype(np.int8)
            give_basis(lp, backend, fitted(lp, often_singular))
            backend.solve()
        if Ability.MILP in backend.abilities:
            backend.solve_milp(np.arange(n) == 0, None, Limits(nodes=5))
    expect(not printed.getvalue(), f"it printed {printed.getvalue()[:300]!r}")


@check()
def options(subject: Subject) -> None:
    """An option that the solver does not have is refused, by name, with `InputError`.

    Define `_option_types`, and leave `configure` to `BackendBase`.
    """
    try:
        backend_factory(subject.factory, {"no_such_option": 1})
    except InputError as error:
        named = "no_such_option" in str(error) or not hasattr(subject.factory(), "configure")
        expect(named, f"the error does not name the option: {error}")
    else:
        raise Fault("the option 'no_such_option' was accepted")


def _resident_bytes() -> int:
    """The memory in use now. Off Linux it is the peak so far, and on Windows it is not known."""
    if sys.platform == "win32":
        return 0
    import resource

    with contextlib.suppress(OSError):
        return int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize()
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


@check()
def memory(subject: Subject) -> None:
    """An instance that is dropped, or loaded again, gives its memory back.

    Free the native object when the adapter goes, for example with `weakref.finalize`.
    """
    lp, rounds, readings = dense_program(30), 40, []
    for _ in range(3):
        for _ in range(rounds):
            backend = subject.loaded(lp)
            backend.solve()
            backend.load(lp)
            backend.solve()
        gc.collect()
        readings.append(_resident_bytes())
    leak = np.diff(readings).min() / rounds
    expect(leak < _LEAK_BYTES, f"each instance leaves {leak / 1e6:.1f} MB behind")


@check()
def long_run(subject: Subject) -> None:
    """Solving one instance again and again leaves no objects behind.

    Some bindings never free the arrays that they return. Fetch such a view once and keep it.
    """
    lp, rounds, readings = dense_program(5), 300, []
    backend = subject.loaded(lp)
    for _ in range(3):
        for _ in range(rounds):
            backend.set_row_bounds([0], lp.row_lower[:1], lp.row_upper[:1])
            backend.solve()
            backend.get_basis()
        gc.collect()
        readings.append(sys.getallocatedblocks())
    leak = np.diff(readings).min() / rounds
    expect(leak < 0.5, f"each solve leaves {leak:.0f} Python objects behind")


@check()
def linear_reads(subject: Subject) -> None:
    """Reading an answer and a basis takes time in proportion to their size.

    Fetch each vector once. In some bindings `solution.values[j]` copies the whole vector.
    """

    def seconds(n: int) -> float:
        """The least time that reading `_MOST_COLUMNS` values takes, `n` at a time."""
        backend = subject.loaded(LinearProgram(np.arange(1, n + 1), np.ones((1, n)), 1))
        backend.solve()
        readings = [time.process_time()]
        for _ in range(5):
            for _ in range(_MOST_COLUMNS // n):
                backend.solve()
                backend.get_basis()
            readings.append(time.process_time())
        return float(np.diff(readings).min())

    # If reads are linear, the one large solve is the faster. If not, it takes eight times as long.
    small, large = seconds(_MOST_COLUMNS // 8), seconds(_MOST_COLUMNS)
    message = f"8 LPs took {small:.4f} s, but one with all their columns took {large:.4f} s"
    expect(large < 2 * small or large < 0.003 or not small, message)
