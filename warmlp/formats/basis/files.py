"""Basis files in any format, matched to a model by name."""

from typing import NamedTuple

import numpy as np

from warmlp.core.arrays import Floats, Statuses
from warmlp.core.basis import Basis, KeyMap
from warmlp.core.errors import InputError, warn
from warmlp.core.program import LinearProgram
from warmlp.core.slots import Key, SlotMap
from warmlp.core.status import BASIC, LOWER, fit_to_bounds
from warmlp.core.typed import typed
from warmlp.formats.basis.highs import highs_basis_text, parse_highs_basis
from warmlp.formats.basis.model_file import named_for, without_additions
from warmlp.formats.basis.mps import mps_basis_text, parse_mps_basis
from warmlp.formats.lp.names import lp_names, mps_names
from warmlp.formats.names import file_names
from warmlp.storage.archive import MAGIC
from warmlp.storage.atomic import write_text
from warmlp.storage.basis_file import load_basis, save_basis
from warmlp.storage.text import FilePath, decode, file_kind, read_bytes

FEW_MATCHES = 0.1
"""A file of whose names at most this share are in the model draws a warning."""

_WRITERS = dict.fromkeys((".bas", ".bss"), mps_basis_text)
_WRITERS |= dict.fromkeys((".hbas", ".highs"), highs_basis_text)


class Match(NamedTuple):
    """A file's basis, how many rows and columns the file names, and how many the model has."""

    basis: Basis
    named: int
    matched: int


def _load(path: FilePath, lp: LinearProgram | None) -> tuple[Basis, bool]:
    """The file's basis, and whether it leaves out the entries that are as in the slack basis."""
    data = read_bytes(path)
    if (data and MAGIC.startswith(data[:4])) or data[4:8] == MAGIC[4:]:  # Even if damaged.
        return load_basis(path), False
    text = decode(data, path)
    if not text.lstrip()[:5].lower().startswith("highs"):
        known = set() if lp is None else {*lp.rows, *lp.columns}
        return parse_mps_basis(text, path, known), True
    basis = parse_highs_basis(text, path)
    if lp is None or basis.columns != SlotMap(range(len(basis.columns))):
        return basis, False
    if lp.shape != (len(basis.rows), len(basis.columns)):
        raise InputError("has no names, and its size is not the model's", path=path)
    warn(f"{path} has no names, so it is matched by position")
    return Basis(basis.column_status, basis.row_status, lp.columns, lp.rows), False


def _spellings(stored: SlotMap, keys: SlotMap, prefix: str) -> dict[Key, Key]:
    """The model's key for each stored one that is only spelt otherwise, as files need."""
    ours, theirs, found = set(keys), set(stored), dict[Key, Key]()
    for names in (file_names, lp_names, mps_names):
        if ours <= theirs or theirs - found.keys() <= ours:
            break
        spelt: dict[Key, Key] = dict(zip(names(keys, prefix), keys, strict=True))
        for key, name in zip(stored, names(stored, prefix), strict=True):
            if key not in ours and key not in found and spelt.get(name, key) not in theirs:
                found[key] = spelt[name]
        theirs |= set(found.values())
    return found


def _completed(
    status: Statuses, stored: SlotMap, keys: SlotMap, default: int, lower: Floats, upper: Floats
) -> tuple[Statuses, SlotMap]:
    """The stored entries and the unlisted ones. A one-sided entry sits at its finite bound."""
    unlisted = keys.take(stored.find(keys) < 0)
    stored = stored.extended(unlisted)
    status = np.append(status, np.full(len(unlisted), default, dtype=np.int8))
    at = stored.find(keys)
    status[at] = fit_to_bounds(status[at], lower, upper)
    return status, stored


def match_basis(
    path: FilePath, lp: LinearProgram, columns: KeyMap | None = None, rows: KeyMap | None = None
) -> Match:
    """Read a basis for `lp`, and count what matched."""
    basis, partial = _load(path, lp)
    basis = without_additions(basis.map_keys(columns=columns, rows=rows), lp)
    basis = basis.map_keys(
        columns=_spellings(basis.columns, lp.columns, "C"),
        rows=_spellings(basis.rows, lp.rows, "R"),
    )
    found = np.append(lp.columns.find(basis.columns), lp.rows.find(basis.rows))
    named, matched = len(found), int((found >= 0).sum())
    if named and matched <= FEW_MATCHES * named:
        warn(f"only {matched} of the {named} names in {path} match the model; is it another's?")
    if partial and (matched or not named):
        by_column, column_keys = _completed(
            basis.column_status, basis.columns, lp.columns, LOWER, lp.column_lower, lp.column_upper
        )
        by_row, row_keys = _completed(
            basis.row_status, basis.rows, lp.rows, BASIC, lp.row_lower, lp.row_upper
        )
        basis = Basis(by_column, by_row, column_keys, row_keys)
    return Match(basis, named, matched)


@typed
def read_basis(
    path: FilePath,
    lp: LinearProgram | None = None,
    *,
    columns: KeyMap | None = None,
    rows: KeyMap | None = None,
) -> Basis:
    """The basis in an MPS, HiGHS or warmlp basis file, told apart by content.

    Give the model `lp` that it is meant for: names then become its keys, and what an MPS basis
    leaves out is filled in. `columns` and `rows` first rename the file's keys, as in
    `Basis.map_keys`.
    """
    if lp is None:
        return _load(path, None)[0].map_keys(columns=columns, rows=rows)
    return match_basis(path, lp, columns, rows).basis


@typed
def write_basis(
    basis: Basis, path: FilePath, lp: LinearProgram | None = None, *, model: FilePath | None = None
) -> None:
    """Write an MPS basis (.bas, .bss), HiGHS's format (.hbas, .highs) or else warmlp's own.

    Only warmlp's own keeps keys that are not strings, and the fingerprint of `lp`. The others
    follow the rows and names of `model`, the file of `lp` that another program is to read them
    with. By default that is the .lp or .mps file beside `path` with the same stem, if any.
    Raises `InputError` if `model` cannot be read, and `WriteError` if `path` cannot be written.
    """
    if not isinstance(basis, Basis):
        raise InputError(f"expected a Basis to write, not {basis!r}", path=path)
    writer = _WRITERS.get(file_kind(path))
    if writer is None:
        save_basis(basis, path, lp)
    else:
        write_text(path, writer(named_for(basis, path, lp, model)))
