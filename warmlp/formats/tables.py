"""The one reader and writer of CSV tables, as people and spreadsheets save them."""

import csv
import io
import math
import re
from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial
from itertools import islice
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from warmlp.core.errors import InputError, nearest_name
from warmlp.formats.amounts import GROUPED, looks_numeric, plain_amount
from warmlp.storage.atomic import write_text
from warmlp.storage.text import FilePath, numbered_lines, read_text, to_number

MAX_TITLE_ROWS = 50
"""How many rows that are not blank may stand above the header."""

MAX_COLUMNS = 16_384

_REMEMBERED_CELLS = 2**17
"""Cells repeat, and converting each once saves both time and memory."""

_USUAL_DECIMAL_MARK = {",": ".", ";": ",", "\t": "."}
_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?[,;\t]*$', re.IGNORECASE | re.MULTILINE)
_FORMULA_STARTS = ("=", "+", "-", "@")
_PLAIN_NUMBER = re.compile(r"-(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][+-]?\d+)?")
_TWO_READINGS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_DECIMAL = re.compile(r"[+-]?\d*([.,])\d+(?:[eEdD][+-]?\d+)?")
_MISSING = ("", ".")
"""SAS prints a missing number as a point."""

Keying: TypeAlias = Callable[[Sequence[str]], tuple[str, ...]]
"""Gives the key of each title in a header."""


def column_key(title: str) -> str:
    """What a column is known by: "Reduced Cost" and "reduced_cost" are one column."""
    return "_".join(title.casefold().replace("-", " ").split())


