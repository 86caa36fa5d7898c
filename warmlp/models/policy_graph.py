"""A multistage stochastic program as a policy graph (Dowson, 2020)."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from warmlp.core.arrays import Floats, as_finite, as_floats, frozen
from warmlp.core.errors import InputError, nearest_name, warn
from warmlp.core.program import LinearProgram
from warmlp.core.slots import Key
from warmlp.core.typed import typed

PROBABILITY_SLACK = 1e-3
"""How far a node's outcome probabilities may be from summing to one."""

EXACT = 1e-9
"""A sum of probabilities this close to one is one."""

MOST_NODES = 1_000_000
"""How many nodes and edges a file may expand into."""

MOST_VALUES = 20_000_000
"""How many values, over all outcomes of all nodes, a file may expand into."""


def check_expansion(nodes: float, values: float) -> None:
    """Refuse a graph that a short file describes but memory cannot hold, before it is built."""
    for size, most, what in ((nodes, MOST_NODES, "nodes"), (values, MOST_VALUES, "random values")):
        if size > most:
            raise InputError(f"the model expands to {size:.3g} {what}, past the limit of {most}")


def by_name(given: Mapping[Any, float], names: Sequence[Key], what: str, place: str) -> Floats:
    """A value for each of `names`, from a mapping with just those. Errors call each a `what`."""
    if not hasattr(given, "items"):
        raise InputError(f"give each {what}'s value by its name, in a mapping", place=place)
    given = dict(given.items())
    for name in given.keys() - set(names):
        raise InputError(f"unknown {what} {name!r}{nearest_name(name, names)}", place=place)
    for name in set(names) - given.keys():
        raise InputError(f"the {what} {name!r} has no value", place=place)
    listed = [given[name] for name in names]
    return as_finite(listed, len(names), "the value", lambda k: f"{place}, {names[k]!r}")


class Product(NamedTuple):
    """The term `coefficient * random * column` in `row`, or in the objective if that is `None`."""

    row: Key | None
    random: Key
    column: Key
    coefficient: float = 1.0


@dataclass(frozen=True, eq=False)
class Subproblem:
    """One stage's program. Nodes may share it.

    `incoming` and `outgoing` map each state's name to its column. The incoming columns and the
    `random` columns are fixed before each solve; their own bounds still apply. So a random
    right-hand side or bound is a random column in a row, and a random cost or matrix entry is
    one of the `products`, whose `column` may be any column at all.
    """

    lp: LinearProgram
    incoming: Mapping[str, Key] = field(default_factory=dict)
    outgoing: Mapping[str, Key] = field(default_factory=dict)
    random: Sequence[Key] = ()
    products: Sequence[Product] = ()

    def __post_init__(self) -> None:
        fixed = [*self.incoming.values(), *self.random]
        used = [*fixed, *self.outgoing.values(), *(term.column for term in self.products)]
        self.lp.columns.positions(used, "variable")
        self.lp.rows.positions([t.row for t in self.products if t.row is not None], "constraint")
        seen: set[Key] = set()
        for key in fixed:
            if key in seen:
                raise InputError(f"{key!r} is used twice as an incoming state or a random variable")
            seen.add(key)
        random = set(self.random)
        for term in self.products:
            if term.random not in random:
                raise InputError(f"{term.random!r} multiplies a variable, but is not random")
            if not np.isfinite(term.coefficient):
                raise InputError(
                    f"the coefficient is {term.coefficient}",
                    place=f"{term.random!r} times {term.column!r}",
                )

    def realized(self, values: ArrayLike) -> LinearProgram:
        """The LP for one outcome: its random columns fixed, and its products multiplied out.

        A value outside its column's own bounds adds those as a row, which cannot hold.
        """
        lp = self.lp
        outcome = as_finite(values, len(self.random), "the value", lambda k: repr(self.random[k]))
        at = lp.columns.positions(self.random)
        lower, upper = lp.column_lower.copy(), lp.column_upper.copy()
        lower[at] = upper[at] = outcome
        terms = self.products
        size = lower[lp.columns.positions(t.random for t in terms)] * [t.coefficient for t in terms]
        columns = lp.columns.positions(t.column for t in terms)
        in_row = np.array([t.row is not None for t in terms], dtype=np.bool_)
        rows = lp.rows.positions(t.row for t in terms if t.row is not None)
        matrix = lp.matrix + sparse.csr_array((size[in_row], (rows, columns[in_row])), lp.shape)
        cost = lp.cost + np.bincount(columns[~in_row], size[~in_row], lp.shape[1])
        fixed = lp.replace(cost=cost, matrix=matrix, column_lower=lower, column_upper=upper)
        outside = at[(outcome < lp.column_lower[at]) | (outcome > lp.column_upper[at])]
        if not len(outside):
            return fixed
        return fixed.replace(
            matrix=sparse.vstack([matrix, sparse.eye_array(lp.shape[1], format="csr")[outside]]),
            row_lower=np.append(lp.row_lower, lp.column_lower[outside]),
            row_upper=np.append(lp.row_upper, lp.column_upper[outside]),
            rows=lp.rows.extended([("bounds", key) for key in lp.columns.keys[outside].tolist()]),
            cuts=np.pad(lp.cuts, (0, len(outside))),
        )


