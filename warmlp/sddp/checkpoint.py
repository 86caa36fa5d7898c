"""A trained policy on disk: cuts, slots, bases and the run's history, in one file.

No random state is stored, since random numbers come from the seed, the iteration and the pass.

Nodes that share a stage are stored once: the others come last, and name the first as `same_as`.
Version 1 has no such nodes, and its bases list the rows and columns that are now determined.
"""

import hashlib
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from warmlp.core import reconstruction
from warmlp.core.arrays import Ints
from warmlp.core.basis import Basis
from warmlp.core.errors import InputError, warn
from warmlp.core.slots import Key
from warmlp.core.status import FREE, NO_BASIS
from warmlp.models.policy_graph import Node
from warmlp.models.value_function import ValueFunction
from warmlp.sddp.cuts.exchange import value_function
from warmlp.sddp.cuts.pool import MIXING, CutPool
from warmlp.sddp.forward import Step, path_through
from warmlp.sddp.setup import StagedModel
from warmlp.sddp.stage.stage import Stage
from warmlp.solver import BasisTable, Counts
from warmlp.storage.archive import Archive, expect, keys_from_json, open_archive, write_archive
from warmlp.storage.atomic import write_bytes
from warmlp.storage.text import FilePath, reading

VERSION = 2
FILE_NAME = "checkpoint.warmlp"
_MOST_PASSES, _RECENT_PASSES = 10**6, 100
_HUGE = 1e100
"""No cut or state of a real run comes near this, and products of two such do not overflow."""


@dataclass
class History:
    """What a checkpoint keeps of a run for its report."""

    costs: list[float] = field(default_factory=list)
    """The mean cost of each iteration's forward passes; NaN where it had none."""
    recent: list[list[Step]] = field(default_factory=list)
    recent_costs: list[float] = field(default_factory=list)
    counts: dict[str, Counts] = field(default_factory=dict)
    """The solves before the run was resumed, by node."""

    def record(self, costs: list[float], passes: list[list[Step]]) -> None:
        """Add one iteration's forward passes, with their costs."""
        self.costs.append(sum(costs) / len(costs))
        self.recent_costs = [*self.recent_costs, *costs][-_RECENT_PASSES:]
        self.recent = [*self.recent, *passes][-_RECENT_PASSES:]


def _digests(node: Node, stage: Stage) -> dict[str, str]:
    """A digest of each aspect of a node that its cuts, or its predecessors', depend on."""
    subproblem, lp = node.subproblem, node.subproblem.lp
    states = sorted(subproblem.incoming.items()), sorted(subproblem.outgoing.items())
    aspects: dict[str, Sequence[Any]] = {
        "variables or constraints": [list(lp.columns), list(lp.rows), lp.integer],
        "states": [states],
        "costs": [lp.cost, np.array([lp.offset, lp.maximize])],
        "coefficients": [
            *(lp.matrix.data, lp.matrix.indices, lp.matrix.indptr),
            sorted(repr((*term[:3], float(term.coefficient))) for term in subproblem.products),
        ],
        "bounds": [lp.row_lower, lp.row_upper, lp.column_lower, lp.column_upper],
        "outcomes": [list(subproblem.random), node.outcomes, node.probabilities],
        "successors": [list(stage.successors.probabilities.items())],
    }

    def content(part: Any) -> bytes:
        return (
            (part.astype("<f8") + 0.0).tobytes()
            if isinstance(part, np.ndarray)
            else repr(part).encode()
        )

    return {
        name: hashlib.sha256(b"".join(map(content, parts))).hexdigest()[:32]
        for name, parts in aspects.items()
    }


def _keys(stage: Stage) -> tuple[list[Key], list[Key]]:
    """The model's own keys for the LP's columns and template rows."""
    lp, layout = stage.form.subproblem.lp, stage.form.layout
    future: list[Key] = [("cost-to-go", k) for k in range(stage.width - stage.future)]
    fixing: list[Key] = [("fixing", k) for k in range(stage.first_cut - len(layout.kept_rows))]
    return [*lp.columns.take(layout.kept), *future], [*lp.rows.take(layout.kept_rows), *fixing]


