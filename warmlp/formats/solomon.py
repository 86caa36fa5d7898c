"""Solomon files: a name, the fleet and its capacity, then a table of the depot and customers."""

from warmlp.core.checks import check_count
from warmlp.core.errors import InputError
from warmlp.core.typed import typed
from warmlp.models.routing import FIELDS, MAX_CUSTOMERS, Routing
from warmlp.storage.text import (
    FilePath,
    located,
    numbered_lines,
    parse_number,
    read_text,
    to_number,
)

MAX_HEADINGS = 1000
"""The most lines of text before the depot."""


@typed
def read_solomon(path: FilePath, customers: int | None = None) -> Routing:
    """The depot and the first `customers` customers, by default all."""
    check_count("the number of customers", customers, least=1, optional=True)
    fleet: list[float] = []
    place = "line 1"
    stops: list[list[float]] = []
    places: list[str] = []
    for index, (number, line) in enumerate(numbered_lines(read_text(path))):
        place, tokens, fault = f"line {number}", line.split(maxsplit=8)[:8], None
        is_name = index == 0 and len(tokens) == 1
        if is_name or (not stops and to_number(tokens[0]) is None):
            if index < MAX_HEADINGS:
                continue
            cause = f"there is no table of customers in the first {MAX_HEADINGS} lines"
            raise InputError(cause, path=path, place=place)
        row = [parse_number(token, path, place) for token in tokens]
        if not fleet:
            fleet = row
            if len(row) != 2 or min(row) < 0 or not row[0].is_integer():
                fault = "expected the number of vehicles and their capacity"
        elif len(row) != 1 + len(FIELDS):
            fault = f"expected 7 numbers: the stop's number, {', '.join(FIELDS)}"
        elif row[0] != len(stops):
            fault = f"expected stop {len(stops)} (the depot is 0), not {tokens[0]}"
        elif len(stops) > MAX_CUSTOMERS:
            fault = f"there are more customers than the limit of {MAX_CUSTOMERS}"
        else:
            stops.append(row[1:])
            places.append(place)
        if fault:
            raise InputError(fault, path=path, place=place)
    if len(stops) <= (customers or 1):
        cause = f"the file ends after {len(stops[1:])} customers, short of {customers or 1}"
        raise InputError(cause, path=path, place=place)
    end = 1 + (customers or len(stops))
    with located(path):
        return Routing(fleet[1], stops[:end], places[:end], int(fleet[0]))
