"""A basis in the rows and names of the model file that another program reads it with."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from warmlp.core.basis import Basis
from warmlp.core.errors import InputError, warn
from warmlp.core.program import LinearProgram
from warmlp.core.slots import Key, SlotMap
from warmlp.core.status import BASIC, LOWER, UPPER
from warmlp.formats.lp.names import LpLayout, free_rows, mps_names
from warmlp.formats.lp.origin import Origin
from warmlp.formats.names import file_names
from warmlp.storage.text import FilePath, file_kind, read_start


def _statuses(basis: Basis) -> tuple[dict[Key, int], dict[Key, int]]:
    """The columns' statuses by key, and the rows'."""
    return (
        dict(zip(basis.columns, basis.column_status.tolist(), strict=True)),
        dict(zip(basis.rows, basis.row_status.tolist(), strict=True)),
    )


def _basis(columns: dict[Key, int], rows: dict[Key, int]) -> Basis:
    return Basis(list(columns.values()), list(rows.values()), columns, rows)


def _spelt(basis: Basis, names: Callable[[SlotMap, str], list[str]]) -> Basis:
    return Basis(
        basis.column_status, basis.row_status, names(basis.columns, "C"), names(basis.rows, "R")
    )


def _for_own_lp_file(basis: Basis, lp: LinearProgram) -> Basis:
    layout = LpLayout.of(lp)
    columns, rows = _statuses(
        Basis(basis.column_status, basis.row_status, layout.columns, layout.rows)
    )
    for i, upper_side in layout.upper_sides.items():
        rows[upper_side] = BASIC
        if rows[layout.rows[i]] == UPPER:
            rows[layout.rows[i]], rows[upper_side] = BASIC, UPPER
    if layout.constant:
        columns[layout.constant] = LOWER
    if layout.placeholder:
        rows[layout.placeholder] = BASIC
    return _basis(columns, rows)


def _for_file(basis: Basis, lp: LinearProgram, model: FilePath) -> Basis:
    is_own = Origin.of(read_start(model)) is Origin.WARMLP
    if file_kind(model) != ".lp":
        named = _spelt(basis, mps_names if is_own else file_names)
    elif is_own:
        named = _for_own_lp_file(basis, lp)
    else:
        return _spelt(basis, file_names)
    # Other programs do not get the free rows, and HiGHS counts the rows of a basis.
    unread = named.rows.take(np.flatnonzero(free_rows(lp) & (basis.row_status == BASIC)))
    return named.map_keys(rows=dict.fromkeys(unread))


def _models_beside(path: FilePath) -> list[Path]:
    """The model files with the stem of `path`, the newest first."""
    stem = Path(Path(path).name.removesuffix(".gz")).stem
    names = (stem + kind + packed for kind in (".lp", ".mps") for packed in ("", ".gz"))
    files = filter(Path.is_file, map(Path(path).with_name, names))
    return sorted(files, key=lambda file: -file.stat().st_mtime_ns)


def _in_order_of(basis: Basis, lp: LinearProgram) -> Basis | None:
    """`None` if the basis is of another program than `lp`."""
    j, i = basis.columns.find(lp.columns), basis.rows.find(lp.rows)
    if lp.shape != (len(basis.rows), len(basis.columns)) or (np.append(i, j) < 0).any():
        return None
    return Basis(basis.column_status[j], basis.row_status[i], lp.columns, lp.rows)


def named_for(
    basis: Basis, path: FilePath, lp: LinearProgram | None, model: FilePath | None
) -> Basis:
    """`basis` as it is written to `path`: to go with `model`, or else with a file beside it."""
    ordered = None if lp is None else _in_order_of(basis, lp)
    if lp is None or ordered is None:
        if model is not None:
            raise InputError(
                "`model` needs `lp`, with the rows and columns of the basis", path=path
            )
        return _spelt(basis, file_names)
    models = _models_beside(path) if model is None else [Path(model)]
    if not models:
        return _spelt(basis, file_names)
    named, *others = (_for_file(ordered, lp, file) for file in models)
    for other, file in zip(others, models[1:], strict=True):
        if _tight(other) != _tight(named):
            warn(
                f"{path} is written for {models[0].name}, the newer file, and does not fit "
                f"{file.name}; give each model file a stem and a basis of its own"
            )
    return named


def _tight(basis: Basis) -> list[dict[Key, int]]:
    """The entries that differ from the slack basis, which are all that an MPS basis names."""
    return [
        {key: status for key, status in statuses.items() if status != usual}
        for statuses, usual in zip(_statuses(basis), (LOWER, BASIC), strict=True)
    ]


def without_additions(basis: Basis, lp: LinearProgram) -> Basis:
    """`basis` without the rows and the column that only the LP file of `lp` has."""
    if (lp.rows.find(basis.rows) >= 0).all() and (lp.columns.find(basis.columns) >= 0).all():
        return basis
    layout, (columns, rows) = LpLayout.of(lp), _statuses(basis)
    for i, upper_side in layout.upper_sides.items():
        if rows.pop(upper_side, BASIC) != BASIC:
            rows[layout.rows[i]] = UPPER
    if layout.constant:
        columns.pop(layout.constant, None)
    if layout.placeholder:
        rows.pop(layout.placeholder, None)
    return _basis(columns, rows)
