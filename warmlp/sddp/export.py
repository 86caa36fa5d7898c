"""A recorded simulation as a CSV or a Parquet table, or as StochOptFormat's result file."""

import io
import json
from collections.abc import Iterator

from warmlp.core.errors import InputError, import_extra
from warmlp.core.typed import typed
from warmlp.formats.names import key_text
from warmlp.formats.tables import write_table
from warmlp.models.policy_graph import PolicyGraph
from warmlp.sddp.policy import Simulation
from warmlp.storage.atomic import write_bytes, write_text
from warmlp.storage.text import FilePath, file_kind


def _rows(simulation: Simulation) -> Iterator[list[str | float]]:
    for number, decisions in enumerate(simulation.decisions, 1):
        for step, decision in enumerate(decisions, 1):
            where: list[str | float] = [number, step, decision.node]
            yield [*where, "cost", "", decision.cost]
            for kind, values in (("variable", decision.values), ("dual", decision.duals)):
                yield from ([*where, kind, key_text(key), value] for key, value in values.items())


def check_simulation_path(path: FilePath) -> None:
    """Refuse, before any work is done, a file that could not be written."""
    if file_kind(path) == ".parquet":
        import_extra("pyarrow", "tables")
    elif file_kind(path) not in (".csv", ".json"):
        raise InputError("a simulation's name must end in .csv or .json, or in .parquet", path=path)


@typed
def write_simulation(simulation: Simulation, graph: PolicyGraph, path: FilePath) -> None:
    """Write every variable and dual at each step, in the format that the extension names.

    A `.csv` file has a row for each number, a `.parquet` file the columns of `Simulation.table`,
    and a `.json` file is StochOptFormat's result file.
    """
    check_simulation_path(path)
    if not simulation.decisions:
        raise InputError("the simulation kept no decisions; run it with record=True")
    if file_kind(path) == ".parquet":
        table = import_extra("pyarrow", "tables").table(simulation.table())
        import_extra("pyarrow.parquet", "tables").write_table(table, content := io.BytesIO())
        write_bytes(path, content.getvalue())
        return
    if file_kind(path) == ".csv":
        write_table(path, ["scenario", "step", "node", "kind", "name", "value"], _rows(simulation))
        return
    # MathOptFormat's duals have the signs of a minimisation, whatever the sense.
    sign = -1.0 if graph.maximize else 1.0
    scenarios = [
        [
            {
                "objective": decision.cost,
                "primal": {key_text(key): value for key, value in decision.values.items()},
                "dual": {key_text(key): sign * value for key, value in decision.duals.items()},
            }
            for decision in decisions
        ]
        for decisions in simulation.decisions
    ]
    write_text(
        path, json.dumps({"problem_sha256_checksum": graph.checksum, "scenarios": scenarios})
    )
