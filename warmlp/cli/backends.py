"""`warmlp backends`."""

from dataclasses import asdict

from warmlp.cli.options import Json, new_app
from warmlp.cli.output import print_result, print_table
from warmlp.core.registry import list_backends

app = new_app()


@app.command()
def backends(as_json: Json = False) -> None:
    """List the LP solvers that warmlp can use."""
    found = list_backends()
    if as_json:
        print_result(as_json, {"backends": [asdict(backend) for backend in found]}, {})
    else:
        print_table(
            [(b.name, b.version or "missing", b.problem or ", ".join(b.abilities)) for b in found]
        )