@dataclass(frozen=True, eq=False, init=False)
class Node:
    """A subproblem, the outcomes of its random variables, and where the process goes next.

    `outcomes` has a row per outcome and a column per random variable; they are equally likely
    unless `probabilities` are given, and those of probability zero are left out. Successor
    probabilities may sum to less than one, the rest being the discount. If the outcomes are a
    sample, `sampler(generator, count)` draws fresh ones.
    """

    subproblem: Subproblem
    outcomes: Floats
    probabilities: Floats
    successors: Mapping[str, float]
    sampler: Callable[[np.random.Generator, int], Floats] | None

    @typed
    def __init__(
        self,
        subproblem: Subproblem,
        outcomes: ArrayLike | None = None,
        probabilities: ArrayLike | None = None,
        successors: Mapping[str, float] | None = None,
        sampler: Callable[[np.random.Generator, int], Floats] | None = None,
    ) -> None:
        width = len(subproblem.random)
        table = np.zeros((1, 0)) if outcomes is None else as_floats(outcomes, "the outcomes")
        if table.ndim == 1 and width == 1:
            table = table[:, None]
        if table.ndim != 2 or table.shape[1] != width or not len(table):
            raise InputError(
                f"the outcomes have shape {table.shape}, but need at least one row, and a column "
                f"for each of the {width} random variables"
            )
        as_finite(
            table.ravel(),
            table.size,
            "the value",
            lambda k: f"outcome {k // width}, {subproblem.random[k % width]!r}",
        )
        chances = 1 / len(table) if probabilities is None else probabilities
        weights = as_finite(chances, len(table), "the probability", "outcome {}".format)
        if weights.min() < 0:
            raise InputError("the probability is negative", place=f"outcome {weights.argmin()}")
        if abs(weights.sum() - 1) > PROBABILITY_SLACK:
            raise InputError(f"the outcomes' probabilities sum to {weights.sum():.10g}, not to 1")
        self.__dict__.update(
            subproblem=subproblem,
            outcomes=frozen(table[weights > 0]),
            probabilities=frozen(weights[weights > 0]),
            successors=dict(successors or {}),
            sampler=sampler,
        )


class Visit(NamedTuple):
    """One step of a scenario: a node, and the values that its random variables take."""

    node: str
    values: Mapping[Key, float] | None = None


