"""What commands print: results on standard output, all else on standard error."""

import contextlib
import json
import math
import sys
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import typer

from warmlp.core.progress import OnProgress, Progress

FAILURE, BAD_INPUT, INTERRUPTED = 1, 2, 130


def tell(message: str) -> None:
    """Print a notice, a warning or an error."""
    print(message, file=sys.stderr, flush=True)


def _plain(value: Any) -> Any:
    """`value` in JSON's own types. JSON has no infinity or NaN, so those become null."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def as_json_text(result: Mapping[str, Any]) -> str:
    """A result as one line of JSON."""
    return json.dumps(_plain(result))


def _shown(value: object) -> str:
    return f"{value + 0.0:.12g}" if isinstance(value, float) else str(value)


def print_result(
    as_json: bool,
    result: Mapping[str, Any],
    summary: Mapping[str, object],
    *,
    interrupted: bool = False,
) -> None:
    """Print `result` for scripts, or the lines of `summary` that are not `None` for people."""
    if as_json:
        print(as_json_text(result))
    else:
        print_table([(label, value) for label, value in summary.items() if value is not None])
    if interrupted:
        raise typer.Exit(INTERRUPTED)


def print_table(rows: Sequence[Sequence[object]]) -> None:
    """Print aligned columns."""
    cells = [[_shown(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        print("  ".join(map(str.ljust, row, widths)).rstrip())


@contextlib.contextmanager
def progress_display() -> Iterator[OnProgress | None]:
    """A callback that draws a live bar, or `None` if standard error is not a terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich import progress
    from rich.console import Console

    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(bar_width=12),
        progress.MofNCompleteColumn(),
        progress.TimeElapsedColumn(),
        progress.TextColumn("{task.fields[figures]}", markup=False),
    )
    with progress.Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("starting", total=None, figures="")

        def show(event: Progress) -> None:
            figures = "  ".join(f"{name} {value:.7g}" for name, value in event.figures.items())
            bar.update(
                task,
                description=event.task,
                completed=event.done,
                total=event.total,
                figures=figures,
            )

        yield show
