"""HiGHS's basis format: version 2 has names, and version 1 positions alone."""

import re

from warmlp.core.basis import Basis
from warmlp.core.errors import InputError
from warmlp.core.status import BASIC, FREE, LOWER, UPPER
from warmlp.storage.text import FilePath, located, numbered_lines

_STATUS = {"0": LOWER, "1": BASIC, "2": UPPER, "3": FREE, "4": LOWER}
_CODE = {LOWER: 0, BASIC: 1, UPPER: 2, FREE: 3}
_HEADING = re.compile(r"#\s*(columns|rows)\s+([0-9]{1,12})", re.IGNORECASE)


def parse_highs_basis(text: str, path: FilePath) -> Basis:
    """The file's basis. That of a version 1 file is keyed by position."""
    lines = numbered_lines(text)
    version, state = (next(lines, (0, ""))[1].lower().split()[-1:] for _ in range(2))
    if version not in (["v1"], ["v2"]):
        raise InputError("only versions 1 and 2 of HiGHS's basis format are known", path=path)
    if state != ["valid"]:
        raise InputError("holds no valid basis", path=path)
    counts: dict[str, int] = {}
    status: dict[str, list[int]] = {"columns": [], "rows": []}
    names: dict[str, list[str]] = {"columns": [], "rows": []}
    axis = ""
    for number, line in lines:
        if heading := _HEADING.fullmatch(line.strip()):
            axis = heading[1].lower()
            counts[axis] = int(heading[2])
            continue
        fields = line.strip().rsplit(None, 1) if version == ["v2"] else ["", *line.split()]
        if not axis or len(fields) < 2 or any(code not in _STATUS for code in fields[1:]):
            raise InputError("expected a status from 0 to 4", path=path, place=f"line {number}")
        names[axis].append(fields[0])
        status[axis] += [_STATUS[code] for code in fields[1:]]
    for axis, listed in status.items():
        if counts.get(axis) != len(listed):
            cause = f"declares {counts.get(axis, 'no')} {axis} and lists {len(listed)}"
            raise InputError(f"{cause}; is it cut short?", path=path)
    with located(path):
        keys = names.values() if version == ["v2"] else ()
        return Basis(status["columns"], status["rows"], *keys)


def highs_basis_text(basis: Basis) -> str:
    """The version 2 file for a basis whose keys are names."""
    lines = ["HiGHS_basis_file v2", "Valid"]
    for title, names, status in (
        ("Columns", basis.columns, basis.column_status),
        ("Rows", basis.rows, basis.row_status),
    ):
        lines.append(f"# {title} {len(names)}")
        lines += [f"{name} {_CODE[s]}" for name, s in zip(names, status.tolist(), strict=True)]
    return "\n".join([*lines, ""])
