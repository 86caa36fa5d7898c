"""A folder of flow tables, which is replaced as a whole or not at all.

New tables are written to `.staging`. Renaming that to `.pending` commits them, and they then move
into place one by one. After a crash, readers take what is still pending and the next writer
finishes the move. An empty pending file stands for a table that is to go.
"""

import contextlib
import shutil
import time
from collections.abc import Container, Mapping
from pathlib import Path

from warmlp.core.errors import InputError, warn
from warmlp.formats.flow.tables import read_flow_table
from warmlp.formats.flow.titles import LAYOUTS
from warmlp.formats.tables import Table
from warmlp.storage.atomic import locked_folder, sync_folder, write_bytes, write_text, writing
from warmlp.storage.text import FilePath, file_kind, reading

_STAGING, _PENDING, _PREVIOUS = ".staging", ".pending", ".previous"
_READ_ATTEMPTS, _PAUSE_SECONDS = 5, 0.02


def _spellings(folder: Path, kind: str) -> list[Path]:
    """The files that hold a table, the one that warmlp would write first."""
    name = f"{kind}.csv"
    found = (path for path in folder.iterdir() if path.name.lower().removesuffix(".gz") == name)
    return sorted(found, key=lambda path: (path.name != name, path.name))


def _pending(folder: Path, kind: str) -> Path | None:
    """A table that a crash left on its way in, unless the user has edited the old one since."""
    waiting, placed = folder / _PENDING / f"{kind}.csv", folder / f"{kind}.csv"
    if not waiting.exists():
        return None
    edited = placed.exists() and placed.stat().st_mtime_ns > waiting.stat().st_mtime_ns
    return None if edited else waiting


def _warn_of_near_names(folder: Path, kind: str) -> None:
    for path in folder.iterdir():
        stem = path.name.lower().partition(".")[0]
        if stem in (kind, kind[:-1]) or (stem.startswith(kind[:-1]) and file_kind(path) == ".csv"):
            warn(f"{path} is not read; if it is meant, save it as {kind}.csv")


def find_tables(folder: FilePath) -> dict[str, Path]:
    """The file of each kind of table that the folder has."""
    found = {}
    with reading(folder):
        for kind in LAYOUTS:
            if waiting := _pending(Path(folder), kind):
                if waiting.stat().st_size:
                    found[kind] = waiting
            elif paths := _spellings(Path(folder), kind):
                found[kind] = paths[0]
                if len(paths) > 1:
                    warn(f"{paths[1]} is not read, because there is {paths[0].name}")
            else:
                _warn_of_near_names(Path(folder), kind)
    return found


def _stamp(folder: Path) -> list[object]:
    """Changes whenever a writer commits or moves a table."""
    stamps: list[object] = []
    for place in (folder / _PENDING, folder):
        for kind in LAYOUTS:
            with contextlib.suppress(OSError):
                facts = (place / f"{kind}.csv").stat()
                stamps.append((place, kind, facts.st_ino, facts.st_mtime_ns, facts.st_size))
    return stamps


def read_tables(folder: FilePath, unwanted: Container[str] = ()) -> dict[str, Table]:
    """The folder's tables by kind, all of one model even while another run replaces them."""
    for attempt in range(_READ_ATTEMPTS):
        time.sleep(attempt * _PAUSE_SECONDS)
        before = _stamp(Path(folder))
        try:
            found = find_tables(folder)
            tables = {k: read_flow_table(k, path) for k, path in found.items() if k not in unwanted}
        except InputError:
            if _stamp(Path(folder)) == before:
                raise
        else:
            if _stamp(Path(folder)) == before:
                return tables
    raise InputError("another run is writing to this folder", path=folder)


def _move_in(folder: Path) -> None:
    for kind in LAYOUTS:
        if waiting := _pending(folder, kind):
            placed, keep = folder / waiting.name, waiting.stat().st_size > 0
            for old in _spellings(folder, kind):
                if not (keep and old.name == placed.name):
                    old.unlink()
            if keep:
                waiting.replace(placed)
    sync_folder(folder)
    shutil.rmtree(folder / _PENDING, ignore_errors=True)


def replace_tables(folder: FilePath, texts: Mapping[str, str]) -> None:
    """Make `texts`, by kind, the folder's tables. Those that it had are copied to `.previous`."""
    with locked_folder(folder) as path, writing(folder):
        staging = path / _STAGING
        try:
            _move_in(path)
            shutil.rmtree(staging, ignore_errors=True)
            for kind in LAYOUTS:
                write_text(staging / f"{kind}.csv", texts.get(kind, ""))
                for old in _spellings(path, kind):
                    write_bytes(path / _PREVIOUS / old.name, old.read_bytes())
                    if kind not in texts:
                        warn(f"{old} is no part of this model, and moves to {path / _PREVIOUS}")
            staging.rename(path / _PENDING)
            sync_folder(path)
            _move_in(path)
        finally:
            shutil.rmtree(staging, ignore_errors=True)
