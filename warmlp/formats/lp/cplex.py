"""Reading CPLEX LP files, as the program that wrote them means them."""

import math
import re
from typing import NamedTuple

from warmlp.core.errors import InputError
from warmlp.core.program import LinearProgram
from warmlp.core.tolerances import INFINITE_BOUND
from warmlp.formats.lp.cplex_tokens import WHOLE_WORDS, Tokens, is_plain_name
from warmlp.formats.lp.cplex_writer import (
    with_free_rows,
    without_additions,
    without_constant_column,
)
from warmlp.formats.lp.draft import Draft, Side
from warmlp.formats.lp.names import CONSTANT
from warmlp.formats.lp.origin import Origin
from warmlp.formats.names import claim
from warmlp.storage.text import FilePath, parse_number, read_text

_INFINITY = ("inf", "infinity")
_GLPK_CONSTANT = re.compile(r"\\\*\s+constant\s+term\s+=\s+(\S+)\s+\*\\", re.IGNORECASE)


class _Parser:
    """Reads the sections of one file into a draft."""

    def __init__(self, text: str, path: FilePath, origin: Origin) -> None:
        self.path, self.origin, self.draft = path, origin, Draft(path)
        self.tokens = Tokens(text, path, origin)
        self.at = 0
        self.objective_name: str | None = None
        self.labels: list[str | None] = []
        self.sides: list[tuple[float, float]] = []
        self.binary: set[int] = set()

    def peek(self, ahead: int = 0) -> str | None:
        return self.tokens.kinds[self.at + ahead]

    def is_number(self, ahead: int) -> bool:
        kind = self.peek(ahead)
        return kind == "number" or (
            kind == "name" and self.tokens.texts[self.at + ahead].lower() in _INFINITY
        )

    @property
    def line(self) -> int:
        """The line of the token that was taken last."""
        return self.tokens.lines[self.at - 1]

    def error(self, cause: str) -> InputError:
        at = self.at - (self.peek() == "end")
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
        sign = self.sign()
        text = self.take("name" if self.peek() == "name" and self.is_number(0) else "number")
        return sign * parse_number(text, self.path, f"line {self.line}", infinite=True)

    def label(self) -> str | None:
        if self.peek(1) != "colon" or self.peek() == "end":
            return None
        self.at += 2
        return self.tokens.texts[self.at - 2]

    def expression(self, row: int) -> float:
        """Add a sum of terms to `row`, and return its constant."""
        constant, first, seen = 0.0, True, set()
        while self.peek() == "sign" or (first and self.peek() in ("number", "name")):
            value, first = self.sign(), False
            if self.peek() == "number":
                if self.origin is Origin.GUROBI and self.peek(1) != "name":
                    raise self.error("a number alone is a column to Gurobi, and else a constant")
                value *= self.number()
                if self.peek() != "name":
                    constant += value
                    continue
            column = self.draft.column(self.take("name"))
            if column in seen and self.origin in (Origin.GUROBI, Origin.OR_TOOLS):
                self.at -= 1
                raise self.error(f"two columns have one name, since {self.origin} repeats no term")
            seen.add(column)
            self.draft.add(row, column, value, self.line)
        return constant

    def relation(self, sides: dict[Side, float], sense: str, value: float, left: bool) -> None:
        """Record `value sense x` (on the left) or `x sense value`."""
        names: list[Side] = ["lower", "upper"]
        if "<" in sense or ">" in sense:
            names = ["upper" if ("<" in sense) != left else "lower"]
        if sides.keys() & names:
            raise self.error("both comparisons bound the same side")
        sides.update(dict.fromkeys(names, value))

    def starts_with_side(self) -> bool:
        signed = self.peek() == "sign"
        if not self.is_number(signed) or self.peek(signed + 1) != "sense":
            return False
        if self.peek(signed) == "number":
            return True
        # In `inf <= 4`, with nothing more on the line, inf is a column.
        right = signed + 2 + (self.peek(signed + 2) == "sign")
        lines = self.tokens.lines
        return not self.is_number(right) or lines[self.at + right] == lines[self.at + right + 1]

    def left_side(self) -> dict[Side, float]:
        sides: dict[Side, float] = {}
        if self.starts_with_side():
            value = self.number()
            self.relation(sides, self.take("sense"), value, left=True)
        return sides

    def right_side(self, sides: dict[Side, float]) -> None:
        if not sides or self.peek() == "sense":
            self.relation(sides, self.take("sense"), self.number(), left=False)

    def objective(self) -> None:
        self.objective_name = self.label()
        self.draft.offset = self.expression(-1)
        if self.peek() != "end":
            raise self.error("expected + or - in the objective, or Subject To")

    def row(self) -> None:
        same_line = self.peek(-1) != "end" and self.tokens.lines[self.at] == self.line
        self.labels.append(label := self.label())
        if same_line and not label:
            raise self.error("only one number may follow the comparison; move the rest to its left")
        sides = self.left_side()
        constant = self.expression(len(self.sides))
        self.right_side(sides)
        lower, upper = sides.get("lower", -math.inf), sides.get("upper", math.inf)
        self.sides.append((lower - constant, upper - constant))

    def bound(self) -> None:
        sides = self.left_side()
        name, line, draft = self.take("name"), self.line, self.draft
        if not sides and self.peek() == "name" and self.tokens.texts[self.at].lower() == "free":
            self.at += 1
            sides = {"lower": -math.inf}
            # This is how CBC and CLP write a column that has only an upper bound.
            if draft.upper.get(draft.declared_column(name, line), math.inf) < INFINITE_BOUND:
                draft.note("free", f"line {line}: {name!r} is free, but keeps its upper bound")
        self.right_side(sides)
        has_lower = "lower" in sides or draft.columns.get(name) in draft.lower
        if self.origin is Origin.OR_TOOLS and not has_lower:
            sides["lower"] = -math.inf
            cause = f"{name!r} has no lower bound, since OR-Tools leaves out only minus infinity"
            draft.note("no lower bound", f"line {line}: {cause}")
        for side, value in sides.items():
            draft.bound(name, side, value, line)

    def integer(self, binary: bool) -> None:
        j = self.draft.declared_column(self.take("name"), self.line)
        self.draft.integer[j] = True
        if binary:
            self.binary.add(j)

    def bound_binaries(self) -> None:
        draft, names = self.draft, list(self.draft.columns)
        for j in sorted(self.binary):
            lower, upper = draft.lower.get(j, 0.0), draft.upper.get(j, 1.0)
            if lower < 0 or 1 < upper < INFINITE_BOUND:
                draft.note("binary", f"{names[j]!r} is binary, so its wider bounds are not used")
            draft.lower[j], draft.upper[j] = max(lower, 0.0), min(upper, 1.0)

    def name_rows(self) -> None:
        taken, rows = set(filter(None, self.labels)), self.draft.rows
        for i, label in enumerate(self.labels):
            name = label or claim(f"c{i + 1}", taken)
            if name in rows:
                name = claim(f"{label}#{i + 1}", taken)
                self.draft.note("repeated", f"two rows are named {label!r}; the later is {name!r}")
            rows[name] = i

    def note_odd_names(self) -> None:
        """Legal names that a hand-written file seldom means, or that only some programs read."""
        for name in self.draft.columns:
            whole = f"{name[:40]!r} is read as one column's name"
            if self.origin is Origin.WARMLP:
                return
            if self.origin in WHOLE_WORDS and not is_plain_name(name):
                self.draft.note("whole", f"{whole}, since {self.origin} wrote the file")
            elif name.count("(") != name.count(")") or name[-1] in ";,":
                cause = "LP files have no brackets around sums and no punctuation between terms"
                self.draft.note("slip", f"{whole}; {cause}")

    def read_sections(self) -> None:
        for section in self.tokens.sections:
            self.at = section.stop
            if not section.start:
                self.draft.maximize = section.kind == "max"
                self.objective()
            while self.peek() != "end":
                if section.kind == "rows":
                    self.row()
                elif section.kind == "bounds":
                    self.bound()
                elif section.kind in ("general", "binary"):
                    self.integer(section.kind == "binary")
                else:
                    raise self.error(
                        "this section is not supported: models are linear, with one objective"
                    )

    def program(self) -> LinearProgram:
        self.bound_binaries()
        self.name_rows()
        self.note_odd_names()
        return self.draft.program([s[0] for s in self.sides], [s[1] for s in self.sides])


class LpModel(NamedTuple):
    """An LP file's program, and what the file calls its objective."""

    lp: LinearProgram
    objective: str | None


def parse_lp(path: FilePath) -> LpModel:
    """All that an LP file states."""
    text = read_text(path)
    origin = Origin.of(text)
    parser = _Parser(with_free_rows(text) if origin is Origin.WARMLP else text, path, origin)
    parser.read_sections()
    if origin is Origin.GLPK and (comment := _GLPK_CONSTANT.search(text)):
        parser.draft.offset += parse_number(comment[1], path, "the comment on the constant term")
        cause = f"the objective's constant, {comment[1]}, is read from GLPK's comment"
        parser.draft.note("constant", f"{cause}, which other programs skip")
    lp = parser.program()
    if origin is Origin.WARMLP:
        lp = without_additions(lp, text)
    elif origin is not Origin.UNKNOWN:
        lp = without_constant_column(lp, CONSTANT)
    return LpModel(lp, parser.objective_name)


def read_lp(path: FilePath) -> LinearProgram:
    """The program in a CPLEX LP file. Rows without a name are called c1, c2, ..."""
    return parse_lp(path).lp
