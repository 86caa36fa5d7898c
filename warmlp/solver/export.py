"""Writing a solution as a table or as JSON."""

import json

from warmlp.core.status import Status
from warmlp.core.typed import typed
from warmlp.formats.tables import write_table
from warmlp.solver.results import Solution
from warmlp.storage.atomic import write_text
from warmlp.storage.text import FilePath, check_result_path, file_kind

_HEADER = ("kind", "name", "value", "dual", "status")


@typed
def write_solution(solution: Solution, path: FilePath) -> None:
    """Write each column's and row's value, dual and status, as CSV or JSON by extension.

    A row's value is its activity, and a column's dual its reduced cost. A solve with no optimum
    gives a file with no entries, so that an earlier solution is not mistaken for it.
    """
    check_result_path(path, "a solution file")
    entries: dict[str, list[tuple[object, ...]]] = {"column": [], "row": []}
    if solution.optimal and (basis := solution.basis) is not None:
        for kind, keys, values, duals, status in (
            ("column", basis.columns, solution.values, solution.reduced_costs, basis.column_status),
            ("row", basis.rows, solution.activities, solution.duals, basis.row_status),
        ):
            words = [Status(code).name.lower() for code in status.tolist()]
            numbers = (values + 0.0).tolist(), (duals + 0.0).tolist()
            entries[kind] = list(zip(keys, *numbers, words, strict=True))
    if file_kind(path) == ".csv":
        write_table(path, _HEADER, [(kind, *e) for kind, listed in entries.items() for e in listed])
        return
    document = {
        "status": solution.status,
        "objective": solution.objective if solution.optimal else None,
        **{
            f"{kind}s": [dict(zip(_HEADER[1:], entry, strict=True)) for entry in listed]
            for kind, listed in entries.items()
        },
    }
    write_text(path, json.dumps(document, indent=1) + "\n")