@dataclass(frozen=True, eq=False)
class PolicyGraph:
    """Nodes by name. The process starts in `initial_state` and goes to one of `first`.

    Each state that a node takes in must be handed on by all its predecessors, or be in
    `initial_state` for a first node. `checksum` is the SHA-256 digest of the source file.
    """

    nodes: Mapping[str, Node]
    first: Mapping[str, float]
    initial_state: Mapping[str, float] = field(default_factory=dict)
    name: str = ""
    validation_scenarios: Sequence[Sequence[Visit]] = ()
    checksum: str = ""

    def __post_init__(self) -> None:
        if not any(chance > 0 for chance in self.first.values()):
            raise InputError("has no successor", place="the root")
        for state, value in self.initial_state.items():
            as_finite(value, 1, "the initial value", lambda _, s=state: f"state {s!r}")  # type: ignore[misc]
        self._check_edges("the root", self.first, self.initial_state)
        for name, node in self.nodes.items():
            self._check_edges(f"node {name!r}", node.successors, node.subproblem.outgoing)
            if node.subproblem.lp.maximize != self.maximize:
                raise InputError("some nodes minimise and some maximise", place=f"node {name!r}")
        self._check_ending()
        self._check_scenarios()
        sums = {name: float(node.probabilities.sum()) for name, node in self.nodes.items()}
        if inexact := [name for name, total in sums.items() if abs(total - 1) > EXACT]:
            others = f" (and at {len(inexact) - 1} more)" if len(inexact) > 1 else ""
            warn(
                f"the outcome probabilities at node {inexact[0]!r} sum to "
                f"{sums[inexact[0]]:.10g}{others}; they are used as written"
            )

    def _check_edges(
        self, place: str, successors: Mapping[str, float], states: Mapping[str, object]
    ) -> None:
        for name, chance in successors.items():
            if name not in self.nodes:
                hint = nearest_name(name, self.nodes)
                raise InputError(f"unknown successor {name!r}{hint}", place=place)
            if not chance >= 0:
                raise InputError(f"the successor {name!r} has probability {chance}", place=place)
            if lacking := self.nodes[name].subproblem.incoming.keys() - states.keys():
                cause = f"does not hand on the state {min(lacking)!r}, which node {name!r} needs"
                raise InputError(cause, place=place)
        if (total := sum(successors.values())) > 1 + PROBABILITY_SLACK:
            raise InputError(f"the successors' probabilities sum to {total:.10g}", place=place)

    def _check_scenarios(self) -> None:
        for k, visits in enumerate(self.validation_scenarios, 1):
            place = f"validation scenario {k}"
            for name, values in visits:
                if not isinstance(name, str) or name not in self.nodes:
                    hint = nearest_name(name, self.nodes)
                    raise InputError(f"unknown node {name!r}{hint}", place=place)
                for key in (values or {}).keys() - set(self.nodes[name].subproblem.random):
                    raise InputError(f"{key!r} is not random at node {name!r}", place=place)

    def _check_ending(self) -> None:
        predecessors: dict[str, list[str]] = {name: [] for name in self.nodes}
        for name in self.order:
            for successor in self.successors(name):
                predecessors[successor].append(name)
        ending = [n for n in self.order if sum(self.nodes[n].successors.values()) < 1 - EXACT]
        endless = set(self.order).difference(ending)
        for name in ending:
            ending += endless.intersection(predecessors[name])
            endless.difference_update(predecessors[name])
        if endless:
            raise InputError(
                "leads only into a cycle that never ends; give some node on it successor "
                "probabilities that sum to less than 1",
                place=f"node {next(name for name in self.order if name in endless)!r}",
            )

    def successors(self, node: str | None) -> dict[str, float]:
        """The nodes that can follow `node` (the root, for `None`), with their probabilities."""
        edges = self.first if node is None else self.nodes[node].successors
        return {name: float(chance) for name, chance in edges.items() if chance > 0}

    @property
    def maximize(self) -> bool:
        """Whether the objective is maximised."""
        return self.nodes[next(iter(self.first))].subproblem.lp.maximize

    @cached_property
    def order(self) -> tuple[str, ...]:
        """The nodes that can be reached, each before its successors unless a cycle forbids it."""
        finished: list[str] = []
        seen: set[str] = set()
        path = [("", reversed(self.successors(None)))]
        while path:
            name = next((name for name in path[-1][1] if name not in seen), None)
            if name is None:
                finished.append(path.pop()[0])
            else:
                seen.add(name)
                path.append((name, reversed(self.successors(name))))
        return tuple(reversed(finished[:-1]))

    @cached_property
    def cyclic(self) -> bool:
        """Whether some node can be visited twice."""
        rank = {name: k for k, name in enumerate(self.order)}
        return any(rank[later] <= rank[name] for name in rank for later in self.successors(name))
