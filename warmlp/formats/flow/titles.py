"""Which column of a flow table means what.

A title is the column's own name, or one of its aliases, or either of these as planners write it:
with a unit, in the plural, with punctuation or with a word that adds nothing.
"""

import re
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

from warmlp.core.errors import warn
from warmlp.formats.tables import Table, aliased_keys, column_key

START_ID = "start_id"
"""The column that every table of results has."""

SOLVED_AS = "solved_as"
"""The column in which a run notes each term that it found, to tell a removal from a typo."""

SAS_AMOUNTS = ("_supply_", "_demand_")
"""The columns in which SAS's arc table may stand in for a node table."""

NUMERIC = {"cost", "capacity", "lower", "upper", "supply", "demand", "coefficient", "rhs"}


class Layout(NamedTuple):
    """The columns that state the model in one kind of table."""

    required: tuple[str, ...]
    optional: tuple[str, ...]
    aliases: Mapping[str, str]
    loose_aliases: Mapping[str, str]
    """Further titles, which do not count in a table of results."""

    @property
    def columns(self) -> tuple[str, ...]:
        """All of them."""
        return self.required + self.optional


def _aliases(**others: str) -> dict[str, str]:
    return {alias: column for column, listed in others.items() for alias in listed.split()}


_ENDS = {"tail": "from from_node source origin", "head": "to to_node target destination"}
_LOWER, _UPPER = "lower_bound lo lb min minimum", "upper_bound ub max maximum"
_LOOSE_ENDS = {"tail": "src tailnode fromnode", "head": "dest dst headnode tonode"}
_LOOSE_LOWER = "lowerbd lowerbound minflow lower_limit"
_LOOSE_UPPER = (
    "capac upperbd upperbound hi upper_limit max_capacity maximum_capacity capacity_limit"
)

LAYOUTS = {
    "arcs": Layout(
        ("tail", "head", "cost"),
        ("capacity", "lower", "name"),
        _aliases(
            **_ENDS, cost="unit_cost", capacity=f"cap upper {_UPPER}", lower=_LOWER, name="arc"
        ),
        _aliases(**_LOOSE_ENDS, cost="_length_", capacity=_LOOSE_UPPER, lower=_LOOSE_LOWER),
    ),
    "nodes": Layout(
        ("node",),
        ("supply", "demand"),
        _aliases(node="name"),
        _aliases(node="city location site", supply="supdem _sd_ supply_demand net_supply"),
    ),
    "constraints": Layout(
        ("constraint", "type", "rhs"),
        ("arc", "tail", "head", "variable", "coefficient"),
        _aliases(**_ENDS, type="sense", coefficient="coef coeff"),
        _aliases(**_LOOSE_ENDS, constraint="_row_ _con_", arc="_column_", rhs="right_hand_side"),
    ),
    "variables": Layout(
        ("variable",),
        ("cost", "lower", "upper"),
        _aliases(variable="name", lower=_LOWER, upper=f"capacity {_UPPER}"),
        _aliases(lower=_LOOSE_LOWER, upper=_LOOSE_UPPER),
    ),
}

_LONGEST_TITLE = 80
_UNIT = re.compile(r"[(\[{].*?[)\]}]|(?:/|,|(?<=[\s_])(?:per|in)[\s_]).*")
_PERIODS = _aliases(
    hour="h hr hour hourly",
    day="day daily",
    week="wk week weekly",
    month="mo month monthly",
    year="yr year yearly annual",
)
_BESIDE_AN_AMOUNT = {
    *_PERIODS,
    *("unit", "qty", "quantity", "amount", "usd", "eur", "gbp", "chf", "t", "ton", "tonne", "kg"),
    *("lbs", "pallet", "teu", "mw", "mwh", "kwh", "m3", "arc", "lane", "route", "node"),
    *("shipping", "transport", "transportation", "freight"),
}
_BESIDE_A_NAME = {"node", "name", "id", "code", "city", "location", "site", "ship"}
_NO_UNITS = {"min", "minimum", "max", "maximum", "total", "fixed", "used"}
_NO_UNITS |= {"km", "tkm", "kilometer", "kilometre", "mi", "mile"}
"""In place of a unit, these make another amount of it: a cost per mile is not an arc's cost."""


