"""The MPS format: reading it fixed or free, and writing it free."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from warmlp.core.arrays import Floats
from warmlp.core.errors import InputError, nearest_name, warn
from warmlp.core.program import LinearProgram
from warmlp.core.tolerances import INFINITE_BOUND
from warmlp.core.typed import typed
from warmlp.formats.names import claim, file_names
from warmlp.storage.atomic import write_text
from warmlp.storage.text import FilePath, numbered_lines, read_text, to_number

_SECTIONS = ("NAME", "OBJSENSE", "OBJNAME", "ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS", "ENDATA")
_FIELDS = ((1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, 61))
_GAPS = (0, 3, 12, 13, 22, 23, 36, 37, 38, 47, 48)


@dataclass(frozen=True, eq=False)
class MpsModel:
    """An LP with what else its file says. Further `N` rows are free rows of `lp`."""

    lp: LinearProgram
    objective: str | None
    rhs: Floats
    kinds: list[str]
    """Each row's type: N, E, L or G."""
    set_names: dict[str, str]
    """The name of the set in RHS, RANGES and BOUNDS."""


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


class _Reader:
    """Takes the data lines of each section. Its errors get their place from `_parse`."""

    def __init__(self) -> None:
        self.name, self.maximize = "", False
        self.objective: str | None = None
        self.wanted_objective: str | None = None
        self.row_of: dict[str, int] = {}
        self.column_of: dict[str, int] = {}
        self.kinds: list[str] = []
        self.entries: dict[tuple[int, int], float] = {}
        self.sides: dict[str, dict[int, float]] = {"RHS": {}, "RANGES": {}}
        self.lower: dict[int, float] = {}
        self.upper: dict[int, float] = {}
        self.integer: set[int] = set()
        self.in_marker = False
        self.set_names: dict[str, str] = {}

    @staticmethod
    def number(token: str) -> float:
        if (value := to_number(token)) is None:
            raise InputError(f"{token[:40]!r} is not a number")
        return value

    def pairs(self, fields: list[str]) -> list[tuple[int, float]]:
        """Row and value pairs. The objective is row -1."""
        if len(fields) not in (2, 4):
            raise InputError("expected one or two pairs of a row and a value")
        for name in fields[::2]:
            if name not in self.row_of and name != self.objective:
                raise InputError(f"unknown row {name!r}{nearest_name(name, self.row_of)}")
        return [
            (self.row_of.get(fields[k], -1), self.number(fields[k + 1]))
            for k in range(0, len(fields), 2)
        ]

    def uncommented(self, line: str) -> str:
        """From the third field on, a word that starts with $ and is no name starts a comment."""
        for k, word in enumerate(line.split(None, 6)[2:6], 2):
            if word[0] == "$" and word not in self.row_of and word not in self.column_of:
                return line if word == self.objective else line[: -len(line.split(None, k)[k])]
        return line

    def one_set(self, section: str, name: str) -> None:
        if self.set_names.setdefault(section, name) != name:
            raise InputError(f"{section} holds a second set, {name!r}; keep only one")

    def take(self, section: str, fields: list[str]) -> None:
        if section == "COLUMNS":
            self.column(fields)
        elif section == "ROWS":
            self.row(fields)
        elif section in self.sides:
            if len(fields) % 2:
                self.one_set(section, fields[0])
            for i, value in self.pairs(fields[len(fields) % 2 :]):
                if self.sides[section].setdefault(i, value) != value:
                    raise InputError(f"a row has two different values in {section}")
        elif section == "BOUNDS":
            self.bound(fields[0].upper(), fields[1:])
        elif section == "OBJSENSE" and fields[0].upper()[:3] in ("MIN", "MAX"):
            self.maximize = fields[0].upper().startswith("MAX")
        elif section == "OBJNAME":
            self.wanted_objective = fields[0]
        elif not section and fields[0].startswith("{"):
            raise InputError("this is JSON, not MPS; `warmlp sddp` takes stochastic programs")
        else:
            raise InputError(
                f"{fields[0][:40]!r} is not expected in the section {section or 'heading'}"
            )

    def row(self, fields: list[str]) -> None:
        if len(fields) != 2 or fields[0].upper() not in ("N", "E", "L", "G"):
            raise InputError("expected a row's type (N, E, L or G) and its name")
        kind, name = fields[0].upper(), fields[1]
        if name in self.row_of or name == self.objective:
            raise InputError(f"the row {name!r} is repeated")
        if kind == "N" and self.objective is None and self.wanted_objective in (None, name):
            self.objective = name
        else:
            self.row_of[name] = len(self.kinds)
            self.kinds.append(kind)

    def column(self, fields: list[str]) -> None:
        if len(fields) == 3 and fields[1].upper() == "'MARKER'":
            if fields[2].upper() not in ("'INTORG'", "'INTEND'"):
                raise InputError(f"the marker {fields[2]} is not supported")
            self.in_marker = fields[2].upper() == "'INTORG'"
            return
        j = self.column_of.setdefault(fields[0], len(self.column_of))
        if self.in_marker:
            self.integer.add(j)
        for i, value in self.pairs(fields[1:]):
            if (i, j) in self.entries:
                raise InputError(f"the column {fields[0]!r} has two entries in one row")
            if not abs(value) < INFINITE_BOUND:
                raise InputError(f"the coefficient {value} is not finite")
            self.entries[i, j] = value

    def bound(self, kind: str, fields: list[str]) -> None:
        valued = kind in ("UP", "LO", "FX", "LI", "UI")
        if not valued and kind not in ("FR", "MI", "PL", "BV"):
            raise InputError(f"the bound type {kind[:20]!r} is not supported")
        if not 1 + valued <= len(fields) <= 3:
            raise InputError(f"a bound of type {kind} has {len(fields)} more fields")
        if len(fields) == 3 or (not valued and len(fields) == 2 and fields[1] in self.column_of):
            self.one_set("BOUNDS", fields.pop(0))
        if fields[0] not in self.column_of:
            raise InputError(
                f"unknown column {fields[0]!r}{nearest_name(fields[0], self.column_of)}"
            )
        j, value = self.column_of[fields[0]], self.number(fields[1]) if valued else 0.0
        if kind in ("LO", "LI", "FX", "BV", "FR", "MI"):
            self.lower[j] = -np.inf if kind in ("FR", "MI") else value
        if kind in ("UP", "UI", "FX", "BV", "FR", "PL"):
            self.upper[j] = value if valued else 1.0 if kind == "BV" else np.inf
        if kind in ("BV", "LI", "UI"):
            self.integer.add(j)

    def model(self) -> MpsModel:
        m, n = len(self.kinds), len(self.column_of)
        if self.wanted_objective not in (None, self.objective):
            raise InputError(f"OBJNAME names {self.wanted_objective!r}, which is no N row")

        def filled(values: dict[int, float], size: int, default: float) -> Floats:
            """One longer than `size`, so that the objective's row -1 has a place."""
            array = np.full(size + 1, default)
            array[list(values)] = list(values.values())
            return array

        rhs, span = filled(self.sides["RHS"], m, 0.0), filled(self.sides["RANGES"], m, np.nan)[:m]
        kinds, ranged = np.array(self.kinds, dtype=str), ~np.isnan(span)
        below = np.where(
            (kinds == "L") | ((kinds == "E") & (span < 0)), np.where(ranged, abs(span), np.inf), 0
        )
        above = np.where(
            (kinds == "G") | ((kinds == "E") & (span > 0)), np.where(ranged, abs(span), np.inf), 0
        )
        lower = np.where(
            np.isinf(below) | (kinds == "N"), -np.inf, rhs[:m] - np.nan_to_num(below, posinf=0)
        )
        upper = np.where(
            np.isinf(above) | (kinds == "N"), np.inf, rhs[:m] + np.nan_to_num(above, posinf=0)
        )
        if negative := [j for j, value in self.upper.items() if value < 0 and j not in self.lower]:
            name = list(self.column_of)[negative[0]]
            warn(f"column {name!r} has a negative upper bound and no lower one, so it has none")
            self.lower |= dict.fromkeys(negative, -np.inf)
        i, j = np.array(list(self.entries), dtype=np.int64).reshape(-1, 2).T
        values = np.array(list(self.entries.values()))
        lp = LinearProgram(
            np.bincount(j[i < 0], values[i < 0], n),
            sparse.coo_array((values[i >= 0], (i[i >= 0], j[i >= 0])), (m, n)),
            *(lower, upper, filled(self.lower, n, 0.0)[:n], filled(self.upper, n, np.inf)[:n]),
            maximize=self.maximize,
            offset=0.0 - rhs[m],
            rows=self.row_of,
            columns=self.column_of,
            integer=np.isin(np.arange(n), list(self.integer)),
            name=self.name,
        )
        return MpsModel(lp, self.objective, rhs[:m], self.kinds, self.set_names)


