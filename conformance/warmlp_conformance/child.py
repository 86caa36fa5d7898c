"""The child process: it runs checks, and tells its parent of each example before trying it."""

import faulthandler
import json
import os
import sys
import time
from dataclasses import asdict
from typing import Any, TextIO

from warmlp import Basis, InputError, LicenceError, NotInstalledError, reconstruct
from warmlp_conformance.check import Check, Example, Subject
from warmlp_conformance.programs import dense_program
from warmlp_conformance.report import Options
from warmlp_conformance.search import Search
from warmlp_conformance.selection import find_checks
from warmlp_conformance.source import example_source

_LOADING_SECONDS = 60.0


def _send(channel: TextIO, kind: str, content: Any) -> None:
    print(json.dumps([kind, content]), file=channel, flush=True)


def _set_alarm(seconds: float) -> None:
    """End the process, with a traceback, after this long. Native code cannot hold this up."""
    faulthandler.dump_traceback_later(seconds, exit=True, file=sys.stderr)


class _WatchedSearch(Search):
    def __init__(self, check: Check, subject: Subject, options: Options, channel: TextIO) -> None:
        super().__init__(check, subject, options)
        self._channel = channel

    def fault(self, example: Example) -> str | None:
        _send(self._channel, "example", example_source(example))
        _set_alarm(self.options.timeout + self.check.extra_seconds)
        try:
            return super().fault(example)
        finally:
            faulthandler.cancel_dump_traceback_later()


class _CrashSearch(Search):
    """Tries each example in a fork of its own, so that one which crashes can be shrunk."""

    def __init__(self, check: Check, subject: Subject, options: Options) -> None:
        super().__init__(check, subject, options)
        self._deadline = time.monotonic() + options.timeout / 2

    def has_tried_enough(self) -> bool:
        return super().has_tried_enough() or time.monotonic() > self._deadline

    def fault(self, example: Example) -> str | None:
        if not (process := os.fork()):
            try:
                _set_alarm(self.options.timeout + self.check.extra_seconds)
                super().fault(example)
                self._walk = None  # Damaged memory often shows only when it is freed.
            finally:
                os._exit(0)
        return "crashed" if os.WIFSIGNALED(os.waitpid(process, 0)[1]) else None


def _compile_repair() -> None:
    """Compiling takes seconds the first time, and must not be taken for a hang."""
    reconstruct(Basis([0, 0, 1], [1, 1]), dense_program(2))


def _ask_for_a_licence(subject: Subject) -> None:
    """Without one no check can run. Any other failure of the factory is the checks' to report."""
    try:
        subject.factory()
    except LicenceError:
        raise
    except Exception:
        return


def main() -> None:
    """Read a request on standard input, and write events on standard output."""
    request = json.load(sys.stdin)
    channel = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)
    # A descriptor of its own keeps tracebacks coming while a check captures standard error.
    sys.stderr = os.fdopen(os.dup(2), "w", buffering=1)
    faulthandler.enable(sys.stderr)
    backend, options = request["backend"], Options(**request["options"])
    _set_alarm(options.timeout + _LOADING_SECONDS)
    try:
        subject = Subject(options.configured(backend))
        _ask_for_a_licence(subject)
    except (InputError, LicenceError, NotInstalledError) as error:
        return _send(channel, type(error).__name__, str(error))
    faulthandler.cancel_dump_traceback_later()
    _compile_repair()
    _send(channel, "ready", None)
    for check in find_checks(options.only):
        if request["shrink_crash"]:
            search: Search = _CrashSearch(check, subject, options)
        else:
            search = _WatchedSearch(check, subject, options, channel)
            _set_alarm(options.timeout)
        _send(channel, "result", asdict(search.result(backend)))
    return None
