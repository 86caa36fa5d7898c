"""The ways in which people, Windows and spreadsheets save a file that still means the same.

Each takes the text and its syntax, and gives text or bytes, or `None` where it does not apply.
"""

import gzip
import json
import re
import unicodedata

_COMMENTS = {"mps": "* Données, 5 €\n", "lp": "\\ Données, 5 €\n", "dimacs": "c Données, 5 €\n"}
_COMMENTS["table"] = "Données 2024 en €\n\n"
_BY_WORDS = "mps lp highs dimacs bpplib solomon"
_KEYWORDS = {
    "mps": r"\b[A-Z]+\b",
    "lp": r"Maximize|Subject To|Bounds|General|End|free",
    "highs": r"HiGHS_basis_file v2|Valid|Columns|Rows",
    "dimacs": r"[a-z]+",
    "solomon": r"[A-Z]+",
    "table": r"\A.*",
}


def _anywhere(rewrite):
    return lambda text, syntax: rewrite(text)


def _only(syntaxes, rewrite):
    return lambda text, syntax: rewrite(text) if syntax in syntaxes.split() else None


def _commented(text, syntax):
    return _COMMENTS.get(syntax, "") + text


def _stray_bytes(text, syntax):
    """A comment that another editor put above a UTF-8 file."""
    return _COMMENTS[syntax].encode("cp1252") + text.encode() if syntax in _COMMENTS else None


def _other_case(text, syntax):
    keywords = _KEYWORDS.get(syntax)
    return keywords and re.sub(keywords, lambda m: m[0].swapcase(), text)


def _cells(rewrite, separator=","):
    def table(text):
        rows = (separator.join(map(rewrite, line.split(","))) for line in text.splitlines())
        return "\n".join(rows) + "\n"

    return _only("table", table)


def _indexed(text):
    """As pandas writes a table."""
    return "".join(f"{k or ''},{line}\n" for k, line in enumerate(text.splitlines()))


REWRITES = {
    **{
        encoding: lambda text, syntax, encoding=encoding: _commented(text, syntax).encode(encoding)
        for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    "latin-1": _anywhere(lambda text: text.encode("latin-1")),
    "two marks": _anywhere(lambda text: "\ufeff\ufeff" + text),
    "stray bytes": _stray_bytes,
    "separate accents": _anywhere(lambda text: unicodedata.normalize("NFD", text)),
    "crlf": _anywhere(lambda text: text.replace("\n", "\r\n")),
    "cr": _anywhere(lambda text: text.replace("\n", "\r")),
    "mixed line ends": _anywhere(lambda text: text.replace("\n", "\r\n", 2)),
    "blank lines": _anywhere(lambda text: "\n" + text.replace("\n", "\n \n")),
    "trailing spaces": _anywhere(lambda text: text.replace("\n", "  \n")),
    "no last newline": _anywhere(str.rstrip),
    "ctrl-z": _anywhere(lambda text: text + "\x1a"),
    "gzip": _anywhere(lambda text: gzip.compress(text.encode())),
    "gzipped utf-16": _anywhere(lambda text: gzip.compress(text.encode("utf-16"))),
    "tabs": _anywhere(lambda text: re.sub(" +", "\t", text)),
    "no-break spaces": _only(_BY_WORDS, lambda text: text.replace(" ", "\xa0")),
    "not indented": _anywhere(lambda text: re.sub("(?m)^ +", "", text)),
    "indented": _anywhere(lambda text: re.sub("(?m)^", "  ", text)),
    "other case": _other_case,
    "fortran": _only(f"{_BY_WORDS} table", lambda t: re.sub(r"(\d+)\.(\d+)", r"0\1.\2D+00", t)),
    "exponents": _anywhere(lambda text: re.sub(r"(\d\.\d+)", r"\1E+00", text)),
    "one line": _only("json", lambda text: json.dumps(json.loads(text), separators=(",", ":"))),
    "sorted keys": _only("json", lambda text: json.dumps(json.loads(text), sort_keys=True)),
    "whole numbers with a point": _only(
        "json", lambda t: json.dumps(json.loads(t, parse_int=float))
    ),
    "semicolons": _cells(str, ";"),
    "decimal commas": _cells(lambda cell: cell.replace(".", ","), ";"),
    "quoted decimal commas": _cells(lambda cell: f'"{cell.replace(".", ",")}"'),
    "tab-separated": _cells(str, "\t"),
    "padded cells": _cells(lambda cell: f" {cell} "),
    "minus signs": _cells(lambda cell: cell.replace("-", "−")),
    "declared separator": _only("table", lambda text: "sep=|\n" + text.replace(",", "|")),
    "empty cells around": _only("table", lambda text: ",,\n" + text.replace("\n", ",,\n") + ",,\n"),
    "index column": _only("table", _indexed),
}


def rewritten(text, syntax):
    """The name and the bytes of each rewrite that applies."""
    for kind, rewrite in REWRITES.items():
        if (content := rewrite(text, syntax)) is not None:
            yield kind, content.encode() if isinstance(content, str) else content
