"""Scenarios as a table: a row for each step, and a column for each random variable."""

from collections.abc import Sequence

import numpy as np

from warmlp.core.errors import InputError, nearest_name
from warmlp.core.typed import typed
from warmlp.formats.names import key_text
from warmlp.formats.tables import read_table, write_table
from warmlp.models.policy_graph import PolicyGraph, Visit
from warmlp.storage.text import FilePath

_TITLES = "scenario", "node"


@typed
def read_scenarios(path: FilePath, graph: PolicyGraph) -> list[list[Visit]]:
    """Read scenarios of `graph` from a CSV table.

    Its columns are `scenario`, `node` and the random variables, and a scenario's rows are its steps
    in order. A cell is empty where the node lacks that variable. A node with one outcome may leave
    all its cells empty.

    Raises:
        InputError: A name, a step or a value does not fit the model.
    """
    table = read_table(path, _TITLES)
    if not len(table):
        raise InputError("the table has no scenarios", path=path)
    known = {key_text(key) for node in graph.nodes.values() for key in node.subproblem.random}
    table, titles = table.without_remarks({*_TITLES, *known}).by_titles(_TITLES)
    for title in [title for title in titles if title not in known][:1]:
        hint = nearest_name(title, known)
        raise InputError(f"the column {title!r} is not a random variable{hint}", path=path)
    columns = {title: table.numbers(key, blank=np.nan) for title, key in titles.items()}
    scenarios: dict[str, list[Visit]] = {}
    for row, (scenario, name) in enumerate(zip(*map(table.names, _TITLES), strict=True)):
        steps = scenarios.setdefault(scenario, [])
        if name not in (following := graph.successors(steps[-1].node if steps else None)):
            before = f"node {steps[-1].node!r}" if steps else "the start"
            hint = nearest_name(name, following)
            raise table.error(row, "node", f"node {name!r} cannot follow {before}{hint}")
        node = graph.nodes[name]
        keys = {key_text(key): key for key in node.subproblem.random}
        given = {t: float(own[row]) for t, own in columns.items() if not np.isnan(own[row])}
        for title in sorted(given.keys() - keys.keys()):
            raise table.error(row, titles[title], f"it is not random at node {name!r}")
        for title in sorted(keys.keys() - given.keys()) if given or len(node.outcomes) > 1 else ():
            raise table.error(row, titles.get(title, title), f"node {name!r} needs its value")
        steps.append(Visit(name, {keys[title]: value for title, value in given.items()}))
    return list(scenarios.values())


@typed
def write_scenarios(scenarios: Sequence[Sequence[Visit]], path: FilePath) -> None:
    """Write scenarios as `read_scenarios` reads them."""
    keys = list({key: 0 for steps in scenarios for _, values in steps for key in values or ()})
    rows = (
        [number, node, *map((values or {}).get, keys)]
        for number, steps in enumerate(scenarios, 1)
        for node, values in steps
    )
    write_table(path, [*_TITLES, *map(key_text, keys)], rows)
