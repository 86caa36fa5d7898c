"""CPLEX LP files."""

import math
import re
from collections.abc import Iterable
from typing import NamedTuple

from warmlp.core.errors import InputError, nearest_name, warn
from warmlp.core.program import LinearProgram
from warmlp.core.slots import SlotMap
from warmlp.formats.lp.draft import Draft
from warmlp.formats.names import claim, file_names
from warmlp.storage.atomic import write_text
from warmlp.storage.text import FilePath, numbered_lines, parse_number, read_text

_SECTION = re.compile(
    r"\s*(?:(?P<min>min(?:imi[sz]e|imum)?)|(?P<max>max(?:imi[sz]e|imum)?)"
    r"|(?P<rows>subject\s+to|such\s+that|s\.t\.|st\.?)|(?P<bounds>bounds?)"
    r"|(?P<general>gen(?:erals?)?|integers?)|(?P<binary>bin(?:ary|aries)?)"
    r"|(?P<other>semi(?:s|-continuous)?|sos|lazy\s+constraints|user\s+cuts|general\s+constraints)"
    r"|(?P<end>end))(?=\s|$)(?!\s*[:<>=]|\s+(?:free|constraints)\s*$)",
    re.IGNORECASE,
)
_TOKEN = re.compile(
    r"(?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+|[dD][+-]\d+)?|(?i:inf(?:inity)?)(?![^\s<>=+-]))"
    r"|(?P<sense><=?|>=?|=[<>=]?)|(?P<sign>[+-])|(?P<colon>:)"
    r"|(?P<name>[^\s:<>=+*^\[\]-](?:[^\s:<>=+*^\[\]-]|\[[^\s\[\]:]*\])*)|(?P<other>\S)"
)
_COMMENT = re.compile(r"\\\*[^\\\n]*\n[^\\]*\*\\|\\.*")
"""From a backslash to the line's end, or over several lines between `\\*` and `*\\`."""

_INFINITY = ("inf", "infinity")


class _Tokens:
    """A section's tokens, as parallel lists: an object for each costs time and memory."""

    def __init__(self) -> None:
        self.kinds: list[str | None] = []
        self.texts: list[str] = []
        self.lines: list[int] = []

    def extend(self, found: list[re.Match[str]], line: int) -> None:
        self.kinds += [token.lastgroup for token in found]
        self.texts += [token[0] for token in found]
        self.lines += [line] * len(found)


def _sections(text: str, path: FilePath) -> list[tuple[str, _Tokens]]:
    """Each section's kind and tokens."""
    sections: list[tuple[str, _Tokens]] = []
    number, text = 1, _COMMENT.sub(lambda comment: "\n" * comment[0].count("\n"), text)
    for number, line in numbered_lines(text):
        if heading := _SECTION.match(line):
            if heading.lastgroup == "end" and sections:
                return sections
            sections.append((str(heading.lastgroup), _Tokens()))
            line = line[heading.end() :]
        tokens = list(_TOKEN.finditer(line))
        if (tokens or sections) and (not sections or sections[0][0] not in ("min", "max")):
            cause = "an LP file starts with Minimize or Maximize"
            raise InputError(cause, path=path, place=f"line {number}")
        if tokens:
            sections[-1][1].extend(tokens, number)
    cause = "the file ends without End; is it cut short?"
    raise InputError(cause, path=path, place=f"line {number}")


