"""A record of inflows, from tables in any of the usual layouts."""

import re
import unicodedata
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from warmlp.core.errors import InputError, warn
from warmlp.core.typed import typed
from warmlp.formats.tables import Table, read_table
from warmlp.models.history import History
from warmlp.storage.text import FilePath, read_text

_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july", "august"),
    *("september", "october", "november", "december"),
)
_SEASON_COLUMNS = "month", "week", "season"
_GAPS = {"", "na", "n/a", "#n/a", "nan", "-"}
_MOST_VALUES, _MOST_SEASONS = 50_000_000, 10_000
_GAP_CODE = re.compile(r"-999+([.,][09]+)?")
_DATE = re.compile(r"(\d{1,4})[-/.](\d{1,4})(?:[-/.](\d{1,4}))?(?:[ T]0?0:00(?::00)?)?")
_NAMED_DATE = re.compile(r"(?:\d\d?[-. ]+)?([A-Za-z]+)[-. ]+(?:\d\d?, )?(\d{4})")

_Cell = tuple[str, int, int, float, int]
"""The site, the year, the season from 1, the value, and the table's row."""


def _month(text: str) -> int | None:
    text = text.casefold().rstrip(".")
    named = (k for k, month in enumerate(_MONTHS, 1) if len(text) > 2 and month.startswith(text))
    return next(named, None)


def _whole(table: Table, column: str, least: int, most: int) -> list[int]:
    numbers = table.numbers(column)
    wrong = (numbers != numbers.round()) | (numbers < least) | (numbers > most)
    for row in np.flatnonzero(wrong).tolist():
        cause = f"{table.cells(column)[row]!r} is not a whole number from {least} to {most}"
        raise table.error(row, column, cause)
    return list(map(int, numbers))


def _dates(table: Table) -> list[tuple[int, int]]:
    """Years and months. With the year last, the month is the number that tells the rows apart."""
    readings: list[list[tuple[int, int]]] = [[], []]
    for row, cell in enumerate(table.names("date")):
        if (named := _NAMED_DATE.fullmatch(cell)) and (month := _month(named[1])):
            cell = f"{named[2]}-{month}"
        parts = (
            [part for part in found.groups() if part] if (found := _DATE.fullmatch(cell)) else []
        )
        if not parts or 4 not in (len(parts[0]), len(parts[-1])):
            raise table.error(row, "date", f"{cell[:40]!r} is not a date such as 1931-01")
        year, *others = map(int, parts if len(parts[0]) == 4 else parts[::-1])
        readings[0].append((year, others[0]))
        readings[1].append((year, others[0 if len(parts[0]) == 4 else -1]))
    sound = [own for own in readings if all(1 <= month <= 12 for _, month in own)]
    if not sound:
        row = next(row for row, (_, month) in enumerate(readings[0]) if not 1 <= month <= 12)
        raise table.error(row, "date", "the date has no month from 1 to 12")
    if sound[0] != sound[-1] and len(set(sound[0])) == len(set(sound[-1])):
        raise table.error(0, "date", "the day and the month cannot be told apart; write 1931-01-31")
    return max(sound, key=lambda own: len(set(own)))


def _periods(table: Table) -> tuple[list[tuple[int, int]], int, set[str]]:
    """Each row's year and season, or 0 if it has all; the number of seasons; the columns used."""
    column = next((key for key in _SEASON_COLUMNS if key in table), None)
    if not column and "date" in table:
        return _dates(table), 12, {"date", "year"}
    years = _whole(table, "year", -10_000, 10**7)
    if not column:
        return [(year, 0) for year in years], 0, {"year"}
    months = [month for cell in table.names(column) if (month := _month(cell))]
    named, most = len(months) == len(years), 12 if column == "month" else _MOST_SEASONS
    seasons = months if named else _whole(table, column, 1, most)
    count = 12 if named or column == "month" else max(seasons)
    return list(zip(years, seasons, strict=True)), count, {"year", "date", column}


def _values(table: Table, position: int) -> list[float]:
    key, cells = table.keys[position], [row[position] for row in table.rows]
    for row in [row for row, cell in enumerate(cells) if _GAP_CODE.fullmatch(cell)][:1]:
        warn(str(table.error(row, key, f"{cells[row]} is read as a value; leave a gap empty")))
    values: list[float] = table.numbers(key, blank=np.nan).tolist()
    return values


