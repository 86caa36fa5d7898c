"""Writing free MPS."""

import re

import numpy as np

from warmlp.core.program import LinearProgram
from warmlp.core.slots import Key, SlotMap
from warmlp.storage.atomic import write_text
from warmlp.storage.text import FilePath


def key_text(key: Key) -> str:
    """A key as it is written in a file: `x(1,2)` for `("x", 1, 2)`."""
    if isinstance(key, tuple):
        return f"{key_text(key[0])}({','.join(map(key_text, key[1:]))})" if key else "()"
    return str(key)


def file_names(keys: SlotMap, prefix: str) -> list[str]:
    """A distinct name without spaces for each key. A key that is such a name stays as it is."""
    sound = re.compile(r"[^\s*$]\S*")
    taken = {key for key in keys if isinstance(key, str) and sound.fullmatch(key)}
    names = []
    for key in keys:
        name = key_text(key)
        if key not in taken or not isinstance(key, str):
            name = re.sub(r"\s", "_", name if name[:1].isalpha() else prefix + name)
            while name in taken:
                name += "_"
            taken.add(name)
        names.append(name)
    return names


def _bound_lines(name: str, lower: float, upper: float, integer: bool) -> list[str]:
    if lower == upper:
        return [f" FX BND {name} {lower!r}"]
    if lower == -np.inf and upper == np.inf:
        return [f" FR BND {name}"]
    lines = (
        [f" MI BND {name}"] if lower == -np.inf else [f" LO BND {name} {lower!r}"] * (lower != 0)
    )
    # Some readers take an integer column with no upper bound for a binary one.
    return lines + (
        [f" UP BND {name} {upper!r}"] if upper < np.inf else [f" PL BND {name}"] * integer
    )


def write_mps(lp: LinearProgram, path: FilePath) -> None:
    """Write `lp` with every digit of its numbers."""
    rows, columns, objective = file_names(lp.rows, "R"), file_names(lp.columns, "C"), "OBJ"
    while objective in rows:
        objective += "_"
    lines = [f"NAME {'_'.join(lp.name.split()) or 'model'} FREE"]
    lines += ["OBJSENSE", "    MAX"] * lp.maximize + ["ROWS", f" N {objective}"]
    sides, ranges = [f" RHS {objective} {-lp.offset!r}"] * (lp.offset != 0), []
    for name, low, high in zip(rows, lp.row_lower.tolist(), lp.row_upper.tolist(), strict=True):
        kind = "E" if low == high else "G" if low > -np.inf else "L" if high < np.inf else "N"
        lines.append(f" {kind} {name}")
        if kind != "N":
            sides.append(f" RHS {name} {high if kind == 'L' else low!r}")
        if kind == "G" and high < np.inf:
            ranges.append(f" RNG {name} {high - low!r}")
    lines.append("COLUMNS")
    matrix, bounds = lp.matrix.tocsc(), []
    for j, name in enumerate(columns):
        span, integer = slice(matrix.indptr[j], matrix.indptr[j + 1]), bool(lp.integer[j])
        entries = zip(matrix.indices[span].tolist(), matrix.data[span].tolist(), strict=True)
        lines += [" MARKER 'MARKER' 'INTORG'"] * integer
        lines.append(f" {name} {objective} {float(lp.cost[j])!r}")
        lines += [f" {name} {rows[i]} {value!r}" for i, value in entries]
        lines += [" MARKER 'MARKER' 'INTEND'"] * integer
        bounds += _bound_lines(name, float(lp.column_lower[j]), float(lp.column_upper[j]), integer)
    lines += [
        "RHS",
        *sides,
        *["RANGES"] * bool(ranges),
        *ranges,
        *["BOUNDS"] * bool(bounds),
        *bounds,
    ]
    write_text(path, "\n".join([*lines, "ENDATA", ""]))