class _Parser:
    """Reads the sections of one file into a draft."""

    def __init__(self, path: FilePath) -> None:
        self.path, self.draft = path, Draft(path)
        self.tokens = _Tokens()
        self.at = 0
        self.objective_name: str | None = None
        self.labels: list[str | None] = []
        self.sides: list[tuple[float, float]] = []
        self.unused: dict[str, int] = {}

    def peek(self, ahead: int = 0) -> str | None:
        return self.tokens.kinds[self.at + ahead]

    def error(self, cause: str) -> InputError:
        at = min(self.at, len(self.tokens.texts) - 1)
        text, line = self.tokens.texts[at], self.tokens.lines[at]
        if text in ("[", "^", "*"):
            cause = "products and quadratic terms are not supported"
        found = "the section's end" if self.peek() == "end" else repr(text[:40])
        return InputError(f"{cause} (at {found})", path=self.path, place=f"line {line}")

    def take(self, kind: str) -> str:
        if self.tokens.kinds[self.at] != kind:
            raise self.error(f"expected {'<=, >= or =' if kind == 'sense' else f'a {kind}'}")
        self.at += 1
        return self.tokens.texts[self.at - 1]

    def sign(self) -> float:
        sign = 1.0
        while self.tokens.kinds[self.at] == "sign":
            sign *= -1 if self.take("sign") == "-" else 1
        return sign

    def number(self) -> float:
        sign, text = self.sign(), self.take("number")
        place = f"line {self.tokens.lines[self.at - 1]}"
        return sign * parse_number(text, self.path, place, infinite=True)

    def label(self) -> str | None:
        if self.peek(1) != "colon":
            return None
        self.at += 2
        return self.tokens.texts[self.at - 2]

    def expression(self, row: int) -> float:
        """Add a sum of terms to `row`, and return its constant."""
        constant, first = 0.0, True
        while self.peek() == "sign" or (first and self.peek() in ("number", "name")):
            value, first = self.sign(), False
            if self.peek() == "number":
                value *= self.number()
                if self.peek() != "name":
                    constant += value
                    continue
            column = self.draft.column(self.take("name"))
            self.draft.add(row, column, value, self.tokens.lines[self.at - 1])
        return constant

    def relation(self, sides: dict[str, float], sense: str, value: float, left: bool) -> None:
        """Record `value sense x` (on the left) or `x sense value`."""
        names = ["upper"] if "<" in sense else ["lower"] if ">" in sense else ["lower", "upper"]
        if left and len(names) == 1:
            names = ["lower" if names == ["upper"] else "upper"]
        if sides.keys() & names:
            raise self.error("both comparisons bound the same side")
        sides.update(dict.fromkeys(names, value))

    def left_side(self) -> dict[str, float]:
        sides: dict[str, float] = {}
        signed = self.peek() == "sign"
        if (self.peek(signed), self.peek(signed + 1)) == ("number", "sense"):
            value = self.number()
            self.relation(sides, self.take("sense"), value, left=True)
        return sides

    def right_side(self, sides: dict[str, float]) -> None:
        if not sides or self.peek() == "sense":
            self.relation(sides, self.take("sense"), self.number(), left=False)

    def objective(self) -> None:
        self.objective_name = self.label()
        self.draft.offset = self.expression(-1)
        if self.peek() != "end":
            raise self.error("expected + or - in the objective, or Subject To")

    def row(self) -> None:
        lines, first = self.tokens.lines, self.at
        self.labels.append(label := self.label())
        if first and not label and lines[first] == lines[first - 1]:
            raise self.error("only one number may follow the comparison; move the rest to its left")
        sides = self.left_side()
        constant = self.expression(len(self.sides))
        self.right_side(sides)
        lower, upper = sides.get("lower", -math.inf), sides.get("upper", math.inf)
        self.sides.append((lower - constant, upper - constant))

    def declared_column(self) -> int:
        """A column in Bounds, General or Binary, which the objective or a row should have named."""
        name = self.take("name")
        if name not in self.draft.columns:
            self.unused[name] = self.tokens.lines[self.at - 1]
        return self.draft.column(name)

    def warn_of_slips(self) -> None:
        """Legal names that a hand-written file seldom means."""
        columns = self.draft.columns
        if odd := [n for n in columns if n.count("(") != n.count(")") or n[-1] in ";,"]:
            warn(
                f"{self.path}: {odd[0][:40]!r} is read as one column's name; LP files have no "
                "brackets around sums and no punctuation between terms"
            )
        if self.unused:
            name, line = next(iter(self.unused.items()))
            hint = nearest_name(name, (other for other in columns if other not in self.unused))
            more = f", nor are {len(self.unused) - 1} more" * (len(self.unused) > 1)
            warn(f"{self.path}: line {line}: {name!r}{hint} is in no row and has no cost{more}")

    def bound(self) -> None:
        sides = self.left_side()
        j = self.declared_column()
        if not sides and self.peek() == "name" and self.tokens.texts[self.at].lower() == "free":
            self.at += 1
            sides = {"lower": -math.inf, "upper": math.inf}
        self.right_side(sides)
        for side, value in sides.items():
            (self.draft.lower if side == "lower" else self.draft.upper)[j] = value

    def integer(self, binary: bool) -> None:
        draft = self.draft
        j = self.declared_column()
        draft.integer[j] = True
        if binary:
            draft.lower[j] = max(draft.lower.get(j, 0.0), 0.0)
            draft.upper[j] = min(draft.upper.get(j, 1.0), 1.0)

    def name_rows(self) -> None:
        taken = set(filter(None, self.labels))
        for i, label in enumerate(self.labels):
            name = label or claim(f"c{i + 1}", taken)
            if self.draft.rows.setdefault(name, i) != i:
                raise InputError(f"two rows are named {name!r}", path=self.path)

    def parse(self, text: str) -> LinearProgram:
        for place, (kind, tokens) in enumerate(_sections(text, self.path)):
            self.tokens, self.at = tokens, 0
            tokens.kinds += ["end"] * 3  # As far as `peek` looks ahead.
            if not place:
                self.draft.maximize = kind == "max"
                self.objective()
            while self.peek() != "end":
                if kind == "rows":
                    self.row()
                elif kind == "bounds":
                    self.bound()
                elif kind in ("general", "binary"):
                    self.integer(kind == "binary")
                else:
                    raise self.error(
                        "this section is not supported: models are linear, with one objective"
                    )
        self.name_rows()
        self.warn_of_slips()
        return self.draft.program([s[0] for s in self.sides], [s[1] for s in self.sides])


