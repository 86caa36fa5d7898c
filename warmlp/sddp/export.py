"""A recorded simulation as a CSV table, or as StochOptFormat's result file."""

import json
from collections.abc import Iterator

from warmlp.core.errors import InputError
from warmlp.core.typed import typed
from warmlp.formats.names import key_text
from warmlp.formats.tables import write_table
from warmlp.models.policy_graph import PolicyGraph
from warmlp.sddp.policy import Simulation
from warmlp.storage.atomic import write_text
from warmlp.storage.text import FilePath, check_result_path, file_kind


def _rows(simulation: Simulation) -> Iterator[list[str | float]]:
    for number, decisions in enumerate(simulation.decisions, 1):
        for step, decision in enumerate(decisions, 1):
            where: list[str | float] = [number, step, decision.node]
            yield [*where, "cost", "", decision.cost]
            for kind, values in (("variable", decision.values), ("dual", decision.duals)):
                yield from ([*where, kind, key_text(key), value] for key, value in values.items())


@typed
def write_simulation(simulation: Simulation, graph: PolicyGraph, path: FilePath) -> None:
    """Write every variable and dual at each step, in the format that the extension names."""
    check_result_path(path, "a simulation")
    if not simulation.decisions:
        raise InputError("the simulation kept no decisions; run it with record=True")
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
