"""Reading a model, with the warm start that its tables hold."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from warmlp.core.arrays import Statuses
from warmlp.core.errors import InputError, warn
from warmlp.core.status import Status
from warmlp.core.typed import typed
from warmlp.formats.flow.constraints import Terms, constraints_of
from warmlp.formats.flow.dimacs import EXTENSIONS, is_dimacs, parse_dimacs
from warmlp.formats.flow.folder import find_tables, read_tables
from warmlp.formats.flow.tables import (
    network_of,
    read_flow_table,
    variables_of,
    without_totals,
    without_unnamed_totals,
)
from warmlp.formats.flow.titles import START_ID, used_columns
from warmlp.formats.tables import Table
from warmlp.models.network import Network
from warmlp.network.stage import Marks
from warmlp.network.start import NEW, FlowStart
from warmlp.storage.text import FilePath, file_kind, is_folder, read_text

STATUS, STAGE1_STATUS = "status", "stage1_status"
FORMAT = 1
"""A start's id is "v1-" and a digest that is the same in all the tables of one run."""

_CODES = {"": NEW} | {status.name.lower(): int(status) for status in Status}


@dataclass(frozen=True, eq=False)
class FlowInput:
    """A model as it was read. Pass it to `write_flow` to keep the tables' other columns."""

    network: Network
    start: FlowStart | None
    """The warm start in the tables, if they hold one."""
    _tables: Mapping[str, Table] = field(repr=False)
    _terms: Terms | None = field(repr=False)

    @property
    def columns(self) -> dict[str, dict[str, str]]:
        """By table, the title of the column that each part of the model was read from."""
        alone = "nodes" not in self._tables
        return {kind: used_columns(kind, table, alone) for kind, table in self._tables.items()}


def holds_results(table: Table) -> bool:
    """Whether warmlp wrote the table. Otherwise a column such as `status` is the user's own."""
    if START_ID in table or table.keys.count(STATUS) != 1:
        return START_ID in table
    words = {cell.lower() for cell in table.cells(STATUS)}
    return "basic" in words and words <= _CODES.keys()


def _statuses(table: Table | None, column: str, count: int) -> Statuses:
    """A damaged cell, or a node without a row, counts as blank, and so costs only a repair."""
    if table is None or table.keys.count(column) != 1 or not holds_results(table):
        return np.full(count, NEW, dtype=np.int8)
    cells = table.cells(column)
    if damaged := [row for row, cell in enumerate(cells) if cell.lower() not in _CODES]:
        cause = f"{cells[damaged[0]][:40]!r} is not a status; the start is repaired without it"
        warn(str(table.error(damaged[0], column, cause)))
    codes = [_CODES.get(cell.lower(), NEW) for cell in cells]
    return np.array(codes + [NEW] * (count - len(codes)), dtype=np.int8)


def _ids_allow_a_start(tables: Mapping[str, Table]) -> bool:
    ids = {
        Path(table.path).name: set(table.cells(START_ID)) - {""}
        for table in tables.values()
        if table.keys.count(START_ID) == 1
    }
    every = set().union(*ids.values())
    if foreign := sorted(text for text in every if not text.startswith(f"v{FORMAT}-")):
        warn(f"the start id {foreign[0][:40]!r} is damaged or from a newer warmlp; starting cold")
    elif len(every) > 1:
        warn(f"{', '.join(ids)} do not all come from one run; their start is repaired as needed")
    return not foreign


