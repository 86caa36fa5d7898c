"""`warmlp flow`."""

from dataclasses import asdict
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from warmlp.cli.options import (
    BackendName,
    BackendOption,
    Json,
    Log,
    Switch,
    WarmStart,
    backend_settings,
    check_outputs,
    new_app,
)
from warmlp.cli.output import print_result, progress_display
from warmlp.core.errors import warn
from warmlp.core.limits import Interrupt
from warmlp.core.registry import DEFAULT_BACKEND
from warmlp.network import (
    FlowInput,
    FlowOptions,
    FlowSolution,
    read_flow,
    read_flow_start,
    solve_flow,
    write_flow,
)

app = new_app()


class Stage1(StrEnum):
    """Who solves the network without its side constraints."""

    NETWORK = "network"
    BACKEND = "backend"


def _warn_of_surprises(solution: FlowSolution) -> None:
    if solution.start.repaired:
        warn(f"the warm start did not fit, and {solution.start.repaired} statuses were repaired")
    if solution.optimal and solution.network.surplus < 0:
        warn(f"demand exceeds supply, so {-solution.network.surplus:.12g} of it is not met")


def _columns_used(given: FlowInput) -> dict[str, str]:
    """A line of the summary for each table."""
    return {
        f"columns of {kind}": ", ".join(
            column if title == column else f"{title!r} as {column}"
            for column, title in used.items()
        )
        for kind, used in given.columns.items()
    }


def _report(
    given: FlowInput, solution: FlowSolution, out: Path | None, as_json: bool, interrupted: bool
) -> None:
    network, diagnosis = solution.network, solution.diagnosis
    result = {
        "status": solution.status,
        "objective": solution.objective if solution.optimal else None,
        "pivots": solution.pivots,
        "seconds": solution.seconds,
        "start": solution.start.kind,
        "repaired": solution.start.repaired,
        "stage": solution.stage,
        "stage_pivots": solution.stage_pivots,
        "nodes": len(network.nodes),
        "arcs": len(network.tail),
        "constraints": len(network.constraints.names),
        "variables": len(network.variables.names),
        "columns": given.columns,
        "surplus": network.surplus,
        "diagnosis": diagnosis and asdict(diagnosis),
    }
    by_stage = " ({} in stage 1, {} in stage 2)".format(*solution.stage_pivots)
    summary = {
        "model": network,
        **_columns_used(given),
        "status": solution.status,
        "objective": result["objective"],
        "cause": diagnosis and diagnosis.message,
        "unused supply": network.surplus if solution.optimal and network.surplus > 0 else None,
        "start": solution.start,
        "pivots": f"{solution.pivots}{by_stage if network.constrained else ''}",
        "seconds": round(solution.seconds, 4),
        "tables": out,
    }
    print_result(as_json, result, summary, interrupted=interrupted)


@app.command()
def flow(
    model: Annotated[
        Path, typer.Argument(help="A DIMACS file, an arc table, or a folder of tables.")
    ],
    nodes: Annotated[Path | None, typer.Option(metavar="FILE", help="The node table.")] = None,
    constraints: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The table of side constraints.")
    ] = None,
    variables: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The table of non-arc variables.")
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Write the results, which are the next warm start."),
    ] = None,
    warm_from: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Start from the tables of another run.")
    ] = None,
    warm_start: WarmStart = Switch.ON,
    from_stage: Annotated[
        int, typer.Option(min=1, max=2, help="Which saved stage a constrained run starts from.")
    ] = 2,
    pivot_limit: Annotated[
        int | None, typer.Option(metavar="N", help="Stop after this many pivots.")
    ] = None,
    stage1: Annotated[
        Stage1, typer.Option(help="Who solves the network without its side constraints.")
    ] = Stage1.NETWORK,
    backend: BackendName = DEFAULT_BACKEND,
    backend_option: BackendOption = None,
    log: Log = False,
    as_json: Json = False,
) -> None:
    """Solve a network flow, edit its tables and solve it again warm."""
    options = FlowOptions(
        backend=backend,
        stage1="network" if stage1 is Stage1.NETWORK else "backend",
        warm_start=warm_start is Switch.ON,
        from_stage=1 if from_stage == 1 else 2,
        pivot_limit=pivot_limit,
        **backend_settings(backend_option, log),
    )
    check_outputs(out and out / "arcs.csv")
    given = read_flow(model, nodes=nodes, constraints=constraints, variables=variables)
    start = given.start
    if warm_from is not None and options.warm_start:
        start = read_flow_start(warm_from)
    with Interrupt() as interrupt:
        with progress_display() as show:
            solution = solve_flow(given.network, start, options, on_progress=show)
        if out is not None:
            write_flow(out, solution, given)
    _warn_of_surprises(solution)
    _report(given, solution, out, as_json, interrupt.requested)
