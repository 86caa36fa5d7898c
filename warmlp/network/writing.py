"""Writing the model, its results and the next warm start as one folder of tables."""

import hashlib
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

from warmlp.core.arrays import Ints, Statuses
from warmlp.core.status import Status
from warmlp.core.typed import typed
from warmlp.formats.flow.constraints import Terms, constraint_rows
from warmlp.formats.flow.folder import replace_tables
from warmlp.formats.flow.tables import stated_supplies
from warmlp.formats.flow.titles import SOLVED_AS, START_ID
from warmlp.formats.flow.unused import mistitled
from warmlp.formats.tables import Table, table_text
from warmlp.network.reading import FORMAT, STAGE1_STATUS, STATUS, FlowInput, holds_results
from warmlp.network.solution import FlowSolution
from warmlp.network.stage import Marks
from warmlp.storage.text import FilePath

Columns: TypeAlias = dict[str, Sequence[Any] | np.ndarray]

_WORDS = np.array([*(status.name.lower() for status in Status), ""], dtype=object)
_DEFAULTS = {"capacity": np.inf, "upper": np.inf, "lower": 0.0, "cost": 0.0, "coefficient": 1.0}


def _padded(values: Any, size: int, blank: Any) -> np.ndarray:
    return np.concatenate([values, np.full(size - len(values), blank, dtype=values.dtype)])


def _own_columns(
    table: Table, rows: Ints, model: Columns, results: Columns
) -> list[tuple[str, list[str]]]:
    """The user's columns, for the table's `rows`. One that has a result's name is renamed."""
    ours, kept = holds_results(table), []
    for position, (title, key) in enumerate(zip(table.header, table.keys, strict=True)):
        is_result = key in results or key in (STAGE1_STATUS, START_ID)
        if key not in model and not (ours and is_result):
            cells = [table.rows[row][position] if row >= 0 else "" for row in rows.tolist()]
            kept.append((f"input_{title}" if is_result else title, cells))
    return kept


