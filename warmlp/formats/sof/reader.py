"""Reading StochOptFormat 1.0 and 0.x, whose subproblems are in MathOptFormat."""

import contextlib
import hashlib
import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from warmlp.core.errors import InputError, nearest_name, warn
from warmlp.core.program import LinearProgram
from warmlp.core.slots import Key, SlotMap
from warmlp.core.typed import typed
from warmlp.formats.documents import at, number, numbers
from warmlp.models.policy_graph import Node, PolicyGraph, Product, Subproblem, Visit
from warmlp.storage.text import FilePath, decode, parse_json, read_bytes

_SETS = {
    "LessThan": (None, "upper"),
    "GreaterThan": ("lower", None),
    "EqualTo": ("value", "value"),
    "Interval": ("lower", "upper"),
}
_CONES = {
    "Zeros": (0.0, 0.0),
    "Nonnegatives": (0.0, math.inf),
    "Nonpositives": (-math.inf, 0.0),
    "Reals": (-math.inf, math.inf),
}
_VECTORS = {
    "VectorAffineFunction": ("ScalarAffineFunction", ("terms",)),
    "VectorQuadraticFunction": ("ScalarQuadraticFunction", ("affine_terms", "quadratic_terms")),
}
_VARIABLE = ("Variable", "SingleVariable")
_FIRST_LAYOUT = ["version", "name", "root", "nodes", "subproblems", "validation_scenarios"]
_FIRST_NODE_LAYOUT = ["subproblem", "successors", "realizations"]
"""The fields, in order, by which a file of warmlp's first release is known."""


def _kind(part: Any) -> str:
    return str(part["head"] if "head" in part else part["type"])


def _only(owner: Any, *fields: str) -> None:
    """A misspelt optional field would otherwise change the model without a word."""
    for field in owner.keys() - set(fields):
        raise InputError(f"unknown field {field!r}{nearest_name(field, fields)}")


def _scalars(function: Any) -> list[Any]:
    """A vector function as one scalar function per output."""
    if _kind(function) == "VectorOfVariables":
        return [{"type": "Variable", "name": name} for name in function["variables"]]
    if _kind(function) not in _VECTORS:
        raise InputError(f"the function {_kind(function)} is not supported in a vector set")
    kind, fields = _VECTORS[_kind(function)]
    rows: dict[int, dict[str, Any]] = {
        k: {"type": kind, "constant": constant} | {field: [] for field in fields}
        for k, constant in enumerate(function["constants"], 1)
    }
    for field in fields:
        for term in function[field]:
            if term["output_index"] not in rows:
                raise InputError(f"the output index {term['output_index']!r} is out of range")
            rows[term["output_index"]][field].append(term["scalar_term"])
    return list(rows.values())


def _sides(box: Any, count: int) -> list[tuple[float, float]]:
    """The bounds that a vector set puts on each of a function's `count` outputs."""
    if _kind(box) in _CONES:
        sizes, sides = [box.get("dimension", count)], [_CONES[_kind(box)]] * count
    else:
        ends = [numbers(dict(enumerate(box[end], 1)), infinite=True) for end in ("lower", "upper")]
        sizes = [len(end) for end in ends]
        sides = list(zip(ends[0].values(), ends[1].values(), strict=False))
    if wrong := [size for size in sizes if size != count]:
        raise InputError(f"the function has {count} outputs, but its set has {wrong[0]!r}")
    return sides


