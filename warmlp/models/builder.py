"""Building a policy graph in Python, with names and arrays."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise, product
from numbers import Real
from typing import Any, NamedTuple, NoReturn

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from warmlp.core.arrays import Floats, as_floats, as_vector
from warmlp.core.checks import check_count
from warmlp.core.errors import InputError
from warmlp.core.program import LinearProgram
from warmlp.core.slots import Key
from warmlp.core.typed import typed
from warmlp.models.policy_graph import Node, PolicyGraph, Product, Subproblem


class Expression:
    """A sum of terms in one stage's variables. A term is a product of up to two of them."""

    def __init__(self, stage: "StageModel", terms: dict[tuple[str, ...], float]) -> None:
        self._stage, self._terms = stage, terms

    def __add__(self, other: Any) -> Any:
        if not isinstance(other, Expression | Real):
            return NotImplemented
        terms = dict(self._terms)
        for names, value in self._stage._terms_of(other).items():
            terms[names] = terms.get(names, 0.0) + value
        return Expression(self._stage, terms)

    def __mul__(self, other: Any) -> Any:
        if not isinstance(other, Expression | Real):
            return NotImplemented
        terms: dict[tuple[str, ...], float] = {}
        for left, a in self._terms.items():
            for right, b in self._stage._terms_of(other).items():
                terms[left + right] = terms.get(left + right, 0.0) + a * b
        return Expression(self._stage, terms)

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> Any:
        return self * -1.0

    def __sub__(self, other: Any) -> Any:
        return self + -1.0 * other

    def __rsub__(self, other: Any) -> Any:
        return -self + other

    def __truediv__(self, other: float) -> Any:
        return self * (1.0 / other)

    def _refuse(self, *_: object) -> NoReturn:
        raise InputError(
            "an expression has no value yet, so it cannot be compared, tested or used as a "
            "number; state a constraint or a random bound with equal, at_most or at_least",
            place=f"node {self._stage.name!r}",
        )

    __bool__ = __float__ = __eq__ = __ne__ = __le__ = __ge__ = __lt__ = __gt__ = _refuse
    __rtruediv__ = _refuse
    __hash__ = object.__hash__


class State(NamedTuple):
    """A state as the stage receives it, and as it hands it on."""

    incoming: Any
    outgoing: Any


Size = int | Sequence[str] | tuple[int | Sequence[str | int], ...] | None
"""A length, a list of labels, or a tuple with one of those for each axis."""


def _axes(size: Size) -> list[list[str]]:
    """The labels along each axis."""
    if size is None:
        return []
    labels = isinstance(size, tuple) and size and all(isinstance(own, str) for own in size)
    axes = size if isinstance(size, tuple) and not labels else [size]
    for axis in axes:
        if isinstance(axis, str) or not isinstance(axis, Iterable):
            check_count("a size that is not a list of labels", axis)
    return [list(map(str, axis if isinstance(axis, Iterable) else range(axis))) for axis in axes]


def entry_names(name: str, size: Size) -> list[str]:
    """The names of an array's entries, such as `x[2,north]`, with the last axis moving fastest."""
    axes = _axes(size)
    return [f"{name}[{','.join(labels)}]" for labels in product(*axes)] if axes else [name]


def _spread(given: ArrayLike, size: Size, what: str) -> Floats:
    """A number for each entry of an array, broadcast as numpy does."""
    array, shape = as_floats(given, what), tuple(map(len, _axes(size))) or (1,)
    try:
        return np.broadcast_to(array, shape).ravel()
    except ValueError:
        raise InputError(f"{what} has shape {array.shape}, which does not fit {shape}") from None


