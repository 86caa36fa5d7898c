"""Reading MSPFormat: a problem file, and a lattice of the values that it names."""

import re
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from warmlp.core.arrays import Floats
from warmlp.core.errors import InputError, nearest_name
from warmlp.core.program import LinearProgram
from warmlp.core.slots import SlotMap
from warmlp.core.typed import typed
from warmlp.formats.documents import at, number, numbers
from warmlp.models.policy_graph import Node, PolicyGraph, Subproblem, check_expansion
from warmlp.models.staircase import Element, Staircase
from warmlp.storage.text import FilePath, read_json, reading

NAME = re.compile(r"(.*)\.(problem|lattice)\.json(\.gz)?", re.IGNORECASE)
_INFINITIES = {"inf": np.inf, "-inf": -np.inf}
_SIDES = {"EQ": (True, True), "LEQ": (False, True), "GEQ": (True, False)}
"""Whether the right-hand side is a lower bound, and whether it is an upper one."""


def _evaluate(term: Any, state: dict[str, float] | None) -> float:
    """A number, a name, or a list of steps that ADD or MUL. Without `state`, a name is NaN."""
    if isinstance(term, str):
        # A value that a node leaves out is zero, as in SDDP.jl's reader.
        return _INFINITIES.get(term, np.nan if state is None else state.get(term, 0.0))
    if not isinstance(term, list):
        return number({"a value": term}, "a value", infinite=True)
    total = 0.0
    for k, step in enumerate(term):
        ((operation, operand),) = step.items() if isinstance(step, dict) else [("ADD", step)]
        if operation not in ("ADD", "MUL"):
            raise InputError(f"the operation {operation!r} is not supported")
        value = _evaluate(operand, state)
        # A list that starts with MUL starts from 1.
        total = total * value if operation == "MUL" and k else total + value
    return total


def _names(term: Any) -> set[str]:
    if isinstance(term, str):
        return {term} - _INFINITIES.keys()
    parts = term.values() if isinstance(term, dict) else term if isinstance(term, list) else ()
    return {name for part in parts for name in _names(part)}


def _stage(owner: Any) -> int:
    if not (stage := number(owner, "stage")).is_integer():
        raise InputError(f"the stage {stage} is not a whole number")
    return int(stage)


def _key(variable: Any) -> str:
    return f"{variable['name']}@{_stage(variable)}"


def _staircase(problem: Any) -> tuple[Staircase, dict[Element, Any], set[int]]:
    """The LP, the term of each random element, and the binary columns that have a random bound."""
    binary: set[int] = set()
    random: dict[Element, Any] = {}

    def fixed(term: Any, element: Element, otherwise: float = 0.0) -> float:
        if not _names(term):
            return _evaluate(term, None)
        random[element] = term
        return otherwise

    if not isinstance(problem["maximize"], bool):
        raise InputError("'maximize' must be true or false")
    variables, constraints = problem["variables"], problem["constraints"]
    columns = SlotMap(map(_key, variables))
    column_stage = np.array(list(map(_stage, variables)), np.int64)
    if not len(columns):
        raise InputError("there are no variables")
    if column_stage.min() < 0 or column_stage.max() >= len(variables):
        raise InputError("a variable's stage is out of range")
    (cost, lower, upper), integer = np.zeros((3, len(columns))), np.zeros(len(columns))
    for j, variable in enumerate(variables):
        with at(f"variable {columns[j]!r}"):
            cost[j] = fixed(variable["obj"], Element("cost", column=j))
            lower[j] = fixed(variable["lb"], Element("lower", column=j), -np.inf)
            upper[j] = fixed(variable["ub"], Element("upper", column=j), np.inf)
            if variable["type"] not in ("CONTINUOUS", "INTEGER", "BINARY"):
                raise InputError(f"the type {variable['type']!r} is not supported")
            integer[j] = variable["type"] != "CONTINUOUS"
            if variable["type"] == "BINARY":
                lower[j], upper[j] = max(lower[j], 0), min(upper[j], 1)
                if Element("lower", column=j) in random or Element("upper", column=j) in random:
                    binary.add(j)
    entries: dict[tuple[int, int], float] = {}
    rhs, row_stage = np.zeros(len(constraints)), np.zeros(len(constraints), np.int64)
    sides = np.zeros((2, len(constraints)))
    for i, constraint in enumerate(constraints):
        with at(f"constraint {i + 1}"):
            if constraint["type"] not in _SIDES:
                raise InputError(f"the type {constraint['type']!r} is not supported")
            rhs[i] = fixed(constraint["rhs"], Element("rhs", i))
            sides[:, i] = np.where(_SIDES[constraint["type"]], rhs[i], [-np.inf, np.inf])
            terms: dict[int, list[Any]] = {}
            for term in constraint["lhs"]:
                j = columns.position(_key(term), "variable")
                terms.setdefault(j, []).append(term["coefficient"])
            for j, coefficients in terms.items():
                entries[i, j] = fixed(coefficients, Element("entry", i, j))
            row_stage[i] = column_stage[list(terms)].max(initial=0)
    cells = np.array(list(entries), dtype=np.int64).reshape(-1, 2).T
    matrix = sparse.coo_array((list(entries.values()), tuple(cells)), (len(rhs), len(columns)))
    lp = LinearProgram(
        *(cost, matrix, sides[0], sides[1], lower, upper),
        maximize=problem["maximize"],
        columns=columns,
        integer=integer,
    )
    return Staircase(lp, rhs, row_stage, column_stage), random, binary


