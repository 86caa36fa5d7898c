"""The MPS format: reading it fixed or free, and writing it free."""

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from warmlp.core.errors import InputError, warn
from warmlp.core.program import LinearProgram
from warmlp.core.typed import typed
from warmlp.formats.lp.mps_sections import SECTIONS, MpsModel, Sections
from warmlp.formats.lp.names import mps_names
from warmlp.formats.lp.origin import OWN_MARK, Origin, header_of
from warmlp.formats.names import claim
from warmlp.storage.atomic import write_text
from warmlp.storage.text import FilePath, located, numbered_lines, read_text, warn_of_text_after

_FIELDS = ((1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, 61))
_GAPS = (0, 3, 12, 13, 22, 23, 36, 37, 38, 47, 48)
_PULP_EXPONENT = re.compile(r"\s-?\d\.\d{12}[eE]([+-]?\d+)(?!\S)")


def read_unindented(path: FilePath) -> str:
    """The text without a margin that all its lines share, since indentation marks the data."""
    text = read_text(path)
    first = next(numbered_lines(text))[1]
    margin = first.removesuffix(first.lstrip())
    if margin and all(line.startswith(margin) for _, line in numbered_lines(text)):
        return text.removeprefix(margin).replace("\n" + margin, "\n")
    return text


def fixed_fields(line: str) -> list[str] | None:
    """The fields of a line in fixed columns, whose names may hold spaces; `None` if it is not."""
    if "\t" in line or any(line[k : k + 1].strip() for k in _GAPS):
        return None
    return [field for a, b in _FIELDS if (field := line[a:b].strip())]


def uncommented(line: str, is_name: Callable[[str], bool]) -> str:
    """A line without its comment: from a lone $, or from a later field's $ that starts no name."""
    for k, word in enumerate(re.finditer(r"\S+", line)):
        if k and word[0][0] == "$" and (k > 1 or word[0] == "$") and not is_name(word[0]):
            return line[: word.start()]
    return line


def _as_pulp_maximizes(lp: LinearProgram, text: str, path: FilePath) -> LinearProgram:
    """PuLP 3 keeps the costs of a maximum and PuLP 4 negates them, under the same comment.

    Only their numbers differ: the first writes 3.000000000000e+00, the second 3.000000000000e0.
    """
    exponents = set(_PULP_EXPONENT.findall(text))
    short = any(re.fullmatch(r"\d+|-\d", exponent) for exponent in exponents)
    padded = any(re.fullmatch(r"\+\d+|-0\d", exponent) for exponent in exponents)
    if not exponents:
        warn(f"{path}: the costs are maximised, as the comment *SENSE says and few programs read")
    elif short == padded and lp.cost.any():
        cause = (
            "under *SENSE:Maximize PuLP 4 negates the costs and PuLP 3 does not, and the numbers "
            "do not show which wrote this; write it with with_objsense=True, or add OBJSENSE"
        )
        raise InputError(cause, path=path)
    elif short:
        warn(f"{path}: PuLP 4 wrote the costs negated, so they are negated again and maximised")
        lp = lp.replace(cost=0.0 - lp.cost, offset=0.0 - lp.offset)
    return lp.replace(maximize=True)


def _take_lines(reader: Sections, text: str, path: FilePath, fixed: bool) -> None:
    section, lines = "", numbered_lines(text)
    for reader.line, line in lines:
        if line[0] == "*":
            continue
        line = uncommented(line, reader.is_name) if "$" in line else line
        fields = line.split()
        # Free files need not indent their data, so only a section's name starts one.
        keyword = "" if line[0].isspace() else fields[0].upper()
        if keyword == "ENDATA":
            warn_of_text_after(keyword, lines, path, comment="*")
            return
        if keyword in SECTIONS and (len(fields) < 3 or not section):
            section = keyword
            if section == "NAME":
                reader.draft.name = "".join(fields[1:2])
            elif section in ("OBJSENSE", "OBJNAME") and fields[1:]:
                reader.take(section, fields[1:])
        elif keyword and len(fields) == 1 and section != "OBJSENSE":
            raise InputError(f"the section {keyword[:40]!r} is not supported")
        else:
            reader.take(section, (fixed and fixed_fields(line)) or fields)
    raise InputError("the file ends without ENDATA, so it may be cut short")


