"""`warmlp sddp`."""

import contextlib
from dataclasses import replace
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from warmlp import sddp
from warmlp.cli.options import (
    BackendName,
    BackendOption,
    Json,
    Log,
    Seed,
    Switch,
    TimeLimit,
    WarmStart,
    backend_settings,
    check_outputs,
    new_app,
)
from warmlp.cli.output import print_result, progress_display
from warmlp.core.errors import InputError, nearest_name
from warmlp.core.registry import DEFAULT_BACKEND
from warmlp.formats.lp.mps import write_mps
from warmlp.formats.stochastic import model_files
from warmlp.formats.tables import write_table
from warmlp.report.figure import check_plot_path
from warmlp.report.sddp import plot_value_function, write_report
from warmlp.sddp.checkpoint import FILE_NAME
from warmlp.sddp.export import check_simulation_path
from warmlp.storage.text import check_result_path, file_kind, to_number

app = new_app("Multistage stochastic programs, by SDDP.")


class Sweep(StrEnum):
    """When the compiled sweep is used."""

    AUTO = "auto"
    ON = "on"
    OFF = "off"


def _option(kind: str, text: str) -> Any:
    return typer.Option(metavar=kind, help=text)


Samples = Annotated[int | None, _option("N", "Sample SMPS stages that have more outcomes.")]
ScenarioFile = Annotated[Path | None, _option("FILE", "Follow the scenarios in this CSV table.")]
TerminalCuts = Annotated[Path | None, _option("FILE", "Cuts that value the last stage's state.")]
SampleSeed = Annotated[int, _option("S", "The seed of that sample.")]


def training_fields(run: sddp.Training) -> dict[str, Any]:
    """The JSON keys of a run."""
    own = ("status", "reason", "bound", "bounds", "gap", "iterations", "seconds", "cuts")
    more = (
        "proof",
        "interval",
        "inner_bound",
        "trusted",
        "active_cuts",
        "evicted_solvers",
        "evicted_bases",
    )
    counts = run.counts
    return {
        **{name: getattr(run, name) for name in own + more},
        **{name: getattr(counts, name) for name in ("solves", "pivots", "retries", "declined")},
        **{f"{kind}_solves": getattr(counts, kind) for kind in ("hot", "warm", "cold", "swept")},
    }


def _per_node(risk: str, pairs: list[str] | None) -> str | sddp.PerNode:
    measures: dict[str | None, str] = {}
    for pair in pairs or ():
        node, equals, measure = pair.rpartition("=")
        if not (node and equals):
            raise InputError(f"--node-risk takes NODE=MEASURE, not {pair!r}")
        measures[node] = measure
    return sddp.PerNode(measures, risk) if measures else risk


def _check_output(out: Path | None, model: Path, *others: Path | None) -> None:
    inputs = [model]
    with contextlib.suppress(InputError):  # Reading the model reports that.
        inputs = model_files(model)
    check_outputs(out, inputs=[*inputs, *filter(None, others)])


