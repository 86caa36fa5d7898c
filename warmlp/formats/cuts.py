"""Cuts by node, in SDDP.jl's JSON format and as a table.

In the JSON an intercept is the cut's height at its `state`. In the table it is that at zero.
"""

import json
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from warmlp.core.arrays import Floats
from warmlp.core.errors import InputError, warn
from warmlp.core.typed import typed
from warmlp.formats.documents import at, number, numbers
from warmlp.formats.tables import Table, read_table, write_table
from warmlp.models.value_function import FEASIBILITY, TOTAL, ValueFunction
from warmlp.storage.atomic import write_text
from warmlp.storage.text import FilePath, check_result_path, file_kind, read_json, to_number

_TITLES = "node", "kind", "intercept", "opening", "weights"
_SIDES = "lower", "upper"
"""The kind of a table's cut when minimising, and when maximising."""
_LISTS = "single_cuts", "multi_cuts", "feasibility_cuts"
_POINTS_TRIED = 500


def _own_points(function: ValueFunction) -> Floats:
    """For each cut, a visited state where it is the best of its kind, or is nearest to that."""
    points = function.points[-_POINTS_TRIED:]
    if not len(points):
        return np.zeros(function.slopes.shape)
    heights = points @ function.slopes.T + function.intercepts
    heights *= -1 if function.maximize else 1
    for target in np.unique(function.targets):
        alike = function.targets == target
        heights[:, alike] -= heights[:, alike].max(axis=1, keepdims=True)
    chosen: Floats = points[heights.argmax(axis=0)]
    return chosen


def _node_document(name: str, function: ValueFunction) -> dict[str, Any]:
    lists: dict[str, list[Any]] = {key: [] for key in _LISTS}
    cuts = function.targets.tolist(), function.intercepts, function.slopes, _own_points(function)
    for target, intercept, slope, point in zip(*cuts, strict=True):
        cut = {
            "intercept": float(intercept + slope @ point),
            "coefficients": dict(zip(function.states, slope.tolist(), strict=True)),
            "state": dict(zip(function.states, point.tolist(), strict=True)),
        }
        lists[_LISTS[min(target, 1)]].append(cut | {"realization": target} if target > 0 else cut)
    sets = {
        "risk_set_cuts": function.weights.tolist(),
        "risk_set_offsets": function.offsets.tolist(),
    }
    return {"node": name, "sense": "max" if function.maximize else "min", **lists, **sets}


def _rows(functions: Mapping[str, ValueFunction], states: list[str]) -> Iterator[list[Any]]:
    for name, function in functions.items():
        cuts = function.targets.tolist(), function.intercepts.tolist(), function.slopes.tolist()
        for target, intercept, slope in zip(*cuts, strict=True):
            kind = "feasibility" if target == FEASIBILITY else _SIDES[function.maximize]
            slopes = dict(zip(function.states, slope, strict=True))
            yield [name, kind, intercept, max(target, 0) or None, None, *map(slopes.get, states)]
        for weights, offset in zip(function.weights.tolist(), function.offsets, strict=True):
            listed = f"[{' '.join(map(repr, weights))}]"
            yield [name, "weights", offset, None, listed, *[None] * len(states)]


@typed
def write_cuts(functions: Mapping[str, ValueFunction], path: FilePath) -> None:
    """Write each node's cuts, as `.json` in SDDP.jl's format or as a `.csv` table.

    SDDP.jl has no feasibility cuts, and no constant beside a multi-cut's weights. Those are written
    under keys that it ignores, with a warning.

    Args:
        functions: The cuts by node, from `Policy.value_functions` or `read_cuts`.
        path: The file.

    Raises:
        InputError: The name has another ending, or the file cannot be written.
    """
    check_result_path(path, "a file of cuts")
    if file_kind(path) == ".csv":
        states = list({state: 0 for function in functions.values() for state in function.states})
        write_table(path, [*_TITLES, *(f"slope {s}" for s in states)], _rows(functions, states))
        return
    if any((f.targets == FEASIBILITY).any() or f.offsets.any() for f in functions.values()):
        warn(f"{path}: SDDP.jl would skip the feasibility cuts and the risk measure's constants")
    write_text(path, json.dumps([_node_document(*pair) for pair in functions.items()]))


def _sense(stated: set[bool], maximize: bool | None) -> bool:
    if len(stated) > 1:
        raise InputError("some cuts are for a minimisation and some for a maximisation")
    return stated.pop() if stated else bool(maximize)


def _vector(listed: list[Any]) -> list[float]:
    return list(numbers(dict(enumerate(listed, 1))).values())


