"""What training knows about a node: its LP, its cuts and its cached bases."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from warmlp.core.arrays import Compressed, Ints, Mask, Matrix, as_sparse
from warmlp.core.errors import InputError
from warmlp.core.program import LinearProgram
from warmlp.core.slots import SlotMap
from warmlp.core.status import BASIC, NO_BASIS
from warmlp.models.policy_graph import Node
from warmlp.sddp import loops
from warmlp.sddp.cuts.pool import MIXING, CutPool
from warmlp.sddp.cuts.selection import CutFamily, CutSelection
from warmlp.sddp.stage.form import Form
from warmlp.sddp.stage.successors import Successors
from warmlp.solver import BasisTable

_COMPACT_FROM = 0.25
"""The share of inactive rows at which they leave the LP."""

_FEWEST_TO_SELECT = 1_000
"""With fewer entries in the cuts of one cost-to-go, selecting costs more time than it saves."""


class Stage:
    """One node, or several that differ in their outcomes alone. It has the name of the first.

    Its LP is the form's, then the cost-to-go columns, then the pool's rows.
    Its keys are the columns' and the template rows' positions, and for a cut its slot after those.
    `bases` is the basis cache, with an entry for each forward pass. It may lack the newest cuts
    until `follow_pool`, or until a batch fits it.
    """

    successors: Successors

    def __init__(self, index: int, nodes: Mapping[str, Node], form: Form) -> None:
        self.index, self.name, self.nodes, self.form = index, next(iter(nodes)), nodes, form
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
        alike = self.form.layout is other.form.layout or all(same)
        return (self.future, self.width) == (other.future, other.width) and alike

    def cut_rows(self, slots: Ints) -> Matrix:
        """The rows of the cuts in `slots`."""
        pool, places = self.pool, self.form.layout.outgoing_columns
        columns = places, places.argsort()[len(self.form.layout.exogenous) :], self.future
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
        own = self.form.layout.outgoing_columns
        columns = np.unique(own[own >= 0])
        return np.append(columns, self.future), np.where(own < 0, -1, columns.searchsorted(own))

    @property
    def lp(self) -> LinearProgram:
        """The LP with its cuts, as `follow_pool` last saw them, at exogenous states of zero."""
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

    def borrow(self, bases: BasisTable, entries: Sequence[int], lenders: Sequence["Stage"]) -> None:
        """Fill the empty ones of `bases`, the cache's `entries`, from a like stage for each."""
        self.follow_pool()
        bases.follow(self)
        size, cuts = self.width + self.first_cut, len(self.pool.rows)
        for k in np.flatnonzero(~bases.filled).tolist():
            status = lenders[k].bases.statuses[entries[k]]
            tight = np.flatnonzero(status[size:])
            if status[0] != NO_BASIS and len(tight) <= cuts and self.has_pattern_of(lenders[k]):
                # Stages that share their cuts have them in about the same places.
                places = np.minimum(tight, np.arange(cuts - len(tight), cuts))
                bases.statuses[k, :size], bases.statuses[k, size:] = status[:size], BASIC
                bases.statuses[k, size + places] = status[size + tight]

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
