"""What a checkpoint tells of its run, without the model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from warmlp.core.arrays import Floats
from warmlp.core.status import SolveStatus
from warmlp.core.typed import typed
from warmlp.models.value_function import ValueFunction
from warmlp.sddp import checkpoint
from warmlp.sddp.verdict import Verdict
from warmlp.solver import Counts
from warmlp.storage.text import FilePath


@dataclass(frozen=True, eq=False)
class Summary:
    """Bounds and costs are by iteration, in the model's own sense; not finite where unknown."""

    name: str
    bounds: Floats
    costs: Floats
    """The mean cost of each iteration's forward passes."""
    counts: dict[str, Counts]
    states: dict[str, list[Floats]]
    """For each state and each step, its outgoing values in the latest forward passes."""
    maximize: bool = False
    verdict: Verdict | None = None
    """How the run ended, if it has and the checkpoint records that."""
    pass_costs: Floats = field(default_factory=lambda: np.zeros(0))
    """The costs of the latest forward passes."""
    slopes: dict[str, list[Floats]] = field(default_factory=dict)
    """The slopes of the cost-to-go at those `states`, for the states that some decision touches."""
    nodes: Sequence[str] = ()
    """For each step, the node that the latest forward passes visited most."""
    value_functions: Mapping[str, ValueFunction] = field(default_factory=dict, repr=False)


def _verdict(stored: dict[str, Any]) -> Verdict:
    def number(name: str) -> float | None:
        return None if stored[name] is None else float(stored[name])

    interval = stored["interval"] and (float(stored["interval"][0]), float(stored["interval"][1]))
    return Verdict(
        SolveStatus(stored["status"]),
        str(stored["reason"]),
        stored["proof"] and str(stored["proof"]),
        number("gap"),
        interval or None,
        number("inner_bound"),
        tuple(map(str, stored["trusted"])),
    )


@typed
def read_summary(folder: FilePath) -> Summary:
    """The summary of the run in a checkpoint folder."""
    with checkpoint.opened(folder) as stored:
        run, functions = stored.fields["run"], checkpoint.value_functions(stored)
        sense, names = -1.0 if run["maximize"] else 1.0, list(stored.fields["nodes"])
        steps = max(map(len, run["recent"]), default=0)
        visits: list[dict[int, list[list[float]]]] = [{} for _ in range(steps)]
        for path in run["recent"]:
            for by_node, (index, values) in zip(visits, path, strict=False):
                by_node.setdefault(index, []).append(values)
        states: dict[str, list[Floats]] = {}
        slopes: dict[str, list[Floats]] = {}
        for step, by_node in enumerate(visits):
            for index, listed in by_node.items():
                points = np.array(listed, np.float64)
                tables = [(states, points)]
                if functions:
                    tables.append((slopes, functions[names[index]].evaluate(points)[1]))
                for found, table in tables:
                    for name, column in zip(run["outgoing"][index], table.T, strict=True):
                        series = found.setdefault(name, [np.zeros(0)] * steps)
                        series[step] = np.append(series[step], column)
        exogenous = set(run.get("exogenous", ()))
        return Summary(
            run["name"],
            sense * np.array(run["bounds"], np.float64),
            sense * np.array(run["costs"], np.float64),
            {name: Counts(**counts) for name, counts in run["counts"].items()},
            states,
            sense < 0,
            _verdict(run["verdict"]) if run.get("verdict") else None,
            sense * np.array(run.get("recent_costs", []), np.float64),
            {name: series for name, series in slopes.items() if name not in exogenous},
            [names[max(by_node.items(), key=lambda pair: len(pair[1]))[0]] for by_node in visits],
            functions,
        )