def save(folder: FilePath, stages: list[Stage], run: dict[str, Any]) -> None:
    """Write the stages and `run`, the run's own state, atomically."""
    nodes: dict[str, Any] = {}
    arrays: dict[str, Any] = {}
    for k, stage in enumerate(stages):
        stage.follow_pool()
        columns, rows = _keys(stage)
        nodes[stage.name] = {
            "digests": _digests(stage.nodes[stage.name], stage),
            "parts": stage.parts,
            "floor": stage.floor,
            "columns": columns,
            "rows": rows,
        }
        own = stage.pool.stored() | {"bases": stage.bases.statuses}
        arrays |= {f"{k}/{name}": array for name, array in own.items()}
    for stage in stages:
        for name, node in list(stage.nodes.items())[1:]:
            nodes[name] = {"digests": _digests(node, stage), "same_as": stage.name}
    write_archive(
        Path(folder, FILE_NAME), "checkpoint", VERSION, {"nodes": nodes, "run": run}, arrays
    )


def keep_previous(folder: FilePath, resumed: FilePath | None) -> None:
    """Copy aside another run's checkpoint, which this run is about to replace."""
    path = Path(folder, FILE_NAME)
    with reading(path):
        if not path.is_file() or (resumed and path.samefile(Path(resumed, FILE_NAME))):
            return
        content = path.read_bytes()
    previous = Path(folder, ".previous")
    write_bytes(previous / FILE_NAME, content)
    warn(f"{folder} holds another run, which is kept in {previous}; --resume would continue it")


def require(folder: FilePath) -> Path:
    """The checkpoint's file, which must exist."""
    with reading(folder):
        if not (path := Path(folder, FILE_NAME)).is_file():
            raise InputError(f"holds no checkpoint: there is no {FILE_NAME}", path=folder)
    return path


def _whole(value: Any, end: float = math.inf) -> bool:
    return type(value) is int and 0 <= value < end


def _numbers(values: Any, most: float = math.inf) -> bool:
    """NaN passes, as the cost of an iteration that had no forward pass."""
    return type(values) is list and all(
        type(value) in (int, float) and not abs(float(value)) > most for value in values
    )


def _state(values: Any, names: list[str]) -> bool:
    sound = _numbers(values, _HUGE) and len(values) == len(names)
    return sound and not any(map(math.isnan, values))


def _check_history(run: dict[str, Any]) -> None:
    """What a summary reads, which needs no model."""
    names = [run["name"], *(name for listed in run["outgoing"] for name in listed)]
    expect(all(type(name) is str for name in names), "a name is not text")
    bounds, costs = run["bounds"], run["costs"]
    expect(_numbers(run.get("recent_costs", [])), "a cost is not a number")
    expect(_numbers(bounds) and _numbers(costs), "a bound or a cost is not a number")
    sound = len(bounds) == len(costs) and all(bound < math.inf for bound in bounds)
    expect(sound, "the bounds do not fit the iterations")
    counts = (count for own in run["counts"].values() for count in own.values())
    expect(all(_whole(count, 2**63) for count in counts), "a count is not a whole number")
    for stage, state in (step for steps in run["recent"] for step in steps):
        expect(_whole(stage) and _state(state, run["outgoing"][stage]), "a forward pass is wrong")


def _check_search(run: dict[str, Any], model: StagedModel, stages: list[Stage]) -> None:
    """What training goes on from. Its loops trust every index and length."""
    expect(_whole(run["seed"]), "the seed is wrong")
    expect(_whole(run["passes"], _MOST_PASSES) and run["passes"], "the number of passes is wrong")
    best, estimate, idle, _ = run["search"]
    sound = _numbers([best, estimate]) and best < math.inf and estimate < math.inf
    expect(sound and _whole(idle), "the search is wrong")
    guesses = run["guesses"]
    boxed = all(_whole(stage, len(stages)) for stage in guesses["boxed"])
    expect(boxed and 0 < guesses["size"] < _HUGE, "a provisional bound is wrong")
    expect(
        run["centre"] is None or _state(run["centre"], run["outgoing"][0]), "the centre is wrong"
    )
    for steps in run["guides"]:
        for depth, (stage, outcome, state) in enumerate(steps):
            outcomes = sum(len(node.outcomes) for node in stages[stage].nodes.values())
            sound = _whole(stage) and _whole(outcome, outcomes)
            if depth:
                edges = stages[steps[depth - 1][0]].successors.edges
                sound = sound and any(edge.stage is stages[stage] for edge in edges)
            expect(sound and _state(state, run["outgoing"][stage]), "a trial point is wrong")
    tests, due_at, paths = run["simulated"]
    counts = [*run["kind"], tests, due_at, *(opening for path in paths for opening in path)]
    expect(len(run["kind"]) == 2 and all(_whole(k, 2**31) for k in counts), "a count is wrong")
    cost = run["interval"]
    expect(cost is None or (_numbers(cost) and len(cost) == 3), "the interval is wrong")
    for path in paths:
        path_through(model.root, path)


