"""`warmlp solve`."""

from pathlib import Path
from typing import Annotated, Any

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
from warmlp.cli.output import print_result
from warmlp.core.clock import Stopwatch
from warmlp.core.errors import warn
from warmlp.core.limits import Limits
from warmlp.core.registry import DEFAULT_BACKEND
from warmlp.formats.basis.files import match_basis, write_basis
from warmlp.formats.lp.files import read
from warmlp.solver import Conflict, Solution, Solver, write_ranging, write_solution
from warmlp.storage.text import check_result_path

app = new_app()


def _diagnosis(solution: Solution) -> str | None:
    """The rows or columns that weigh most in the proof that there is no optimum."""
    if solution.ray is None:
        return None
    infeasible, weight = solution.status == "infeasible", abs(solution.ray)
    keys = solution.rows if infeasible else solution.columns
    involved = (-weight).argsort(kind="stable")[: (weight > 0).sum()]
    names = ", ".join(str(keys[i]) for i in involved[:8])
    more = f" and {len(involved) - 8} more" * (len(involved) > 8)
    what = "rows that conflict, given the bounds" if infeasible else "columns that move without end"
    return f"{what}: {names}{more}"


def _members(conflict: Conflict) -> dict[str, list[Any]]:
    return {
        "rows": list(conflict.rows),
        "columns": list(conflict.columns),
        "row_sides": list(conflict.rows.values()),
        "column_sides": list(conflict.columns.values()),
    }


@app.command()
def solve(
    model: Annotated[Path, typer.Argument(help="An MPS or CPLEX LP file.")],
    basis_in: Annotated[
        Path | None, typer.Option(help="Start from this basis, matched by name.")
    ] = None,
    basis_out: Annotated[
        Path | None,
        typer.Option(help="Write the basis: .bas for MPS, .hbas for HiGHS, or else warmlp's own."),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(help="Write values, duals and statuses: .csv or .json.")
    ] = None,
    ranging: Annotated[
        Path | None, typer.Option(help="Write the ranges of costs and sides: .csv or .json.")
    ] = None,
    conflict: Annotated[
        bool, typer.Option("--conflict", help="If infeasible, list an irreducible conflict.")
    ] = False,
    pivot_limit: Annotated[int | None, typer.Option(help="Stop after this many pivots.")] = None,
    time_limit: TimeLimit = None,
    backend: BackendName = DEFAULT_BACKEND,
    backend_option: BackendOption = None,
    log: Log = False,
    as_json: Json = False,
) -> None:
    """Solve an LP file, from a stored basis if one is given."""
    limits = Limits(pivot_limit, time_limit)
    if out:
        check_result_path(out, "a solution file")
    if ranging:
        check_result_path(ranging, "a file of ranges")
    check_outputs(out, basis_out, ranging, inputs=[model])
    lp = read(model)
    if lp.integer.any():
        warn(f"integrality is relaxed on {lp.integer.sum()} columns; see `warmlp milp solve`")
    match = match_basis(basis_in, lp) if basis_in else None
    solver = Solver(lp.relaxed(), backend, **backend_settings(backend_option, log))
    watch = Stopwatch()
    solution = solver.solve(match and match.basis, limits)
    seconds, start = watch.seconds, solution.start
    if basis_out and solution.basis is None:
        warn(f"the solve ended as {solution.status} with no basis, so {basis_out} is not written")
    elif basis_out and solution.basis:
        write_basis(solution.basis, basis_out, lp, model=model)
    if out:
        write_solution(solution, out)
    if ranging and solution.optimal:
        write_ranging(solver.ranging(), ranging)
    elif ranging:
        warn(f"the solve ended as {solution.status}, so {ranging} is not written")
    found = solver.conflict() if conflict and solution.status == "infeasible" else None
    result = {
        "status": solution.status,
        "objective": solution.objective if solution.optimal else None,
        "diagnosis": _diagnosis(solution),
        "rows": lp.shape[0],
        "columns": lp.shape[1],
        "pivots": solution.pivots,
        "seconds": round(seconds, 6),
    }
    counts = ("kept", "new", "dropped", "demoted", "repaired")
    details = {"start": start.kind, "start_reason": start.reason}
    print_result(
        as_json,
        result
        | details
        | {name: getattr(start.reconstruction, name) for name in counts}
        | {"named": match and match.named, "matched": match and match.matched}
        | {"conflict": found and _members(found)},
        result
        | {
            "start": start,
            "matched": match and f"{match.matched} of the file's {match.named} names",
            "conflict": found,
        },
    )
