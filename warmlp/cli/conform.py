"""`warmlp conform`."""

from dataclasses import asdict
from typing import Annotated

import typer

from warmlp.cli.options import BackendOption, Json, Seed, backend_settings, new_app
from warmlp.cli.output import FAILURE, print_result, progress_display
from warmlp_conformance import Options, run_suite

app = new_app()


@app.command()
def conform(
    backend: Annotated[
        str, typer.Argument(help="A registered name, or module:factory; this folder is searched.")
    ],
    examples: Annotated[
        int, typer.Option(metavar="N", help="Random examples for each check.")
    ] = Options.examples,
    seed: Seed = Options.seed,
    only: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="A check, a family or a pattern. May be repeated."),
    ] = None,
    timeout: Annotated[
        float, typer.Option(metavar="SECONDS", help="When one example counts as a hang.")
    ] = Options.timeout,
    backend_option: BackendOption = None,
    as_json: Json = False,
) -> None:
    """Check that warm starts really work on a backend."""
    own = backend_settings(backend_option, log=False).get("backend_options")
    options = Options(examples, seed, tuple(only or ()), timeout, own)
    with progress_display() as on_progress:
        report = run_suite(backend, options, on_progress=on_progress)
    if as_json:
        counts = {name: len(getattr(report, name)) for name in ("passed", "failed", "skipped")}
        print_result(as_json, counts | asdict(report), {})
    else:
        print(*report.passed, report, sep="\n")
    if report.failed:
        raise typer.Exit(FAILURE)