def _stored_start(
    network: Network, tables: Mapping[str, Table], terms: Terms | None
) -> FlowStart | None:
    arcs, nodes = tables.get("arcs"), tables.get("nodes")
    if arcs is None or not holds_results(arcs) or not _ids_allow_a_start(tables):
        return None
    if nodes is None or STATUS not in arcs or STATUS not in nodes or not holds_results(nodes):
        warn(f"{arcs.path}: a warm start needs the arcs' and the nodes' statuses; starting cold")
        return None

    def tree(column: str) -> Marks:
        return Marks(
            _statuses(arcs, column, len(arcs)), _statuses(nodes, column, len(network.nodes))
        )

    last = tree(STATUS)
    if STAGE1_STATUS not in arcs:
        return FlowStart(network, last)
    variables = _statuses(tables.get("variables"), STATUS, len(network.variables.names))
    constraints = np.full(len(network.constraints.names), NEW, dtype=np.int8)
    if terms is not None:
        by_row = _statuses(tables["constraints"], STATUS, len(terms.constraints))
        np.maximum.at(constraints, terms.constraints, by_row)
    second = Marks(np.append(last.columns, variables), np.append(last.rows, constraints))
    return FlowStart(network, tree(STAGE1_STATUS), second)


def _drop_totals(tables: dict[str, Table]) -> None:
    """A spreadsheet's last row of totals would pass for one more row of the model."""
    if "arcs" in tables:
        arcs = tables["arcs"] = without_unnamed_totals(tables["arcs"], ("tail", "head"))
        if "nodes" in tables:
            ends = {*arcs.cells("tail"), *arcs.cells("head")}
            tables["nodes"] = without_totals(tables["nodes"], "node", ends)
    used: set[str] = set()
    if "constraints" in tables:
        needed = ("arc",), ("tail",), ("variable",), ("type",)
        tables["constraints"] = without_unnamed_totals(tables["constraints"], *needed)
        used = set(tables["constraints"].cells("variable"))
    if "variables" in tables:
        tables["variables"] = without_totals(tables["variables"], "variable", used)


@typed
def read_flow_start(folder: FilePath) -> FlowStart | None:
    """The warm start in a folder, for another model. Damage costs a warning and the start."""
    if "arcs" not in find_tables(folder):
        raise InputError("the folder has no arcs.csv", path=folder)
    try:
        start = read_flow(folder).start
    except InputError as error:
        warn(f"{error}; starting cold")
        return None
    if start is None:
        warn(f"{folder} holds no warm start that can be used")
    return start


@typed
def read_flow(
    model: FilePath,
    *,
    nodes: FilePath | None = None,
    constraints: FilePath | None = None,
    variables: FilePath | None = None,
) -> FlowInput:
    """Read a DIMACS file, an arc table, or a folder of tables.

    `nodes`, `constraints` and `variables` name the other tables, and take the place of a folder's
    own. Returns the network, with any warm start that its tables hold. Raises `InputError`, naming
    the table, the row and the column, if one is malformed.
    """
    named = {"nodes": nodes, "constraints": constraints, "variables": variables}
    paths = {kind: path for kind, path in named.items() if path is not None}
    tables: dict[str, Table] = {}
    if is_folder(model):
        tables = read_tables(model, unwanted=paths)
        for kind in ("arcs", "nodes"):
            if kind not in tables and kind not in paths:
                raise InputError(f"the folder has no {kind}.csv", path=model)
    else:
        text = read_text(model, shown=file_kind(model) not in EXTENSIONS)  # Once: it may be a pipe.
        if not is_dimacs(model, text):
            tables["arcs"] = read_flow_table("arcs", model, text)
        elif nodes is not None:
            cause = "a DIMACS file has its own supplies, and takes no node table"
            raise InputError(cause, path=model)
    tables |= {kind: read_flow_table(kind, path) for kind, path in paths.items()}
    _drop_totals(tables)

    if "arcs" in tables:
        network = network_of(tables["arcs"], tables.get("nodes"))
    else:
        network = parse_dimacs(text, model)
    terms = None
    if "variables" in tables:
        network = network.replace(variables=variables_of(tables["variables"]))
    if "constraints" in tables:
        side, terms = constraints_of(tables["constraints"], network)
        network = network.replace(constraints=side)
    return FlowInput(network, _stored_start(network, tables, terms), tables, terms)