def _beside(path: Path, kind: str) -> Path:
    """Lattices may share a problem, as a-tree.lattice.json does a.problem.json."""
    given = NAME.fullmatch(path.name)
    if not given or given[2].lower() == kind:
        return path
    with reading(path):
        names = [NAME.fullmatch(file.name) for file in sorted(path.parent.iterdir())]
    stem = given[1].lower()
    fitting = [
        name
        for name in names
        if name and name[2].lower() == kind
        if stem == name[1].lower()
        or (kind == "problem" and re.match(re.escape(name[1].lower()) + "[-_.]", stem))
    ]
    if not fitting:
        raise InputError(f"there is no {given[1]}.{kind}.json beside it", path=path)
    return path.with_name(max(fitting, key=lambda name: len(name[1]))[0])


class _Level:
    """The lattice's nodes at one stage."""

    def __init__(self) -> None:
        self.elements: list[Element] = []
        self.states: dict[str, dict[str, float]] = {}
        self.successors: dict[str, dict[str, float]] = {}
        self.outcomes: dict[str, Floats] = {}

    def evaluate(self, random: dict[Element, Any], binary: set[int]) -> None:
        for name, state in self.states.items():
            values = np.array([_evaluate(random[element], state) for element in self.elements])
            for k, (kind, _, column) in enumerate(self.elements if binary else ()):
                if column in binary and kind in ("lower", "upper"):
                    values[k] = max(values[k], 0) if kind == "lower" else min(values[k], 1)
            self.outcomes[name] = values


def _fill(levels: list[_Level], lattice: Any, names: set[str]) -> None:
    for name, node in lattice.items():
        with at(f"node {name!r}"):
            t, state, successors = _stage(node), numbers(node["state"]), numbers(node["successors"])
            for successor in successors:
                if successor not in lattice:
                    hint = nearest_name(successor, lattice)
                    raise InputError(f"unknown successor {successor!r}{hint}")
            if not 0 <= t < len(levels) or any(lattice[s]["stage"] != t + 1 for s in successors):
                raise InputError("its stage, or a successor's, is out of order")
            if not successors and t + 1 < len(levels):
                raise InputError("it has no successor, but is not in the last stage")
            levels[t].states[name], levels[t].successors[name] = state, successors
    if unseen := names.difference(*(s for level in levels for s in level.states.values())):
        raise InputError(f"no node gives {min(unseen)!r} a value")
    if not all(level.states for level in levels):
        raise InputError("a stage has no node")
    check_expansion(0, sum(len(level.states) * len(level.elements) for level in levels))


def _graph(levels: list[_Level], subproblems: list[Subproblem], name: str) -> PolicyGraph:
    chances = [dict.fromkeys(levels[0].states, 1 / len(levels[0].states))]
    chances += [next(iter(level.successors.values())) for level in levels]
    independent = all(
        successors == chances[t + 1]
        for t, level in enumerate(levels)
        for successors in level.successors.values()
    )
    nodes = {}
    for t, level in enumerate(levels):
        if independent:  # One node a stage.
            onward = {str(t + 1): 1.0} if t + 1 < len(levels) else {}
            with at(f"stage {t}"):
                outcomes = [level.outcomes[node] for node in chances[t]]
                nodes[str(t)] = Node(subproblems[t], outcomes, list(chances[t].values()), onward)
            continue
        for node, successors in level.successors.items():
            with at(f"node {node!r}"):
                nodes[node] = Node(subproblems[t], [level.outcomes[node]], None, successors)
    return PolicyGraph(nodes, {"0": 1.0} if independent else chances[0], name=name)


@typed
def read_msp(path: FilePath, lattice: FilePath | None = None) -> PolicyGraph:
    """The model, named by either file. The lattice's first nodes are equally likely."""
    problem_path = _beside(Path(path), "problem")
    lattice = lattice or _beside(Path(path), "lattice")
    with at(path=problem_path):
        core, random, binary = _staircase(problem := read_json(problem_path))
        levels = [_Level() for _ in range(core.stages)]
        for element, term in random.items():
            with at(core.label(element)):
                _evaluate(term, None)  # A malformed term is this file's fault, not the lattice's.
            levels[core.stage_of(element)].elements.append(element)
        subproblems = core.subproblems([level.elements for level in levels])
    with at(path=lattice):
        _fill(levels, read_json(lattice), _names(list(random.values())))
        for level in levels:
            level.evaluate(random, binary)
        return _graph(levels, subproblems, str(problem.get("name", "")))
