"""`warmlp milp`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from warmlp import milp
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
from warmlp.cli.output import print_result, print_table, progress_display
from warmlp.core.limits import Limits
from warmlp.core.program import LinearProgram
from warmlp.core.registry import DEFAULT_BACKEND, BackendSettings
from warmlp.formats.lp.files import read
from warmlp.formats.stochastic import read_policy_graph
from warmlp.milp.pareto.front import PARETO_KEEP
from warmlp.milp.tree.carry import matching_columns
from warmlp.report.figure import check_plot_path
from warmlp.report.pareto import plot_front
from warmlp.storage.text import located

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
    str, _flag("--engine", "NAME", "tree, or native for the backend's own MILP solver.")
]
_TREE_IN = _flag("--tree-in", "FILE", "A tree from a model with the same columns.")


def _tree_for(lp: LinearProgram, path: Path) -> milp.Tree:
    tree = milp.read_tree(path)
    with located(path):
        matching_columns(tree, lp)
    return tree


def _print_solve(
    as_json: bool, found: milp.MilpResult | milp.StochasticResult, *keys: str, **details: object
) -> None:
    listed = ("status", "objective", "bound", "gap", "nodes", *keys, "seconds")
    figures = {key: getattr(found, key) for key in listed}
    gap = None if found.objective is None else f"{found.gap:.3%}"
    summary = figures | {"gap": gap, "seconds": round(found.seconds, 3)}
    print_result(as_json, figures | details, summary, interrupted=found.interrupted)


@app.command()
def solve(
    model: Model,
    tree_in: Annotated[Path | None, _TREE_IN] = None,
    tree_out: Annotated[Path | None, _flag("--tree-out", "FILE", "Save the tree here.")] = None,
    keep: Keep = "all",
    node_limit: NodeLimit = None,
    time_limit: TimeLimit = None,
    gap: Gap = 0.0,
    engine: EngineName = "tree",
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
    check_outputs(tree_out, inputs=[model])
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
    values = None
    if found.values is not None:
        values = {key: x for key, x in zip(lp.columns, found.values.tolist(), strict=True) if x}
    _print_solve(as_json, found, "reopened", values=values)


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
    graph = read_policy_graph(model)
    with located(model), progress_display() as show:
        found = milp.solve_stochastic(
            graph, limits=limits, backend=factory, options=options, on_progress=show
        )
    _print_solve(as_json, found, "iterations", first_stage=found.first_stage)


@app.command()
def pareto(
    model: Model,
    second: Annotated[str, _flag("--second", "ROW", "The row that is the second objective.")],
    supported: Annotated[
        bool, typer.Option("--supported", help="Only the corners of the convex hull.")
    ] = False,
    plot: Annotated[Path | None, _flag("--plot", "FILE", "Draw the front here.")] = None,
    keep: Keep = PARETO_KEEP,
    time_limit: TimeLimit = None,
    engine: EngineName = "tree",
    backend: BackendName = DEFAULT_BACKEND,
    backend_option: BackendOption = None,
    log: Log = False,
    as_json: Json = False,
) -> None:
    """List the outcomes that no solution improves on in both objectives."""
    if plot is not None:
        check_plot_path(plot)
    check_outputs(plot)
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
    if not as_json and len(front.points):
        marks = ["supported" if corner else "" for corner in front.supported]
        print_table([("objective", second, ""), *zip(*front.points.T.tolist(), marks, strict=True)])
        print()
    result = {
        key: getattr(front, key)
        for key in ("status", "points", "supported", "solves", "nodes", "seconds")
    }
    summary = {
        "status": front.status,
        "outcomes": len(front.points),
        "solves": front.solves,
        "seconds": round(front.seconds, 3),
    }
    print_result(as_json, result, summary, interrupted=front.interrupted)
