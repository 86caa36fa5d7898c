"""`warmlp milp`."""

import math
import re
from pathlib import Path
from typing import Annotated, Any

import typer

from warmlp import milp
from warmlp.cli.milp_solutions import by_name, print_front, print_values, write_front, write_values
from warmlp.cli.options import (
    BackendName,
    BackendOption,
    Json,
    Log,
    Switch,
    TimeLimit,
    WarmStart,
    backend_settings,
    check_outputs,
    new_app,
)
from warmlp.cli.output import print_result, progress_display
from warmlp.core.errors import InputError
from warmlp.core.limits import Limits
from warmlp.core.program import LinearProgram
from warmlp.core.registry import DEFAULT_BACKEND, BackendSettings
from warmlp.formats.lp.files import read
from warmlp.formats.stochastic import model_files, read_policy_graph
from warmlp.milp.pareto.front import PARETO_KEEP
from warmlp.milp.tree.carry import matching_columns
from warmlp.report.figure import check_plot_path
from warmlp.report.pareto import plot_front
from warmlp.storage.text import check_result_path, located

app = new_app("Solve MILPs, warm from a branch-and-bound tree.")


def _flag(name: str, metavar: str, summary: str) -> Any:
    return typer.Option(name, metavar=metavar, help=summary)


Model = Annotated[Path, typer.Argument(metavar="MODEL", help="An MPS file.")]
Keep = Annotated[
    str, _flag("--keep", "RULE", "Reuse all of a tree, or nodes:K, level:K, percent:T or depth:R.")
]
Gap = Annotated[float, _flag("--gap", "G", "Stop at this relative gap, such as 0.01.")]
NodeLimit = Annotated[int | None, _flag("--node-limit", "N", "Stop after this many nodes.")]
EngineName = Annotated[
    str, _flag("--engine", "NAME", "tree, native (the backend's MILP solver), or auto for both.")
]
Out = Annotated[Path | None, _flag("--out", "FILE", "Write the solution: .csv or .json.")]
_TREE_IN = _flag("--tree-in", "FILE", "A tree from a model with the same columns.")


def _tree_for(lp: LinearProgram, path: Path) -> milp.Tree:
    tree = milp.read_tree(path)
    with located(path):
        matching_columns(tree, lp)
    return tree


def _bytes(size: str | None) -> float | None:
    if size is None:
        return None
    found = re.fullmatch(r"\s*(\d+\.?\d*|\.\d+)\s*(?:([kmgt])(i?)b?|b)?\s*", size.lower())
    if not found:
        raise InputError(f"--memory-limit must be a size such as 500MB or 2GiB, not {size!r}")
    return float(found[1]) * math.pow(1024 if found[3] else 1000, " kmgt".index(found[2] or " "))


def _check_out(out: Path | None) -> None:
    if out is not None:
        check_result_path(out, "a solution file")


def _report(
    as_json: bool,
    found: milp.MilpResult | milp.StochasticResult,
    solution: dict[str, float],
    out: Path | None,
    *keys: str,
    **details: object,
) -> None:
    listed = ("status", "objective", "bound", "gap", "nodes", *keys, "seconds")
    figures = {key: getattr(found, key) for key in listed}
    if out is not None:
        write_values(out, {key: figures[key] for key in listed[:3]}, solution)
    if not as_json:
        print_values(solution)
    gap = None if found.objective is None else f"{found.gap:.3%}"
    summary = figures | {"gap": gap, "seconds": round(found.seconds, 3)}
    print_result(as_json, figures | details, summary, interrupted=found.interrupted)


@app.command()
def solve(
    model: Model,
    tree_in: Annotated[Path | None, _TREE_IN] = None,
    tree_out: Annotated[Path | None, _flag("--tree-out", "FILE", "Save the tree here.")] = None,
    out: Out = None,
    keep: Keep = "all",
    node_limit: NodeLimit = None,
    time_limit: TimeLimit = None,
    memory_limit: Annotated[
        str | None, _flag("--memory-limit", "SIZE", "Stop when the tree takes this, such as 500MB.")
    ] = None,
    gap: Gap = 0.0,
    engine: EngineName = "auto",
    branching: Annotated[
        str, _flag("--branching", "RULE", "pseudocost, strong or fractional.")
    ] = "pseudocost",
    search: Annotated[str, _flag("--search", "RULE", "plunge, best or depth.")] = "plunge",
    plain: Annotated[
        bool, typer.Option("--plain", help="Use no cuts, fixing or rounded pruning.")
    ] = False,
    backend: BackendName = DEFAULT_BACKEND,
    backend_option: BackendOption = None,
    log: Log = False,
    as_json: Json = False,
) -> None:
    """Solve a MILP, or go on from a tree of the same or a changed model."""
    limits = Limits(seconds=time_limit, nodes=node_limit, gap=gap)
    rules: dict[str, Any] = {"engine": engine, "branching": branching, "search": search}
    rules["memory_limit"] = _bytes(memory_limit)
    _check_out(out)
    check_outputs(tree_out, out, inputs=[model])
    check_outputs(out, inputs=[tree_in] if tree_in else [])
    options, lp = milp.MilpOptions(**rules, **backend_settings(backend_option, log)), read(model)
    start = None if tree_in is None else _tree_for(lp, tree_in)
    with progress_display() as show:
        found = milp.solve(
            lp,
            start,
            keep=keep,
            limits=limits,
            backend=backend,
            options=options.plain() if plain else options,
            on_progress=show,
        )
    if tree_out is not None:
        milp.write_tree(found.tree, tree_out)
    values, solution = None, {}
    if found.values is not None:
        values = {key: x for key, x in zip(lp.columns, found.values.tolist(), strict=True) if x}
        solution = by_name(lp.columns, found.values)
    _report(as_json, found, solution, out, "reopened", "engine", values=values)


