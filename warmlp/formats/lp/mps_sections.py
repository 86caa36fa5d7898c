"""What the lines of each section of an MPS file mean."""

from dataclasses import dataclass

import numpy as np

from warmlp.core.arrays import Floats
from warmlp.core.errors import InputError, nearest_name
from warmlp.core.program import LinearProgram
from warmlp.formats.lp.draft import Draft
from warmlp.formats.lp.origin import Origin
from warmlp.storage.text import FilePath, to_number

_ONLY_IF_EMPTY = (
    *("SOS", "SETS", "QUADOBJ", "QMATRIX", "QSECTION", "QCMATRIX", "CSECTION"),
    *("INDICATORS", "LAZYCONS", "USERCUTS", "GENCONS", "PWLOBJ"),
)
"""Sections that are not supported, but that some programs write even with nothing in them."""

SECTIONS = {
    *("NAME", "OBJSENSE", "OBJNAME", "ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS"),
    *_ONLY_IF_EMPTY,
}

_STATE_MINUS_INFINITY = set(Origin) - {Origin.UNKNOWN, Origin.WARMLP}
"""Programs that leave out a lower bound only if it is zero."""

_HIGHS_RHS = "RHS_V"
"""HiGHS puts no comment in an MPS file, but no other program calls its right-hand side this."""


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


def _number(token: str) -> float:
    if (value := to_number(token)) is None:
        raise InputError(f"{token[:40]!r} is not a number")
    return value


