"""BPPLIB files: a count, the roll's width, then a width and perhaps a demand on each line."""

import re
from collections import Counter

from warmlp.core.errors import InputError
from warmlp.core.typed import typed
from warmlp.models.cutting import MAX_ITEMS, MAX_NUMBER, CuttingStock, item_fault, number_fault
from warmlp.storage.text import FilePath, located, numbered_lines, parse_number, read_text

MAX_LINES = 10**6

_GROUPED = re.compile(r"(?<!\S)([1-9]\d{0,2})\.(000)(?!\S)")


@typed
def read_bpplib(path: FilePath) -> CuttingStock:
    """A cutting stock or bin packing file. Items of equal width are merged."""
    header: list[int] = []
    demands: Counter[int] = Counter()
    items = fields = 0
    place = roll_place = "line 1"
    for number, line in numbered_lines(read_text(path)):
        place = f"line {number}"
        row = [parse_number(token, path, place) for token in line.split(maxsplit=3)[:3]]
        if grouped := _GROUPED.search(line):
            cause = f"{grouped[0]!r} is ambiguous: write {grouped[1]}{grouped[2]} or {grouped[1]}"
            raise InputError(cause, path=path, place=place)
        if len(header) < 2:
            what = "the roll's width" if header else "the number of items"
            fault = number_fault(what, row[0]) if len(row) == 1 else f"expected only {what}"
            if not header and row[0] > MAX_LINES:
                fault = f"the number of items is past the limit of {MAX_LINES}"
            header.append(int(row[0]))
            roll_place = place
        else:
            fields, items = fields or min(len(row), 2), items + 1
            demand = row[1] if len(row) > 1 else 1
            fault = item_fault(row[0], demand, header[1])
            demands[int(row[0])] += int(demand)
            if len(row) != fields:
                fault = "expected a width and a demand" if fields == 2 else "expected only a width"
            elif items > header[0]:
                fault = f"there are more items than the {header[0]} declared"
            elif not fault and demands[int(row[0])] > MAX_NUMBER:
                fault = f"the demands for this width add up to more than the limit of {MAX_NUMBER}"
            elif len(demands) > MAX_ITEMS:
                fault = f"there are more item types than the limit of {MAX_ITEMS}"
        if fault:
            raise InputError(fault, path=path, place=place)
    if len(header) < 2:
        missing = "the roll's width" if header else "the number of items"
        raise InputError(f"the file ends before {missing}", path=path, place=place)
    if items < header[0]:
        cause = f"the file ends after {items} of {header[0]} items"
        raise InputError(cause, path=path, place=place)
    with located(path, roll_place):
        return CuttingStock(header[1], list(demands), list(demands.values()))
