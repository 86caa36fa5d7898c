"""What training knows about one node: its LP, its openings, its cuts and its cached bases."""

from bisect import bisect_right
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial.distance import cdist

from warmlp.core.arrays import Floats, Ints, Mask, Positions, Statuses
from warmlp.core.basis import Basis
from warmlp.core.errors import InputError
from warmlp.core.program import LinearProgram
from warmlp.core.reconstruction import reconstruct
from warmlp.models.policy_graph import Node
from warmlp.sddp import loops
from warmlp.sddp.form import Form
from warmlp.sddp.pool import MIXING, CutPool
from warmlp.sddp.selection import CutFamily, CutSelection
from warmlp.solver.batch import NO_BASIS

_LONGEST_TOUR = 2_000
_COMPACT_FROM = 0.25
"""The share of inactive rows at which they leave the LP."""

_FEWEST_TO_SELECT = 1_000
"""With fewer entries in the cuts of one cost-to-go, selecting costs more time than it saves."""


class Edge(NamedTuple):
    """A way on to `stage`. `states` picks its incoming state out of the outgoing one."""

    stage: "Stage"
    probability: float
    states: Ints
    takes_all: bool
    """The two states are the same, entry for entry."""

    def incoming(self, outgoing: Floats) -> Floats:
        """The stage's incoming state, or a table of them."""
        return outgoing if self.takes_all else outgoing.take(self.states, axis=-1)


class Fork:
    """The successors of a node or of the root, with all their openings in one list."""

    def __init__(self, edges: list[Edge]) -> None:
        self.edges = edges
        weights = [edge.probability * edge.stage.node.probabilities for edge in edges]
        self.weights: Floats = np.concatenate([np.zeros(0), *weights])
        self.expectation = self.weights[None], np.zeros(1)
        """The weights and the penalty of the risk-neutral measure."""
        self.mass = float(self.weights.sum())
        self._cumulative: list[float] = (self.weights.cumsum() / (self.mass or 1.0)).tolist()
        self.first: list[int] = np.cumsum([0, *map(len, weights)]).tolist()
        self._edge_of = np.repeat(np.arange(len(edges)), np.diff(self.first)).tolist()

    def opening(self, number: int) -> tuple[Edge, int]:
        """The edge and outcome of an opening."""
        edge = self._edge_of[number]
        return self.edges[edge], number - self.first[edge]

    def draw(self, uniform: float) -> tuple[Edge, int]:
        """The opening that a number in [0, 1) selects."""
        return self.opening(bisect_right(self._cumulative, uniform, hi=len(self._cumulative) - 1))


