"""`warmlp parametric`."""

from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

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
from warmlp.cli.output import print_result, print_table, progress_display
from warmlp.core.errors import InputError, warn
from warmlp.core.registry import DEFAULT_BACKEND
from warmlp.core.status import SolveStatus
from warmlp.formats.lp.cplex import parse_lp
from warmlp.formats.lp.mps import parse_mps
from warmlp.parametric import (
    Approximation,
    Method,
    ParametricOptions,
    ParametricProgram,
    ParametricSolution,
    approximate,
    follow,
    grid,
    read_direction,
)
from warmlp.report.figure import check_plot_path, save_figure
from warmlp.report.parametric import plot_objective, solved_points, write_points
from warmlp.storage.text import file_kind

app = new_app()

_DEFAULT_POINTS = 101
_SHOWN_POINTS, _SHOWN_SPANS = 11, 6


def _file(flag: str, text: str) -> Any:
    return typer.Option(flag, metavar="FILE", help=text)


@app.command()
def parametric(
    model: Annotated[Path, typer.Argument(metavar="MODEL", help="The LP at λ = 0.")],
    direction: Annotated[
        Path, _file("--direction", "The rates: CSV with row,column,value, or an MPS file.")
    ],
    start: Annotated[float, typer.Option("--from", metavar="A", help="The first λ.")] = 0.0,
    stop: Annotated[float, typer.Option("--to", metavar="B", help="The last λ.")] = 1.0,
    points: Annotated[
        int | None,
        typer.Option(metavar="N", help="Even points, ends included; 101 without --tolerance."),
    ] = None,
    tolerance: Annotated[
        float | None,
        typer.Option(metavar="E", help="Add points until their chords are surely within E."),
    ] = None,
    method: Annotated[Method, typer.Option(help="How each basis is decomposed.")] = Method.AUTO,
    out: Annotated[Path | None, _file("--out", "Write every point as CSV.")] = None,
    values: Annotated[bool, typer.Option("--values", help="Add the solutions to --out.")] = False,
    duals: Annotated[bool, typer.Option("--duals", help="Add the duals to --out.")] = False,
    plot: Annotated[Path | None, _file("--plot", "Draw the objective: PNG, SVG or PDF.")] = None,
    time_limit: TimeLimit = None,
    backend: BackendName = DEFAULT_BACKEND,
    backend_option: BackendOption = None,
    log: Log = False,
    as_json: Json = False,
) -> None:
    """Follow an LP's optimum as its matrix moves: A + λD, for λ from A to B."""
    if points is None:
        points = _DEFAULT_POINTS if tolerance is None else 2
    lambdas = grid(start, stop, points)
    if (values or duals) and out is None:
        raise InputError("--values and --duals add columns to the CSV file, so they need --out")
    if plot:
        check_plot_path(plot)
    check_outputs(out, plot, inputs=[model, direction])
    options = ParametricOptions(
        backend=backend,
        method=method,
        values=values,
        duals=duals,
        time_limit=time_limit,
        **backend_settings(backend_option, log),
    )
    program = _read(model, direction)
    result: ParametricSolution | Approximation
    with progress_display() as show:
        if tolerance is None:
            result = follow(program, lambdas, options, on_progress=show)
        else:
            result = approximate(
                program, start, stop, tolerance, options, points=points, on_progress=show
            )
    if out:
        write_points(out, result, program.lp)
    if plot:
        save_figure(plot_objective(result, model.name), plot)
    solved = solved_points(result)
    if not as_json:
        _print_some_points(solved)
    size = {"rows": program.lp.shape[0], "columns": program.lp.shape[1], "moving": program.moving}
    summary = _summary(program, result)
    print_result(as_json, _keys(result) | size, summary, interrupted=solved.interrupted)


def _read(model: Path, direction: Path) -> ParametricProgram:
    parsed = parse_lp(model) if file_kind(model) == ".lp" else parse_mps(model)
    lp, objective = parsed.lp, parsed.objective
    if lp.integer.any():
        warn(f"{model}: the integer restrictions on {lp.integer.sum()} columns are relaxed")
    return read_direction(direction, lp.relaxed(), objective=objective)


def _keys(result: ParametricSolution | Approximation) -> dict[str, Any]:
    solved = solved_points(result)
    rows = zip(solved.lambdas.tolist(), solved.statuses, solved.objectives.tolist(), strict=True)
    keys = {
        "points": [dict(zip(("lambda", "status", "objective"), row, strict=True)) for row in rows],
        "bases": solved.bases,
        "basis_changes": result.basis_changes,
        "solves": solved.counts.solves,
        "decompositions": solved.decompositions,
        "refusals": solved.refusals,
        "seconds": solved.seconds,
    }
    if isinstance(result, Approximation):
        keys |= {"tolerance": result.tolerance, "uncertified": result.uncertified}
    return keys


def _print_some_points(solved: ParametricSolution) -> None:
    lambdas, statuses = solved.lambdas, solved.statuses
    shown = np.arange(len(lambdas))
    if len(lambdas) > _SHOWN_POINTS:
        even = np.linspace(lambdas[0], lambdas[-1], _SHOWN_POINTS)
        shown = np.unique([np.abs(lambdas - at).argmin() for at in even])
    optimal = solved.basis_numbers >= 0
    rows = [(lambdas[k], solved.objectives[k] if optimal[k] else statuses[k]) for k in shown]
    print_table([("lambda", "objective"), *rows])
    hidden = len(lambdas) - len(shown)
    print(f"and {hidden} more points, which --out or --json gives\n" if hidden else "")


def _spans(spans: list[tuple[float, float]]) -> str | None:
    shown = [f"{a:.9g}" if a == b else f"{a:.9g} to {b:.9g}" for a, b in spans[:_SHOWN_SPANS]]
    more = f" and {len(spans) - len(shown)} more" if len(spans) > len(shown) else ""
    return ", ".join(shown) + more or None


def _summary(
    program: ParametricProgram, result: ParametricSolution | Approximation
) -> dict[str, object]:
    solved, (m, n) = solved_points(result), program.lp.shape
    summary: dict[str, object] = {
        "model": f"{m} rows, {n} columns; moving numbers: {program.moving}",
        "points": f"{len(solved.lambdas)}, of which {solved.evaluated.sum()} needed no solve",
        "bases": solved.bases,
        "infeasible": _spans(solved.stretches(SolveStatus.INFEASIBLE)),
        "unbounded": _spans(solved.stretches(SolveStatus.UNBOUNDED)),
        "not reached": _spans(solved.stretches(SolveStatus.LIMIT)),
    }
    if isinstance(result, Approximation):
        summary["not certified"] = _spans(result.uncertified) or "nowhere"
    return summary | {"seconds": round(solved.seconds, 3)}