class Sections:
    """Takes the data lines of each section. Its caller sets `line`, and gives errors a place."""

    def __init__(self, path: FilePath, origin: Origin) -> None:
        self.draft, self.origin, self.line = Draft(path), origin, 0
        self.states_sense = self.in_marker = False
        self.objective: str | None = None
        self.wanted_objective: str | None = None
        self.kinds: list[str] = []
        self.cells: set[tuple[int, int]] = set()
        self.sides: dict[str, dict[int, float]] = {"RHS": {}, "RANGES": {}}
        self.set_names: dict[str, str] = {}

    def is_name(self, word: str) -> bool:
        """Whether a row or a column is called `word`."""
        return word in self.draft.rows or word in self.draft.columns or word == self.objective

    def take(self, section: str, fields: list[str]) -> None:
        """Take one line of `section`."""
        if section == "COLUMNS":
            self._column(fields)
        elif section == "ROWS":
            self._row(fields)
        elif section in self.sides:
            self._side(section, fields)
        elif section == "BOUNDS":
            self._bound(fields[0].upper(), fields[1:])
        elif section == "OBJSENSE" and fields[0].upper()[:3] in ("MIN", "MAX"):
            self.draft.maximize, self.states_sense = fields[0].upper().startswith("MAX"), True
        elif section == "OBJNAME":
            self.wanted_objective = fields[0]
        elif section in _ONLY_IF_EMPTY:
            raise InputError(f"the section {section!r} is not supported")
        elif not section and fields[0].startswith("{"):
            raise InputError("this is JSON, not MPS; `warmlp sddp` takes stochastic programs")
        else:
            raise InputError(
                f"{fields[0][:40]!r} is not expected in the section {section or 'heading'}"
            )

    def _pairs(self, fields: list[str]) -> list[tuple[int, float]]:
        """Row and value pairs. The objective is row -1."""
        rows = self.draft.rows
        if len(fields) not in (2, 4):
            raise InputError("expected one or two pairs of a row and a value")
        for name in fields[::2]:
            if name not in rows and name != self.objective:
                raise InputError(f"unknown row {name!r}{nearest_name(name, rows)}")
        return [(rows.get(fields[k], -1), _number(fields[k + 1])) for k in range(0, len(fields), 2)]

    def _one_set(self, section: str, name: str) -> None:
        if self.set_names.setdefault(section, name) != name:
            raise InputError(f"{section} holds a second set, {name!r}; keep only one")

    def _row(self, fields: list[str]) -> None:
        if len(fields) != 2 or fields[0].upper() not in ("N", "E", "L", "G"):
            raise InputError("expected a row's type (N, E, L or G) and its name")
        kind, name = fields[0].upper(), fields[1]
        if name in self.draft.rows or name == self.objective:
            raise InputError(f"the row {name!r} is repeated")
        if kind == "N" and self.objective is None and self.wanted_objective in (None, name):
            self.objective = name
        else:
            self.draft.rows[name] = len(self.kinds)
            self.kinds.append(kind)

    def _column(self, fields: list[str]) -> None:
        if len(fields) == 3 and fields[1].upper() == "'MARKER'":
            if fields[2].upper() not in ("'INTORG'", "'INTEND'"):
                raise InputError(f"the marker {fields[2]} is not supported")
            self.in_marker = fields[2].upper() == "'INTORG'"
            return
        j = self.draft.column(fields[0])
        if self.in_marker:
            self.draft.integer[j] = True
        for i, value in self._pairs(fields[1:]):
            if (i, j) in self.cells:
                raise InputError(f"the column {fields[0]!r} has two entries in one row")
            self.cells.add((i, j))
            self.draft.add(i, j, value, self.line)

    def _side(self, section: str, fields: list[str]) -> None:
        if len(fields) % 2:
            self._one_set(section, fields.pop(0))
        for name, (i, value) in zip(fields[::2], self._pairs(fields), strict=True):
            if self.sides[section].setdefault(i, value) != value:
                raise InputError(f"a row has two different values in {section}")
            if value and (self.kinds[i] == "N" if i >= 0 else section == "RANGES"):
                cause = f"{name!r} is an N row, so its value in {section} is not used"
                self.draft.note("free row", f"line {self.line}: {cause}")

    def _bound(self, kind: str, fields: list[str]) -> None:
        draft, valued = self.draft, kind in ("UP", "LO", "FX", "LI", "UI")
        if not valued and kind not in ("FR", "MI", "PL", "BV"):
            raise InputError(f"the bound type {kind[:20]!r} is not supported")
        if not 1 + valued <= len(fields) <= 3:
            raise InputError(f"a bound of type {kind} has {len(fields)} more fields")
        if len(fields) == 3 or (not valued and len(fields) == 2 and self._names_a_set(*fields)):
            self._one_set("BOUNDS", fields.pop(0))
        name, value = fields[0], _number(fields[1]) if valued else 0.0
        if kind in ("LO", "LI", "FX", "BV", "FR", "MI"):
            draft.bound(name, "lower", -np.inf if kind in ("FR", "MI") else value, self.line)
        if kind in ("UP", "UI", "FX", "BV", "FR", "PL"):
            upper = value if valued else 1.0 if kind == "BV" else np.inf
            draft.bound(name, "upper", upper, self.line)
        if kind in ("BV", "LI", "UI"):
            draft.integer[draft.columns[name]] = True

    def _names_a_set(self, first: str, second: str) -> bool:
        """Whether two fields are a set and a column, and not a column and a needless value."""
        return (
            second in self.draft.columns
            or first == self.set_names.get("BOUNDS")
            or to_number(second) is None
        )

    def _default_bounds(self) -> None:
        """The bounds that the file leaves out, where they are not 0 and infinity."""
        draft = self.draft
        means_zero = self.origin in _STATE_MINUS_INFINITY or self.set_names.get("RHS") == _HIGHS_RHS
        for name, j in draft.columns.items():
            if j in draft.lower:
                continue
            if j in draft.upper:
                if draft.upper[j] < 0 and not means_zero:
                    draft.lower[j] = -np.inf
                    cause = "has a negative upper bound and no lower one, so it has none"
                    draft.note("negative", f"column {name!r} {cause}")
            elif draft.integer[j] and self.origin is Origin.OR_TOOLS:
                cause = "has no upper bound, since OR-Tools writes BV for a binary one"
                draft.note("marker", f"the integer column {name!r} {cause}")
            elif draft.integer[j]:
                draft.upper[j] = 1.0
                cause = "is not in BOUNDS, so it is binary; a bound of type PL lifts that limit"
                draft.note("marker", f"the integer column {name!r} {cause}")

    def _constant(self) -> float:
        value = self.sides["RHS"].get(-1, 0.0)
        if not value or self.origin is not Origin.GLPK:
            return 0.0 - value
        cause = f"the objective's constant is {value:.15g}, since GLPK wrote the file"
        self.draft.note("constant", f"{cause}; other programs read {-value:.15g}")
        return value

    def model(self, allow_crossed: bool) -> MpsModel:
        """The model, once every line has been taken."""
        m = len(self.kinds)
        if self.wanted_objective not in (None, self.objective):
            raise InputError(f"OBJNAME names {self.wanted_objective!r}, which is no N row")

        def filled(values: dict[int, float], default: float) -> Floats:
            array = np.full(m + 1, default)  # With a place for the objective's row -1.
            array[list(values)] = list(values.values())
            return array[:m]

        rhs, span = filled(self.sides["RHS"], 0.0), filled(self.sides["RANGES"], np.nan)
        kinds, width = np.array(self.kinds, dtype=str), np.where(np.isnan(span), np.inf, abs(span))
        below = np.where((kinds == "L") | ((kinds == "E") & (span < 0)), width, 0)
        above = np.where((kinds == "G") | ((kinds == "E") & (span > 0)), width, 0)
        lower = np.where(
            np.isinf(below) | (kinds == "N"), -np.inf, rhs - np.nan_to_num(below, posinf=0)
        )
        upper = np.where(
            np.isinf(above) | (kinds == "N"), np.inf, rhs + np.nan_to_num(above, posinf=0)
        )
        self._default_bounds()
        self.draft.offset = self._constant()
        lp = self.draft.program(lower, upper, allow_crossed=allow_crossed)
        return MpsModel(
            lp,
            self.objective,
            np.append(rhs, lp.row_upper[m:]),
            self.kinds + ["L"] * (lp.shape[0] - m),
            self.set_names,
        )