@contextmanager
def opened(folder: FilePath) -> Iterator[Archive]:
    """The checkpoint in `folder`."""
    with open_archive(require(folder), "checkpoint", VERSION) as stored:
        _check_history(stored.fields["run"])
        yield stored


def _arrays(stored: Archive) -> dict[str, dict[str, Any]]:
    names = list(stored.fields["nodes"])
    by_node: dict[str, dict[str, Any]] = {name: {} for name in names}
    for key, array in stored.arrays.items():
        number, _, name = key.partition("/")
        by_node[names[int(number)]][name] = array
    return by_node


def holders(stored: Archive) -> dict[str, str]:
    """For each node, the one whose entry has its cuts."""
    return {name: str(node.get("same_as", name)) for name, node in stored.fields["nodes"].items()}


def restore(stored: Archive, model: StagedModel, folder: FilePath) -> dict[str, Any]:
    """Give the stages their cuts, floors and bases, or say how the model has changed.

    Returns the run's own state, with the model's numbers for its stages.
    """
    nodes, arrays, stage_of = stored.fields["nodes"], _arrays(stored), model.stage_of
    holder = holders(stored)
    changes = [f"node {name!r} is gone" for name in sorted(nodes.keys() - stage_of.keys())]
    for name, stage in stage_of.items():
        if name not in nodes:
            changes.append(f"node {name!r} is new")
            continue
        before, now = nodes[name]["digests"], _digests(stage.nodes[name], stage)
        if differing := [aspect for aspect, digest in now.items() if before[aspect] != digest]:
            changes.append(f"node {name!r} has other {' and '.join(differing)}")
    if changes:
        listed = "; ".join(changes[:5]) + f"; and {len(changes) - 5} more" * (len(changes) > 5)
        raise InputError(
            f"the model has changed, so the cuts may be invalid ({listed}); "
            "--warm-from with --bases-only takes the bases alone",
            path=folder,
        )
    for stage in model.stages:
        first, *others = dict.fromkeys(holder[name] for name in stage.nodes)
        stage.parts, stage.floor = nodes[first]["parts"], float(nodes[first]["floor"])
        parts = _whole(stage.parts, len(stage.successors.weights) + 1)
        expect(parts and stage.floor < _HUGE, f"node {first!r} has a wrong cost-to-go")
        stage.pool = _pool(stage.form.outgoing, first, nodes[first], arrays[first])
        for name in others:
            expect(nodes[name]["parts"] == stage.parts, f"node {name!r} has a wrong cost-to-go")
            stage.pool.absorb(_pool(stage.form.outgoing, name, nodes[name], arrays[name]))
        _take_bases(stage, nodes[first], arrays[first], same_model=True)
    stages = [stage_of[name] for name in nodes if holder[name] == name]
    run: dict[str, Any] = {"kind": [0, 0], "simulated": [0, 0, []], "interval": None}
    run |= stored.fields["run"]
    sizes = [len(names) for names in run["outgoing"]]
    expect(sizes == [len(stage.form.outgoing) for stage in stages], "the states are wrong")
    _check_search(run, model, stages)
    renumbered = {
        key: [[[stages[k].index, *rest] for k, *rest in steps] for steps in run[key]]
        for key in ("recent", "guides")
    }
    boxed = [stages[k].index for k in run["guesses"]["boxed"]]
    return run | renumbered | {"guesses": run["guesses"] | {"boxed": boxed}}


