"""`warmlp demo`."""

from dataclasses import replace

from warmlp import sddp
from warmlp.cli.options import BackendName, BackendOption, Json, Log, backend_settings, new_app
from warmlp.cli.output import print_result, print_table, progress_display
from warmlp.cli.sddp import training_fields
from warmlp.core.registry import DEFAULT_BACKEND, BackendSettings

app = new_app()


@app.command()
def demo(
    backend: BackendName = DEFAULT_BACKEND,
    backend_option: BackendOption = None,
    log: Log = False,
    as_json: Json = False,
) -> None:
    """Train a built-in hydro-thermal system, warm and cold."""
    factory = BackendSettings(**backend_settings(backend_option, log)).configured(backend)
    graph = sddp.cascade(plants=10, stages=6, openings=20)
    warm, runs = sddp.Options(backend=factory, iterations=25, forward_passes=2), {}
    for name, options in (("warm", warm), ("cold", replace(warm, warm_start=False))):
        with progress_display() as progress:
            runs[name] = training_fields(run := sddp.train(graph, options, progress))
        if run.interrupted:
            raise KeyboardInterrupt
    if as_json:
        print_result(as_json, runs, {})
        return
    print(f"10 reservoirs, 6 months, 20 inflows a month; 25 iterations of SDDP on {backend}\n")
    print_table(
        [
            ("start", "bound", "solves", "pivots", "seconds"),
            *(
                (name, f"{r['bound']:.6g}", r["solves"], r["pivots"], f"{r['seconds']:.3f}")
                for name, r in runs.items()
            ),
        ]
    )
    pivots, seconds = (runs["cold"][key] / runs["warm"][key] for key in ("pivots", "seconds"))
    print(f"\nWarm took {pivots:.0f} times fewer pivots and was {seconds:.0f} times as fast.")
