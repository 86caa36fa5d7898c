"""A CPLEX LP file as tokens and sections.

The format reserves no word, and programs differ on what a name may hold. So whether `gen` starts
a section, and whether `a-b` is a difference, is settled here from the file as a whole.
"""

import re
from collections import Counter
from typing import NamedTuple

from warmlp.core.errors import InputError
from warmlp.formats.lp.origin import Origin
from warmlp.storage.text import FilePath, numbered_lines, warn_of_text_after

_HEADING = re.compile(
    r"\s*(?:(?P<min>min(?:imi[sz]e|imum)?)|(?P<max>max(?:imi[sz]e|imum)?)"
    r"|(?P<rows>subject\s+to|such\s+that|s\.t\.|st\.?)|(?P<bounds>bounds?)"
    r"|(?P<general>gen(?:erals?)?|int(?:egers?)?)|(?P<binary>bin(?:ary|aries)?)"
    r"|(?P<other>semi(?:s|-continuous)?|sos|pwlobj|lazy\s+constraints|user\s+cuts"
    r"|general\s+constraints)|(?P<end>end))(?=\s|$)(?!\s*[:<>=]|\s+(?:free|constraints)\s*$)",
    re.IGNORECASE,
)
_NUMBER = r"(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+|[dD][+-]\d+)?"
_SENSE = r"<=?|>=?|=[<>=]?"
_TOKEN = re.compile(
    rf"(?P<number>{_NUMBER})|(?P<sense>{_SENSE})|(?P<sign>[+-])|(?P<colon>:)"
    r"|(?P<name>[^\s:<>=+*^\[\]-](?:[^\s:<>=+*^\[\]-]|\[[^\s\[\]:]*\])*)|(?P<other>\S)"
)
_WORD = re.compile(
    rf"(?P<number>{_NUMBER}(?!\S))|(?P<sense>(?:{_SENSE})(?![^\s\d.+-]))|(?P<colon>:(?!\S))"
    rf"|(?P<sign>[+-](?=(?:{_NUMBER}|(?i:inf(?:inity)?))?(?!\S)))|(?P<other>[\[\]*^](?!\S))"
    r"|(?P<name>\S+?(?=:?(?!\S)))"
)
_WORD_WITHOUT_SIGNS = re.compile(
    rf"(?P<number>{_NUMBER}(?![^\s+-]))|(?P<sense>{_SENSE})|(?P<sign>[+-])|(?P<colon>:)"
    r"|(?P<other>[\[\]*^])|(?P<name>[^\s+-]+?(?=:?(?![^\s+-])))"
)
WHOLE_WORDS = {
    **dict.fromkeys((Origin.GUROBI, Origin.SCIP, Origin.PULP), _WORD),
    **dict.fromkeys((Origin.HIGHS, Origin.OR_TOOLS, Origin.PYOMO), _WORD_WITHOUT_SIGNS),
}
"""The tokens of programs that put spaces between them, and so write names such as `2x` or `a*b`."""

_LABEL = re.compile(r"\s*(?P<name>[^\s:]+)(?=:(?!\S))")
_COMMENT = re.compile(r"\\\*[^\\\n]*\n[^\\]*\*\\|\\.*")
"""From a backslash to the line's end, or over several lines between `\\*` and `*\\`."""
_COMMENT_BETWEEN_WORDS = re.compile(rf"(?<!\S)(?:{_COMMENT.pattern})")

_HYPHENATED = re.compile(r"(?<!\S)[^\W\d][^\s:<>=+-]*(?:-[^\s:<>=+-]+)+(?!\S)")
_LIKE_A_DATE = re.compile(r"(?<![\d.][eEdD])-0\d|-\d+-\d+$")
_TIGHT_PLUS = re.compile(r"[\w)\]](?<![\d.][eEdD])\+\w")

_DO_NOT_INDENT = (Origin.PULP, Origin.XPRESS)
_THEIR_HEADINGS = ("Bounds", "Generals", "Binaries", "SOS", "End")
"""The only headings that follow a list of columns in the files of those that do not indent."""


def is_plain_name(name: str) -> bool:
    """Whether every program reads `name` as one name."""
    token = _TOKEN.match(name)
    return token is not None and (token.lastgroup, token[0]) == ("name", name)


class Heading(NamedTuple):
    """A keyword that starts a line: the tokens from `start` up to `stop`."""

    kind: str
    start: int
    stop: int
    indent: int


