"""Starting a run, afresh or from a checkpoint, and writing all that it needs to go on."""

from dataclasses import asdict
from typing import Any

import numpy as np

from warmlp.core.errors import InputError
from warmlp.sddp import checkpoint
from warmlp.sddp.cuts.exchange import import_cuts
from warmlp.sddp.cuts.files import given_cuts
from warmlp.sddp.cycles import add_first_cuts
from warmlp.sddp.floors import set_floors
from warmlp.sddp.forward import Step
from warmlp.sddp.options import Options
from warmlp.sddp.parallel import Team
from warmlp.sddp.run import TrainingRun
from warmlp.sddp.setup import StagedModel
from warmlp.sddp.stage.worker import Worker
from warmlp.sddp.stopping import Stop
from warmlp.sddp.verdict import verdict_of
from warmlp.solver import Counts
from warmlp.storage.text import FilePath


def start_run(model: StagedModel, options: Options, team: Team) -> TrainingRun:
    """A run with its first floors and bases, or with what its checkpoint holds."""
    run, folder = TrainingRun(model, options, team), options.resume or options.warm_from
    if folder is None or options.bases_only:
        worker = team.workers[0] if team.rank == 0 else Worker(options)
        set_floors(model, worker)
        add_first_cuts(model, worker)
        if options.cuts_from is not None:
            import_cuts(model, given_cuts(options.cuts_from, model.graph))
            run.provisional.imported = True
        run.provisional.begin(options.cost_to_go_bound)
    if folder is not None:
        with checkpoint.opened(folder) as stored:
            if options.bases_only:
                checkpoint.restore_bases(stored, model.stages)
            else:
                fields = stored.fields["run"]
                if fields["risk"] != repr(model.risk):
                    cause = (
                        f"its cuts are for the risk measure {fields['risk']}, not {model.risk!r}"
                    )
                    raise InputError(cause, path=folder)
                fields = checkpoint.restore(stored, model, folder)
                _restore_provisional(run, fields, folder)
                if options.resume is not None:
                    _restore_progress(run, fields)
    for stage in model.stages:
        stage.resize_cache(run.passes)
    return run


def _restore_provisional(run: TrainingRun, fields: dict[str, Any], folder: FilePath) -> None:
    run.provisional.restore(fields["guesses"])
    run.provisional.imported = bool(fields.get("imported"))
    trusted = run.provisional.trusted = fields.get("trusted")
    given = run.options.cost_to_go_bound
    if trusted not in (None, given) and (given is not None or run.options.warm_from):
        cause = f"its cuts rest on --cost-to-go-bound {trusted}; give that again"
        raise InputError(f"{cause}, or take --warm-from with --bases-only", path=folder)


def _restore_progress(run: TrainingRun, fields: dict[str, Any]) -> None:
    options, history, bound = run.options, run.history, run.bound
    run.seed = int(fields["seed"]) if options.seed is None else options.seed
    run.passes = options.forward_passes or int(fields["passes"])
    history.costs = [float(cost) for cost in fields["costs"]]
    history.recent_costs = [float(cost) for cost in fields.get("recent_costs", [])]
    history.recent = [[Step(s, 0, np.array(x)) for s, x in steps] for steps in fields["recent"]]
    for name, own in fields["counts"].items():
        name = run.model.stage_of[name].name
        history.counts[name] = history.counts.get(name, Counts()) + Counts(**own)
    run.kind, run.kind_since = fields["kind"]
    if fields["start"] != _start(run.model):  # The bounds were for another initial state.
        bound.values = [-np.inf] * len(fields["bounds"])
        return
    bound.values = [float(value) for value in fields["bounds"]]
    bound.best, bound.estimate, bound.idle, run.exact.tried_worst = fields["search"]
    run.simulated.tests, run.simulated.due_at, run.simulated.worst_paths = fields["simulated"]
    run.simulated.cost = fields["interval"] and tuple(fields["interval"])
    if fields["centre"] is not None:
        run.stabiliser.centre = np.array(fields["centre"], np.float64)
    run.exact.worst_paths = [
        [Step(s, o, np.array(x, np.float64)) for s, o, x in steps] for steps in fields["guides"]
    ]


def _start(model: StagedModel) -> list[Any]:
    """All that the bound depends on and the cuts do not."""
    return [model.initial.tolist(), list(map(list, model.root.probabilities.items()))]


def save_run(run: TrainingRun, folder: FilePath, ending: Stop | None) -> None:
    """Write a checkpoint, between iterations. Every rank calls this, and the first writes."""
    model, team, history, bound = run.model, run.team, run.history, run.bound
    counts = {s.name: history.counts.get(s.name, Counts()) for s in model.stages}
    for listed in team.gather([worker.counts() for worker in team.workers]):
        for index, own in (pair for by_stage in listed for pair in by_stage.items()):
            counts[model.stages[index].name] += own
    if team.rank:
        return
    centre, worst = run.stabiliser.centre, run.exact.worst_paths
    decided = {
        name
        for form in {stage.form for stage in model.stages}
        for name, column in zip(form.outgoing, form.layout.outgoing_columns, strict=True)
        if column >= 0
    }
    fields = {
        "name": model.graph.name,
        "maximize": model.sense < 0,
        "costs": history.costs,
        "counts": {name: asdict(own) for name, own in counts.items()},
        "outgoing": [stage.form.outgoing for stage in model.stages],
        "recent": [[[s.stage, s.state.tolist()] for s in steps] for steps in history.recent],
        "seed": run.seed,
        "passes": run.passes,
        "risk": repr(model.risk),
        "start": _start(model),
        "bounds": bound.values,
        "trusted": run.provisional.trusted,
        "guesses": run.provisional.stored(),
        "guides": [[[s.stage, s.outcome, s.state.tolist()] for s in steps] for steps in worst],
        "centre": None if centre is None else centre.tolist(),
        "search": [bound.best, bound.estimate, bound.idle, run.exact.tried_worst],
        "interval": run.simulated.cost,
        "unit": model.unit,
        "imported": run.provisional.imported,
        "recent_costs": history.recent_costs,
        "exogenous": sorted(set().union(*(s.form.outgoing for s in model.stages)) - decided),
        "verdict": ending and verdict_of(run, ending)._asdict(),
        "kind": [run.kind, run.kind_since],
        "simulated": [run.simulated.tests, run.simulated.due_at, run.simulated.worst_paths],
    }
    checkpoint.save(folder, model.stages, fields)