@app.command()
def bound(model: Model, tree_in: Annotated[Path, _TREE_IN], as_json: Json = False) -> None:
    """Bound a changed model's optimum from a tree, with no solve."""
    lp = read(model)
    bounds = milp.bound(lp, _tree_for(lp, tree_in))
    summary = {"status": "infeasible"} if bounds.infeasible else bounds._asdict()
    print_result(as_json, bounds._asdict() | {"infeasible": bounds.infeasible}, summary)


@app.command()
def stochastic(
    model: Annotated[
        Path, typer.Argument(metavar="MODEL", help="An SMPS folder, or a file in it.")
    ],
    method: Annotated[
        str, _flag("--method", "NAME", "cutting-plane or subgradient.")
    ] = "cutting-plane",
    out: Out = None,
    warm_start: WarmStart = Switch.ON,
    iterations: Annotated[
        int | None, _flag("--iterations", "N", "Stop after this many multipliers.")
    ] = None,
    time_limit: TimeLimit = None,
    gap: Gap = 0.0,
    backend: BackendName = DEFAULT_BACKEND,
    backend_option: BackendOption = None,
    log: Log = False,
    as_json: Json = False,
) -> None:
    """Solve a two-stage stochastic integer program by dual decomposition."""
    warm = warm_start is Switch.ON
    rules: dict[str, Any] = {"method": method, "warm_start": warm, "iterations": iterations}
    options = milp.StochasticOptions(
        **rules, scenario=milp.MilpOptions(sweep="auto" if warm else "off")
    )
    limits = Limits(seconds=time_limit, gap=gap)
    factory = BackendSettings(**backend_settings(backend_option, log)).configured(backend)
    _check_out(out)
    check_outputs(out, inputs=model_files(model))
    graph = read_policy_graph(model)
    with located(model), progress_display() as show:
        found = milp.solve_stochastic(
            graph, limits=limits, backend=factory, options=options, on_progress=show
        )
    first = found.first_stage or {}
    solution = by_name(first, first.values())
    _report(as_json, found, solution, out, "iterations", first_stage=found.first_stage)


@app.command()
def pareto(
    model: Model,
    second: Annotated[str, _flag("--second", "ROW", "The row that is the second objective.")],
    supported: Annotated[
        bool, typer.Option("--supported", help="Only the corners of the convex hull.")
    ] = False,
    plot: Annotated[Path | None, _flag("--plot", "FILE", "Draw the front here.")] = None,
    out: Out = None,
    keep: Keep = PARETO_KEEP,
    time_limit: TimeLimit = None,
    engine: EngineName = "auto",
    backend: BackendName = DEFAULT_BACKEND,
    backend_option: BackendOption = None,
    log: Log = False,
    as_json: Json = False,
) -> None:
    """List the outcomes that no solution improves on in both objectives."""
    if plot is not None:
        check_plot_path(plot)
    _check_out(out)
    check_outputs(plot, out, inputs=[model])
    rules: dict[str, Any] = {"engine": engine}
    lp = read(model)
    with located(model):
        lp.rows.position(second, "row")
    with progress_display() as show:
        front = milp.pareto_front(
            lp,
            second,
            supported=supported,
            keep=keep,
            limits=Limits(seconds=time_limit),
            backend=backend,
            options=milp.MilpOptions(**rules, **backend_settings(backend_option, log)),
            on_progress=show,
        )
    if plot is not None:
        plot_front(front, plot, ("objective", second))
    if out is not None:
        write_front(out, front, lp.columns)
    if not as_json and len(front.points):
        print_front(front, lp.columns, second)
    result = {
        key: getattr(front, key)
        for key in ("status", "points", "supported", "solves", "nodes", "seconds")
    }
    solutions = (by_name(lp.columns, x).items() for x in front.solutions)
    result["solutions"] = [{name: x for name, x in own if x} for own in solutions]
    summary = {
        "status": front.status,
        "outcomes": len(front.points),
        "solves": front.solves,
        "seconds": round(front.seconds, 3),
    }
    print_result(as_json, result, summary, interrupted=front.interrupted)