@app.command()
def train(
    model: Annotated[Path, typer.Argument(help="StochOptFormat, SMPS or MSPFormat.")],
    backend: BackendName = DEFAULT_BACKEND,
    backend_option: BackendOption = None,
    log: Log = False,
    iterations: Annotated[
        int | None, _option("N", "Run this many in all, counting resumed ones.")
    ] = None,
    time_limit: TimeLimit = None,
    gap: Annotated[
        float | None, _option("G", "The gap that a simulation must show; 0.01 by default.")
    ] = None,
    forward_passes: Annotated[
        int | None, _option("K", "Trial points an iteration; 1 by default.")
    ] = None,
    seed: Annotated[int | None, _option("S", "The same seed gives the same run.")] = None,
    warm_start: WarmStart = Switch.ON,
    sweep: Annotated[Sweep, typer.Option(help="The compiled batch solver.")] = Sweep.AUTO,
    cut_selection: Annotated[
        str, _option("NAME", "none, level1, lml1, dominance or cap:N.")
    ] = "lml1",
    cuts: Annotated[str, _option("KIND", "auto, single or multi.")] = "auto",
    risk: Annotated[
        str,
        _option("MEASURE", "expectation, cvar:TAIL, worst-case, entropic:AVERSION or a mixture."),
    ] = "expectation",
    node_risk: Annotated[
        list[str] | None, _option("NODE=MEASURE", "One node's own measure. May be repeated.")
    ] = None,
    duality: Annotated[str, _option("KIND", "auto, benders, strengthened or lagrangian.")] = "auto",
    cost_to_go_bound: Annotated[float | None, _option("VALUE", "A valid bound, if known.")] = None,
    memory_budget: Annotated[str | None, _option("SIZE", "For all solvers and bases.")] = None,
    stage_memory_budget: Annotated[str | None, _option("SIZE", "For those of one stage.")] = None,
    checkpoint: Annotated[Path | None, _option("DIR", "Save the policy here.")] = None,
    checkpoint_seconds: Annotated[float, _option("S", "The time between checkpoints.")] = 60.0,
    resume: Annotated[Path | None, _option("DIR", "Continue this run, and save it there.")] = None,
    warm_from: Annotated[Path | None, _option("DIR", "Start a new run from this policy.")] = None,
    bases_only: Annotated[bool, typer.Option("--bases-only", help="Take no cuts from it.")] = False,
    cuts_from: Annotated[Path | None, _option("FILE", "Start with these cuts, on trust.")] = None,
    terminal_cuts: TerminalCuts = None,
    scenarios_from: ScenarioFile = None,
    inner_bound: Annotated[
        bool, typer.Option("--inner-bound", help="Bound the optimum from the other side too.")
    ] = False,
    workers: Annotated[int, _option("W", "Threads that share the forward passes.")] = 1,
    mpi: Annotated[bool, typer.Option("--mpi", help="Share the passes over MPI ranks.")] = False,
    samples: Samples = None,
    sample_seed: SampleSeed = 0,
    as_json: Json = False,
) -> None:
    """Train a policy. With no number of iterations, stop when it has converged."""
    options = sddp.Options(
        backend=backend,
        iterations=iterations,
        time_limit=time_limit,
        forward_passes=forward_passes,
        seed=seed,
        warm_start=warm_start is Switch.ON,
        sweep=sweep.value,
        cut_selection=cut_selection,
        cuts=cuts,  # type: ignore[arg-type]
        risk=_per_node(risk, node_risk),
        duality=duality,
        cost_to_go_bound=cost_to_go_bound,
        memory_budget=memory_budget,
        stage_memory_budget=stage_memory_budget,
        checkpoint=checkpoint,
        checkpoint_seconds=checkpoint_seconds,
        resume=resume,
        warm_from=warm_from,
        bases_only=bases_only,
        workers=workers,
        mpi=mpi,
        cuts_from=cuts_from,
        terminal_cuts=terminal_cuts,
        inner_bound=inner_bound,
        stopping=None if gap is None else [sddp.Automatic(gap)],
        **backend_settings(backend_option, log),
    )
    graph = sddp.read_policy_graph(model, samples=samples, sample_seed=sample_seed)
    if scenarios_from:
        options = replace(options, scenarios=sddp.read_scenarios(scenarios_from, graph))
    with progress_display() as progress:
        run = sddp.train(graph, options, progress)
    if run.rank:
        return
    counts, evicted = run.counts, run.evicted_solvers + run.evicted_bases
    summary = {
        "status": f"{run.status} ({run.reason})",
        "proof": run.proof,
        "bound": "none" if run.bound is None else run.bound,
        "inner bound": run.inner_bound,
        "gap": None if run.gap is None else f"{run.gap:.2g}",
        "iterations": run.iterations,
        "cuts": f"{run.cuts} ({run.active_cuts} active)",
        "solves": f"{counts.solves}: {counts.swept} by the sweep, {counts.solves - counts.swept} "
        f"by {backend} ({counts.hot} hot, {counts.warm} warm, {counts.cold} cold)",
        "pivots": counts.pivots,
        "retries": counts.retries or None,
        "evicted": f"{run.evicted_solvers} solvers, {run.evicted_bases} bases" if evicted else None,
        "seconds": f"{run.seconds:.3f}",
    }
    print_result(as_json, training_fields(run), summary, interrupted=run.interrupted)


