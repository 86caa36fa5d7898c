"""A warm start, and how it is fitted to a network that was edited since."""

from dataclasses import dataclass

import numpy as np

from warmlp.core.arrays import Ints, Statuses
from warmlp.core.basis import Basis
from warmlp.core.status import BASIC, LOWER, UPPER, fit_to_bounds
from warmlp.models.network import Network
from warmlp.network.stage import Marks

NEW = -1
"""The mark of a row or column that has no stored status."""


def _taken(status: Statuses, sources: Ints) -> Statuses:
    taken: Statuses = np.append(status, np.int8(NEW))[sources]
    return taken


def _joined(first: Ints, offset: int, second: Ints) -> Ints:
    return np.concatenate([first, np.where(second < 0, -1, second + offset)])


@dataclass(frozen=True, eq=False)
class FlowStart:
    """The statuses that each stage of a solve of `network` ended on. Either may be missing."""

    network: Network
    stage1: Marks | None = None
    stage2: Marks | None = None

    @classmethod
    def from_basis(cls, basis: Basis, network: Network) -> "FlowStart":
        """A start from a basis of `network.to_lp()`, or of an earlier or unconstrained version."""
        columns, rows = network.lp_keys
        marks = Marks(
            _taken(basis.column_status, basis.columns.find(columns)),
            _taken(basis.row_status, basis.rows.find(rows)),
        )
        arcs, nodes = len(network.tail), len(network.nodes)
        tree = Marks(marks.columns[:arcs], marks.rows[:nodes])
        beyond = (marks.columns[arcs:] != NEW).any() or (marks.rows[nodes:] != NEW).any()
        return cls(network, None, marks) if beyond else cls(network, tree)

    def basis(self, stage: int | None = None) -> Basis | None:
        """A stage's basis, by default the later one, under the keys of `Network.to_lp`."""
        network = self.network
        if self.stage2 is not None and stage != 1:
            return Basis(*completed(self.stage2, network), *network.lp_keys)
        if self.stage1 is not None and stage != 2:
            tree = completed(self.stage1, network.unconstrained())
            return Basis(*tree, network.arcs, network.nodes)
        return None

    def moved_to(self, network: Network) -> "FlowStart":
        """This start for another network, matched by name."""
        old, count = self.network, len(self.network.tail)
        arcs = old.find_arcs(network)
        nodes = old.nodes.find(network.nodes)
        columns = _joined(arcs, count, old.variables.names.find(network.variables.names))
        rows = _joined(nodes, len(old.nodes), old.constraints.names.find(network.constraints.names))
        first, second = self.stage1, self.stage2
        return FlowStart(
            network,
            first and Marks(_taken(first.columns, arcs), _taken(first.rows, nodes)),
            second and Marks(_taken(second.columns, columns), _taken(second.rows, rows)),
        )


def completed(marks: Marks, network: Network) -> Marks:
    """Statuses for all of `network`, each at a bound that exists. `marks` may stop short.

    A new column rests and a new row is basic. A fixed entry is put at the bound that will keep
    its value if the other is relaxed: a closed arc stays empty, and a supply is still sent.
    """
    side, variables, (least, most) = network.constraints, network.variables, network.outflow_bounds
    sending = np.concatenate([network.supply > 0, np.zeros(len(side.names), dtype=np.bool_)])
    axes = (
        (
            marks.columns,
            LOWER,
            LOWER,
            network.lower,
            variables.lower,
            network.capacity,
            variables.upper,
        ),
        (marks.rows, BASIC, np.where(sending, UPPER, LOWER), least, side.lower, most, side.upper),
    )
    fitted = []
    for given, newcomer, when_fixed, *bounds in axes:
        lower, upper = np.concatenate(bounds[:2]), np.concatenate(bounds[2:])
        status = np.full(len(lower), newcomer, dtype=np.int8)
        np.copyto(status[: len(given)], given, where=given != NEW)
        np.copyto(status, when_fixed, "unsafe", where=(lower == upper) & (status != BASIC))
        fitted.append(fit_to_bounds(status, lower, upper))
    return Marks(*fitted)
