"""`warmlp colgen`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from warmlp import colgen
from warmlp.cli.options import BackendName, Json, TimeLimit, new_app
from warmlp.cli.output import print_result, progress_display
from warmlp.core.clock import Stopwatch
from warmlp.core.errors import InputError
from warmlp.core.registry import DEFAULT_BACKEND
from warmlp.report.figure import check_plot_path
from warmlp.report.plans import plot_cutting, plot_routes

app = new_app("Column generation for cutting stock and vehicle routing.")
_DEFAULT = colgen.Options()

File = Annotated[Path, typer.Argument(metavar="FILE")]
Start = Annotated[str, typer.Option(metavar="NAME", help="1spdr, pfr, cold or simplex.")]
Restoration = Annotated[str, typer.Option(metavar="NAME", help="For 1spdr: direct, lp or strict.")]
Columns = Annotated[int, typer.Option(metavar="K", help="The most columns added at a time.")]
PlanTime = Annotated[float, typer.Option(metavar="SECONDS", help="For improving the plan.")]
Customers = Annotated[int | None, typer.Option(metavar="N", help="Routing: only the first N.")]
Plot = Annotated[Path | None, typer.Option(metavar="FILE", help="Draw the plan.")]


def _print_plan(
    as_json: bool,
    plan: colgen.CuttingPlan | colgen.RoutingPlan,
    seconds: float,
    details: dict[str, Any],
    lines: dict[str, str],
) -> None:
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
    }
    summary = {
        "LP bound": f"{lp.bound:.7g} ({lp.status})",
        "integer plan": f"{plan.objective} (gap {gap:.2%})",
        "iterations": f"{lp.outer_iterations} outer, {lp.inner_iterations} inner",
        "starts": ", ".join(f"{count} {kind}" for kind, count in lp.starts.items()),
        "seconds": f"{seconds:.2f}, of which {lp.seconds:.2f} for the bound",
    }
    print_result(as_json, result | details, summary | lines, interrupted=lp.interrupted)


def _options(plot: Path | None, **options: Any) -> colgen.Options:
    if plot:
        check_plot_path(plot)
    return colgen.Options(**options)


@app.command()
def csp(
    file: File,
    start: Start = _DEFAULT.start,
    columns: Columns = _DEFAULT.columns,
    restoration: Restoration = _DEFAULT.restoration,
    limit_by_demand: Annotated[
        bool, typer.Option(help="No pattern holds more of an item than is demanded.")
    ] = True,
    customers: Annotated[int | None, typer.Option(hidden=True)] = None,
    backend: BackendName = DEFAULT_BACKEND,
    time_limit: TimeLimit = None,
    plan_time_limit: PlanTime = _DEFAULT.plan_time_limit,
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """Cut the items of a BPPLIB file from few rolls."""
    if customers is not None:
        raise InputError("--customers applies only to `warmlp colgen vrptw`")
    options = _options(
        plot,
        start=start,
        columns=columns,
        restoration=restoration,
        backend=backend,
        time_limit=time_limit,
        plan_time_limit=plan_time_limit,
    )
    instance, clock = colgen.read_bpplib(file), Stopwatch()
    with progress_display() as show:
        plan = colgen.solve_cutting_stock(instance, options, show, limit_by_demand=limit_by_demand)
    seconds = clock.seconds
    if plot:
        plot_cutting(plan, plot)
    lines = {"read": f"{len(instance.widths)} widths, {instance.demands.sum()} pieces"}
    patterns = []
    for number, (pattern, rolls) in enumerate(zip(plan.patterns, plan.rolls, strict=True), 1):
        widths, pieces = instance.widths[pattern > 0], pattern[pattern > 0]
        patterns.append({"rolls": rolls, "widths": widths, "pieces": pieces})
        cuts = " + ".join(f"{n} x {width}" for n, width in zip(pieces, widths, strict=True))
        lines[f"pattern {number}"] = f"{rolls} of: {cuts}"
    _print_plan(as_json, plan, seconds, {"patterns": patterns}, lines)


@app.command()
def vrptw(
    file: File,
    start: Start = _DEFAULT.start,
    columns: Columns = _DEFAULT.columns,
    restoration: Restoration = _DEFAULT.restoration,
    customers: Customers = None,
    backend: BackendName = DEFAULT_BACKEND,
    time_limit: TimeLimit = None,
    plan_time_limit: PlanTime = _DEFAULT.plan_time_limit,
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """Route vehicles to the customers of a Solomon file."""
    options = _options(
        plot,
        start=start,
        columns=columns,
        restoration=restoration,
        backend=backend,
        time_limit=time_limit,
        plan_time_limit=plan_time_limit,
    )
    instance, clock = colgen.read_solomon(file, customers), Stopwatch()
    with progress_display() as show:
        plan = colgen.solve_routing(instance, options, show)
    seconds = clock.seconds
    if plot:
        plot_routes(plan, plot)
    lines = {"read": f"{instance.customers} customers"}
    lines |= {f"route {i}": " ".join(map(str, route)) for i, route in enumerate(plan.routes, 1)}
    _print_plan(
        as_json, plan, seconds, {"customers": instance.customers, "routes": plan.routes}, lines
    )