class StageModel:
    """One node's program. With a `size`, a method gives a numpy array of expressions.

    A size is a length, a list of labels, or a tuple of those: `size=(["north", "south"], 3)` names
    the entries `x[north,0]` to `x[south,2]`. Bounds and initial values broadcast to it.
    """

    def __init__(self, model: "Model", name: str) -> None:
        self.name, self._model = name, model
        self._columns: dict[str, tuple[float, float, bool]] = {}
        self._rows: list[tuple[str, Any, float, float]] = []
        self._cost: Any = 0.0
        self._states: dict[str, tuple[str, str]] = {}
        self._random: list[Key] = []
        self._outcomes, self._probabilities = np.zeros((1, 0)), np.ones(1)

    @property
    def maximize(self) -> bool:
        """Whether the model maximises."""
        return self._model.maximize

    def _terms_of(self, value: Any) -> dict[tuple[str, ...], float]:
        if not isinstance(value, Expression):
            return {(): float(value)}
        if value._stage is not self:
            cause = f"uses a variable of node {value._stage.name!r}; pass it on as a state"
            raise InputError(cause, place=f"node {self.name!r}")
        return value._terms

    def variable(
        self, name: str, lower: ArrayLike = 0.0, upper: ArrayLike = np.inf, *,
        size: Size = None, integer: bool = False,
    ) -> Any:  # fmt: skip
        """A decision, non-negative by default."""
        names = entry_names(name, size)
        bounds = (_spread(b, size, f"a bound of {name!r}") for b in (lower, upper))
        for own, low, high in zip(names, *bounds, strict=True):
            if own in self._columns:
                raise InputError(f"the name {own!r} is repeated", place=f"node {self.name!r}")
            self._columns[own] = low, high, integer
        made = np.array([Expression(self, {(own,): 1.0}) for own in names], dtype=object)
        return made.reshape([len(axis) for axis in _axes(size)])[()]

    def state(
        self, name: str, initial: ArrayLike, lower: ArrayLike = 0.0, upper: ArrayLike = np.inf, *,
        size: Size = None, integer: bool = False,
    ) -> State:  # fmt: skip
        """A state. The bounds are on its outgoing value; `initial` is its value at the root."""
        names = entry_names(name, size)
        values = _spread(initial, size, f"the initial {name!r}").tolist()
        for own, value in zip(names, values, strict=True):
            if self._model._initial.setdefault(own, value) != value:
                raise InputError(f"the state {own!r} has two different initial values")
        sides = zip(entry_names(f"{name}_in", size), entry_names(f"{name}_out", size), strict=True)
        self._states.update(zip(names, sides, strict=True))
        incoming = self.variable(f"{name}_in", -np.inf, size=size)
        return State(
            incoming, self.variable(f"{name}_out", lower, upper, size=size, integer=integer)
        )

    def random(
        self,
        name: str,
        outcomes: ArrayLike,
        probabilities: ArrayLike | None = None,
        *,
        size: Size = None,
    ) -> Any:
        """A random number or array, independent of the others. `outcomes` lists its values.

        Their shape is the array's. A `size` may label it.
        """
        table = as_floats(outcomes, f"the outcomes of {name!r}")
        if not (table.ndim and table.size):
            raise InputError(f"the outcomes of {name!r} must be a list of numbers, or of arrays")
        size, count = table.shape[1:] if size is None else size, len(table)
        if (shape := tuple(map(len, _axes(size)))) != table.shape[1:]:
            raise InputError(f"the outcomes of {name!r} have shape {table.shape[1:]}, not {shape}")
        chances = as_vector(
            1 / count if probabilities is None else probabilities, count, "the probabilities"
        )
        made = self.variable(name, -np.inf, size=size)
        self._random += entry_names(name, size)
        repeated = np.tile(table.reshape(count, -1), (len(self._outcomes), 1))
        self._outcomes = np.hstack([self._outcomes.repeat(count, axis=0), repeated])
        self._probabilities = np.outer(self._probabilities, chances).ravel()
        return made

    def _refuse_states(self, *given: Any) -> None:
        if any(isinstance(side, State) for side in given):
            cause = "a state has two values; use its incoming or its outgoing one"
            raise InputError(cause, place=f"node {self.name!r}")

    def _constrain(
        self, left: Any, right: Any, lower: float, upper: float, name: str | None
    ) -> None:
        self._refuse_states(left, right)
        try:
            difference = np.asarray(left, dtype=object) - np.asarray(right, dtype=object)
        except InputError:
            raise
        except (TypeError, ValueError) as error:
            cause = f"the two sides of a constraint do not fit ({str(error).strip()})"
            raise InputError(cause, place=f"node {self.name!r}") from None
        parts = np.ravel(np.asarray(difference, dtype=object))
        names = entry_names(
            name or f"#{len(self._rows) + 1}", len(parts) if np.ndim(difference) else None
        )
        self._rows += [(own, part, lower, upper) for own, part in zip(names, parts, strict=True)]

    def equal(self, left: Any, right: Any, name: str | None = None) -> None:
        """Require `left == right`, entry by entry."""
        self._constrain(left, right, 0.0, 0.0, name)

    def at_most(self, left: Any, right: Any, name: str | None = None) -> None:
        """Require `left <= right`, entry by entry."""
        self._constrain(left, right, -np.inf, 0.0, name)

    def at_least(self, left: Any, right: Any, name: str | None = None) -> None:
        """Require `left >= right`, entry by entry."""
        self._constrain(left, right, 0.0, np.inf, name)

    def objective(self, terms: Any) -> None:
        """Add to the stage's objective."""
        self._refuse_states(terms)
        self._cost = self._cost + np.sum(terms)

    def _node(self, successors: Mapping[str, float]) -> Node:
        place, products = {name: j for j, name in enumerate(self._columns)}, []
        rows = [*((name, terms) for name, terms, _, _ in self._rows), (None, self._cost)]
        matrix, constant = sparse.lil_array((len(rows), len(place))), np.zeros(len(rows))
        for i, (row, expression) in enumerate(rows):
            for names, value in self._terms_of(expression).items():
                factors = sorted(names, key=lambda name: name not in self._random)
                if len(factors) > 2 or (len(factors) == 2 and factors[0] not in self._random):
                    raise InputError(f"the product of {' and '.join(names)} is not linear")
                if len(factors) == 2:
                    products.append(Product(row, factors[0], factors[1], value))
                elif factors:
                    matrix[i, place[factors[0]]] = value
                else:
                    constant[i] = value
        lower, upper, integer = np.reshape(list(self._columns.values()), (-1, 3)).T
        sides = np.reshape([row[2:] for row in self._rows], (-1, 2)).T
        low, high = sides - np.where(np.isinf(sides), 0.0, constant[:-1])
        lp = LinearProgram(
            *(matrix[[-1]].toarray()[0], matrix.tocsr()[:-1], low, high, lower, upper),
            maximize=self._model.maximize,
            offset=constant[-1],
            rows=[row[0] for row in self._rows],
            columns=self._columns,
            integer=integer,
        )
        incoming, outgoing = ({s: pair[k] for s, pair in self._states.items()} for k in (0, 1))
        subproblem = Subproblem(lp, incoming, outgoing, tuple(self._random), products)
        return Node(subproblem, self._outcomes, self._probabilities, successors)