class LpModel(NamedTuple):
    """An LP file's program, and what the file calls its objective."""

    lp: LinearProgram
    objective: str | None


def parse_lp(path: FilePath) -> LpModel:
    """All that an LP file states."""
    parser = _Parser(path)
    return LpModel(parser.parse(read_text(path)), parser.objective_name)


def read_lp(path: FilePath) -> LinearProgram:
    """The program in a CPLEX LP file. Rows without a name are called c1, c2, ..."""
    return parse_lp(path).lp


def lp_names(keys: SlotMap, prefix: str) -> list[str]:
    """Distinct names that hold no operator and cannot be taken for a number or a keyword."""
    given = file_names(keys, prefix)
    taken, names = set(given), []
    for original in given:
        name = re.sub(r"[:<>=+*^\[\]\\/-]", "_", original)
        if (
            name[0] == "."
            or name[0].isdigit()
            or _SECTION.match(name)
            or name.lower() in (*_INFINITY, "free")
        ):
            name = prefix + name
        names.append(name if name == original else claim(name, taken))
    return names


def _sum(values: Iterable[float], names: Iterable[str]) -> str:
    terms = [f" {value:+} {name}" for value, name in zip(values, names, strict=True)]
    # Other readers limit the length of a line.
    return "\n ".join("".join(terms[k : k + 4]) for k in range(0, len(terms), 4))


def write_lp(lp: LinearProgram, path: FilePath) -> None:
    """Write `lp` with every digit of its numbers. A ranged row is written `a <= ... <= b`."""
    rows, columns, matrix = lp_names(lp.rows, "R"), lp_names(lp.columns, "C"), lp.matrix
    constant = f" {lp.offset:+}" * (lp.offset != 0)
    lines = ["Maximize" if lp.maximize else "Minimize"]
    objective = claim("obj", set(rows))
    lines += [f" {objective}:{_sum(lp.cost.tolist(), columns)}{constant}", "Subject To"]
    for i, (low, high) in enumerate(zip(lp.row_lower.tolist(), lp.row_upper.tolist(), strict=True)):
        span = slice(matrix.indptr[i], matrix.indptr[i + 1])
        body = _sum(matrix.data[span].tolist(), (columns[j] for j in matrix.indices[span]))
        if low == high or high == math.inf:
            lines.append(f" {rows[i]}:{body} {'=' if low == high else '>='} {low}")
        else:
            lines.append(f" {rows[i]}:{f' {low} <=' * (low > -math.inf)}{body} <= {high}")
    lines.append("Bounds")
    for name, low, high in zip(columns, lp.column_lower, lp.column_upper, strict=True):
        lines += [f" {low} <= {name} <= {high:+}"] * bool(low != 0 or high != math.inf)
    if lp.integer.any():
        lines += ["General", *(f" {columns[j]}" for j in lp.integer.nonzero()[0])]
    write_text(path, "\n".join([*lines, "End", ""]))