class Stage:
    """One node. Its LP is the form's, then the cost-to-go columns, then the pool's rows.

    `bases` is the basis cache: a row of statuses, columns first, for each forward pass.
    """

    fork: Fork

    def __init__(self, index: int, name: str, node: Node, form: Form) -> None:
        self.index, self.name, self.node, self.form = index, name, node, form
        self.openings = form.openings(node.outcomes)
        self.pool = CutPool(len(form.outgoing))
        self.first_cut, self.future = form.lp.shape
        self.parts = 0
        """The cost-to-go columns beyond the total: one per opening under multi-cut."""
        self.floor = -np.inf
        """A valid lower bound on the cost-to-go."""
        self.bases: Statuses = np.zeros((0, 0), np.int8)

    @property
    def width(self) -> int:
        """The LP's number of columns."""
        return self.future + (1 + self.parts if self.fork.edges else 0)

    def template(self) -> LinearProgram:
        """The LP without cuts, keyed by position."""
        lp, added = self.form.lp, self.width - self.future
        total = np.arange(added) == 0
        matrix = lp.matrix
        return LinearProgram(
            np.append(lp.cost, total),
            sparse.csr_array(
                (matrix.data, matrix.indices, matrix.indptr), (lp.shape[0], self.width)
            ),
            lp.row_lower,
            lp.row_upper,
            np.append(lp.column_lower, np.where(total, self.floor, -np.inf)),
            np.append(lp.column_upper, np.full(added, np.inf)),
        )

    def cut_rows(self, slots: Ints) -> tuple[Positions, Positions, Floats]:
        """The CSR arrays of the cuts in `slots`."""
        pool, form = self.pool, self.form
        columns = form.outgoing_columns, form.outgoing_order, self.future
        starts, indices, entries = loops.cut_rows(slots, pool.targets, pool.slopes, *columns)
        for k in np.flatnonzero(pool.targets[slots] == MIXING) if pool.weights else ():
            row = np.append(1.0, -pool.weights[int(slots[k])])
            used = np.flatnonzero(row)
            indices = np.insert(indices, starts[k], self.future + used)
            entries = np.insert(entries, starts[k], row[used])
            starts[k + 1 :] += len(used)
        return starts, indices, entries

    def program(self) -> LinearProgram:
        """The LP with its cuts, whose keys are their slots after the template's rows."""
        lp, pool = self.template(), self.pool
        starts, indices, entries = self.cut_rows(pool.rows)
        cuts = sparse.csr_array((entries, indices, starts), (len(pool.rows), self.width))
        lower = np.where(pool.active[pool.rows], pool.intercepts[pool.rows], -np.inf)
        return lp.replace(
            matrix=sparse.vstack([lp.matrix, cuts], "csr"),
            row_lower=np.append(lp.row_lower, lower),
            row_upper=np.append(lp.row_upper, np.full(len(lower), np.inf)),
            rows=self._row_keys(),
            cuts=np.arange(self.first_cut + len(lower)) >= self.first_cut,
        )

    def _row_keys(self) -> Ints:
        return np.append(np.arange(self.first_cut), self.first_cut + self.pool.rows)

    @cached_property
    def _tour(self) -> tuple[Ints, Ints]:
        """The openings in a round trip of near neighbours, and each one's place."""
        openings = self.openings
        effect = np.hstack([openings.shift[:, :-1], openings.costs, openings.entries])
        if 3 < len(effect) <= _LONGEST_TOUR:
            # Changes of one sign add up, as inflows do in a system's total, and cost more pivots.
            effect = np.column_stack([effect, effect.sum(axis=1)])
            tour = loops.closed_tour(cdist(effect, effect, "cityblock"))
        else:
            tour = effect.sum(axis=1).argsort(kind="stable")
        return tour, tour.argsort()

    def tours(self, first: list[int]) -> Ints:
        """For each of `first`, every outcome in the order to solve them, starting with that.

        A number beyond the outcomes wraps around.
        """
        return loops.rotations(*self._tour, np.array(first))

    def cached(self) -> Statuses:
        """The basis cache, in which the cuts added since are basic."""
        size = max(self.width + self.first_cut + len(self.pool.rows), 1)
        if self.bases.shape[1] < size:
            padded = np.zeros((len(self.bases), size), np.int8)
            padded[:, : self.bases.shape[1]] = self.bases
            self.bases = padded
        return self.bases

    def resize_cache(self, passes: int) -> None:
        """Keep one entry per pass, filling the empty ones from the first that has a basis."""
        filled = self.cached()[self.cached()[:, 0] != NO_BASIS]
        if len(filled) != passes or len(self.bases) != passes:
            self.bases = (
                filled[np.arange(passes) % len(filled)]
                if len(filled)
                else np.full((passes, 1), NO_BASIS, np.int8)
            )

    def select(self, rule: CutSelection) -> None:
        """Apply `rule` if it is due, to each cost-to-go's cuts."""
        pool, size = self.pool, self.pool.size
        due = pool.size_at_selection * (1 + rule.growth)
        entries = size * (1 + len(self.form.outgoing)) / (1 + self.parts)
        if size <= due or (rule.growth and entries < _FEWEST_TO_SELECT):
            return
        pool.size_at_selection, pool.points = size, [np.concatenate(pool.points)]
        wanted, targets = pool.active[:size].copy(), pool.targets[:size]
        sound = np.flatnonzero(~pool.provisional[:size] & (targets >= 0))
        sound = sound[targets[sound].argsort(kind="stable")]
        for slots in np.split(sound, np.flatnonzero(np.diff(targets[sound])) + 1):
            if len(slots):
                family = CutFamily(pool.intercepts[slots], pool.slopes[slots], pool.points[0])
                kept = np.asarray(rule.select(family))
                if kept.dtype != np.bool_ or kept.shape != slots.shape:
                    raise InputError(f"the selection {rule!r} must return a boolean for each cut")
                wanted[slots] = kept
        # Lifting a tight row's bound would leave its basis neither primal nor dual feasible.
        wanted[pool.rows[self._tight_rows()]] = True
        self.activate(wanted, compact=float((~wanted[pool.rows]).mean()) >= _COMPACT_FROM)

    def _tight_rows(self) -> Mask:
        filled = self.cached()[self.cached()[:, 0] != NO_BASIS]
        tight: Mask = filled[:, self.width + self.first_cut :].any(axis=0)
        return tight

    def activate(self, wanted: Mask, compact: bool) -> None:
        """Make exactly the `wanted` slots active; with `compact`, the others leave the LP."""
        pool = self.pool
        if not compact and np.array_equal(wanted, pool.active[: pool.size]):
            return
        pool.active[: pool.size] = wanted
        returning = np.setdiff1d(np.flatnonzero(wanted), pool.rows, assume_unique=True)
        if compact:
            self._keep_rows(wanted[pool.rows])
        pool.rows = np.concatenate([pool.rows, returning])
        pool.revision += 1

    def _keep_rows(self, kept: Mask) -> None:
        old, old_keys, loses_tight = (
            self.cached(),
            self._row_keys(),
            self._tight_rows()[~kept].any(),
        )
        self.pool.rows = self.pool.rows[kept]
        self.bases = np.compress(np.append(np.ones(self.width + self.first_cut), kept), old, axis=1)
        if loses_tight:
            lp = self.program()
            for entry, status in zip(self.bases, old, strict=True):
                if status[0] != NO_BASIS:
                    stored = Basis(status[: self.width], status[self.width :], rows=old_keys)
                    basis, _ = reconstruct(stored, lp)
                    entry[:] = np.append(basis.column_status, basis.row_status)
