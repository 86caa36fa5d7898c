"""A solver's log in a file."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr
from pathlib import Path
from typing import TextIO

from warmlp.core.errors import WriteError
from warmlp.storage.text import FilePath


@contextmanager
def logging_to(path: FilePath, echo: bool) -> Iterator[TextIO]:
    """Send standard error, where backends log, to a file. With `echo`, show it afterwards."""
    try:
        file = Path(path).open("w", buffering=1, encoding="utf-8")  # noqa: SIM115
    except OSError as error:
        raise WriteError(f"{path}: the log cannot be written: {error.strerror}") from error
    sys.stderr.flush()
    saved = os.dup(2)
    try:
        with file, redirect_stderr(file):
            os.dup2(file.fileno(), 2)
            yield file
    finally:
        os.dup2(saved, 2)
        os.close(saved)
    if echo:
        sys.stderr.write(Path(path).read_text("utf-8", "replace"))
