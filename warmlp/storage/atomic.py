"""Writing so that a crash or a full disk leaves the last good copy."""

import contextlib
import gzip
import json
import os
import shutil
import sys
import uuid
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from warmlp.core.errors import InputError, WriteError, warn
from warmlp.storage.text import FilePath


def sync_folder(folder: Path) -> None:
    """Make the renames in `folder` durable, where the system can."""
    with contextlib.suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


@contextlib.contextmanager
def writing(path: FilePath) -> Iterator[None]:
    """Turn what the system refuses inside the block into an error about `path`."""
    try:
        yield
    except WriteError:
        raise
    except OSError as error:
        raise WriteError(f"{os.fspath(path)}: cannot be written ({error.strerror})") from error


def _replace(target: Path, content: bytes) -> None:
    temporary = target.with_name(f".{target.name[:50]}.{uuid.uuid4().hex[:8]}.tmp")
    try:
        with temporary.open("xb") as file:
            with contextlib.suppress(OSError):  # A private file stays private.
                shutil.copymode(target, temporary)
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        temporary.replace(target)
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()
    sync_folder(target.parent)


def write_bytes(path: FilePath, content: bytes) -> None:
    """Write under a temporary name, sync and rename. Missing folders are made."""
    # Through a link, and straight into a pipe or a device: a rename would replace those.
    with writing(path):
        if Path(path).exists() and not Path(path).is_file():
            Path(path).write_bytes(content)
            return
        target = Path(os.path.realpath(path))
        target.parent.mkdir(parents=True, exist_ok=True)
        _replace(target, content)


def write_text(path: FilePath, text: str) -> None:
    """Write UTF-8 atomically, gzipped if the name ends in `.gz`."""
    content = text.encode(errors="backslashreplace")
    zipped = os.fspath(path).lower().endswith(".gz")
    write_bytes(path, gzip.compress(content, mtime=0) if zipped else content)


@contextlib.contextmanager
def locked_folder(folder: FilePath) -> Iterator[Path]:
    """Make `folder` and hold it against other runs. The lock dies with its process."""
    path = Path(folder)
    with writing(path):
        path.mkdir(parents=True, exist_ok=True)
        lock = (path / ".lock").open("ab")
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
        except OSError as error:  # Some network and cluster file systems have no locks.
            warn(f"{path} cannot be locked ({error.strerror}); keep other runs away from it")
        for leftover in path.glob(f".*.{'[0-9a-f]' * 8}.tmp"):
            with contextlib.suppress(OSError):
                leftover.unlink()
        yield path


def json_text(document: object) -> str:
    """A document as JSON. Users' numbers may be numpy's."""
    return json.dumps(document, default=np.generic.item)
