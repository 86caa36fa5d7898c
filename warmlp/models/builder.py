"""Building a policy graph in Python, with names and arrays."""

from collections.abc import Mapping
from itertools import pairwise
from numbers import Real
from typing import Any, NamedTuple, NoReturn

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from warmlp.core.arrays import as_floats, as_vector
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


def _names(name: str, size: int | None) -> list[str]:
    return [name] if size is None else [f"{name}[{k}]" for k in range(size)]


class StageModel:
    """One node's program. With a `size`, a method gives a numpy array of expressions."""

    def __init__(self, model: "Model", name: str) -> None:
        self.name, self._model = name, model
        self._columns: dict[str, tuple[float, float, bool]] = {}
        self._rows: list[tuple[str, Any, float, float]] = []
        self._cost: Any = 0.0
        self._states: dict[str, tuple[str, str]] = {}
        self._random: list[Key] = []
        self._outcomes, self._probabilities = np.zeros((1, 0)), np.ones(1)

    def _terms_of(self, value: Any) -> dict[tuple[str, ...], float]:
        if not isinstance(value, Expression):
            return {(): float(value)}
        if value._stage is not self:
            cause = f"uses a variable of node {value._stage.name!r}; pass it on as a state"
            raise InputError(cause, place=f"node {self.name!r}")
        return value._terms

    def variable(
        self, name: str, lower: ArrayLike = 0.0, upper: ArrayLike = np.inf, *,
        size: int | None = None, integer: bool = False,
    ) -> Any:  # fmt: skip
        """A decision, non-negative by default."""
        names = _names(name, size)
        bounds = (as_vector(b, len(names), f"a bound of {name!r}") for b in (lower, upper))
        for own, low, high in zip(names, *bounds, strict=True):
            if own in self._columns:
                raise InputError(f"the name {own!r} is repeated", place=f"node {self.name!r}")
            self._columns[own] = low, high, integer
        made = np.array([Expression(self, {(own,): 1.0}) for own in names], dtype=object)
        return made[0] if size is None else made

    def state(
        self, name: str, initial: ArrayLike, lower: ArrayLike = 0.0, upper: ArrayLike = np.inf, *,
        size: int | None = None, integer: bool = False,
    ) -> State:  # fmt: skip
        """A state. The bounds are on its outgoing value; `initial` is its value at the root."""
        names = _names(name, size)
        values = as_vector(initial, len(names), f"the initial {name!r}").tolist()
        for own, value in zip(names, values, strict=True):
            if self._model._initial.setdefault(own, value) != value:
                raise InputError(f"the state {own!r} has two different initial values")
        sides = zip(_names(f"{name}_in", size), _names(f"{name}_out", size), strict=True)
        self._states.update(zip(names, sides, strict=True))
        incoming = self.variable(f"{name}_in", -np.inf, size=size)
        return State(
            incoming, self.variable(f"{name}_out", lower, upper, size=size, integer=integer)
        )

    def random(self, name: str, outcomes: ArrayLike, probabilities: ArrayLike | None = None) -> Any:
        """A random number, or with a row per outcome a vector, independent of the others."""
        table = as_floats(outcomes, f"the outcomes of {name!r}")
        if table.ndim not in (1, 2) or not table.size:
            raise InputError(f"the outcomes of {name!r} must be a list of numbers, or of vectors")
        size, count = table.shape[1] if table.ndim == 2 else None, len(table)
        chances = as_vector(
            1 / count if probabilities is None else probabilities, count, "the probabilities"
        )
        made = self.variable(name, -np.inf, size=size)
        self._random += _names(name, size)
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
        names = _names(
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