@dataclass(frozen=True)
class Table:
    """A table's cells as trimmed text. Columns are asked for by their `column_key`."""

    path: FilePath
    header: tuple[str, ...]
    """The titles as the file spells them."""
    keys: tuple[str, ...]
    rows: Sequence[Sequence[str]]
    row_numbers: Sequence[int]
    """Where a spreadsheet shows each row, counting the title, the header and blank rows."""
    separator: str
    numeric: Container[str]
    """The columns that hold amounts. In another, `1.5` may be a name or a date."""

    def __len__(self) -> int:
        return len(self.rows)

    def __contains__(self, column: str) -> bool:
        return column in self.keys

    def title(self, column: str) -> str:
        """A column's title in the file."""
        return self.header[self.keys.index(column)] if column in self else column

    def error(self, row: int, column: str, cause: str) -> InputError:
        """An error to raise that names the table, `rows[row]` and the column."""
        place = f"row {self.row_numbers[row]}, column {self.title(column)!r}"
        return InputError(cause, path=self.path, place=place)

    def without_remarks(self, kept: Container[str]) -> "Table":
        """This table without the columns that hold text and no number, unless `kept`."""

        def is_remark(k: int) -> bool:
            cells = {row[k] for row in self.rows} - {""}
            named = self.keys[k] in kept or self.header[k] in kept
            return bool(cells) and not named and not any(map(looks_numeric, cells))

        used = [k for k in range(len(self.keys)) if not is_remark(k)]
        header, keys, *rows = (
            [own[k] for k in used] for own in (self.header, self.keys, *self.rows)
        )
        return replace(self, header=tuple(header), keys=tuple(keys), rows=rows)

    def by_titles(
        self, others: Container[str], numeric: Iterable[str] = ()
    ) -> tuple["Table", dict[str, str]]:
        """This table with a key for each exact title of a column of amounts, and those keys.

        Those are all but the columns `others`, of which the `numeric` ones are amounts too.
        """
        keys = [key if key in others else f"#{k}" for k, key in enumerate(self.keys)]
        titles: dict[str, str] = {}
        for title, key in zip(self.header, keys, strict=True):
            if key not in others and titles.setdefault(title, key) != key:
                raise InputError(f"more than one column is titled {title!r}", path=self.path)
        return replace(self, keys=tuple(keys), numeric={*numeric, *titles.values()}), titles

    def cells(self, column: str) -> list[str]:
        """A column's text. A column that the table lacks is blank."""
        if column not in self:
            return [""] * len(self)
        if self.keys.count(column) > 1:
            titles = [t for t, key in zip(self.header, self.keys, strict=True) if key == column]
            cause = f"more than one column means {column!r}: {titles[0]!r} and {titles[1]!r}"
            raise InputError(cause, path=self.path)
        position = self.keys.index(column)
        return [row[position] for row in self.rows]

    def names(self, column: str) -> list[str]:
        """A column's text, none of which may be blank."""
        cells = self.cells(column)
        if "" in cells:
            raise self.error(cells.index(""), column, "the cell is empty")
        return cells

    def numbers(
        self, column: str, *, blank: float | None = None, infinite: bool = False
    ) -> NDArray[np.float64]:
        """A column's numbers. An empty cell is `blank`, or an error if that is `None`."""
        cells = self.names(column) if blank is None else self.cells(column)
        values = {} if blank is None else dict.fromkeys(_MISSING, blank)
        usual = ""
        for row, cell in enumerate(cells):
            if cell not in values:
                text, currency = plain_amount(cell)
                if currency and (usual := usual or currency) != currency:
                    raise self.error(row, column, f"the column mixes {usual} and {currency}")
                values[cell] = self._number(cell, text, row, column, infinite)
        return np.array([values[cell] for cell in cells], dtype=np.float64)

    def _number(self, cell: str, text: str, row: int, column: str, infinite: bool) -> float:
        if doubtful := _TWO_READINGS.fullmatch(text):
            # These money formats group thousands with a comma.
            in_thousands = doubtful[1] == "," and cell.lstrip("-−")[0] in "$£("
            if in_thousands and self._is_decimal_mark(".", column):
                text = text.replace(",", "")
            elif in_thousands or not self._is_decimal_mark(doubtful[1], column):
                whole = text.replace(doubtful[1], "")
                cause = f"{cell!r} is ambiguous: write {whole}, or {text}0 for the fraction"
                raise self.error(row, column, cause)
        elif grouped := GROUPED.fullmatch(text):
            text = f"{grouped[1].replace(grouped[2], '')}.{grouped[3] or 0}"
        value = to_number(text.replace(",", "."))
        if value is None or not (infinite or math.isfinite(value)):
            kind = "a number" if value is None else "a finite number"
            raise self.error(row, column, f"{cell[:40]!r} is not {kind}")
        return value

    def _is_decimal_mark(self, mark: str, column: str) -> bool:
        """The column's other cells decide, then the other amounts, then the separator."""
        marks = {mark for mark, _ in self._decimal_marks[self.keys.index(column)]}
        # Between commas, a decimal comma in another column casts no doubt on a point.
        if not marks and (self.separator, mark) != (",", "."):
            by_key = zip(self.keys, self._decimal_marks, strict=True)
            amounts = set().union(*(own for key, own in by_key if key in self.numeric))
            # A money format has its own marks, whatever the sheet's language.
            marks = {mark for mark, is_money in amounts if not is_money}
        return (marks or {_USUAL_DECIMAL_MARK.get(self.separator, ".")}) == {mark}

    @cached_property
    def _decimal_marks(self) -> list[set[tuple[str, bool]]]:
        """By column, the marks of the cells that have only one reading, and if those are money."""
        return [
            {
                (decimal[1], bool(currency))
                for cell, currency in map(plain_amount, {row[position] for row in self.rows})
                if (decimal := _DECIMAL.fullmatch(cell)) and not _TWO_READINGS.fullmatch(cell)
            }
            for position in range(len(self.keys))
        ]


def _starts_formula(text: str) -> bool:
    return text.lstrip("'").startswith(_FORMULA_STARTS)


def _read_cell(cell: str) -> str:
    cell = cell.strip()
    return cell[1:] if cell[:1] == "'" and _starts_formula(cell) else cell


def aliased_keys(aliases: Mapping[str, str], titles: Sequence[str]) -> tuple[str, ...]:
    """The titles' keys. An alias counts only where no column has the proper name."""
    keys = [column_key(title) for title in titles]
    taken = set(keys)
    return tuple(key if aliases.get(key) in taken else aliases.get(key, key) for key in keys)


