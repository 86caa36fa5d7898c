"""`warmlp colgen`."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated, Any, TypeAlias, TypeVar, cast

import typer

from warmlp import colgen
from warmlp.cli.options import (
    BackendName,
    BackendOption,
    Json,
    Log,
    TimeLimit,
    backend_settings,
    check_outputs,
    new_app,
)
from warmlp.cli.output import INTERRUPTED, print_result, progress_display
from warmlp.core.clock import Stopwatch
from warmlp.core.errors import InputError
from warmlp.core.limits import Interrupt
from warmlp.core.progress import OnProgress
from warmlp.core.registry import DEFAULT_BACKEND
from warmlp.report.figure import check_plot_path
from warmlp.report.plans import plot_cutting, plot_routes

app = new_app("Column generation for cutting stock and vehicle routing.")
_DEFAULT = colgen.Options()
_Plan = TypeVar("_Plan", colgen.CuttingPlan, colgen.RoutingPlan)

File = Annotated[Path, typer.Argument(metavar="FILE")]
Start = Annotated[str, typer.Option(metavar="NAME", help="1spdr, pfr, cold or simplex.")]
Restoration = Annotated[str, typer.Option(metavar="NAME", help="For 1spdr: direct, lp or strict.")]
Columns = Annotated[int, typer.Option(metavar="K", help="The most columns added at a time.")]
PlanTime = Annotated[float, typer.Option(metavar="SECONDS", help="For improving the plan.")]
Customers = Annotated[int | None, typer.Option(metavar="N", help="Routing: only the first N.")]
Plot = Annotated[Path | None, typer.Option(metavar="FILE", help="Draw the plan.")]
Search = Annotated[bool, typer.Option(help="Routing: use PyVRP if it is installed.")]
Limited = Annotated[bool, typer.Option(help="Cutting: no pattern exceeds an item's demand.")]

Description: TypeAlias = tuple[dict[str, Any], dict[str, str]]
"""A plan's JSON keys, and its lines for people."""


def _describe_cutting(plan: colgen.CuttingPlan) -> Description:
    instance, patterns = plan.instance, []
    lines = {"read": f"{len(instance.widths)} widths, {instance.demands.sum()} pieces"}
    for number, (pattern, rolls) in enumerate(zip(plan.patterns, plan.rolls, strict=True), 1):
        widths, pieces = instance.widths[pattern > 0], pattern[pattern > 0]
        patterns.append({"rolls": rolls, "widths": widths, "pieces": pieces})
        cuts = " + ".join(f"{n} x {width}" for n, width in zip(pieces, widths, strict=True))
        lines[f"pattern {number}"] = f"{rolls} of: {cuts}"
    return {"patterns": patterns}, lines


def _describe_routing(plan: colgen.RoutingPlan) -> Description:
    lines = {"read": f"{plan.instance.customers} customers"}
    lines |= {f"route {i}": " ".join(map(str, route)) for i, route in enumerate(plan.routes, 1)}
    search = "PyVRP" if plan.local_search else 'none (PyVRP is in the extra "routing")'
    lines = {"kind of bound": plan.bound_kind, "local search": search, **lines}
    own = {name: getattr(plan, name) for name in ("routes", "bound_kind", "local_search")}
    return {"customers": plan.instance.customers, **own}, lines


def _print_plan(
    as_json: bool,
    plan: colgen.CuttingPlan | colgen.RoutingPlan,
    seconds: float,
    description: Description,
) -> None:
    details, lines = description
    lp = plan.relaxation
    gap = max(0.0, 1 - lp.bound / plan.objective) if plan.objective else 0.0
    result = {
        "status": lp.status,
        "bound": lp.bound,
        "objective": plan.objective,
        "gap": gap,
        "outer_iterations": lp.outer_iterations,
        "inner_iterations": lp.inner_iterations,
        "starts": lp.starts,
        "master_seconds": lp.master_seconds,
        "lp_seconds": lp.seconds,
        "seconds": seconds,
        "interrupted": plan.interrupted,
    }
    summary = {
        "LP bound": f"{lp.bound:.7g} ({lp.status})",
        "LP optimum": None if lp.status == "optimal" else f"at most {lp.objective:.7g}",
        "integer plan": f"{plan.objective} (gap {gap:.2%})",
        "iterations": f"{lp.outer_iterations} outer, {lp.inner_iterations} inner",
        "starts": ", ".join(f"{count} {kind}" for kind, count in lp.starts.items()),
        "seconds": f"{seconds:.2f}, of which {lp.seconds:.2f} for the bound",
    }
    print_result(as_json, result | details, {**summary, **lines})


@app.command("vrptw", help="Route vehicles to the customers of a Solomon file.")
@app.command("csp", help="Cut the items of a BPPLIB file from few rolls.")
def _solve(
    context: typer.Context,
    file: File,
    start: Start = _DEFAULT.start,
    columns: Columns = _DEFAULT.columns,
    restoration: Restoration = _DEFAULT.restoration,
    limit_by_demand: Limited = True,
    customers: Customers = None,
    backend: BackendName = DEFAULT_BACKEND,
    backend_option: BackendOption = None,
    log: Log = False,
    time_limit: TimeLimit = None,
    plan_time_limit: PlanTime = _DEFAULT.plan_time_limit,
    local_search: Search = _DEFAULT.local_search,
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    if plot:
        check_plot_path(plot)
    check_outputs(plot)
    options = colgen.Options(
        start=cast(Any, start),
        columns=columns,
        restoration=cast(Any, restoration),
        backend=backend,
        time_limit=time_limit,
        plan_time_limit=plan_time_limit,
        local_search=local_search,
        **backend_settings(backend_option, log),
    )
    if context.info_name == "csp":
        if customers is not None:
            raise InputError("--customers applies only to `warmlp colgen vrptw`")
        rolls = colgen.read_bpplib(file)
        cut = partial(colgen.solve_cutting_stock, rolls, options, limit_by_demand=limit_by_demand)
        _run(cut, _describe_cutting, plot_cutting, plot, as_json)
    else:
        if not limit_by_demand:
            raise InputError("--no-limit-by-demand applies only to `warmlp colgen csp`")
        route = partial(colgen.solve_routing, colgen.read_solomon(file, customers), options)
        _run(route, _describe_routing, plot_routes, plot, as_json)


def _run(
    solve: Callable[[OnProgress | None], _Plan],
    describe: Callable[[_Plan], Description],
    draw: Callable[[_Plan, Path], None],
    plot: Path | None,
    as_json: bool,
) -> None:
    clock = Stopwatch()
    with Interrupt() as interrupt:
        with progress_display() as show:
            plan = solve(show)
        seconds = clock.seconds
        try:
            if plot:
                draw(plan, plot)
        finally:  # A plot that cannot be written must not cost the result.
            _print_plan(as_json, plan, seconds, describe(plan))
    if interrupt.requested:
        raise typer.Exit(INTERRUPTED)
