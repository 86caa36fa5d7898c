"""A minimum-cost flow problem with side constraints, as a value."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from warmlp.core.arrays import (
    Floats,
    Ints,
    Matrix,
    Positions,
    as_bounds,
    as_finite,
    as_floats,
    as_matrix,
    frozen,
)
from warmlp.core.errors import InputError
from warmlp.core.program import LinearProgram, namer
from warmlp.core.slots import SlotMap, as_slot_map
from warmlp.core.typed import typed

MAX_NODES = 5_000_000


def _names(given: Iterable[object], what: str) -> SlotMap:
    """Names are trimmed text, as in a table, so that node 7 is "7" wherever it comes from."""
    if isinstance(given, SlotMap) and given.keys.dtype == object:
        return given
    names = [str(name).strip() for name in given]
    if "" in names:
        raise InputError("the name is empty", place=f"{what} {names.index('')}")
    return SlotMap(names)


def _names_or_numbers(given: Iterable[object] | None, count: int, what: str) -> SlotMap:
    return as_slot_map(_names(range(count) if given is None else given, what), count, what)


@dataclass(frozen=True, eq=False, init=False)
class Variables:
    """Variables that are not flows on arcs. They meet the network in side constraints."""

    cost: Floats
    lower: Floats
    upper: Floats
    names: SlotMap

    def __init__(
        self,
        cost: ArrayLike = (),
        lower: ArrayLike = 0.0,
        upper: ArrayLike = np.inf,
        names: Iterable[object] | None = None,
    ) -> None:
        count = as_floats(cost, "the cost").size
        keys = _names_or_numbers(names, count, "variable")
        name = namer("variable", keys)
        low, high = map(frozen, as_bounds(lower, upper, count, name))
        costs = frozen(as_finite(cost, count, "the cost", name))
        self.__dict__.update(cost=costs, lower=low, upper=high, names=keys)


@dataclass(frozen=True, eq=False, init=False)
class SideConstraints:
    """`lower <= matrix @ x <= upper`, where `x` is the arcs' flows and then the variables."""

    matrix: Matrix
    lower: Floats
    upper: Floats
    names: SlotMap

    def __init__(
        self,
        matrix: Matrix,
        lower: ArrayLike = -np.inf,
        upper: ArrayLike = np.inf,
        names: Iterable[object] | None = None,
    ) -> None:
        rows = as_matrix(matrix, None, None)
        keys = _names_or_numbers(names, rows.shape[0], "constraint")
        low, high = map(frozen, as_bounds(lower, upper, len(keys), namer("constraint", keys)))
        self.__dict__.update(matrix=rows, lower=low, upper=high, names=keys)


def _ends(given: ArrayLike, what: str) -> np.ndarray[Any, Any]:
    """Node positions as integers, or node names as text."""
    ends = np.asarray(given)
    if ends.ndim != 1 or (ends.size and ends.dtype.kind not in "iuUO"):
        raise InputError(f"the {what}s must be a vector of node positions or of node names")
    if ends.dtype.kind in "iu" or not ends.size:
        return ends.astype(np.int64)
    return np.array([str(name).strip() for name in ends.tolist()], dtype=object)


def _implied_nodes(tail: Any, head: Any, supply: Any) -> Iterable[object]:
    if tail.dtype == object or head.dtype == object:
        if not isinstance(supply, Mapping) and np.ndim(supply):
            raise InputError("with named ends, give `nodes`, or the supplies as a mapping by name")
        return dict.fromkeys(np.column_stack([tail, head]).ravel().tolist())
    if not isinstance(supply, Mapping) and np.ndim(supply):
        return range(len(supply))
    count = int(max(tail.max(initial=-1), head.max(initial=-1))) + 1
    if count > MAX_NODES:
        raise InputError(f"node {count - 1} is beyond the limit of {MAX_NODES} nodes")
    return range(count)


def _positions(ends: Any, nodes: SlotMap, what: str) -> Positions:
    found = nodes.find(ends) if ends.dtype == object else ends
    if (unknown := (found < 0) | (found >= len(nodes))).any():
        arc = int(unknown.argmax())
        raise InputError(f"the {what} {ends.tolist()[arc]!r} is not a node", place=f"arc {arc}")
    positions: Positions = found.astype(np.int32)
    return frozen(positions)