class _Program:
    """A MathOptFormat model on its way to becoming a `Subproblem`."""

    def __init__(self, model: Any, random: list[Key], incoming: Iterable[Key]) -> None:
        self.columns = SlotMap(variable["name"] for variable in model["variables"])
        self.index = {name: j for j, name in enumerate(self.columns)}
        self.random, self.given, n = set(random), {*random, *incoming}, len(self.columns)
        self.parameters: dict[Key, float] = {}
        self.lower, self.upper = np.full(n, -np.inf), np.full(n, np.inf)
        self.integer = np.zeros(n, np.bool_)
        self.rows: dict[Key, tuple[float, float]] = {}
        self.entries: list[tuple[int, int, float]] = []
        self.products: list[Product] = []

    def column(self, name: Key) -> int:
        return self.index[name] if name in self.index else self.columns.position(name, "variable")

    def terms(self, function: Any, row: Key | None) -> tuple[list[tuple[int, float]], float]:
        kind = _kind(function)
        if kind in _VARIABLE:
            return [(self.column(function.get("name") or function["variable"]), 1.0)], 0.0
        if kind not in ("ScalarAffineFunction", "ScalarQuadraticFunction"):
            raise InputError(f"the function {kind} is not supported")
        listed = function["terms" if kind == "ScalarAffineFunction" else "affine_terms"]
        terms = [(self.column(term["variable"]), number(term, "coefficient")) for term in listed]
        for term in function["quadratic_terms"] if kind == "ScalarQuadraticFunction" else ():
            terms += self._product(term, row)
        return terms, number(function, "constant")

    def _product(self, term: Any, row: Key | None) -> list[tuple[int, float]]:
        """Note a product with a random factor; one with a parameter is a linear term."""
        factors = term["variable_1"], term["variable_2"]
        a, b = sorted(factors, key=lambda v: (v not in self.parameters, v not in self.random))
        _, j = self.column(a), self.column(b)
        # MathOptFormat's quadratic form is x'Qx / 2.
        coefficient = number(term, "coefficient") / (1 + (a == b))
        if a in self.parameters:
            return [(j, coefficient * self.parameters[a])]
        if a not in self.random:
            raise InputError(f"the product of {a!r} and {b!r} is not supported: neither is random")
        self.products.append(Product(row, a, b, coefficient))
        return []

    def fixed_by(self, function: Any, box: Any) -> Key | None:
        """The variable that a constraint fixes, if it does no more than that."""
        if _kind(box) != "EqualTo" or _kind(function) not in _VARIABLE:
            return None
        ((j, _),), _ = self.terms(function, None)
        return self.columns[j]

    def constrain(self, name: str, function: Any, box: Any) -> None:
        kind = _kind(box)
        if kind in _CONES or kind == "HyperRectangle":
            scalars = _scalars(function)
            for k, sides in enumerate(_sides(box, len(scalars))):
                self._bound(f"{name}[{k + 1}]", scalars[k], *sides)
        elif kind in _SETS:
            low, high = _SETS[kind]
            lower = number(box, low, infinite=True) if low else -math.inf
            upper = number(box, high, infinite=True) if high else math.inf
            self._bound(name, function, lower, upper)
        elif kind in ("Integer", "ZeroOne", "Parameter") and _kind(function) in _VARIABLE:
            ((j, _),), _ = self.terms(function, None)
            self.integer[j] |= kind != "Parameter"
            if kind == "ZeroOne":
                self._bound(name, function, 0.0, 1.0)
            # The value of a parameter that is random, or an incoming state, only holds its place.
            elif kind == "Parameter" and self.columns[j] not in self.given:
                value = self.parameters[self.columns[j]] = number(box, "value")
                self._bound(name, function, value, value)
        else:
            raise InputError(f"the set {kind} is not supported for a {_kind(function)}")

    def _bound(self, name: str, function: Any, lower: float, upper: float) -> None:
        key: Key = (name, len(self.rows)) if name in self.rows else name
        terms, constant = self.terms(function, key)
        if _kind(function) in _VARIABLE:
            j = terms[0][0]
            self.lower[j], self.upper[j] = max(self.lower[j], lower), min(self.upper[j], upper)
        else:
            self.entries += [(len(self.rows), j, value) for j, value in terms]
            self.rows[key] = lower - constant, upper - constant


@dataclass
class _Conventions:
    """What the whole file says of each subproblem."""

    maximize: bool
    """The sense of a subproblem that has no objective."""
    overwrites: bool
    """Whether a fixed incoming state or random variable takes its given value, as in SDDP.jl."""
    overwritten: list[Key]


def _subproblem(entry: Any, conventions: _Conventions) -> Subproblem:
    model, random = entry["subproblem"], list(entry.get("random_variables", []))
    states = entry["state_variables"].items()
    incoming, outgoing = ({name: state[side] for name, state in states} for side in ("in", "out"))
    program = _Program(model, random, incoming.values())
    for parameters in (True, False):  # First, because a product may use them.
        for k, constraint in enumerate(model["constraints"], 1):
            with at(f"constraint {k}"):
                name, box = constraint.get("name") or f"#{k}", constraint["set"]
                due = (_kind(box) == "Parameter") == parameters
            if due:
                with at(f"constraint {name!r}"):
                    fixed = program.fixed_by(constraint["function"], box)
                    if fixed in program.given and conventions.overwrites:
                        conventions.overwritten.append(fixed)
                    else:
                        program.constrain(name, constraint["function"], box)
    cost, offset = np.zeros(len(program.columns)), 0.0
    with at("objective"):
        sense = model["objective"]["sense"]
        if sense not in ("min", "max", "feasibility"):
            raise InputError(f"unknown sense {sense!r}")
        if sense != "feasibility":
            terms, offset = program.terms(model["objective"]["function"], None)
            for j, value in terms:
                cost[j] += value
    i, j_, values = np.reshape(program.entries, (-1, 3)).T
    matrix = sparse.coo_array(
        (values, (i.astype(int), j_.astype(int))), (len(program.rows), len(cost))
    )
    lower, upper = np.reshape(list(program.rows.values()), (-1, 2)).T
    lp = LinearProgram(
        *(cost, matrix, lower, upper, program.lower, program.upper),
        maximize=conventions.maximize if sense == "feasibility" else sense == "max",
        offset=offset,
        rows=list(program.rows),
        columns=program.columns,
        integer=program.integer,
    )
    return Subproblem(lp, incoming, outgoing, random, program.products)


