"""The standard MPS basis format. It lists only what differs from the slack basis."""

from collections.abc import Container

import numpy as np

from warmlp.core.basis import Basis
from warmlp.core.errors import InputError
from warmlp.core.status import BASIC, LOWER, UPPER
from warmlp.storage.text import FilePath, numbered_lines, to_number, warn_of_text_after

_COLUMN = {"XU": BASIC, "XL": BASIC, "BS": BASIC, "UL": UPPER, "LL": LOWER}
_ROW = {"XU": UPPER, "XL": LOWER}


def _names(line: str, count: int, known: Container[object]) -> list[str] | None:
    """The `count` names of a record, which values may follow; `None` if it is malformed."""
    fields = line.split()[1:]
    extra = [field for field in fields[count:] if field != "_dummy_"]  # CLP's filler
    free = len(fields) >= count and all(to_number(field) is not None for field in extra)
    fixed = [line[4:12].strip(), line[14:22].strip()][:count]
    aligned = all(fixed) and not (line[3:4] + line[12:14] + line[22:24]).strip()
    if aligned and (not free or all(name in known for name in fixed)):
        return fixed
    return fields[:count] if free else None


def parse_mps_basis(text: str, path: FilePath, known: Container[object]) -> Basis:
    """The statuses that the records give. `known` names tell where a name holds spaces."""
    columns: dict[str, int] = {}
    rows: dict[str, int] = {}
    lines = numbered_lines(text)
    for number, line in lines:
        kind, place = line.split()[0].upper(), f"line {number}"
        if kind == "ENDATA":
            warn_of_text_after(kind, lines, path, comment="*")
            return Basis(list(columns.values()), list(rows.values()), columns, rows)
        if kind == "NAME" or kind.startswith("*"):
            continue
        if kind not in _COLUMN:
            cause = f"expected a basis record (XU, XL, UL or LL), not {kind[:40]!r}"
            raise InputError(cause, path=path, place=place)
        names = _names(line, 1 + (kind in _ROW), known)
        if names is None:
            needs = "a column and a row" if kind in _ROW else "one column"
            raise InputError(f"{kind} needs {needs}", path=path, place=place)
        for name, listed, codes in zip(names, (columns, rows), (_COLUMN, _ROW), strict=False):
            if name in listed:
                raise InputError(f"{name!r} is listed twice", path=path, place=place)
            listed[name] = codes[kind]
    raise InputError("the file ends without ENDATA; is it cut short?", path=path)


def mps_basis_text(basis: Basis) -> str:
    """The file for a basis whose keys are names. XU and XL describe the row's activity."""
    basic, tight = np.flatnonzero(basis.column_status == BASIC), np.flatnonzero(basis.row_status)
    if len(basic) != len(tight):
        raise InputError(
            f"the basis has {basis.basic_count} basic entries for {len(basis.rows)} rows"
        )
    lines = ["NAME          warmlp  FREE"]
    for j, i in zip(basic.tolist(), tight.tolist(), strict=True):
        kind = "XU" if basis.row_status[i] == UPPER else "XL"
        lines.append(f" {kind} {basis.columns[j]:<8}  {basis.rows[i]}")
    # CLP skips a record that has no second name.
    at_upper = basis.columns.keys[basis.column_status == UPPER]
    lines += [f" UL {name:<8}  _dummy_" for name in at_upper]
    return "\n".join([*lines, "ENDATA", ""])
