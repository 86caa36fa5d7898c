"""Cuts from a file, or from a checkpoint without its model."""

from collections.abc import Mapping
from pathlib import Path

from warmlp.core.errors import InputError
from warmlp.core.typed import typed
from warmlp.formats.cuts import read_cut_file
from warmlp.models.policy_graph import PolicyGraph
from warmlp.models.value_function import ValueFunction, with_terminal_value
from warmlp.sddp import checkpoint
from warmlp.sddp.options import Cuts
from warmlp.storage.text import FilePath


@typed
def read_cuts(path: FilePath, maximize: bool | None = None) -> dict[str, ValueFunction]:
    """Read each node's cuts.

    Args:
        path: A `.json` file in SDDP.jl's format, a `.csv` table, or a checkpoint folder.
        maximize: The model's sense, for a file from SDDP.jl, which does not record it. By default
            it minimises.

    Returns:
        The value function of each node that has cuts.

    Raises:
        InputError: The file cannot be read; the message names the place.
    """
    if not Path(path).is_dir():
        return read_cut_file(path, maximize)
    with checkpoint.opened(path) as stored:
        if functions := checkpoint.value_functions(stored):
            return functions
    cause = (
        "this version 1 checkpoint does not tell its unit of cost; resume it once with its model"
    )
    raise InputError(cause, path=path)


def given_cuts(cuts: Cuts, graph: PolicyGraph) -> Mapping[str, ValueFunction]:
    """An option's cuts, read if it names a file."""
    return cuts if isinstance(cuts, Mapping) else read_cuts(cuts, graph.maximize)


def ending_with(graph: PolicyGraph, cuts: Cuts | ValueFunction | None) -> PolicyGraph:
    """`graph` with an option's terminal cuts, if there are any."""
    if cuts is None:
        return graph
    own = cuts if isinstance(cuts, ValueFunction) else given_cuts(cuts, graph)
    return with_terminal_value(graph, own)
