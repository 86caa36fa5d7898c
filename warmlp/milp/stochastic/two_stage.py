"""A two-stage policy graph as one MILP per scenario, each with its own copy of the first stage."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from warmlp.core.arrays import Floats, Ints
from warmlp.core.errors import InputError
from warmlp.core.program import LinearProgram
from warmlp.core.slots import SlotMap
from warmlp.models.policy_graph import EXACT, Node, PolicyGraph

MOST_SCENARIOS = 20_000
"""Each scenario holds a solver and a tree."""


@dataclass(frozen=True, eq=False)
class TwoStage:
    """Minimise the weighted sum of `programs`, which must agree on their leading `columns`."""

    programs: list[LinearProgram]
    weights: Floats
    """They sum to 1."""
    columns: SlotMap
    states: Ints
    """The first-stage columns that the second stage sees."""
    sense: float

    def least_cost(self) -> float:
        """A bound from the columns' bounds alone."""

        def least(lp: LinearProgram) -> float:
            rest = np.where(lp.cost > 0, lp.column_lower, np.where(lp.cost < 0, lp.column_upper, 0))
            return float(lp.cost @ rest + lp.offset)

        weighted = zip(self.weights.tolist(), self.programs, strict=True)
        return sum(weight * least(lp) for weight, lp in weighted if weight)

    def coupled(self) -> LinearProgram:
        """All scenarios in one model, whose last rows tie each copy to common columns."""
        programs, k = self.programs, len(self.columns)
        copies = sparse.block_diag([sparse.eye_array(k, lp.shape[1]) for lp in programs])
        common = sparse.vstack([sparse.eye_array(k)] * len(programs))
        blocks = sparse.block_diag([lp.matrix for lp in programs])

        def joined(name: str, extra: float, count: int) -> Floats:
            return np.concatenate([*(getattr(lp, name) for lp in programs), np.full(count, extra)])

        return LinearProgram(
            joined("cost", 0.0, k)
            * np.append(self.weights.repeat([p.shape[1] for p in programs]), np.zeros(k)),
            sparse.block_array([[blocks, None], [copies, -common]]),
            joined("row_lower", 0.0, k * len(programs)),
            joined("row_upper", 0.0, k * len(programs)),
            joined("column_lower", -np.inf, k),
            joined("column_upper", np.inf, k),
            integer=joined("integer", 0.0, k),
        )


def _stages(graph: PolicyGraph) -> tuple[Node, list[tuple[Node, float]]]:
    name, *others = graph.successors(None)
    first, need = graph.nodes[name], "dual decomposition needs"
    certain = abs(graph.first[name] * first.probabilities[0] - 1) <= EXACT
    if others or len(first.outcomes) > 1 or not certain:
        raise InputError(f"{need} a first stage that is not random", place=f"node {name!r}")
    later = graph.successors(name)
    if not later or any(map(graph.successors, later)):
        raise InputError(f"{need} two stages, and the model has {'more' if later else 'one'}")
    count = sum(len(graph.nodes[node].outcomes) for node in later)
    if count > MOST_SCENARIOS:
        raise InputError(f"{need} at most {MOST_SCENARIOS:,} scenarios, and there are {count:,}")
    return first, [(graph.nodes[node], chance) for node, chance in later.items()]


def _restricted(lp: LinearProgram, at: Ints, lower: Floats, upper: Floats) -> LinearProgram:
    """`lp` within further bounds. If that leaves no value, it gets a row that cannot hold."""
    low, high = lp.column_lower.copy(), lp.column_upper.copy()
    np.maximum.at(low, at, lower)
    np.minimum.at(high, at, upper)
    if (low <= high).all():
        return lp.replace(column_lower=low, column_upper=high)
    return lp.replace(
        matrix=sparse.csr_array((1, lp.shape[1])),
        row_lower=1.0,
        row_upper=1.0,
        rows=None,
        cuts=False,
    )


def _scenario(
    first: LinearProgram, second: LinearProgram, incoming: Ints, states: Ints, mass: float
) -> LinearProgram:
    """Both stages as a minimisation, with the second's `incoming` columns merged into `states`.

    The second stage's fixed columns, such as its random ones, move into the right-hand side.
    """
    k, free = first.shape[1], second.column_lower < second.column_upper
    fixed = ~free & ~second.integer
    fixed[incoming] = False
    own = np.setdiff1d(np.flatnonzero(~fixed), incoming)
    sources, targets = np.append(incoming, own), np.append(states, k + np.arange(len(own)))
    move = sparse.csr_array((np.ones(len(sources)), (sources, targets)), (len(free), k + len(own)))
    constants = np.where(fixed, second.column_lower, 0.0)
    used, sense = second.matrix @ constants, -1.0 if first.maximize else 1.0
    return LinearProgram(
        sense * (np.pad(first.cost, (0, len(own))) + mass * (second.cost @ move)),
        sparse.vstack([first.matrix @ sparse.eye_array(k, k + len(own)), second.matrix @ move]),
        np.append(first.row_lower, second.row_lower - used),
        np.append(first.row_upper, second.row_upper - used),
        np.append(first.column_lower, second.column_lower[own]),
        np.append(first.column_upper, second.column_upper[own]),
        offset=sense * (first.offset + mass * (second.offset + float(second.cost @ constants))),
        integer=np.append(first.integer, second.integer[own]),
    )


def two_stage(graph: PolicyGraph) -> TwoStage:
    """The scenarios of `graph`, whose probabilities are used as written."""
    root, later = _stages(graph)
    stage, first = root.subproblem, root.subproblem.realized(root.outcomes[0])
    initial = np.array([graph.initial_state[state] for state in stage.incoming])
    first = _restricted(first, first.columns.positions(stage.incoming.values()), initial, initial)
    links = []
    for node, _ in later:
        lp, names = node.subproblem.lp, node.subproblem.incoming
        incoming = lp.columns.positions(names.values())
        states = first.columns.positions(stage.outgoing[name] for name in names)
        first = _restricted(first, states, lp.column_lower[incoming], lp.column_upper[incoming])
        whole = np.isin(np.arange(first.shape[1]), states[lp.integer[incoming]])
        first = first.replace(integer=first.integer | whole)
        links.append((incoming, states))
    chances = np.concatenate([chance * node.probabilities for node, chance in later])
    mass = float(chances.sum())
    programs = [
        _scenario(first, node.subproblem.realized(outcome), *link, mass)
        for (node, _), link in zip(later, links, strict=True)
        for outcome in node.outcomes
    ]
    seen = np.unique(np.concatenate([states for _, states in links]))
    sense = -1.0 if graph.maximize else 1.0
    return TwoStage(programs, chances / mass, first.columns, seen, sense)
