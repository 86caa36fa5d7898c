"""Writing StochOptFormat 1.0."""

from collections import defaultdict
from typing import Any

import numpy as np

from warmlp.core.slots import Key
from warmlp.core.typed import typed
from warmlp.formats.names import claim, file_names
from warmlp.models.policy_graph import PolicyGraph, Subproblem
from warmlp.storage.atomic import json_text, write_text
from warmlp.storage.text import FilePath


def _set(lower: float, upper: float, given: bool = False) -> dict[str, Any] | None:
    """Readers overwrite an EqualTo on a variable whose value is `given` from outside."""
    if lower == upper and not given:
        return {"type": "EqualTo", "value": lower}
    sides = {
        side: value for side, value in (("lower", lower), ("upper", upper)) if np.isfinite(value)
    }
    kind = "Interval" if len(sides) == 2 else "GreaterThan" if "lower" in sides else "LessThan"
    return {"type": kind, **sides} if sides else None


def _subproblem(subproblem: Subproblem, states: list[str], name: dict[Key, str]) -> dict[str, Any]:
    lp, names, products = subproblem.lp, list(name.values()), defaultdict(list)
    for row, random, column, value in subproblem.products:
        factors = {"variable_1": name[random], "variable_2": name[column]}
        products[row].append(factors | {"coefficient": float(value) * (1 + (random == column))})

    def function(row: Key | None, columns: Any, values: Any, constant: float = 0.0) -> Any:
        terms = [
            {"variable": names[j], "coefficient": float(v)}
            for j, v in zip(columns, values, strict=True)
            if v
        ]
        if not products[row]:
            return {"type": "ScalarAffineFunction", "terms": terms, "constant": constant}
        both = {"affine_terms": terms, "quadratic_terms": products[row]}
        return {"type": "ScalarQuadraticFunction", **both, "constant": constant}

    constraints = []
    for i, (key, row_name) in enumerate(zip(lp.rows, file_names(lp.rows, "R"), strict=True)):
        span = slice(lp.matrix.indptr[i], lp.matrix.indptr[i + 1])
        if box := _set(lp.row_lower[i], lp.row_upper[i]):
            terms = function(key, lp.matrix.indices[span], lp.matrix.data[span])
            constraints.append({"name": row_name, "function": terms, "set": box})
    claimed = {*subproblem.incoming.values(), *subproblem.random}
    for j, (key, own) in enumerate(name.items()):
        for box in (
            _set(lp.column_lower[j], lp.column_upper[j], key in claimed),
            {"type": "Integer"} if lp.integer[j] else None,
        ):
            if box:
                constraints.append({"function": {"type": "Variable", "name": own}, "set": box})
    objective = function(None, range(len(names)), lp.cost, lp.offset)

    # The format gives every node every state, with two variables of its own.
    pairs: dict[str, dict[str, str]] = {}
    taken = set(names)
    for state in states:
        pair = pairs[state] = {}
        for side, given in (("in", subproblem.incoming), ("out", subproblem.outgoing)):
            if state in given and (side == "in" or given[state] not in claimed):
                pair[side] = name[given[state]]
                claimed.add(given[state])
                continue
            pair[side] = claim(f"{state}_{side}", taken)
            names.append(pair[side])
            if side == "out":
                columns = [
                    len(names) - 1,
                    *lp.columns.positions([given[state]] if state in given else []),
                ]
                copy = function(("copy", state), columns, [1.0, -1.0][: len(columns)])
                constraints.append({"function": copy, "set": {"type": "EqualTo", "value": 0.0}})
    return {
        "state_variables": pairs,
        "random_variables": [name[key] for key in subproblem.random],
        "subproblem": {
            "version": {"major": 1, "minor": 2},
            "variables": [{"name": own} for own in names],
            "objective": {"sense": "max" if lp.maximize else "min", "function": objective},
            "constraints": constraints,
        },
    }


@typed
def write_sof(graph: PolicyGraph, path: FilePath) -> None:
    """Write `graph`. A state that some node lacks is zero there."""
    shared = {node.subproblem: name for name, node in reversed(list(graph.nodes.items()))}
    states = sorted(
        {*graph.initial_state, *(s for sub in shared for s in (*sub.incoming, *sub.outgoing))}
    )
    names = {s: dict(zip(s.lp.columns, file_names(s.lp.columns, "C"), strict=True)) for s in shared}

    def support(node: str, values: Any) -> dict[str, float]:
        return {names[graph.nodes[node].subproblem][key]: float(value) for key, value in values}

    document = {
        "version": {"major": 1, "minor": 0},
        "name": graph.name,
        "description": "Written by warmlp",
        "root": {
            "state_variables": {s: float(graph.initial_state.get(s, 0.0)) for s in states},
            "successors": graph.successors(None),
        },
        "nodes": {
            name: {
                "subproblem": shared[node.subproblem],
                "successors": graph.successors(name),
                "realizations": [
                    {
                        "probability": p,
                        "support": support(name, zip(node.subproblem.random, row, strict=True)),
                    }
                    for p, row in zip(node.probabilities.tolist(), node.outcomes, strict=True)
                ],
            }
            for name, node in graph.nodes.items()
        },
        "subproblems": {name: _subproblem(s, states, names[s]) for s, name in shared.items()},
        "validation_scenarios": [
            [
                {"node": node, "support": support(node, (values or {}).items())}
                for node, values in visits
            ]
            for visits in graph.validation_scenarios
        ],
    }
    write_text(path, json_text(document))