class _Writer:
    """Results that the solve did not reach are blank."""

    def __init__(self, solution: FlowSolution, like: FlowInput | None) -> None:
        self.network = network = solution.network
        self.like, self.start = like, solution.warm_start
        self.arcs, self.nodes = len(network.tail), len(network.nodes)
        columns = self.arcs + len(network.variables.names)
        rows = self.nodes + len(network.constraints.names)
        _, *reached = solution._reached or (0.0, *[np.zeros(0)] * 4)
        self.values, self.duals, self.activities, self.reduced_costs = (
            _padded(vector, size, np.nan)
            for vector, size in zip(reached, (columns, rows, rows, columns), strict=True)
        )
        self.last = self.words(self.start.stage2 or self.start.stage1, columns, rows)
        self.tree = self.words(self.start.stage1, self.arcs, self.nodes)
        digest = hashlib.sha256("".join(map("".join, self.last)).encode() + self.values.tobytes())
        self.id = f"v{FORMAT}-{digest.hexdigest()[:8]}"
        self.terms = self.constraint_terms() if len(network.constraints.names) else None

    @staticmethod
    def words(marks: Marks | None, *sizes: int) -> list[np.ndarray]:
        given: Sequence[Statuses] = marks or [np.zeros(0, dtype=np.int8)] * 2
        return [_padded(_WORDS[part], size, "") for part, size in zip(given, sizes, strict=True)]

    def source(self, kind: str) -> Table | None:
        return self.like._tables.get(kind) if self.like else None

    def source_rows(self, kind: str) -> Ints:
        """Each arc's, node's or variable's row in the table that was read, or -1."""
        old, new = self.like.network if self.like else self.network, self.network
        if kind == "variables":
            return old.variables.names.find(new.variables.names)
        if kind == "arcs":
            return old.find_arcs(new)
        rows = old.nodes.find(new.nodes)
        return np.where(rows < len(self.source("nodes") or ()), rows, -1)

    def text(self, kind: str, rows: Ints, model: Columns, results: Columns) -> str:
        source = self.constraint_source() if kind == "constraints" else self.source(kind)
        own = [] if source is None else _own_columns(source, rows, model, results)
        # Writing out the defaults would silence the warning, and block the renaming it asks for.
        for column in _DEFAULTS.keys() & (() if source is None else mistitled(kind, source)):
            values = np.asarray(model[column])
            if ((values == _DEFAULTS[column]) | np.isnan(values)).all():
                del model[column]
        columns = [*model.items(), *own, *results.items(), (START_ID, [self.id] * len(rows))]
        cells = (data.tolist() if isinstance(data, np.ndarray) else data for _, data in columns)
        return table_text([title for title, _ in columns], zip(*cells, strict=True))

    def statuses(self, axis: int, count: int) -> Columns:
        first: Columns = {} if self.start.stage2 is None else {STAGE1_STATUS: self.tree[axis]}
        return {STATUS: self.last[axis][:count], **first}

    def arc_table(self) -> str:
        network, count = self.network, self.arcs
        # A default name depends on the parallel arcs. Those in use are written down with all their
        # parallels, or deleting one would pass its name, and its constraints, to the next.
        names = list(network.labels or [""] * count)
        if self.terms is not None:
            text, terms = self.terms
            used = terms.columns[(np.array(text["arc"]) != "") & (terms.columns >= 0)]
            ends = network.tail.astype(np.int64) * self.nodes + network.head
            for arc in np.flatnonzero(np.isin(ends, ends[used])).tolist():
                names[arc] = str(network.arcs[arc])
        model: Columns = {
            "tail": network.nodes.keys[network.tail],
            "head": network.nodes.keys[network.head],
            "cost": network.cost,
            "capacity": network.capacity,
            "lower": network.lower,
            "name": names,
        }
        results: Columns = {"flow": self.values[:count], "reduced_cost": self.reduced_costs[:count]}
        results |= self.statuses(0, count)
        return self.text("arcs", self.source_rows("arcs"), model, results)

    def node_table(self) -> str:
        source, rows, net = self.source("nodes"), self.source_rows("nodes"), self.network.supply
        model: Columns = {"node": self.network.nodes.keys, "supply": net}
        if source is not None and "demand" in source:
            supply, demand = (column[rows] for column in stated_supplies(source))
            unchanged = (supply - demand == net) & (rows >= 0)
            model["supply"] = np.where(unchanged, supply, np.maximum(net, 0.0))
            model["demand"] = np.where(unchanged, demand, np.maximum(-net, 0.0))
        count = self.nodes
        results: Columns = {"outflow": self.activities[:count], "price": self.duals[:count]}
        return self.text("nodes", rows, model, results | self.statuses(1, count))

    def variable_table(self) -> str:
        variables, first = self.network.variables, self.arcs
        model: Columns = {
            "variable": variables.names.keys,
            "cost": variables.cost,
            "lower": variables.lower,
            "upper": variables.upper,
        }
        results: Columns = {
            "value": self.values[first:],
            "reduced_cost": self.reduced_costs[first:],
            STATUS: self.last[0][first:],
        }
        return self.text("variables", self.source_rows("variables"), model, results)

    def constraint_source(self) -> Table | None:
        """The table that was read, if its rows still state the network's side constraints."""
        old, new = self.like.network if self.like else self.network, self.network
        same = old.constraints is new.constraints and old.variables.names == new.variables.names
        return self.source("constraints") if same and new.has_arcs_of(old) else None

    def constraint_terms(self) -> tuple[dict[str, list[str]], Terms]:
        source = self.constraint_source()
        if source is None or self.like is None or self.like._terms is None:
            return constraint_rows(self.network)
        ends = ("tail", "head") if "tail" in source else ()
        columns = ("arc", *ends, "variable", "type")
        return {column: source.cells(column) for column in columns}, self.like._terms

    def constraint_table(self, text: dict[str, list[str]], terms: Terms) -> str:
        rows, stating = self.nodes + terms.constraints, ~np.isnan(terms.rhs)
        model: Columns = {
            "constraint": self.network.constraints.names.keys[terms.constraints],
            **{column: cells for column, cells in text.items() if column != "type"},
            "coefficient": np.where(np.array(terms.references) == "", np.nan, terms.coefficients),
            "type": text["type"],
            "rhs": terms.rhs,
        }
        results: Columns = {
            "activity": np.where(stating, self.activities[rows], np.nan),
            "price": np.where(stating, self.duals[rows], np.nan),
            STATUS: np.where(stating, self.last[1][rows], ""),
            SOLVED_AS: terms.references,
        }
        return self.text("constraints", np.arange(len(rows)), model, results)


@typed
def write_flow(folder: FilePath, solution: FlowSolution, like: FlowInput | None = None) -> None:
    """Write the tables that `read_flow(folder)` reads back as the model and its warm start.

    `like` is the model as it was read, whose other columns are kept.
    """
    writer = _Writer(solution, like)
    texts = {"arcs": writer.arc_table(), "nodes": writer.node_table()}
    if writer.terms is not None:
        texts["constraints"] = writer.constraint_table(*writer.terms)
    if len(solution.network.variables.names):
        texts["variables"] = writer.variable_table()
    replace_tables(folder, texts)