def _parse(text: str, path: FilePath, fixed: bool) -> MpsModel:
    reader, section, place = _Reader(), "", None
    try:
        for number, line in numbered_lines(text):
            line = reader.uncommented(line) if "$" in line else line
            place, fields = f"line {number}", line.split()
            if line[0] == "*":
                # PuLP records the sense in a comment alone.
                reader.maximize |= not section and line.upper() == "*SENSE:MAXIMIZE"
                continue
            # Free files need not indent their data, so only a section's name starts one.
            keyword = "" if line[0].isspace() else fields[0].upper()
            if keyword == "ENDATA":
                place = None
                return reader.model()
            if keyword in _SECTIONS and (len(fields) < 3 or not section):
                section = keyword
                if section == "NAME":
                    reader.name = "".join(fields[1:2])
                elif section in ("OBJSENSE", "OBJNAME") and fields[1:]:
                    reader.take(section, fields[1:])
            elif keyword and len(fields) == 1 and section != "OBJSENSE":
                raise InputError(f"the section {keyword[:40]!r} is not supported")
            else:
                reader.take(section, (fixed and fixed_fields(line)) or fields)
        raise InputError("the file ends without ENDATA, so it may be cut short")
    except InputError as error:
        raise InputError(error.cause, path=path, place=error.place or place) from None


def parse_mps(path: FilePath) -> MpsModel:
    """A free or fixed MPS file. It is fixed if a name in its fixed columns holds a space."""
    text = read_unindented(path)
    try:
        return _parse(text, path, fixed=False)
    except InputError:
        lines = [line.partition(" $")[0] for _, line in numbered_lines(text) if line[0] == " "]
        fields = list(map(fixed_fields, lines))
        if not all(fields) or all(f == line.split() for f, line in zip(fields, lines, strict=True)):
            raise
    return _parse(text, path, fixed=True)


def read_mps(path: FilePath) -> LinearProgram:
    """The LP or MILP in an MPS file, keyed by its names."""
    return parse_mps(path).lp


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


@typed
def write_mps(lp: LinearProgram, path: FilePath) -> None:
    """Write `lp` with every digit of its numbers."""
    rows, columns = file_names(lp.rows, "R"), file_names(lp.columns, "C")
    objective = claim("OBJ", set(rows))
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
