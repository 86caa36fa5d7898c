"""`warmlp compile`."""

from warmlp.cli.options import Json, new_app
from warmlp.cli.output import print_result, progress_display
from warmlp.precompile import compile_all

app = new_app()


@app.command("compile")
def compile_now(as_json: Json = False) -> None:
    """Compile every inner loop now, as for a container image."""
    with progress_display() as progress:
        seconds = compile_all(progress)
    print_result(as_json, {"compile_seconds": seconds}, {"compiled in": f"{seconds:.1f} s"})
