"""Showing the solutions of `warmlp milp`, and writing them with `--out`."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from warmlp import milp
from warmlp.cli.output import as_json_text, print_table
from warmlp.core.slots import Key, SlotMap
from warmlp.formats.names import key_text
from warmlp.formats.tables import write_table
from warmlp.storage.atomic import write_text
from warmlp.storage.text import file_kind

_SHOWN_COLUMNS, _SHOWN_IN_LINE = 20, 6


def by_name(columns: Iterable[Key], values: Iterable[float]) -> dict[str, float]:
    """A solution as it is written."""
    return {key_text(key): float(value) + 0.0 for key, value in zip(columns, values, strict=True)}


def print_values(values: Mapping[str, float]) -> None:
    """Print the first columns that are not zero."""
    listed = [(name, value) for name, value in values.items() if value]
    if listed:
        print_table([("column", "value"), *listed[:_SHOWN_COLUMNS]])
    elif values:
        print("every column is 0")
    if (hidden := len(listed) - _SHOWN_COLUMNS) > 0:
        print(f"and {hidden} more that are not 0, which --out or --json gives")
    if values:
        print()


def write_values(path: Path, figures: Mapping[str, Any], values: Mapping[str, float]) -> None:
    """With no solution the file has no values, so that an earlier one is not mistaken for it."""
    if file_kind(path) == ".csv":
        write_table(path, ("column", "value"), values.items())
    else:
        write_text(path, as_json_text({**figures, "values": values}) + "\n")


def print_front(front: milp.ParetoFront, columns: SlotMap, second: str) -> None:
    """Print each outcome, with the first columns of its solution that are not zero."""
    lines: list[tuple[object, ...]] = [("objective", second, "", "solution")]
    for point, corner, x in zip(front.points, front.supported, front.solutions, strict=True):
        terms = [f"{name}={value:.7g}" for name, value in by_name(columns, x).items() if value]
        hidden = len(terms) - _SHOWN_IN_LINE
        text = " ".join(terms[:_SHOWN_IN_LINE]) + f" and {hidden} more" * (hidden > 0)
        lines.append((*point.tolist(), "supported" * bool(corner), text or "all 0"))
    print_table(lines)
    print()


def write_front(path: Path, front: milp.ParetoFront, columns: SlotMap) -> None:
    """Every outcome with its solution. A table has a line for each outcome and column."""
    outcomes = [
        {"objective": first, "second": second, "supported": corner, "values": by_name(columns, x)}
        for (first, second), corner, x in zip(
            front.points.tolist(), front.supported.tolist(), front.solutions, strict=True
        )
    ]
    if file_kind(path) == ".csv":
        header = "outcome", "objective", "second", "supported", "column", "value"
        lines = (
            (number, *(outcome[title] for title in header[1:4]), *pair)
            for number, outcome in enumerate(outcomes, 1)
            for pair in outcome["values"].items()
        )
        write_table(path, header, lines)
    else:
        write_text(path, as_json_text({"status": front.status, "outcomes": outcomes}) + "\n")
