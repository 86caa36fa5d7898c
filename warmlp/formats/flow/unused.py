"""Columns of a flow table that are not read, but may have been meant to state the model."""

import difflib
from itertools import islice

from warmlp.core.errors import warn
from warmlp.formats.amounts import looks_numeric
from warmlp.formats.flow.titles import (
    LAYOUTS,
    NUMERIC,
    SAS_AMOUNTS,
    SOLVED_AS,
    START_ID,
    meaning_of,
    words_of,
)
from warmlp.formats.tables import Table

_UPPER_WORDS = {"max", "maximum", "limit", "cap", "capacity", "upper", "ub", "hi", "high"}
_HINTS = {
    "capacity": _UPPER_WORDS,
    "upper": _UPPER_WORDS,
    "lower": {"min", "minimum", "low", "lower", "lb", "lo"},
    "cost": {"cost", "costs", "price", "obj", "objective"},
}
"""Words in a title that suggest an optional column, but too weakly to read it as that."""

_RESULTS = {
    "arcs": ("flow", "reduced_cost"),
    "nodes": ("outflow", "price"),
    "constraints": ("activity", "price", SOLVED_AS),
    "variables": ("value", "reduced_cost"),
}
_SAMPLE, _MOST_COLUMNS = 100, 200


def _others(kind: str, table: Table) -> dict[int, str]:
    """The keys of the user's own columns, by position. A first one without a title is an index."""
    ours = {
        *LAYOUTS[kind].columns,
        *SAS_AMOUNTS * (kind == "arcs"),
        *_RESULTS[kind] * (START_ID in table),
    }
    return {at: key for at, key in enumerate(table.keys) if key not in ours and (key or at)}


def _holds_numbers(table: Table, at: int) -> bool:
    cells = list(islice((row[at] for row in table.rows if row[at] not in ("", ".")), _SAMPLE))
    return 2 * sum(map(looks_numeric, cells)) >= max(len(cells), 1)


def mistitled(kind: str, table: Table) -> dict[str, str]:
    """For each optional column that the table lacks, the key of one that may be meant."""
    others, found = _others(kind, table), {}
    missing = sorted(set(LAYOUTS[kind].optional) - set(table.keys))
    for column in () if len(others) > _MOST_COLUMNS else missing:
        close = difflib.get_close_matches(column, [key[:40] for key in others.values()], cutoff=0.8)
        words = _HINTS.get(column, set()) | {column}
        close += [
            key
            for at, key in others.items()
            if column == "coefficient" or words & set(words_of(table.header[at]))
            if column in NUMERIC and _holds_numbers(table, at)
        ]
        if close:
            found[column] = close[0]
    return found


def warn_of_unused(kind: str, table: Table) -> None:
    """Report each column that is not used, but may have been meant to state the model."""
    hinted, path = mistitled(kind, table), table.path
    for column, key in hinted.items():
        warn(f"{path}: the column {key!r} is not used; if it is meant, name it {column!r}")
    unused = []
    for at, key in _others(kind, table).items():
        if key not in hinted.values() and _holds_numbers(table, at):
            title = table.header[at]
            if (meant := meaning_of(kind, title)) in NUMERIC and meant in table:
                used = table.title(str(meant))
                warn(f"{path}: the column {title!r} is not used, since {used!r} is the {meant}")
            else:
                unused.append(repr(title[:40]))
    missing = [repr(c) for c in LAYOUTS[kind].optional if c in NUMERIC and c not in table]
    if unused and missing:
        listed = ", ".join(unused[:10]) + ", ..." * (len(unused) > 10)
        warn(
            f"{path}: the numbers under {listed} are not used, and the table has no column "
            f"{' or '.join(missing)}; rename the one that is meant, or add an empty one"
        )