def _pool(states: list[str], name: str, node: dict[str, Any], arrays: dict[str, Any]) -> CutPool:
    """A node's stored cuts. They, and its bases, are checked."""
    pool, place = CutPool(len(states)), f"node {name!r} has"
    for part, empty in pool.stored().items():
        array = arrays.get(part, empty)
        fits = array.dtype == empty.dtype and (array.ndim == empty.ndim or part == "weights")
        expect(fits and (np.abs(array.astype(np.float64)) < _HUGE).all(), f"{place} wrong {part}")
    pool.restore(arrays)
    expect(
        ((pool.targets >= MIXING) & (pool.targets <= node["parts"])).all()
        and all(weights.shape == (node["parts"],) for weights in pool.weights.values())
        and len(np.unique(pool.rows)) == len(pool.rows),
        f"{place} a wrong cut",
    )
    bases, size = arrays["bases"], max(len(node["columns"]) + len(node["rows"]) + len(pool.rows), 1)
    expect(bases.dtype == np.int8 and bases.shape[1:] == (size,), f"{place} wrong bases")
    filled = bases[bases[:, 0] != NO_BASIS]
    expect(len(bases) > 0 and ((filled >= 0) & (filled <= FREE)).all(), f"{place} a wrong status")
    return pool


def _take_bases(
    stage: Stage, node: dict[str, Any], arrays: dict[str, Any], same_model: bool
) -> None:
    """Give the stage a node's stored bases, matched by key. Another model takes only one."""

    def keys(template: list[Key], slots: Ints) -> list[Key]:
        return [*template, *(("cut", "slot", slot) for slot in slots.tolist())]

    stored_rows = keys(list(keys_from_json(node["rows"])), arrays["rows"])
    stored = BasisTable.from_statuses(arrays["bases"], keys_from_json(node["columns"]), stored_rows)
    if not same_model:
        stored = stored.take(np.flatnonzero(stored.filled)[:1])
    stage.bases = BasisTable(max(len(stored), 1))
    stage.follow_pool()
    columns, rows = _keys(stage)
    target = stage.lp.replace(columns=columns, rows=keys(rows, stage.pool.rows))
    same_model = same_model and (len(stored.columns), len(node["rows"])) == (
        len(columns),
        len(rows),
    )
    for entry, basis in enumerate(stored):
        if basis is not None:
            fitted, _ = reconstruction.reconstruct(basis, target, same_coefficients=same_model)
            status = fitted.column_status, fitted.row_status
            stage.bases[entry] = Basis(*status, stage.columns, stage.rows)
    stage.follow_pool()


def restore_bases(stored: Archive, stages: list[Stage]) -> None:
    """Give each stage that the checkpoint knows by name a basis, matched by key."""
    arrays, holder = _arrays(stored), holders(stored)
    for stage in stages:
        for name in [holder[name] for name in stage.nodes if name in arrays][:1]:
            _take_bases(stage, stored.fields["nodes"][name], arrays[name], False)


def _unit(run: dict[str, Any]) -> float | None:
    """The unit of cost, a power of two. Version 1 has it only as the ratio of two bounds."""
    best, estimate = run["search"][:2]
    ratio = float(run.get("unit") or (best / estimate if estimate else math.nan))
    unit = 2.0 ** round(math.log2(ratio)) if 0 < ratio < _HUGE else math.nan
    return unit if abs(ratio / unit - 1) < 0.01 else None


def value_functions(stored: Archive) -> dict[str, ValueFunction]:
    """Each node's cuts, without the model; none if their unit is not known."""
    run, nodes, holder = stored.fields["run"], stored.fields["nodes"], holders(stored)
    if (unit := _unit(run)) is None:
        return {}
    arrays, own = _arrays(stored), {}
    for name, states in zip([n for n in nodes if holder[n] == n], run["outgoing"], strict=True):
        node, scale = nodes[name], -unit if run["maximize"] else unit
        pool = _pool(states, name, node, arrays[name])
        own[name] = value_function(pool, float(node["floor"]), node["parts"], states, scale)
    return {name: own[holder[name]] for name in nodes}