def _sections(text: str, path: FilePath, fixed: bool) -> Sections:
    reader = Sections(path, Origin.of(text))
    try:
        _take_lines(reader, text, path, fixed)
    except InputError as error:
        raise InputError(error.cause, path=path, place=f"line {reader.line}") from None
    return reader


def _has_names_with_spaces(text: str) -> bool:
    lines = [line.partition(" $")[0] for _, line in numbered_lines(text) if line[0] == " "]
    fields = list(map(fixed_fields, lines))
    return all(fields) and any(f != line.split() for f, line in zip(fields, lines, strict=True))


def parse_mps(path: FilePath, *, allow_crossed: bool = True) -> MpsModel:
    """A free or fixed MPS file. It is fixed if a name in its fixed columns holds a space.

    Crossed bounds make the model infeasible if they are allowed, and are else refused.
    """
    text = read_unindented(path)
    try:
        reader = _sections(text, path, fixed=False)
    except InputError:
        if not _has_names_with_spaces(text):
            raise
        reader = _sections(text, path, fixed=True)
    with located(path):
        model = reader.model(allow_crossed)
    if "*sense:maximize" in header_of(text) and not reader.states_sense:
        return replace(model, lp=_as_pulp_maximizes(model.lp, text, path))
    return model


def read_mps(path: FilePath) -> LinearProgram:
    """The LP or MILP in an MPS file, keyed by its names."""
    return parse_mps(path).lp


def _bounds(lower: float, upper: float, integer: bool) -> list[tuple[str, str]]:
    """The type and the value of each line that a column needs in BOUNDS."""
    if lower == upper:
        return [("FX", f" {lower!r}")]
    if lower == -np.inf and upper == np.inf:
        return [("FR", "")]
    below = [("MI", "")] if lower == -np.inf else [("LO", f" {lower!r}")] * (lower != 0)
    if upper < np.inf:
        return [*below, ("UP", f" {upper!r}")]
    # An integer column would else be binary. PL comes first, since PuLP resets the lower bound.
    return [("PL", "")] * integer + below


@typed
def write_mps(lp: LinearProgram, path: FilePath) -> None:
    """Write `lp` to `path` as free MPS, with every digit of its numbers.

    Raises `WriteError` if the file cannot be written.
    """
    rows, columns = mps_names(lp.rows, "R"), mps_names(lp.columns, "C")
    # HiGHS and CPLEX confuse a set or a marker with a row or a column of the same name.
    taken = {*rows, *columns}
    rhs, rng, bnd, marker = (claim(name, taken) for name in ("RHS", "RNG", "BND", "MARKER"))
    objective = claim("OBJ", set(rows))
    lines = [f"* {OWN_MARK}", f"NAME {'_'.join(lp.name.split()) or 'model'} FREE"]
    lines += ["OBJSENSE", "    MAX"] * lp.maximize + ["ROWS", f" N {objective}"]
    sides, ranges = [f" {rhs} {objective} {-lp.offset!r}"] * (lp.offset != 0), []
    for name, low, high in zip(rows, lp.row_lower.tolist(), lp.row_upper.tolist(), strict=True):
        kind = "E" if low == high else "G" if low > -np.inf else "L" if high < np.inf else "N"
        lines.append(f" {kind} {name}")
        if kind != "N":
            sides.append(f" {rhs} {name} {high if kind == 'L' else low!r}")
        if kind == "G" and high < np.inf:
            ranges.append(f" {rng} {name} {high - low!r}")
    lines.append("COLUMNS")
    matrix, bounds = lp.matrix.tocsc(), []
    for j, name in enumerate(columns):
        span, integer = slice(matrix.indptr[j], matrix.indptr[j + 1]), bool(lp.integer[j])
        entries = zip(matrix.indices[span].tolist(), matrix.data[span].tolist(), strict=True)
        lines += [f" {marker} 'MARKER' 'INTORG'"] * integer
        lines.append(f" {name} {objective} {float(lp.cost[j])!r}")
        lines += [f" {name} {rows[i]} {value!r}" for i, value in entries]
        lines += [f" {marker} 'MARKER' 'INTEND'"] * integer
        own = _bounds(float(lp.column_lower[j]), float(lp.column_upper[j]), integer)
        bounds += [f" {kind} {bnd} {name}{value}" for kind, value in own]
    lines += [
        "RHS",
        *sides,
        *["RANGES"] * bool(ranges),
        *ranges,
        *["BOUNDS"] * bool(bounds),
        *bounds,
    ]
    write_text(path, "\n".join([*lines, "ENDATA", ""]))
