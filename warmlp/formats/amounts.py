"""Numbers as spreadsheets format them: in groups of digits, and as money."""

import re

from warmlp.storage.text import to_number

GROUPED = re.compile(r"([+-]?[1-9]\d{0,2}([., '’\xa0\u202f])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d+))?")
_CURRENCY = r"(?:[A-Z]{0,2}\$|[£€¥₹]|USD|EUR|GBP|CHF)"
_MONEY = re.compile(
    rf"(?P<sign>[+-]?)\s*(?P<before>{_CURRENCY})?\s*(?P<open>\()?\s*(?P<inside>{_CURRENCY})?\s*"
    rf"(?P<digits>[+-]?[\d.,][\d.,'’\s]*?|-)\s*(?P<unit>{_CURRENCY})?\s*(?(open)\))"
    rf"\s*(?P<after>{_CURRENCY})?"
)
_LONGEST_AMOUNT = 40


def plain_amount(cell: str) -> tuple[str, str]:
    """A cell's number without a spreadsheet's money format, and its currency if it has one.

    That format puts a negative amount in brackets, and a dash for zero.
    """
    text = cell.replace("−", "-").replace("∞", "inf")
    plain = text[-1:].isdigit() and text[0].isdigit()
    money = (
        None if plain or len(text) > _LONGEST_AMOUNT else _MONEY.fullmatch(" ".join(text.split()))
    )
    if money is None:
        return text, ""
    currency = "".join(filter(None, money.group("before", "inside", "unit", "after")))
    if money["digits"] == "-":
        return ("0" if currency else text), currency
    return money["sign"] + "-" * bool(money["open"]) + money["digits"], currency


def looks_numeric(cell: str) -> bool:
    """Whether a cell holds a number, in any of the ways that a table may write one."""
    text = plain_amount(cell)[0]
    return bool(GROUPED.fullmatch(text)) or to_number(text.replace(",", ".")) is not None