class Tokens:
    """The tokens, as parallel lists: an object for each costs time and memory.

    Those of a heading have the kind "end", because they end the section before it.
    """

    def __init__(self, text: str, path: FilePath, origin: Origin) -> None:
        self.kinds: list[str | None] = []
        self.texts: list[str] = []
        self.lines: list[int] = []
        self.sections: list[Heading] = []
        self._path, self._origin = path, origin
        self._keywords: list[Heading] = []
        self._indents: set[int] = set()
        self._hyphenated: list[tuple[int, str]] = []
        comments = _COMMENT_BETWEEN_WORDS if origin in WHOLE_WORDS else _COMMENT
        text = comments.sub(lambda comment: "\n" * comment[0].count("\n"), text)
        for number, line in numbered_lines(text):
            self._take(line, number, WHOLE_WORDS.get(origin, _TOKEN))
        end = self._find_sections()
        rest = zip(self.lines[end.stop :], self.texts[end.stop :], strict=True)
        warn_of_text_after("End", rest, path)
        del self.texts[end.stop :]
        if self._hyphenated:
            self._refuse_doubtful_hyphens(self.lines[end.start], bool(_TIGHT_PLUS.search(text)))
        self.kinds[end.start :] = ["end"] * 6  # As far as the parser looks ahead.

    def _take(self, line: str, number: int, pattern: re.Pattern[str]) -> None:
        label = _LABEL.match(line) if ":" in line else None
        found, start = list(pattern.finditer(line, label.end() if label else 0)), len(self.texts)
        indent = len(line) - len(line.lstrip())
        if keyword := _HEADING.match(line):
            stop = start + sum(token.start() < keyword.end() for token in found)
            self._keywords.append(Heading(str(keyword.lastgroup), start, stop, indent))
        else:
            self._indents.add(indent)
        if "-" in line and self._origin is Origin.UNKNOWN:
            opening = keyword or label
            words = _HYPHENATED.findall(line, opening.end() if opening else 0)
            self._hyphenated += [(number, word) for word in words if not is_plain_name(word)]
        if label:
            self.kinds.append("name")
            self.texts.append(label["name"])
        self.kinds += [token.lastgroup for token in found]
        self.texts += [token[0] for token in found]
        self.lines += [number] * (len(self.texts) - start)

    def _error(self, cause: str, at: int) -> InputError:
        line = self.lines[at] if self.lines else 1
        return InputError(cause, path=self._path, place=f"line {line}")

    def _keywords_in_use(self) -> set[str]:
        """The keywords that are also columns, as they stand where no heading can."""
        words = {self.texts[keyword.start] for keyword in self._keywords}
        inside = {k for keyword in self._keywords for k in range(keyword.start, keyword.stop)}
        last = max((k.start for k in self._keywords if k.kind == "end"), default=0)
        return {
            text
            for k, text in enumerate(self.texts[:last])
            if text in words and k not in inside and self.kinds[k + 1] != "colon"
        }

    def _find_sections(self) -> Heading:
        """Fill `sections`, and return the heading End."""
        first = self._keywords[0] if self._keywords else None
        if self.texts and not (first and first.start == 0 and first.kind in ("min", "max")):
            raise self._error("an LP file starts with Minimize or Maximize", 0)
        columns = self._keywords_in_use()
        last_end = next((k for k in reversed(self._keywords) if k.kind == "end"), None)
        for keyword in self._keywords:
            is_column = self.texts[keyword.start] in columns
            if keyword is first or self._is_heading(keyword, is_column, keyword is last_end):
                if keyword.kind == "end":
                    return keyword
                self.sections.append(keyword)
                self.kinds[keyword.start : keyword.stop] = ["end"] * (keyword.stop - keyword.start)
        raise self._error("the file ends without End; is it cut short?", -1)

    def _is_heading(self, keyword: Heading, is_column: bool, is_last_end: bool) -> bool:
        margin, section = self.sections[0].indent, self.sections[-1].kind
        if is_last_end and keyword.stop == len(self.texts):
            return keyword.indent <= margin or not is_column
        alone = self.lines[keyword.stop : keyword.stop + 1] != [self.lines[keyword.start]]
        signed = not alone and self.kinds[keyword.stop] == "sign"
        if self.kinds[keyword.start - 1] == "sign":
            return False
        if signed and (is_column or keyword.kind not in ("rows", "bounds")):
            return False
        indenting = self._origin not in (Origin.UNKNOWN, *_DO_NOT_INDENT)
        if keyword.indent > margin:
            # A heading that a person has indented is no column anywhere else.
            return not (is_column or indenting or (signed and self._is_first_term(keyword)))
        if not is_column or section not in ("general", "binary") or is_last_end:
            return True
        # A list of columns that is not indented may hold any word.
        word = self.texts[keyword.start]
        if self._origin in _DO_NOT_INDENT:
            if word not in _THEIR_HEADINGS or not alone or keyword.kind == "bounds":
                return False
        elif alone and (
            (indenting and max(self._indents, default=0) > margin)
            or min(self._indents, default=0) > margin
        ):
            return True
        if keyword.kind in (section, "min", "max", "rows", "end"):
            return False
        cause = (
            f"{word!r} is both a column and a section's name; indent it if it is the column, "
            "or else spell the heading another way"
        )
        raise self._error(cause, keyword.start)

    def _is_first_term(self, keyword: Heading) -> bool:
        return self.kinds[keyword.start - 1] in ("end", "colon") and len(self.sections) == 1

    def _refuse_doubtful_hyphens(self, end_line: int, has_tight_sums: bool) -> None:
        """`a-b` is a difference, if something else in the file suggests that `a` or `b` exists."""
        words = [(line, word) for line, word in self._hyphenated if line < end_line]
        parts = {
            word: [token[0] for token in _TOKEN.finditer(word) if token.lastgroup == "name"]
            for _, word in words
        }
        elsewhere = Counter(self.texts)
        elsewhere.subtract(part for _, word in words for part in parts[word])
        for line, word in words:
            known = has_tight_sums or any(elsewhere[part] > 0 for part in parts[word])
            if not known or _LIKE_A_DATE.search(word):
                cause = (
                    f"{word[:60]!r} is one name to Gurobi and a difference to other programs; "
                    "put spaces around a minus sign, or _ for a hyphen in a name"
                )
                raise InputError(cause, path=self._path, place=f"line {line}")