def _table(path: FilePath) -> Table:
    text, aliases = read_text(path, shown=True), {"station": "site", "plant": "site"}
    try:
        table = read_table(path, ["year"], aliases, text)
    except InputError as error:
        if "has no column" not in error.cause or "date" not in text.casefold():
            raise
        table = read_table(path, ["date"], aliases, text)
    if not len(table):
        raise InputError("the table has no rows", path=path)
    names = {"site", "date", "year", *_SEASON_COLUMNS}
    rows = [
        [
            "" if key not in names and cell.casefold() in _GAPS else cell
            for key, cell in zip(table.keys, row, strict=True)
        ]
        for row in table.rows
    ]
    return replace(table, rows=rows, numeric=set(table.keys) - names).without_remarks(names)


def _cells(table: Table, site: str | None) -> tuple[int, Iterator[_Cell]]:
    """The number of seasons, and the values."""
    periods, seasons, used = _periods(table)
    columns = [k for k, key in enumerate(table.keys) if key not in {*used, "site"}]
    titles = [table.header[k] for k in columns]
    if "" in titles or not titles:
        cause = "a column has no title" if titles else "the table has no column of values"
        raise InputError(cause, path=table.path)
    own_seasons = [0] * len(columns)
    if not seasons:
        own_seasons = [_month(t) or (int(t) if t.isdecimal() else 0) for t in titles]
        seasons = 12 if any(map(_month, titles)) else len(titles)
        if sorted(own_seasons) != list(range(1, seasons + 1)):
            odd = [title for title, season in zip(titles, own_seasons, strict=True) if not season]
            cause = f"the column {odd[0]!r} is not a season" if odd else "a season is missing"
            hint = "beside the year, give a column month, week or season, or one for each season"
            raise InputError(f"{cause}; {hint}", path=table.path)
    by_column = not any(own_seasons) and not ("site" in table or site)
    if not (by_column or any(own_seasons)) and len(columns) > 1:
        cause = f"a site can have one column of values, not {titles[0]!r} and {titles[1]!r}"
        raise InputError(cause, path=table.path)
    alone = site or Path(table.path).name.partition(".")[0]
    sites = table.names("site") if "site" in table else [alone] * len(table)
    return seasons, (
        (title if by_column else sites[row], year, own or season, value, row)
        for position, title, own in zip(columns, titles, own_seasons, strict=True)
        for row, ((year, season), value) in enumerate(
            zip(periods, _values(table, position), strict=True)
        )
    )


@typed
def read_history(source: FilePath | Mapping[str, FilePath]) -> History:
    """Read a record from a CSV table, or from one for each site.

    A table has a row for each period and a column for each site, beside `year` and `month` (or
    `week` or `season`, from 1), or beside a monthly `date`. Or it has a row for each `year` and a
    column for each season. A column `site` may name each row's site. A gap is an empty cell, `NA`
    or a missing row. A column of text alone is skipped.

    Args:
        source: A file, or a file for each site by its name.

    Returns:
        The record, over all the years of all the sites.

    Raises:
        InputError: A table cannot be read; the message names the file, the row and the column.
    """
    sources = source.items() if isinstance(source, Mapping) else [(None, source)]
    found: dict[tuple[str, int, int], float] = {}
    counts = set()
    for name, path in sources:
        table = _table(path)
        seasons, cells = _cells(table, name)
        counts.add(seasons)
        if len(counts) > 1:
            raise InputError(f"has {seasons} seasons, unlike the files before it", path=path)
        for site, year, season, value, row in cells:
            if (site, year, season) in found:
                cause = f"{site!r} has a second value for season {season} of {year}"
                raise table.error(row, "year" if "year" in table else "date", cause)
            found[site, year, season] = value
    if not found:
        raise InputError("there is no file to read")
    sites = {site: k for k, site in enumerate(dict.fromkeys(site for site, _, _ in found))}
    plain: dict[str, str] = {}
    for site in sites:
        letters = re.sub(r"\W", "", unicodedata.normalize("NFKC", site).casefold())
        if (other := plain.setdefault(letters, site)) != site:
            warn(f"{path}: {other!r} and {site!r} are read as two sites, but look like one")
    years = [year for _, year, _ in found]
    first, shape = min(years), (max(years) - min(years) + 1, seasons, len(sites))
    if np.prod(shape, dtype=np.float64) > _MOST_VALUES:
        cause = f"the years {first} to {max(years)} pass the limit of {_MOST_VALUES} values"
        raise InputError(cause, path=path)
    values = np.full(shape, np.nan)
    for (site, year, season), value in found.items():
        values[year - first, season - 1, sites[site]] = value
    return History(values, list(sites), first)