@app.command()
def simulate(
    model: Annotated[Path, typer.Argument(help="The file that the policy was trained on.")],
    policy: Annotated[Path, _option("DIR", "A checkpoint folder.")],
    backend: BackendName = DEFAULT_BACKEND,
    backend_option: BackendOption = None,
    log: Log = False,
    scenarios: Annotated[int, _option("N", "How many to sample.")] = 1000,
    validation: Annotated[
        bool, typer.Option("--validation", help="Follow the file's validation scenarios.")
    ] = False,
    scenarios_from: ScenarioFile = None,
    terminal_cuts: TerminalCuts = None,
    out_of_sample: Annotated[
        bool, typer.Option("--out-of-sample", help="Draw from a sampled model's own law.")
    ] = False,
    seed: Seed = 0,
    out: Annotated[
        Path | None, _option("FILE", "Every variable and dual, as .csv, .parquet or .json.")
    ] = None,
    workers: Annotated[int, _option("W", "Threads that share the scenarios.")] = 1,
    samples: Samples = None,
    sample_seed: SampleSeed = 0,
    as_json: Json = False,
) -> None:
    """Simulate a trained policy."""
    if out:
        check_simulation_path(out)
    _check_output(out, model, scenarios_from, terminal_cuts)
    if validation and scenarios_from:
        raise InputError("give --validation or --scenarios-from, not both")
    graph = sddp.read_policy_graph(model, samples=samples, sample_seed=sample_seed)
    if validation and not graph.validation_scenarios:
        raise InputError("has no validation scenarios", path=model)
    given = graph.validation_scenarios if validation else ()
    if scenarios_from:
        given = sddp.read_scenarios(scenarios_from, graph)
    run = sddp.Policy.load(
        graph, policy, backend, terminal_cuts=terminal_cuts, **backend_settings(backend_option, log)
    ).simulate(
        given or scenarios,
        seed=seed,
        out_of_sample=out_of_sample,
        record=bool(out),
        workers=workers,
    )
    if out:
        sddp.write_simulation(run, graph, out)
    fields = {
        "mean": run.mean,
        "std_error": run.std_error,
        "scenarios": len(run.costs),
        "solves": run.counts.solves,
        "cold_solves": run.counts.cold,
        "seconds": run.seconds,
    }
    summary = {
        "mean": run.mean,
        "95% interval": "{:.6g} to {:.6g}".format(*run.interval) if len(run.costs) > 1 else None,
        "scenarios": len(run.costs),
        "solves": f"{run.counts.solves} ({run.counts.cold} cold)",
        "seconds": f"{run.seconds:.3f}",
    }
    print_result(as_json, fields | {"interval": run.interval}, summary)


@app.command()
def cuts(
    folder: Annotated[Path, typer.Argument(help="A checkpoint folder, or a file of cuts.")],
    out: Annotated[Path, _option("FILE", ".json in SDDP.jl's format, or .csv.")],
    as_json: Json = False,
) -> None:
    """Write a policy's cuts."""
    check_result_path(out, "a file of cuts")
    check_outputs(out, inputs=[folder])
    functions = sddp.read_cuts(folder)
    sddp.write_cuts(functions, out)
    count = sum(len(function.targets) for function in functions.values())
    fields = {"nodes": len(functions), "cuts": count}
    print_result(as_json, {"out": str(out), **fields}, {"wrote": out, **fields})