def _supplies(supply: ArrayLike | Mapping[Any, float], nodes: SlotMap) -> Floats:
    if isinstance(supply, Mapping):
        listed = np.zeros(len(nodes))
        at = nodes.positions(_names(supply, "node"), "node")
        listed[at] = as_floats(list(supply.values()), "the supply")
        supply = listed
    return frozen(as_finite(supply, len(nodes), "the supply", namer("node", nodes)))


def _arc_codes(tail: Ints, head: Ints, nodes: int) -> Ints:
    """A number for each arc, from its ends and from how many parallel arcs come before it."""
    codes = tail * nodes + head
    order = codes.argsort(kind="stable")
    pairs = codes[order]
    codes[order] += (np.arange(len(codes)) - pairs.searchsorted(pairs)) * nodes**2
    return codes


def _labels(given: Sequence[object] | None, count: int) -> tuple[str, ...] | None:
    if given is None:
        return None
    labels = tuple("" if label is None else str(label).strip() for label in given)
    if len(labels) != count:
        raise InputError(f"there are {len(labels)} labels for {count} arcs")
    return labels if len(SlotMap(filter(None, labels))) else None


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Network:
    """Send flow from supplies (positive) to demands (negative) at the least cost.

    `tail` and `head` are positions in `nodes`, or names. `supply` is a vector, or a mapping from
    names. `labels` names some or all of the arcs. Where the totals of supply and of demand
    differ, the smaller side is met exactly, and each amount on the larger side is a limit.
    """

    tail: Positions
    head: Positions
    cost: Floats
    capacity: Floats
    lower: Floats
    supply: Floats
    nodes: SlotMap
    labels: tuple[str, ...] | None
    constraints: SideConstraints
    variables: Variables

    @typed
    def __init__(
        self,
        tail: ArrayLike,
        head: ArrayLike,
        cost: ArrayLike,
        capacity: ArrayLike = np.inf,
        lower: ArrayLike = 0.0,
        *,
        supply: ArrayLike | Mapping[Any, float] = 0.0,
        nodes: Iterable[object] | None = None,
        labels: Sequence[object] | None = None,
        constraints: SideConstraints | None = None,
        variables: Variables | None = None,
    ) -> None:
        tails, heads = _ends(tail, "tail"), _ends(head, "head")
        count = len(tails)
        if len(heads) != count:
            raise InputError(f"there are {count} tails for {len(heads)} heads")
        keys = _names(_implied_nodes(tails, heads, supply) if nodes is None else nodes, "node")
        if not len(keys):
            raise InputError("the network has no nodes")
        self.__dict__.update(
            tail=_positions(tails, keys, "tail"),
            head=_positions(heads, keys, "head"),
            supply=_supplies(supply, keys),
            nodes=keys,
            labels=_labels(labels, count),
            variables=variables or Variables(),
        )

        def name(arc: int) -> str:
            return f"arc {self.arcs[arc]!r}"

        floor = as_finite(lower, count, "the lower bound", name)
        low, high = map(frozen, as_bounds(floor, capacity, count, name))
        self.__dict__.update(
            cost=frozen(as_finite(cost, count, "the cost", name)),
            capacity=high,
            lower=low,
            constraints=self._fitting(constraints),
        )

    def _fitting(self, constraints: SideConstraints | None) -> SideConstraints:
        arcs, variables = len(self.tail), len(self.variables.names)
        if constraints is None or not len(constraints.names):
            return SideConstraints(sparse.csr_array((0, arcs + variables)))
        if constraints.matrix.shape[1] != arcs + variables:
            raise InputError(
                f"the side constraints have {constraints.matrix.shape[1]} columns, but there are "
                f"{arcs} arcs and {variables} variables"
            )
        return constraints

    @cached_property
    def arcs(self) -> SlotMap:
        """Each arc's label, or else "tail->head", with "#2", "#3", ... for parallel arcs."""
        nodes, names = self.nodes.keys, list(self.labels or [""] * len(self.tail))
        taken, copies = set(names), dict[str, int]()
        for arc, (tail, head) in enumerate(zip(nodes[self.tail], nodes[self.head], strict=True)):
            if not names[arc]:
                name = stem = f"{tail}->{head}"
                while name in taken:
                    copies[stem] = copies.get(stem, 1) + 1
                    name = f"{stem}#{copies[stem]}"
                names[arc] = name
                taken.add(name)
        return SlotMap(names)

    def has_arcs_of(self, other: "Network") -> bool:
        """Whether the arcs are the same, in the same order. Their numbers may differ."""
        return (
            np.array_equal(self.tail, other.tail)
            and np.array_equal(self.head, other.head)
            and self.labels == other.labels
            and self.nodes == other.nodes
        )

    def find_arcs(self, other: "Network") -> Ints:
        """The position here of each of `other`'s arcs, by name, or -1."""
        if self.has_arcs_of(other):
            return np.arange(len(self.tail))
        size = len(self.nodes) + 1
        if self.labels or other.labels or size**2 * max(len(self.tail), len(other.tail)) >= 2**63:
            return self.arcs.find(other.arcs)
        # Spelling out the default names would take longer than a cold solve.
        node = self.nodes.find(other.nodes) % size
        ours = SlotMap(_arc_codes(self.tail.astype(np.int64), self.head.astype(np.int64), size))
        return ours.find(_arc_codes(node[other.tail], node[other.head], size))

    @property
    def constrained(self) -> bool:
        """Whether there is more than the network: side constraints or variables."""
        return bool(len(self.constraints.names) or len(self.variables.names))

    @cached_property
    def surplus(self) -> float:
        """Total supply less total demand."""
        total = math.fsum(self.supply[self.supply != 0].tolist())
        # 0.1 + 0.2 - 0.3 is not zero in binary.
        noise = np.finfo(float).eps * np.abs(self.supply).sum()
        return 0.0 if abs(total) <= noise and (self.supply % 1).any() else total

    @property
    def outflow_bounds(self) -> tuple[Floats, Floats]:
        """The least and the most of each node's flow out less its flow in."""
        supply = self.supply
        return (
            np.minimum(supply, 0.0) if self.surplus > 0 else supply,
            np.maximum(supply, 0.0) if self.surplus < 0 else supply,
        )

    def replace(self, **changes: Any) -> "Network":
        """A checked copy with some constructor arguments changed."""
        return Network(
            **{field.name: getattr(self, field.name) for field in fields(self)} | changes
        )

    def unconstrained(self) -> "Network":
        """The network alone, as stage 1 solves it."""
        return self.replace(constraints=None, variables=None) if self.constrained else self

    @cached_property
    def lp_keys(self) -> tuple[SlotMap, SlotMap]:
        """The keys of `to_lp`'s columns and rows."""
        return (
            self.arcs.extended([("variable", name) for name in self.variables.names]),
            self.nodes.extended([("constraint", name) for name in self.constraints.names]),
        )

    def to_lp(self, *, named: bool = True) -> LinearProgram:
        """The LP: arcs then variables, by nodes then constraints. Unnamed, its keys are 0, 1, ...

        Arcs and nodes are keyed by name, the others by `("variable", name)` and
        `("constraint", name)`.
        """
        side, variables, count = self.constraints, self.variables, len(self.tail)
        entries = np.concatenate([self.tail, self.head]), np.tile(np.arange(count), 2)
        shape = len(self.nodes), side.matrix.shape[1]
        incidence = sparse.csr_array((np.repeat([1.0, -1.0], count), entries), shape)
        least, most = self.outflow_bounds
        columns, rows = self.lp_keys if named else (None, None)
        return LinearProgram(
            np.concatenate([self.cost, variables.cost]),
            sparse.vstack([incidence, side.matrix], format="csr"),
            np.concatenate([least, side.lower]),
            np.concatenate([most, side.upper]),
            np.concatenate([self.lower, variables.lower]),
            np.concatenate([self.capacity, variables.upper]),
            rows=rows,
            columns=columns,
        )

    def __str__(self) -> str:
        counts = {
            "node": len(self.nodes),
            "arc": len(self.tail),
            "side constraint": len(self.constraints.names),
            "variable": len(self.variables.names),
        }
        return ", ".join(f"{n} {what}{'s' * (n != 1)}" for what, n in counts.items() if n)

    def __repr__(self) -> str:
        return f"Network({self})"
