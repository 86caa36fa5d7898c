"""The command line. Each command's module holds a typer `app`, imported only when it is used."""

import gc
import importlib
import io
import logging
import os
import signal
import sys
import warnings
from collections.abc import Sequence
from typing import Annotated, Any

import typer

from warmlp import __version__
from warmlp.cli.output import BAD_INPUT, FAILURE, INTERRUPTED, tell
from warmlp.core.errors import InputError, NotInstalledError, WarmlpError, WarmlpWarning

COMMANDS = {
    "demo": "Train a built-in hydro-thermal system, warm and cold.",
    "backends": "List the LP solvers that warmlp can use.",
    "compile": "Compile every inner loop now, as for a container image.",
    "solve": "Solve an LP file, from a stored basis if one is given.",
    "conform": "Check that warm starts really work on a backend.",
    "sddp": "Train, simulate and report on multistage stochastic policies.",
    "parametric": "Follow an LP's optimum as its matrix moves.",
    "milp": "Solve MILPs, warm from a branch-and-bound tree.",
    "colgen": "Column generation for cutting stock and vehicle routing.",
    "flow": "Solve a network flow, edit its tables and solve it again warm.",
}


def _print_version(asked: bool) -> None:
    if asked:
        print(f"warmlp {__version__}")
        raise typer.Exit


def _overview() -> typer.Typer:
    """The app that answers when no command is named: it lists them and imports none."""
    app = typer.Typer(add_completion=False, no_args_is_help=True)

    @app.callback()
    def warmlp(
        version: Annotated[
            bool, typer.Option("--version", callback=_print_version, help="Print the version.")
        ] = False,
    ) -> None:
        """Carry what one LP solve learned into the next, on any solver."""

    for name, summary in COMMANDS.items():
        app.command(name, help=summary)(lambda: None)
    return app


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    tell(f"warning: {message}")


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        tell(record.getMessage())


def run(arguments: Sequence[str]) -> int:
    """Run one command line and return its exit status."""
    log, notices = logging.getLogger("warmlp"), _Notices()
    log.setLevel(logging.INFO)
    log.addHandler(notices)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", WarmlpWarning)
            warnings.showwarning = _show_warning
            if arguments and arguments[0] in COMMANDS:
                app = importlib.import_module(f"warmlp.cli.{arguments[0]}").app
                app(args=list(arguments[1:]), prog_name=f"warmlp {arguments[0]}")
            else:
                _overview()(args=list(arguments), prog_name="warmlp")
    except SystemExit as leaving:
        return int(leaving.code or 0)
    except KeyboardInterrupt:
        return INTERRUPTED
    except WarmlpError as error:
        tell(f"error: {error}")
        return BAD_INPUT if isinstance(error, InputError | NotInstalledError) else FAILURE
    except MemoryError:
        tell("error: out of memory")
        return FAILURE
    except OSError as error:  # Standard output on a full disk, for one.
        tell(f"error: {error}")
        return FAILURE
    finally:
        log.removeHandler(notices)
    return 0


def main() -> None:
    """The `warmlp` program."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # A pipe's encoding may lack a name's letters.
        sys.stdout.reconfigure(errors="backslashreplace")
    # Numba's heap is large and lasting. At the default threshold, scanning it costs 0.1 s a run.
    gc.set_threshold(50_000)
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # Save, print and exit with 130.
    status = run(sys.argv[1:])
    try:
        sys.stdout.flush()
    except OSError as error:
        # After a broken pipe the reader, such as `head`, has merely had enough.
        if not (status or isinstance(error, BrokenPipeError)):
            tell(f"error: {error}")
            status = FAILURE
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    sys.exit(status)