@app.command()
def values(
    folder: Annotated[Path, typer.Argument(help="A checkpoint folder, or a file of cuts.")],
    node: Annotated[str, _option("NAME", "The node that hands the state on.")],
    state: Annotated[str, _option("NAME", "The entry of the state that moves.")],
    level: Annotated[
        list[float] | None,
        _option("X", "A value of it; by default those visited. May be repeated."),
    ] = None,
    at: Annotated[
        list[str] | None, _option("NAME=VALUE", "Another entry; by default its median.")
    ] = None,
    out: Annotated[Path | None, _option("FILE", "The table, as CSV.")] = None,
    plot: Annotated[Path | None, _option("FILE", "The plot, as .png, .svg or .pdf.")] = None,
    as_json: Json = False,
) -> None:
    """Show a cost-to-go and its slope, such as a water value, as one state moves."""
    if plot:
        check_plot_path(plot)
    check_outputs(out, plot, inputs=[folder])
    functions, others = sddp.read_cuts(folder), {}
    if node not in functions:
        raise InputError(f"has no node {node!r}{nearest_name(node, functions)}", path=folder)
    for pair in at or ():
        name, _, text = pair.rpartition("=")
        if not name or (value := to_number(text)) is None:
            raise InputError(f"--at takes NAME=NUMBER, not {pair!r}")
        others[name] = value
    table = functions[node].table(state, level, others)
    rows = np.transpose(list(table.values())).tolist()
    if out:
        write_table(out, list(table), rows)
    if plot:
        plot_value_function({node: functions[node]}, state, plot, level, others)
    shown = rows if level else rows[::5]
    summary = {"level": "value, slope"} | {f"{x:.6g}": f"{v:.8g}, {s:.6g}" for x, v, s in shown}
    print_result(as_json, {"points": [dict(zip(table, row, strict=True)) for row in rows]}, summary)


@app.command()
def report(
    folder: Annotated[Path, typer.Argument(help="A checkpoint folder.")],
    out: Annotated[Path | None, _option("FILE", "By default report.html in the folder.")] = None,
    model: Annotated[Path | None, _option("FILE", "The model, to add a simulation.")] = None,
    scenarios: Annotated[int, _option("N", "How many scenarios it samples.")] = 500,
    scenarios_from: ScenarioFile = None,
    variable: Annotated[
        list[str] | None, _option("NAME", "Chart this variable or array. May be repeated.")
    ] = None,
    price: Annotated[
        list[str] | None, _option("ROW", "Chart this constraint's dual. May be repeated.")
    ] = None,
    terminal_cuts: TerminalCuts = None,
    backend: BackendName = DEFAULT_BACKEND,
    backend_option: BackendOption = None,
    log: Log = False,
    seed: Seed = 0,
    samples: Samples = None,
    sample_seed: SampleSeed = 0,
    as_json: Json = False,
) -> None:
    """Write a page on a training run: its gap, water values, costs and decisions."""
    out, simulation = out or folder / "report.html", None
    summary = sddp.read_summary(folder)
    check_outputs(out, inputs=[folder / FILE_NAME])
    if model:
        _check_output(out, model, scenarios_from, terminal_cuts)
        graph = sddp.read_policy_graph(model, samples=samples, sample_seed=sample_seed)
        settings = backend_settings(backend_option, log)
        policy = sddp.Policy.load(graph, folder, backend, terminal_cuts=terminal_cuts, **settings)
        given = sddp.read_scenarios(scenarios_from, graph) if scenarios_from else scenarios
        simulation = policy.simulate(given, seed=seed, record=True)
    elif variable or price or scenarios_from:
        raise InputError("--variable, --price and --scenarios-from need --model, to simulate")
    write_report(summary, out, simulation, variable or (), price or ())
    print_result(as_json, {"out": str(out)}, {"wrote": out})


@app.command()
def convert(
    model: Annotated[Path, typer.Argument(help="StochOptFormat, SMPS or MSPFormat.")],
    out: Annotated[Path, _option("FILE", ".json for StochOptFormat, .mps for the extensive form.")],
    samples: Samples = None,
    sample_seed: SampleSeed = 0,
    as_json: Json = False,
) -> None:
    """Write a model as StochOptFormat 1.0, or as its extensive form."""
    if file_kind(out) not in (".json", ".mps"):
        raise InputError("the name must end in .json or .mps", path=out)
    _check_output(out, model)
    graph = sddp.read_policy_graph(model, samples=samples, sample_seed=sample_seed)
    if file_kind(out) == ".mps":
        write_mps(sddp.extensive_form(graph), out)
    else:
        sddp.write_sof(graph, out)
    print_result(as_json, {"out": str(out)}, {"wrote": out})