def _from_document(entry: Any, maximize: bool | None) -> ValueFunction:
    states: list[str] = []
    slopes: list[list[float]] = []
    targets, intercepts, points = [], [], []
    for key, target in zip(_LISTS, (TOTAL, None, FEASIBILITY), strict=True):
        for k, cut in enumerate(entry[key] if key == _LISTS[0] else entry.get(key, []), 1):
            with at(f"{key} {k}"):
                slope = numbers(cut["coefficients"])
                point = numbers(cut["state"]) if "state" in cut else dict.fromkeys(slope, 0.0)
                states = states if slopes else list(slope)
                for name in (slope.keys() ^ set(states)) | (point.keys() ^ set(states)):
                    raise InputError(f"the state {name!r} is not in all coefficients and states")
                opening = number(cut, "realization") if target is None else target
                if target is None and not (opening >= 1 and opening == int(opening)):
                    raise InputError(f"the realization {opening:g} is not a whole number from 1")
                targets.append(opening)
                slopes.append([slope[name] for name in states])
                intercepts.append(
                    number(cut, "intercept") - sum(slope[s] * point[s] for s in states)
                )
                points += [[point[name] for name in states]] * ("state" in cut)
    weights = [_vector(row) for row in entry.get("risk_set_cuts", [])]
    if entry.get("sense", "min") not in ("min", "max"):
        raise InputError(f"unknown sense {entry['sense']!r}")
    sense = _sense({entry["sense"] == "max"} if "sense" in entry else set(), maximize)
    arrays: list[Any] = [targets, weights, _vector(entry.get("risk_set_offsets", [])), points]
    return ValueFunction(states, np.array(intercepts), np.array(slopes), sense, *arrays)


def _read_document(path: FilePath, maximize: bool | None) -> dict[str, ValueFunction]:
    document, functions = read_json(path), {}
    if not isinstance(document, list):
        raise InputError("is not a list of cuts by node, as SDDP.jl writes", path=path)
    for k, entry in enumerate(document, 1):
        with at(f"entry {k}", path):
            if (name := str(entry["node"])) in functions:
                raise InputError(f"node {name!r} is repeated")
        with at(f"node {name!r}", path):
            functions[name] = _from_document(entry, maximize)
    return {name: function for name, function in functions.items() if len(function.targets)}


def _weights(table: Table, row: int, cell: str) -> list[float]:
    found = [to_number(word) for word in cell.strip("[]").split()]
    if not found or None in found:
        raise table.error(row, "weights", "it must be numbers with spaces, such as [0.25 0.75]")
    return [weight or 0.0 for weight in found]


def _read_table(path: FilePath, maximize: bool | None) -> dict[str, ValueFunction]:
    table = read_table(path, _TITLES[:3])
    table = table.without_remarks({*_TITLES, *(key for key in table.keys if "slope" in key)})
    table, titles = table.by_titles(_TITLES, numeric=["intercept"])
    for title in [title for title in titles if not title.casefold().startswith("slope ")][:1]:
        raise InputError(f"the column {title!r} is unknown; a state's is 'slope NAME'", path=path)
    states, keys = np.array([t.split(maxsplit=1)[1] for t in titles], object), list(titles.values())
    slopes = np.reshape([table.numbers(key, blank=np.nan) for key in keys], (-1, len(table) or 1)).T
    kinds = np.array([kind.casefold() for kind in table.names("kind")], object)
    intercepts, openings = table.numbers("intercept"), table.numbers("opening", blank=0)
    by_node: dict[str, list[int]] = {}
    for row, name in enumerate(table.names("node")):
        if kinds[row] not in (*_SIDES, "feasibility", "weights"):
            raise table.error(row, "kind", "it must be lower, upper, feasibility or weights")
        if openings[row] < 0 or openings[row] % 1:
            raise table.error(row, "opening", "it must be a whole number from 1")
        by_node.setdefault(name, []).append(row)
    with at(path=path):
        sense = _sense({kind == "upper" for kind in kinds if kind in _SIDES}, maximize)
    functions, listed = {}, table.cells("weights")
    for name, rows in by_node.items():
        cuts, mixing = (
            [r for r in rows if (kinds[r] == "weights") == own] for own in (False, True)
        )
        used = ~np.isnan(slopes[cuts]).all(axis=0)
        for k, j in np.argwhere(np.isnan(slopes[cuts]) & used)[:1]:
            raise table.error(cuts[k], keys[j], "the cell is empty, unlike others of this node")
        weights: Any = [_weights(table, row, listed[row]) for row in mixing]
        targets = np.where(kinds[cuts] == "feasibility", FEASIBILITY, openings[cuts])
        with at(f"node {name!r}", path):
            functions[name] = ValueFunction(
                states[used].tolist(), intercepts[cuts], slopes[cuts][:, used], sense, targets,
                weights, intercepts[mixing],
            )  # fmt: skip
    return functions


def read_cut_file(path: FilePath, maximize: bool | None) -> dict[str, ValueFunction]:
    """The cuts by node. `maximize` is their sense if the file does not say."""
    check_result_path(path, "a file of cuts")
    functions = (_read_table if file_kind(path) == ".csv" else _read_document)(path, maximize)
    if not functions:
        raise InputError("holds no cuts", path=path)
    return functions
