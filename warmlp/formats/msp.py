"""Reading MSPFormat: a problem file, and a lattice of the values that it names."""

import re
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from warmlp.core.errors import InputError
from warmlp.core.program import LinearProgram
from warmlp.core.slots import SlotMap
from warmlp.formats.documents import at, number, numbers
from warmlp.models.policy_graph import Node, PolicyGraph
from warmlp.models.staircase import Element, Staircase
from warmlp.storage.text import FilePath, read_json

NAME = re.compile(r"(.*)\.(problem|lattice)\.json(\.gz)?", re.IGNORECASE)
_INFINITIES = {"inf": np.inf, "-inf": -np.inf}
_SIDES = {"EQ": (0.0, 0.0), "LEQ": (-np.inf, 0.0), "GEQ": (0.0, np.inf)}


def _evaluate(term: Any, state: dict[str, float] | None) -> float:
    """A number, a name, or a list of steps that ADD or MUL. Without `state`, a name is NaN."""
    if isinstance(term, str):
        # A value that a node leaves out is zero, as in SDDP.jl's reader.
        return _INFINITIES.get(term, np.nan if state is None else state.get(term, 0.0))
    if not isinstance(term, list):
        return number({"a value": term}, "a value", infinite=True)
    total = 0.0
    for step in term:
        ((operation, operand),) = step.items() if isinstance(step, dict) else [("ADD", step)]
        if operation not in ("ADD", "MUL"):
            raise InputError(f"the operation {operation!r} is not supported")
        value = _evaluate(operand, state)
        total = total + value if operation == "ADD" else total * value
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


def _staircase(problem: Any) -> tuple[Staircase, dict[Element, Any]]:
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
    matrix = sparse.lil_array((len(constraints), len(columns)))
    rhs, row_stage = np.zeros(len(constraints)), np.zeros(len(constraints), np.int64)
    sides = np.zeros((2, len(constraints)))
    for i, constraint in enumerate(constraints):
        with at(f"constraint {i + 1}"):
            if constraint["type"] not in _SIDES:
                raise InputError(f"the type {constraint['type']!r} is not supported")
            rhs[i] = fixed(constraint["rhs"], Element("rhs", i))
            sides[:, i] = rhs[i] + np.array(_SIDES[constraint["type"]])
            terms: dict[int, list[Any]] = {}
            for term in constraint["lhs"]:
                j = columns.position(_key(term), "variable")
                terms.setdefault(j, []).append(term["coefficient"])
            for j, coefficients in terms.items():
                matrix[i, j] = fixed(coefficients, Element("entry", i, j))
            row_stage[i] = column_stage[list(terms)].max(initial=0)
    lp = LinearProgram(
        *(cost, matrix.tocsr(), sides[0], sides[1], lower, upper),
        maximize=problem["maximize"],
        columns=columns,
        integer=integer,
    )
    return Staircase(lp, rhs, row_stage, column_stage), random


def _beside(path: Path, kind: str) -> Path:
    found = NAME.fullmatch(path.name)
    if not found or found[2].lower() == kind:
        return path
    for file in sorted(path.parent.glob("*")):
        if file.name.lower().removesuffix(".gz") == f"{found[1]}.{kind}.json".lower():
            return file
    raise InputError(f"there is no {found[1]}.{kind}.json beside it", path=path)


def read_msp(path: FilePath, lattice: FilePath | None = None) -> PolicyGraph:
    """The model, named by either file. The lattice's first nodes are equally likely."""
    problem_path = _beside(Path(path), "problem")
    lattice = lattice or _beside(Path(path), "lattice")
    with at(path=problem_path):
        core, random = _staircase(problem := read_json(problem_path))
        elements = [[e for e in random if core.stage_of(e) == t] for t in range(core.stages)]
        subproblems = core.subproblems(elements)
    with at(path=lattice):
        levels: list[dict[str, tuple[list[float], dict[str, float]]]] = [{} for _ in elements]
        unseen = _names(list(random.values()))
        for name, node in (document := read_json(lattice)).items():
            with at(f"node {name!r}"):
                t, state = _stage(node), numbers(node["state"])
                successors = numbers(node["successors"])
                if not 0 <= t < len(levels) or any(
                    document[s]["stage"] != t + 1 for s in successors
                ):
                    raise InputError("its stage, or a successor's, is out of order")
                unseen -= state.keys()
                levels[t][name] = [_evaluate(random[e], state) for e in elements[t]], successors
        if unseen or not all(levels):
            raise InputError(
                f"no node gives {min(unseen)!r} a value" if unseen else "a stage has no node"
            )
        chances = [dict.fromkeys(levels[0], 1 / len(levels[0]))]
        chances += [next(iter(level.values()))[1] for level in levels[:-1]]
        nodes = {}
        if all(
            s == chances[t + 1] for t, level in enumerate(levels[:-1]) for _, s in level.values()
        ):
            for t, level in enumerate(levels):  # Stagewise independent: one node a stage.
                onward = {str(t + 1): 1.0} if t + 1 < len(levels) else {}
                outcomes = [level[name][0] for name in chances[t]]
                nodes[str(t)] = Node(subproblems[t], outcomes, list(chances[t].values()), onward)
            return PolicyGraph(nodes, {"0": 1.0}, name=str(problem.get("name", "")))
        for t, level in enumerate(levels):
            nodes |= {
                name: Node(subproblems[t], [row], None, s) for name, (row, s) in level.items()
            }
        return PolicyGraph(nodes, chances[0], name=str(problem.get("name", "")))
