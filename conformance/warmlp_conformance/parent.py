"""Running checks in a child process, and starting another when one dies."""

import contextlib
import json
import os
import signal
import subprocess
import sys
import tempfile
from collections.abc import Generator, Iterator, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from warmlp import BackendError, InputError, LicenceError, NotInstalledError
from warmlp_conformance.check import Check
from warmlp_conformance.report import Options, Result, Verdict
from warmlp_conformance.search import failure

_PROGRAM = (
    "import sys; sys.path[:] = sys.argv[1:]; from warmlp_conformance.child import main; main()"
)
_REFUSALS = {error.__name__: error for error in (InputError, LicenceError, NotInstalledError)}
_LOG_LINES = 6


class _Died(Exception):
    """The child ended in the middle of a check, on the example with this source."""

    def __init__(self, message: str, example: str, signalled: bool) -> None:
        super().__init__(message)
        self.example, self.signalled = example, signalled


def _cause_of_death(status: int, log: str) -> str:
    """How the child ended, with the innermost Python calls if it left a traceback."""
    lines = [line for line in log.splitlines() if line.strip()]
    reports = [k for k, line in enumerate(lines) if line.startswith(("Timeout (", "Fatal Python"))]
    if status < 0:
        cause = f"the process crashed ({signal.strsignal(-status)})"
    elif reports and lines[reports[-1]].startswith("Timeout"):
        cause = "the process hung, and was stopped"
    else:
        cause = f"the process ended with status {status}"
    shown = lines[reports[-1] :][:_LOG_LINES] if reports else lines[-_LOG_LINES:]
    return "\n    ".join([cause, *(line[:200] for line in shown)])


def _from_child(
    backend: str, options: Options, checks: Sequence[Check], shrink_crash: bool = False
) -> Generator[Result, None, None]:
    """The results that one child gives, up to its death."""
    asked = asdict(replace(options, only=tuple(check.name for check in checks)))
    with tempfile.TemporaryDirectory() as folder:
        request, log = Path(folder, "request"), Path(folder, "log")
        request.write_text(
            json.dumps({"backend": backend, "options": asked, "shrink_crash": shrink_crash})
        )
        with request.open() as stdin, log.open("w") as stderr:
            child = subprocess.Popen(
                [sys.executable, "-c", _PROGRAM, *sys.path],
                stdin=stdin,
                stdout=subprocess.PIPE,
                stderr=stderr,
                env=os.environ | {"HYPOTHESIS_STORAGE_DIRECTORY": folder},
            )
        ready, example, left = False, "", len(checks)
        with child:
            try:
                for kind, content in _events(child):
                    if kind in _REFUSALS:
                        raise _REFUSALS[kind](content)
                    ready, example = True, content if kind == "example" else ""
                    if kind == "result":
                        yield Result(**content | {"status": Verdict(content["status"])})
                        if not (left := left - 1):
                            return
                status = child.wait()
            finally:
                child.kill()
        cause = _cause_of_death(status, log.read_text(errors="replace"))
    if not ready:
        raise BackendError(f"the backend {backend!r} could not be loaded: {cause}")
    raise _Died(cause, example, status < 0)


def _events(child: "subprocess.Popen[bytes]") -> Iterator[Any]:
    """The child's messages, without one that its death cut short."""
    return (json.loads(line) for line in child.stdout or () if line.endswith(b"\n"))


def _after_death(backend: str, options: Options, check: Check, death: _Died) -> Result:
    result = failure(check, backend, options, str(death), death.example)
    if death.signalled and hasattr(os, "fork") and (check.drawn is not None or check.stateful):
        with contextlib.suppress(_Died):
            (shrunk,) = _from_child(backend, options, [check], shrink_crash=True)
            if shrunk.status is Verdict.FAILED:
                return replace(shrunk, message=result.message)
    return result


def isolated_results(backend: str, options: Options, checks: Sequence[Check]) -> Iterator[Result]:
    """A result for each check, whatever native code does."""
    done = 0
    while done < len(checks):
        try:
            with contextlib.closing(_from_child(backend, options, checks[done:])) as results:
                for result in results:
                    done += 1
                    yield result
        except _Died as death:
            yield _after_death(backend, options, checks[done], death)
            done += 1
