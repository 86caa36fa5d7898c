"""Sending what a solver prints to standard error, so that standard output holds results alone."""

import contextlib
import ctypes
import os
import sys
import threading
from typing import TextIO


def _flush() -> None:
    """Empty Python's buffer and C's."""
    with contextlib.suppress(AttributeError, OSError, ValueError):  # There may be no console.
        sys.stdout.flush()
    ctypes.CDLL("ucrtbase" if os.name == "nt" else None).fflush(None)


class _Redirection:
    """A process has one standard output, so the first thread in moves it and the last one out."""

    def __init__(self) -> None:
        self._lock, self._users = threading.Lock(), 0
        self._saved: tuple[int, TextIO]

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                _flush()
                self._saved = os.dup(1), sys.stdout
                os.dup2(2, 1)
                sys.stdout = sys.stderr
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                _flush()
                descriptor, sys.stdout = self._saved
                os.dup2(descriptor, 1)
                os.close(descriptor)


TO_STANDARD_ERROR = _Redirection()
