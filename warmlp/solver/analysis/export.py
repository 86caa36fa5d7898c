"""Writing ranges as a table or as JSON."""

import json
import math

from warmlp.core.typed import typed
from warmlp.formats.tables import write_table
from warmlp.solver.analysis.ranging import Ranging
from warmlp.storage.atomic import write_text
from warmlp.storage.text import FilePath, check_result_path, file_kind

_HEADER = ("kind", "name", "value", "lower", "upper")


@typed
def write_ranging(ranging: Ranging, path: FilePath) -> None:
    """Write each column's cost and each row's side, with the ends of its range.

    Args:
        ranging: The result of `Solver.ranging`.
        path: A .csv or .json file. In JSON an infinite number is `null`.

    Raises:
        InputError: The extension is another.
        WriteError: The file cannot be written.
    """
    check_result_path(path, "a file of ranges")
    lines = {
        kind: list(zip(keys, values.tolist(), *ranges.T.tolist(), strict=True))
        for kind, keys, values, ranges in (
            ("column", ranging.columns, ranging.costs, ranging.cost_ranges),
            ("row", ranging.rows, ranging.sides, ranging.side_ranges),
        )
    }
    if file_kind(path) == ".csv":
        write_table(path, _HEADER, [(kind, *line) for kind in lines for line in lines[kind]])
        return
    document = {f"{kind}s": [_entry(*line) for line in lines[kind]] for kind in lines}
    write_text(path, json.dumps(document, indent=1) + "\n")


def _entry(name: object, *numbers: float) -> dict[str, object]:
    finite = (number if math.isfinite(number) else None for number in numbers)
    return dict(zip(_HEADER[1:], (name, *finite), strict=True))
