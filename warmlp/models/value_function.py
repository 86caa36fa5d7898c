"""A cost-to-go as its cuts describe it, and a model that ends with one."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from warmlp.core.arrays import Floats, Ints, as_finite, as_floats
from warmlp.core.errors import InputError, nearest_name
from warmlp.core.program import LinearProgram
from warmlp.core.tolerances import ROUNDING
from warmlp.core.typed import typed
from warmlp.models.policy_graph import Node, PolicyGraph, Subproblem, by_name

TOTAL, FEASIBILITY = 0, -1


class StateValue(NamedTuple):
    """The cost-to-go in one state, and its slope in each entry of the state."""

    value: float
    slopes: dict[str, float]


@dataclass(frozen=True, eq=False)
class ValueFunction:
    """What follows a node, as a function of the state that it hands on, in the model's own units.

    Cut `k` is `intercepts[k] + slopes[k] @ state`. The value is the highest cut when minimising,
    and the lowest when maximising. When minimising, a reservoir's water value is minus its slope.

    Attributes:
        states: The names of the columns of `slopes` and `points`.
        intercepts: Each cut's height in the state zero.
        slopes: A row for each cut.
        maximize: The model's sense.
        targets: By cut, 0 if it bounds the value, which is the default; -1 if it is a feasibility
            cut, which must not be positive; and `j` if it bounds the cost of opening `j`, from 1.
        weights: Under multi-cut, each row makes a cut of the openings' costs.
        offsets: A constant for each row of `weights`.
        points: States that training visited.
    """

    states: Sequence[str]
    intercepts: Floats
    slopes: Floats
    maximize: bool = False
    targets: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    weights: Floats = field(default_factory=lambda: np.zeros((0, 0)))
    offsets: Floats = field(default_factory=lambda: np.zeros(0))
    points: Floats = field(default_factory=lambda: np.zeros(0))

    def __post_init__(self) -> None:
        names, count = tuple(self.states), np.size(self.intercepts)
        if len(set(names)) < len(names):
            raise InputError("a state's name is repeated")
        weights = as_floats(self.weights, "the weights")
        shapes = {
            "intercepts": (count,),
            "slopes": (count, len(names)),
            "targets": (count,),
            "weights": (len(weights), weights.shape[-1]),
            "offsets": (len(weights),),
            "points": (len(self.points), len(names)),
        }
        for name, shape in shapes.items():
            array = as_floats(getattr(self, name), f"the {name}")
            if not array.size and (name in ("targets", "offsets") or not np.prod(shape)):
                array = np.zeros(shape)
            if array.shape != shape:
                raise InputError(f"the {name} have shape {array.shape}, not {shape}")
            as_finite(array.ravel(), array.size, "the number", lambda _, n=name: f"the {n}")  # type: ignore[misc]
            vars(self)[name] = array.astype(np.int64) if name == "targets" else array
        vars(self)["states"] = names
        if (self.targets < FEASIBILITY).any() or (self.targets > self.openings).any():
            raise InputError(
                f"a cut is for an opening that is not among the {self.openings} weighed"
            )
        if (self.weights < -ROUNDING).any():
            raise InputError("an opening has a negative weight")

    @property
    def openings(self) -> int:
        """How many openings have cuts of their own."""
        return int(self.weights.shape[1])

    def evaluate(self, states: ArrayLike) -> tuple[Floats, Floats]:
        """The value and a row of slopes, for each row of `states`.

        The value is infinite, and the slopes are NaN, where no cut bounds it or where a
        feasibility cut excludes the state. Where cuts meet, the slopes are those of one of them.
        """
        points, sense = as_floats(states, "the states"), -1.0 if self.maximize else 1.0
        if points.ndim != 2 or points.shape[1] != len(self.states):
            raise InputError(f"the states need a row each, of {len(self.states)} numbers")
        heights, every = points @ self.slopes.T + self.intercepts, np.arange(len(points))

        def best(target: int) -> tuple[Floats, Floats]:
            if not len(cuts := np.flatnonzero(self.targets == target)):
                return np.full(len(points), -np.inf), np.zeros(points.shape)
            chosen = cuts[(sense * heights[:, cuts]).argmax(axis=1)]
            return sense * heights[every, chosen], self.slopes[chosen]

        values, slopes = best(TOTAL)
        parts = [best(1 + j) for j in range(self.openings)]
        for weights, offset in zip(self.weights, self.offsets, strict=True):
            used = [
                (weight, *part) for weight, part in zip(weights, parts, strict=True) if weight > 0
            ]
            mixed = sense * offset + sum((w * own for w, own, _ in used), np.zeros(len(points)))
            slopes = np.where((mixed > values)[:, None], sum(w * own for w, _, own in used), slopes)
            values = np.maximum(values, mixed)
        sizes = np.abs(points) @ np.abs(self.slopes).T + np.abs(self.intercepts) + 1
        values[(heights > ROUNDING * sizes)[:, self.targets == FEASIBILITY].any(axis=1)] = np.inf
        return sense * values + 0.0, np.where(np.isfinite(values)[:, None], slopes, np.nan) + 0.0

    def at(self, state: Mapping[str, float]) -> StateValue:
        """`evaluate` for one state, by name."""
        values, slopes = self.evaluate([by_name(state, self.states, "state", "the state")])
        return StateValue(float(values[0]), dict(zip(self.states, slopes[0].tolist(), strict=True)))

    def table(
        self, state: str, levels: ArrayLike | None = None, others: Mapping[str, float] | None = None
    ) -> dict[str, Floats]:
        """The columns "level", "value" and "slope", as one entry of the state moves.

        Args:
            state: The entry that moves.
            levels: Its values; by default 51 over the range that training visited.
            others: Values of other entries; by default each one's median in training.

        Raises:
            InputError: A name is unknown, or a default is needed and no visited state is known.
        """
        visited = len(self.points) > 0
        usual = (
            dict(zip(self.states, np.median(self.points, axis=0), strict=True)) if visited else {}
        )
        point = by_name({**usual, **(others or {}), state: 0.0}, self.states, "state", "the table")
        k = self.states.index(state)
        if levels is None and not visited:
            raise InputError("give the levels, since no visited state is known")
        if levels is None:
            levels = np.linspace(self.points[:, k].min(), self.points[:, k].max(), 51)
        level = as_floats(levels, "the levels").ravel()
        points = np.tile(point, (len(level), 1))
        points[:, k] = level
        values, slopes = self.evaluate(points)
        return {"level": level, "value": values, "slope": slopes[:, k]}

    def fitted(self, graph: PolicyGraph, node: str) -> "ValueFunction":
        """The same function, with the states of `node` in order. Their names must agree."""
        wanted, place = sorted(graph.nodes[node].subproblem.outgoing), f"node {node!r}"
        for name in sorted(set(self.states) - set(wanted)):
            cause = f"the cuts have the state {name!r}, and the model has not"
            raise InputError(cause + nearest_name(name, wanted), place=place)
        for name in sorted(set(wanted) - set(self.states)):
            raise InputError(f"the cuts lack the state {name!r}", place=place)
        if self.maximize != graph.maximize:
            raise InputError(
                "the cuts and the model differ in minimising or maximising", place=place
            )
        order = [self.states.index(name) for name in wanted]
        return replace(
            self, states=wanted, slopes=self.slopes[:, order], points=self.points[:, order]
        )

    def rows(self) -> LinearProgram:
        """The LP whose optimum is the value. Its columns: the states, the value, the openings."""
        count, width, sign = len(self.targets), 1 + self.openings, -1.0 if self.maximize else 1.0
        bounding = np.flatnonzero(self.targets != FEASIBILITY)
        signs = np.where(self.targets == FEASIBILITY, 1.0, sign)
        cells = bounding, self.targets[bounding]
        targets = sparse.coo_array((signs[bounding], cells), (count, width))
        mixing = sign * np.column_stack([np.ones(len(self.weights)), -self.weights])
        states = sparse.csr_array(-signs[:, None] * self.slopes)
        return LinearProgram(
            np.arange(len(self.states) + width) == len(self.states),
            sparse.block_array([[states, targets], [None, sparse.csr_array(mixing)]], format="csr"),
            row_lower=np.append(signs * self.intercepts, sign * self.offsets),
            column_lower=-np.inf,
            maximize=self.maximize,
        )


def followed_by(subproblem: Subproblem, after: LinearProgram, name: str) -> Subproblem:
    """`subproblem` joined with an LP whose first columns are the outgoing states, by name."""
    lp, states = subproblem.lp, len(subproblem.outgoing)
    outgoing = lp.columns.positions(subproblem.outgoing[s] for s in sorted(subproblem.outgoing))
    shared = after.matrix[:, :states] @ sparse.eye_array(lp.shape[1], format="csr")[outgoing]
    (m, n), own = after.shape, slice(states, None)
    joined = LinearProgram(
        np.append(lp.cost, after.cost[own]),
        sparse.block_array([[lp.matrix, None], [shared, after.matrix[:, own]]], format="csr"),
        np.append(lp.row_lower, after.row_lower),
        np.append(lp.row_upper, after.row_upper),
        np.append(lp.column_lower, after.column_lower[own]),
        np.append(lp.column_upper, after.column_upper[own]),
        maximize=lp.maximize,
        offset=lp.offset,
        rows=lp.rows.extended([f"{name}_cut[{i}]" for i in range(m)]),
        columns=lp.columns.extended([f"{name}[{j}]" if j else name for j in range(n - states)]),
        integer=np.pad(lp.integer, (0, n - states)),
    )
    return replace(subproblem, lp=joined)


@typed
def with_terminal_value(
    graph: PolicyGraph, cuts: ValueFunction | Mapping[str, ValueFunction]
) -> PolicyGraph:
    """A model whose last nodes also count the value of the state that they leave.

    Args:
        graph: The model.
        cuts: One function for every last node; or functions by node, such as those of a longer
            study with the same node names. A mapping with one entry serves every last node.

    Returns:
        The model, with a variable `terminal_value` in the objective of each last node.

    Raises:
        InputError: The graph has no last node, or a node's or a state's name does not match.
    """
    last = [name for name in graph.order if not graph.successors(name)]
    if not last:
        raise InputError("the model has no last node for the terminal cuts to follow")
    functions = {"": cuts} if isinstance(cuts, ValueFunction) else cuts
    nodes = dict(graph.nodes)
    for name in last:
        if name not in functions and len(functions) != 1:
            hint = nearest_name(name, functions)
            raise InputError(f"the terminal cuts have no node {name!r}, which ends the model{hint}")
        function = (functions.get(name) or next(iter(functions.values()))).fitted(graph, name)
        if not (function.targets != FEASIBILITY).any():
            raise InputError("no terminal cut bounds the value", place=f"node {name!r}")
        node = nodes[name]
        own = followed_by(node.subproblem, function.rows(), "terminal_value")
        nodes[name] = Node(own, node.outcomes, node.probabilities, node.successors, node.sampler)
    return replace(graph, nodes=nodes)