def _apart(text: str) -> str:
    """`text` in lower case, with a space where a capital started a word."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).casefold()


def words_of(text: str) -> list[str]:
    """The words and numbers of a title or a name, in lower case."""
    return re.findall(r"[^\W_]+", _apart(text))


def _singular(word: str) -> str:
    return word if word in ("rhs", "lbs") else re.sub(r"(?<=\w\w)s$", "", re.sub("ies$", "y", word))


@lru_cache(2**12)
def _loose_meaning(kind: str, title: str) -> str | None:
    layout = LAYOUTS[kind]
    known = {column: column for column in layout.columns} | {
        **layout.aliases,
        **layout.loose_aliases,
    }
    for whole in (column_key(title), "_".join(map(_singular, words_of(title)))):
        if whole in known:
            return known[whole]
    spaced = _apart(title)
    unit = {_singular(word) for part in _UNIT.findall(spaced) for word in words_of(part)}
    if unit & _NO_UNITS:
        return None
    words = [_singular(word) for word in words_of(_UNIT.sub(" ", spaced))]
    amount = known.get("_".join(word for word in words if word not in _BESIDE_AN_AMOUNT))
    if amount in NUMERIC:
        return amount
    name = known.get("_".join(words[:1] + [w for w in words[1:] if w not in _BESIDE_A_NAME]))
    name = name or known.get("_".join(word for word in words if word not in _BESIDE_A_NAME))
    return None if name in NUMERIC else name


def meaning_of(kind: str, title: str) -> str | None:
    """The column of a table of this `kind` that a title can be read as, if any."""
    return None if len(title) > _LONGEST_TITLE or "%" in title else _loose_meaning(kind, title)


def keys_of(kind: str, titles: Sequence[str]) -> tuple[str, ...]:
    """The key of each title. A loose title counts only where no other gives the column.

    In a table of results it is the user's own column, as it was in the run that wrote the table.
    """
    layout = LAYOUTS[kind]
    keys = aliased_keys(layout.aliases, titles)
    missing = set() if START_ID in keys else set(layout.columns) - set(keys)
    meanings = [
        None if key in layout.columns or not missing else meaning_of(kind, title)
        for key, title in zip(keys, titles, strict=True)
    ]
    # "Node ID" beside "City" is the node, and two titles that may be an arc's name are neither.
    if meanings.count("node") > 1:
        meanings = [
            None if meant == "node" and "node" not in words_of(title) else meant
            for meant, title in zip(meanings, titles, strict=True)
        ]
    missing -= {"name"} if meanings.count("name") > 1 else set()
    return tuple(
        meant if meant and meant in missing else key
        for key, meant in zip(keys, meanings, strict=True)
    )


def used_columns(kind: str, table: Table, alone: bool) -> dict[str, str]:
    """The title of each column that states the model. Arcs are `alone` without a node table."""
    columns = LAYOUTS[kind].columns + SAS_AMOUNTS * (alone and kind == "arcs")
    return {column.strip("_"): table.title(column) for column in columns if column in table}


def warn_of_mixed_periods(tables: Sequence[Table]) -> None:
    """Report amounts of flow whose titles count them over different lengths of time."""
    titles = {
        _PERIODS[word]: table.title(column)
        for table in tables
        for column in ("capacity", "lower", "supply", "demand")
        for word in map(_singular, words_of(table.title(column)))
        if word in _PERIODS
    }
    if len(titles) > 1:
        first, second, *_ = titles.values()
        warn(f"{first!r} and {second!r} are for different periods, but no unit is converted")
