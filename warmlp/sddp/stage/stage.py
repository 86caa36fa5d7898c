"""What training knows about one node: its LP, its openings, its cuts and its cached bases."""

from bisect import bisect_right
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial.distance import cdist

from warmlp.core.arrays import Compressed, Floats, Ints, Mask, Matrix, as_sparse
from warmlp.core.errors import InputError
from warmlp.core.program import LinearProgram
from warmlp.core.slots import SlotMap
from warmlp.models.policy_graph import Node
from warmlp.sddp import loops
from warmlp.sddp.cuts.pool import MIXING, CutPool
from warmlp.sddp.cuts.selection import CutFamily, CutSelection
from warmlp.sddp.stage.form import Form
from warmlp.solver import BasisTable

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


class Successors:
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

    Its keys are the columns' and the template rows' positions, and for a cut its slot after those.
    `bases` is the basis cache, with an entry for each forward pass. It may lack the newest cuts
    until `follow_pool`, or until a batch fits it.
    """

    successors: Successors

    def __init__(self, index: int, name: str, node: Node, form: Form) -> None:
        self.index, self.name, self.node, self.form = index, name, node, form
        self.effects = form.effects(node.outcomes)
        self.pool = CutPool(len(form.outgoing))
        self.first_cut, self.future = form.lp.shape
        self.parts = 0
        """The cost-to-go columns beyond the total: one per opening under multi-cut."""
        self.floor = -np.inf
        """A valid lower bound on the cost-to-go."""
        self.bases = BasisTable()
        self.columns, self.rows = SlotMap(), SlotMap()
        self._followed: Ints | None = None
        self._lp: LinearProgram | None = None

    @property
    def width(self) -> int:
        """The LP's number of columns."""
        return self.future + (1 + self.parts if self.successors.edges else 0)

    def template(self) -> LinearProgram:
        """The LP without cuts, keyed by position."""
        lp, added = self.form.lp, self.width - self.future
        total = np.arange(added) == 0
        arrays = Compressed(lp.matrix.indptr, lp.matrix.indices, lp.matrix.data)
        return LinearProgram(
            np.append(lp.cost, total),
            as_sparse(arrays, (lp.shape[0], self.width), by_row=True),
            lp.row_lower,
            lp.row_upper,
            np.append(lp.column_lower, np.where(total, self.floor, -np.inf)),
            np.append(lp.column_upper, np.full(added, np.inf)),
            columns=self.columns if len(self.columns) == self.width else None,
        )

    def has_pattern_of(self, other: "Stage") -> bool:
        """Whether the two LPs without their cuts have their entries in the same places."""
        mine, theirs = self.form.lp.matrix, other.form.lp.matrix
        parts = "indptr", "indices"
        same = (np.array_equal(getattr(mine, part), getattr(theirs, part)) for part in parts)
        return (self.future, self.width) == (other.future, other.width) and all(same)

    def cut_rows(self, slots: Ints) -> Matrix:
        """The rows of the cuts in `slots`."""
        pool, form = self.pool, self.form
        columns = form.outgoing_columns, form.outgoing_order, self.future
        starts, indices, entries = loops.cut_rows(slots, pool.targets, pool.slopes, *columns)
        for k in np.flatnonzero(pool.targets[slots] == MIXING) if pool.weights else ():
            row = np.append(1.0, -pool.weights[int(slots[k])])
            used = np.flatnonzero(row)
            indices = np.insert(indices, starts[k], self.future + used)
            entries = np.insert(entries, starts[k], row[used])
            starts[k + 1 :] += len(used)
        return sparse.csr_array((entries, indices, starts), (len(slots), self.width))

    def cut_table(self, slots: Ints) -> tuple[Matrix, Ints | None]:
        """`cut_rows` in the form that is cheapest to make, with the columns that it has."""
        if self.parts:
            return self.cut_rows(slots), None
        columns, places = self._cut_columns
        return loops.cut_table(
            slots, self.pool.targets, self.pool.slopes, places, len(columns)
        ), columns

    @cached_property
    def _cut_columns(self) -> tuple[Ints, Ints]:
        """The outgoing states' columns and then the cost-to-go's, and each state's place there."""
        columns, places = np.unique(self.form.outgoing_columns, return_inverse=True)
        return np.append(columns, self.future), places

    @property
    def lp(self) -> LinearProgram:
        """The LP with its cuts, as `follow_pool` last saw them."""
        if self._lp is None:
            template, pool = self.template(), self.pool
            lower = np.where(pool.active[pool.rows], pool.intercepts[pool.rows], -np.inf)
            self._lp = template.replace(
                matrix=sparse.vstack([template.matrix, self.cut_rows(pool.rows)], "csr"),
                row_lower=np.append(template.row_lower, lower),
                row_upper=np.append(template.row_upper, np.full(len(lower), np.inf)),
                rows=self.rows,
                columns=self.columns,
                cuts=np.arange(len(self.rows)) >= self.first_cut,
            )
        return self._lp

    def follow_pool(self) -> None:
        """Bring the keys up to date with the pool's rows, and the basis cache with the keys."""
        if len(self.columns) != self.width:
            self.columns = SlotMap(range(self.width))
        if self._followed is not (slots := self.pool.rows):
            self.rows = SlotMap(np.append(np.arange(self.first_cut), self.first_cut + slots))
            self._followed = slots
        self._lp = None
        self.bases.follow(self)
        self._lp = None

    def cached(self, entries: Sequence[int], in_place: bool) -> BasisTable:
        """Some entries of the basis cache, for a batch. `store` puts them back.

        With `in_place` and all the entries in order, it is the cache itself.
        """
        whole = in_place and len(entries) == len(self.bases)
        return self.bases if whole else self.bases.take(entries)

    def store(self, entries: Sequence[int], bases: BasisTable) -> None:
        """Put back entries that a batch has updated."""
        if bases is not self.bases:
            self.follow_pool()
            self.bases.put(entries, bases)

    @cached_property
    def _tour(self) -> tuple[Ints, Ints]:
        """The openings in a round trip of near neighbours, and each one's place."""
        effects = self.effects
        effect = np.hstack([effects.shift[:, :-1], effects.costs, effects.entries])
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

    def resize_cache(self, passes: int) -> None:
        """Keep one entry per pass, filling the empty ones from those that have a basis."""
        filled = np.flatnonzero(self.bases.filled)
        if not len(filled):
            self.bases = BasisTable(passes)
        elif len(filled) != passes or len(self.bases) != passes:
            self.bases = self.bases.take(filled[np.arange(passes) % len(filled)])
        self.follow_pool()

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
        self.follow_pool()
        cuts = self.bases.statuses[self.bases.filled, self.width + self.first_cut :]
        return np.asarray(cuts.any(axis=0))

    def activate(self, wanted: Mask, compact: bool) -> None:
        """Make exactly the `wanted` slots active; with `compact`, the others leave the LP."""
        pool = self.pool
        if not compact and np.array_equal(wanted, pool.active[: pool.size]):
            return
        self.follow_pool()
        pool.active[: pool.size] = wanted
        returning = np.setdiff1d(np.flatnonzero(wanted), pool.rows, assume_unique=True)
        pool.rows = np.concatenate(
            [pool.rows[wanted[pool.rows]] if compact else pool.rows, returning]
        )
        pool.revision += 1
        self.follow_pool()
