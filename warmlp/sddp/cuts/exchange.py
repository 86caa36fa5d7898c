"""Between a stage's pool and a `ValueFunction`, which is in the model's own sense and units."""

from collections.abc import Mapping, Sequence

import numpy as np

from warmlp.core.errors import InputError, nearest_name
from warmlp.models.value_function import FEASIBILITY, TOTAL, ValueFunction
from warmlp.sddp.cuts.pool import MIXING, CutPool
from warmlp.sddp.setup import StagedModel
from warmlp.sddp.stage.stage import Stage


def value_function(
    pool: CutPool, floor: float, parts: int, states: Sequence[str], unit: float
) -> ValueFunction:
    """The floor and the pool's valid, active cuts. `unit` is negative to maximise."""
    slots = np.flatnonzero((pool.active & ~pool.provisional)[: pool.size])
    cuts, mixing = slots[pool.targets[slots] != MIXING], slots[pool.targets[slots] == MIXING]
    floors = int(floor > -np.inf)
    targets = np.append(np.full(floors, TOTAL), pool.targets[cuts])
    scale = np.where(targets == FEASIBILITY, 1.0, unit)
    intercepts = np.append([floor] * floors, pool.intercepts[cuts]) * scale + 0.0
    slopes = np.pad(pool.slopes[cuts], ((floors, 0), (0, 0))) * scale[:, None] + 0.0
    weights = np.reshape([pool.weights[slot] for slot in mixing.tolist()], (len(mixing), parts))
    offsets, points = pool.intercepts[mixing] * unit + 0.0, np.concatenate(pool.points)
    return ValueFunction(states, intercepts, slopes, unit < 0, targets, weights, offsets, points)


def import_cuts(model: StagedModel, functions: Mapping[str, ValueFunction]) -> None:
    """Add each node's cuts to its stage, on trust."""
    taken = set()
    for name, given in functions.items():
        if name not in model.stage_of:
            hint = nearest_name(name, model.stage_of)
            raise InputError(f"the cuts have the node {name!r}, and the model has not{hint}")
        stage, own = model.stage_of[name], given.fitted(model.graph, name)
        content = stage, *(a.tobytes() for a in (own.intercepts, own.slopes, own.weights))
        if stage.successors.edges and content not in taken:  # A stage's nodes often repeat them.
            taken.add(content)
            _add(stage, own, f"node {name!r}")
        elif not stage.successors.edges and (own.intercepts.any() or own.slopes.any()):
            cause = "it ends the model, so its cuts would be terminal cuts"
            raise InputError(cause, place=f"node {name!r}")


def _add(stage: Stage, function: ValueFunction, place: str) -> None:
    pool, unit, openings = stage.pool, stage.form.unit, len(stage.successors.weights)
    if function.openings not in (0, openings):
        raise InputError(f"has {openings} openings, and its cuts {function.openings}", place=place)
    stage.parts = function.openings or stage.parts
    cuts = zip(function.targets.tolist(), function.intercepts, function.slopes, strict=True)
    for target, intercept, slope in cuts:
        scale = 1.0 if target == FEASIBILITY else unit
        if target != TOTAL or slope.any() or intercept / scale > stage.floor:
            pool.append(target, intercept / scale, slope / scale, provisional=False)
    mixing = zip(function.weights, (function.offsets / unit).tolist(), strict=True)
    pool.take(function.points, [], list(mixing))
    stage.follow_pool()