def _find_header(
    text: str, path: FilePath, required: Sequence[str], keying: Keying, numeric: Container[str]
) -> tuple[int, str]:
    """The header's line number and the separator."""
    declared = _SEPARATOR_LINE.match(text)
    separators = [declared[1]] if declared and declared[1] != '"' else list(_USUAL_DECIMAL_MARK)
    candidates = []
    for number, line in islice(numbered_lines(text), bool(declared), MAX_TITLE_ROWS + 1):
        for separator in separators:
            try:
                titles = next(
                    csv.reader([line[: 2**20]], delimiter=separator, skipinitialspace=True)
                )
            except (csv.Error, ValueError):
                continue
            keys = [key for key in keying(titles) if key]
            missing = [column for column in required if column not in keys]
            # One word alone is more likely a title than a header, as is a line with no amount.
            doubts = len(missing), len(keys) < 2, not any(key in numeric for key in keys)
            candidates.append((*doubts, number, -len(keys), separator, keys))
    if not candidates:
        raise InputError("the table is empty: it has no header", path=path)
    *_, number, _, separator, keys = min(candidates)
    for column in required:
        if column not in keys:
            cause = (
                f"the header has no column {column!r}{nearest_name(column, keys)}; "
                f"the table needs {', '.join(required)}"
            )
            raise InputError(cause, path=path, place=f"row {number}")
    return number, separator


def _records(text: str, path: FilePath, first: int, separator: str) -> dict[int, tuple[str, ...]]:
    """The rows from line `first` on that are not blank, by their numbers."""
    lines = (line.rstrip(" \n") + "\n" for line in islice(io.StringIO(text), first - 1, None))
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=separator != " ", strict=True)
    records, number, read_cell = {}, first - 1, lru_cache(_REMEMBERED_CELLS)(_read_cell)
    try:
        for number, record in enumerate(reader, first):
            if len(record) > MAX_COLUMNS:
                cause = f"the row has more than the limit of {MAX_COLUMNS} cells"
                raise InputError(cause, path=path, place=f"row {number}")
            if any(cells := tuple(map(read_cell, record))):
                records[number] = cells
    except csv.Error as error:
        cause = f"a quoted cell is broken or cut short ({error})"
        if "field limit" in str(error):
            limit = csv.field_size_limit()
            cause = f"a cell has more than the limit of {limit} characters; is a quote left open?"
        raise InputError(cause, path=path, place=f"row {number + 1}") from None
    return records


def read_table(
    path: FilePath,
    required: Sequence[str] = (),
    aliases: Mapping[str, str] | Keying | None = None,
    text: str | None = None,
    numeric: Container[str] = (),
) -> Table:
    """Read the table whose header is the first row that has all the `required` columns.

    `aliases` maps other keys to a column's own: `{"from": "tail"}`, or finds all the keys.
    Give `text` if the file has been read already. The `numeric` columns share one decimal mark.
    """
    text = text or read_text(path, shown=True)
    keying = aliases if callable(aliases) else partial(aliased_keys, aliases or {})
    first, separator = _find_header(text, path, required, keying, numeric)
    records = _records(text, path, first, separator)
    header = records.pop(first, ())
    full_width = len(header)
    width = max((index + 1 for index, title in enumerate(header) if title), default=0)
    for number, cells in records.items():
        if len(cells) < width:
            cause = f"the row is incomplete: it has {len(cells)} of {width} cells"
            place = f"row {number}, column {header[len(cells)]!r}"
            raise InputError(cause, path=path, place=place)
        if any(cells[full_width:]):
            cause = f"the row has {len(cells)} cells and the header {full_width}"
            hint = f"; put quotes around a cell that holds {separator!r}"
            raise InputError(cause + hint, path=path, place=f"row {number}")
    # Notes under a blank title are kept; a spreadsheet's empty columns are not.
    for cells in records.values():
        while any(cells[width:]):
            width += 1
    rows = [cells[:width] + ("",) * (width - len(cells)) for cells in records.values()]
    keys = keying(header[:width])
    return Table(path, header[:width], keys, rows, list(records), separator, numeric)


def _written_cell(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, float | np.floating):
        text = "" if math.isnan(value) else repr(float(value) + 0.0).removesuffix(".0")
    else:
        text = str(value).strip()
    return f"'{text}" if _starts_formula(text) and not _PLAIN_NUMBER.fullmatch(text) else text


def table_text(header: Sequence[str], rows: Iterable[Iterable[object]]) -> str:
    """A table as CSV. Floats keep every digit; `None` and NaN are empty cells.

    Text that a spreadsheet would run as a formula gets a leading apostrophe, which
    `read_table` takes off again. Space around a cell is not kept.
    """
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_written_cell, header))
    written_cell = lru_cache(_REMEMBERED_CELLS, typed=True)(_written_cell)
    writer.writerows(map(written_cell, row) for row in rows)
    return text.getvalue()


def write_table(path: FilePath, header: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    """Write `table_text(header, rows)` atomically."""
    write_text(path, table_text(header, rows))
