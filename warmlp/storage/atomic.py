"""Writing so that a crash or a full disk leaves the last good copy."""

import contextlib
import gzip
import os
import sys
import uuid
from collections.abc import Iterator
from pathlib import Path

from warmlp.core.errors import InputError, WriteError
from warmlp.storage.text import FilePath


def sync_folder(folder: Path) -> None:
    """Make the renames in `folder` durable, where the system can."""
    with contextlib.suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def write_bytes(path: FilePath, content: bytes) -> None:
    """Write under a temporary name, sync and rename. Missing folders are made."""
    # Through a link, and straight into a pipe or a device: a rename would replace those.
    direct = Path(path).exists() and not Path(path).is_file()
    target = Path(path) if direct else Path(path).resolve()
    temporary = target.with_name(f".{target.name[:100]}.{uuid.uuid4().hex[:8]}.tmp")
    try:
        if direct:
            target.write_bytes(content)
            return
        target.parent.mkdir(parents=True, exist_ok=True)
        with temporary.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        temporary.replace(target)
    except OSError as error:
        raise WriteError(f"{os.fspath(path)}: cannot be written ({error.strerror})") from error
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()
    sync_folder(target.parent)


def write_text(path: FilePath, text: str) -> None:
    """Write UTF-8 atomically, gzipped if the name ends in `.gz`."""
    content = text.encode(errors="backslashreplace")
    zipped = os.fspath(path).lower().endswith(".gz")
    write_bytes(path, gzip.compress(content, mtime=0) if zipped else content)


@contextlib.contextmanager
def locked_folder(folder: FilePath) -> Iterator[Path]:
    """Make `folder` and hold it against other runs. The lock dies with its process."""
    path = Path(folder)
    try:
        path.mkdir(parents=True, exist_ok=True)
        lock = (path / ".lock").open("ab")
    except OSError as error:
        raise WriteError(f"{path}: cannot be written ({error.strerror})") from error
    with lock:
        try:
            if sys.platform == "win32":
                import msvcrt

                msvcrt.locking(lock.fileno(), msvcrt.LK_NBLCK, 1)
            else:
                import fcntl

                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError):
            raise InputError("another run is writing to this folder", path=path) from None
        for leftover in path.glob(".*.????????.tmp"):
            leftover.unlink(missing_ok=True)
        yield path