def _node(entry: Any, subproblem: Subproblem, successors: dict[str, float]) -> Node:
    outcomes, chances = [], []
    for k, realization in enumerate(entry.get("realizations", [])):
        with at(f"outcome {k}"):
            support = realization["support"]
            for name in support.keys() - set(subproblem.random):
                raise InputError(
                    f"unknown random variable {name!r}{nearest_name(name, subproblem.random)}"
                )
            outcomes.append([number(support, str(name)) for name in subproblem.random])
            chances.append(number(realization, "probability"))
    return Node(subproblem, outcomes or None, chances or None, successors)


def _maximizes(document: Any) -> bool:
    """Whether some subproblem maximises. A malformed one is reported where it is read."""
    for entry in (*document.get("subproblems", {}).values(), *document["nodes"].values()):
        with contextlib.suppress(KeyError, TypeError):
            if entry["subproblem"]["objective"]["sense"] == "max":
                return True
    return False


def _is_of_first_release(document: Any) -> bool:
    """It wrote EqualTo for the bounds of any fixed variable, and meant them to hold."""
    nodes = document["nodes"].values()
    return list(document) == _FIRST_LAYOUT and all(
        isinstance(node, dict) and list(node) == _FIRST_NODE_LAYOUT for node in nodes
    )


def _edges(document: Any) -> dict[str, dict[str, float]]:
    """Version 0 lists its edges apart from its nodes."""
    edges: dict[str, dict[str, float]] = {}
    for edge in document.get("edges", []):
        if edge["from"] != document["root"]["name"] and edge["from"] not in document["nodes"]:
            raise InputError(f"unknown node {edge['from']!r}")
        if edge["to"] in edges.setdefault(edge["from"], {}):
            raise InputError(f"the edge from {edge['from']!r} to {edge['to']!r} is repeated")
        edges[edge["from"]][edge["to"]] = number(edge, "probability")
    return edges


def _graph(document: Any, path: FilePath, checksum: str) -> PolicyGraph:
    if "variables" in document and "root" not in document:
        raise InputError("is not StochOptFormat; an MSPFormat file's name ends in .problem.json")
    major, root, nodes = number(document["version"], "major"), document["root"], {}
    if major not in (0, 1):
        raise InputError(f"StochOptFormat {major:g} is not supported; 0 and 1 are")
    subproblems = {}
    conventions = _Conventions(_maximizes(document), not _is_of_first_release(document), [])
    for name, entry in document.get("subproblems", {}).items():
        with at(f"subproblem {name!r}"):
            _only(entry, "state_variables", "random_variables", "subproblem")
            subproblems[name] = _subproblem(entry, conventions)
    with at("edges"):
        edges = _edges(document)
    for name, entry in document["nodes"].items():
        with at(f"node {name!r}"):
            if major == 1:
                _only(entry, "subproblem", "realizations", "successors")
            own = isinstance(entry["subproblem"], dict)
            if not own and entry["subproblem"] not in subproblems:
                raise InputError(f"unknown subproblem {entry['subproblem']!r}")
            subproblem = (
                _subproblem(entry, conventions) if own else subproblems[entry["subproblem"]]
            )
            nodes[name] = _node(
                entry, subproblem, edges.get(name) or numbers(entry.get("successors", {}))
            )
    with at("the root"):
        states = root["state_variables"].items()
        initial = numbers({n: v["initial_value"] if isinstance(v, dict) else v for n, v in states})
        first = edges.get(root["name"], {}) if edges else numbers(root["successors"])
    with at("the validation scenarios"):
        listed = document.get("validation_scenarios") or document.get("test_scenarios", [])
        scenarios = [
            [Visit(step["node"], numbers(step.get("support", {}))) for step in steps]
            for steps in (s["scenario"] if isinstance(s, dict) else s for s in listed)
        ]
    if conventions.overwritten:
        warn(
            f"{path}: {conventions.overwritten[0]!r} is an incoming state or a random variable, so "
            "the value at which the file fixes it is not used"
        )
    return PolicyGraph(nodes, first, initial, str(document.get("name", "")), scenarios, checksum)


@typed
def read_sof(path: FilePath) -> PolicyGraph:
    """The policy graph in a StochOptFormat file."""
    content = read_bytes(path)
    document = parse_json(decode(content, path), path)
    with at(path=path):
        return _graph(document, path, hashlib.sha256(content).hexdigest())