class Model:
    """Stages follow one another in the order they are made, unless `edge` is used."""

    @typed
    def __init__(self, name: str = "", *, maximize: bool = False) -> None:
        self.name, self.maximize = name, maximize
        self._stages: dict[str, StageModel] = {}
        self._initial: dict[str, float] = {}
        self._edges: dict[str | None, dict[str, float]] = {}

    def stage(self, name: str | None = None) -> StageModel:
        """A new node, by default named by its number from 1."""
        name = name or str(len(self._stages) + 1)
        if name in self._stages:
            raise InputError(f"the node {name!r} is repeated")
        return self._stages.setdefault(name, StageModel(self, name))

    @typed
    def edge(self, source: StageModel | None, target: StageModel, probability: float = 1.0) -> None:
        """An edge from a node, or from the root. Without the latter, the first node starts."""
        self._edges.setdefault(source.name if source else None, {})[target.name] = probability

    @typed
    def markov(self, transitions: Sequence[ArrayLike]) -> list[list[StageModel]]:
        """A layer of new nodes for each matrix, with all the edges that lead to it.

            for t, layer in enumerate(model.markov([[0.5, 0.5], [[0.8, 0.2], [0.3, 0.7]]])):
                for i, stage in enumerate(layer):
                    ...

        Args:
            transitions: The first layer's probabilities, and then for each later layer a matrix
                with a row for each node of the layer before. A row may sum to less than one, the
                rest being the discount.

        Returns:
            The layers. Their nodes are named "(1, 1)", "(1, 2)" and so on, as in SDDP.jl.

        Raises:
            InputError: A matrix does not have a row for each node before it.
        """
        layers: list[list[StageModel]] = []
        for t, given in enumerate(transitions, 1):
            matrix = np.atleast_2d(as_floats(given, f"transition matrix {t}"))
            sources: Sequence[StageModel | None] = layers[-1] if layers else [None]
            if matrix.ndim != 2 or len(matrix) != len(sources):
                cause = f"has shape {matrix.shape}, but needs {len(sources)} rows"
                raise InputError(cause, place=f"transition matrix {t}")
            layers.append([self.stage(f"({t}, {i + 1})") for i in range(matrix.shape[1])])
            for source, row in zip(sources, matrix.tolist(), strict=True):
                edges = self._edges.setdefault(source.name if source else None, {})
                edges.update(zip((node.name for node in layers[-1]), row, strict=True))
        return layers

    def build(self) -> PolicyGraph:
        """The checked policy graph."""
        edges = self._edges or {a: {b: 1.0} for a, b in pairwise(self._stages)}
        nodes = {}
        for name, stage in self._stages.items():
            try:
                nodes[name] = stage._node(edges.get(name, {}))
            except InputError as error:
                place = f"node {name!r}"
                cause = error.cause if error.place == place else str(error)
                raise InputError(cause, place=place) from None
        first = edges.get(None) or dict.fromkeys(list(nodes)[:1], 1.0)
        reached, waiting = set(first), list(first)
        while waiting:
            new = edges.get(waiting.pop(), {}).keys() - reached
            reached |= new
            waiting += new
        for name in [name for name in nodes if name not in reached]:
            cause = "no edge leads here; once `edge` is used, stages no longer follow by themselves"
            raise InputError(cause, place=f"node {name!r}")
        return PolicyGraph(nodes, first, dict(self._initial), self.name)
