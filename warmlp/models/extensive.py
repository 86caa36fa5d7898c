"""The extensive form: one LP with a copy of each stage for every history."""

import numpy as np
from scipy import sparse

from warmlp.core.arrays import Floats
from warmlp.core.errors import InputError
from warmlp.core.program import LinearProgram
from warmlp.core.slots import Key
from warmlp.core.typed import typed
from warmlp.models.policy_graph import PolicyGraph

MOST_COLUMNS = 5_000_000


@typed
def extensive_form(graph: PolicyGraph) -> LinearProgram:
    """The risk-neutral problem. Each key is the stage's own, with the number of its copy."""
    if graph.cyclic:
        raise InputError("a cyclic graph has no extensive form")
    size: dict[str | None, int] = {}
    for name in (*reversed(graph.order), None):
        later = [(graph.nodes[s], size[s]) for s in graph.successors(name)]
        size[name] = sum(len(n.outcomes) * (n.subproblem.lp.shape[1] + below) for n, below in later)
    if size[None] > MOST_COLUMNS:
        raise InputError(f"the extensive form would pass the limit of {MOST_COLUMNS} columns")
    realized = {
        s: list(map(graph.nodes[s].subproblem.realized, graph.nodes[s].outcomes))
        for s in graph.order
    }
    parts: list[LinearProgram] = []
    weights: list[float] = []
    links: list[tuple[Key, int, int, float]] = []  # key, column, its source or -1, initial value
    width = 0
    histories: list[tuple[str | None, float, dict[str, int]]] = [(None, 1.0, {})]
    for name, weight, handed in histories:
        for successor, chance in graph.successors(name).items():
            subproblem = graph.nodes[successor].subproblem
            for lp, p in zip(
                realized[successor], graph.nodes[successor].probabilities, strict=True
            ):
                for state, key in subproblem.incoming.items():
                    initial = graph.initial_state[state] if name is None else 0.0
                    column = width + lp.columns.position(key)
                    links.append(
                        (("state", state, len(parts)), column, handed.get(state, -1), initial)
                    )
                outgoing = {
                    s: width + lp.columns.position(k) for s, k in subproblem.outgoing.items()
                }
                histories.append((successor, weight * chance * p, outgoing))
                parts.append(lp)
                weights.append(weight * chance * p)
                width += lp.shape[1]
    linking = sparse.lil_array((len(links), width))
    for i, (_, column, source, _) in enumerate(links):
        linking[i, column] = 1.0
        if source >= 0:
            linking[i, source] = -1.0

    def joined(field: str) -> Floats:
        return np.concatenate([getattr(lp, field) for lp in parts])

    sides = [link[3] for link in links]
    return LinearProgram(
        np.concatenate([w * lp.cost for w, lp in zip(weights, parts, strict=True)]),
        sparse.vstack(
            [sparse.block_diag([lp.matrix for lp in parts], "csr"), linking.tocsr()], "csr"
        ),
        *(np.append(joined("row_lower"), sides), np.append(joined("row_upper"), sides)),
        *(joined("column_lower"), joined("column_upper")),
        maximize=graph.maximize,
        offset=float(np.dot(weights, [lp.offset for lp in parts])),
        rows=[
            *((key, k) for k, lp in enumerate(parts) for key in lp.rows),
            *(link[0] for link in links),
        ],
        columns=[(key, k) for k, lp in enumerate(parts) for key in lp.columns],
        integer=joined("integer"),
        name=graph.name,
    )
