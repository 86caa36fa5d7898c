"""Writing CPLEX LP files in the part of the format that all programs share.

Comments say which rows and columns were added for that, and `without_additions` takes them out.
"""

import math
import re
from collections.abc import Iterable, Iterator

import numpy as np

from warmlp.core.program import LinearProgram
from warmlp.formats.lp.names import LpLayout
from warmlp.formats.lp.origin import OWN_MARK
from warmlp.formats.names import claim
from warmlp.storage.atomic import write_text
from warmlp.storage.text import FilePath

_UPPER_SIDE, _CONSTANT = "is the upper side of", "carries the objective's constant"
_PLACEHOLDER = "stands in for the rows"

_LINE_WIDTH = 100
_FREE_ROW = "\\free_row"
"""Starts each line of a free row. CPLEX takes no `>= -inf`, and GLPK goes astray with -1e30."""


def _sum(values: Iterable[float], names: Iterable[str]) -> str:
    lines = [""]
    for value, name in zip(values, names, strict=True):
        term = f" {value:+} {name}"
        if lines[-1] and len(lines[-1]) + len(term) > _LINE_WIDTH:
            lines.append(" ")
        lines[-1] += term
    return "\n".join(lines)


def _comments(layout: LpLayout) -> Iterator[str]:
    yield OWN_MARK
    if layout.constant:
        yield f"{layout.constant} {_CONSTANT}"
    if layout.placeholder:
        yield f"{layout.placeholder} {_PLACEHOLDER}"
    for i, name in layout.upper_sides.items():
        yield f"{name} {_UPPER_SIDE} {layout.rows[i]}"


def _rows(lp: LinearProgram, layout: LpLayout) -> Iterator[str]:
    matrix, columns = lp.matrix, layout.columns
    nothing = f" 0 {columns[0] if columns else layout.constant}"  # GLPK needs a term.
    if layout.placeholder:
        yield f" {layout.placeholder}:{nothing} >= -1"
    sides = zip(layout.rows, lp.row_lower.tolist(), lp.row_upper.tolist(), strict=True)
    for i, (name, low, high) in enumerate(sides):
        span = slice(matrix.indptr[i], matrix.indptr[i + 1])
        body = _sum(matrix.data[span].tolist(), (columns[j] for j in matrix.indices[span]))
        body = body or nothing
        if low > -math.inf:
            yield f" {name}:{body} {'=' if low == high else '>='} {low}"
        if low < high < math.inf:
            yield f" {layout.upper_sides.get(i, name)}:{body} <= {high}"
        if (low, high) == (-math.inf, math.inf):
            yield from (_FREE_ROW + line for line in f" {name}:{body} >= -inf".split("\n"))


def write_lp(lp: LinearProgram, path: FilePath) -> None:
    """Write `lp` with every digit of its numbers."""
    layout = LpLayout.of(lp)
    columns, constant = layout.columns, [layout.constant] if layout.constant else []
    costs = _sum(lp.cost.tolist() + [lp.offset] * len(constant), columns + constant)
    lines = [f"\\ {comment}" for comment in _comments(layout)]
    lines += ["Maximize" if lp.maximize else "Minimize"]
    lines += [f" {claim('obj', set(layout.rows))}:{costs}", "Subject To", *_rows(lp, layout)]
    lines.append("Bounds")
    for name, low, high in zip(columns, lp.column_lower, lp.column_upper, strict=True):
        lines += [f" {low} <= {name} <= {high:+}"] * bool(low != 0 or high != math.inf)
    lines += [f" {name} = 1" for name in constant]
    if lp.integer.any():
        lines += ["General", *(f" {columns[j]}" for j in lp.integer.nonzero()[0])]
    write_text(path, "\n".join([*lines, "End", ""]))


def with_free_rows(text: str) -> str:
    """The text with its free rows taken out of their comments."""
    return text.replace(_FREE_ROW, "")


def _noted(text: str, words: str) -> list[list[str]]:
    """The names in each comment that says `words` of them."""
    phrase = r"[^\S\n]+".join(words.split())
    found = re.finditer(rf"\\[^\S\n]([^\s\\]+)[^\S\n]+{phrase}(.*)", text)
    return [[comment[1], *comment[2].split()] for comment in found]


def _with_ranges(lp: LinearProgram, pairs: list[list[str]]) -> LinearProgram:
    second, first = (lp.rows.find([pair[k] for pair in pairs]) for k in (0, -1))
    second, first = (rows[(first >= 0) & (second >= 0)] for rows in (second, first))
    lower, upper = lp.row_lower, lp.row_upper.copy()
    alike = abs(lp.matrix[first] - lp.matrix[second]).sum(axis=1) == 0
    alike &= np.isinf(upper[first]) & np.isinf(lower[second]) & (lower[first] <= upper[second])
    alike &= ~np.isin(second, first) & (np.bincount(first, minlength=len(lower))[first] == 1)
    upper[first[alike]] = upper[second[alike]]
    kept = np.delete(np.arange(len(lower)), second[alike])
    return lp.replace(row_upper=upper).select(rows=lp.rows.take(kept))


def without_additions(lp: LinearProgram, text: str) -> LinearProgram:
    """The program that was written as `text`, from `lp` as it reads. An edited addition stays."""
    if pairs := _noted(text, _UPPER_SIDE):
        lp = _with_ranges(lp, pairs)
    for name, *_ in _noted(text, _PLACEHOLDER)[:1]:
        i = int(lp.rows.find([name])[0])
        if i >= 0 and not lp.matrix[[i]].nnz and lp.row_lower[i] <= 0 <= lp.row_upper[i]:
            lp = lp.select(rows=lp.rows.without([name]))
    for name, *_ in _noted(text, _CONSTANT)[:1]:
        lp = without_constant_column(lp, name)
    return lp


def without_constant_column(lp: LinearProgram, name: str) -> LinearProgram:
    """`lp` with the cost of the column `name` in its constant, if that is all the column does."""
    j = int(lp.columns.find([name])[0])
    if j < 0 or not lp.column_lower[j] == lp.column_upper[j] == 1 or j in lp.matrix.indices:
        return lp
    return lp.replace(offset=lp.offset + lp.cost[j]).select(columns=lp.columns.without([name]))
