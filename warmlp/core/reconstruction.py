"""Mapping a stored basis onto an edited model, by key."""

from dataclasses import dataclass

import numpy as np

from warmlp.core.arrays import Floats, Ints, Statuses
from warmlp.core.basis import Basis, unchecked_basis
from warmlp.core.program import LinearProgram
from warmlp.core.repair import find_dependent
from warmlp.core.slots import Key, SlotMap
from warmlp.core.status import BASIC, LOWER, UPPER, fit_to_bounds
from warmlp.core.typed import typed


@dataclass(frozen=True)
class Changes:
    """What reconstruction did to the rows, or to the columns. No key outside it changed."""

    kept: int = 0
    """Keys in both the stored basis and the model."""
    new: int = 0
    """Keys in the model alone."""
    dropped: int = 0
    """Keys in the stored basis alone."""
    demoted: tuple[Key, ...] = ()
    """Made non-basic to remove the excess."""
    moved: tuple[Key, ...] = ()
    """Non-basic at a bound that has gone, and moved to the other bound or to `FREE`."""
    repaired: tuple[Key, ...] = ()
    """Swapped in (rows) or out (columns) to make the basis matrix regular."""


@dataclass(frozen=True)
class Reconstruction:
    """The report of `reconstruct`. Its properties add rows and columns together."""

    rows: Changes = Changes()
    columns: Changes = Changes()
    excess: int = 0
    """Basic entries beyond the number of rows, before demotion."""
    deficit: int = 0
    """Basic entries too few, before repair. Only dropped basic columns cause this."""

    @property
    def kept(self) -> int:
        """Keys that matched."""
        return self.rows.kept + self.columns.kept

    @property
    def new(self) -> int:
        """Keys that the stored basis lacks."""
        return self.rows.new + self.columns.new

    @property
    def dropped(self) -> int:
        """Keys that the model lacks."""
        return self.rows.dropped + self.columns.dropped

    @property
    def demoted(self) -> int:
        """Entries made non-basic to remove the excess."""
        return len(self.rows.demoted) + len(self.columns.demoted)

    @property
    def moved(self) -> int:
        """Entries moved off a bound that has gone."""
        return len(self.rows.moved) + len(self.columns.moved)

    @property
    def repaired(self) -> int:
        """Entries that repair changed."""
        return len(self.rows.repaired) + len(self.columns.repaired)


def match_statuses(stored: Statuses, stored_keys: SlotMap, keys: SlotMap) -> tuple[Statuses, Ints]:
    """The first step of reconstruction: each key's stored status, and the positions of new keys.

    A new key is basic. `stored` is one vector of statuses, or a table with a row for each basis.
    """
    size = len(stored_keys)
    appended = keys.starts_with(stored_keys)
    padded = np.zeros((*stored.shape[:-1], len(keys) if appended else size + 1), np.int8)
    padded[..., :size] = stored
    if appended:
        return padded, np.arange(size, len(keys))
    source = stored_keys.find(keys)
    return padded.take(source, axis=-1), (source < 0).nonzero()[0]


class _Axis:
    """The rows or the columns, on their way from the stored basis to the target."""

    def __init__(
        self,
        stored: Statuses,
        stored_keys: SlotMap,
        keys: SlotMap,
        bounds: tuple[Floats, Floats],
        newcomer: int,
    ) -> None:
        self.keys, (self.lower, self.upper) = keys, bounds
        self.status, new = match_statuses(stored, stored_keys, keys)
        if newcomer != BASIC:
            self.rest(new)
        self.new = len(new)
        self.dropped = len(stored) - (len(keys) - len(new))
        self.demoted = self.moved = self.repaired = new[:0]

    def rest(self, positions: Ints) -> Ints:
        """Make these entries non-basic, at the bound nearer to zero."""
        if len(positions):
            lower, upper = self.lower[positions], self.upper[positions]
            side = np.where(np.abs(upper) < np.abs(lower), UPPER, LOWER).astype(np.int8)
            self.status[positions] = fit_to_bounds(side, lower, upper)
        return positions

    def fit(self) -> None:
        fitted = fit_to_bounds(self.status, self.lower, self.upper)
        self.moved = (fitted != self.status).nonzero()[0]
        self.status = fitted

    def changes(self) -> Changes:
        keys = self.keys.keys
        listed = (
            tuple(keys[at].tolist()) if len(at) else ()
            for at in (self.demoted, self.moved, self.repaired)
        )
        return Changes(len(keys) - self.new, self.new, self.dropped, *listed)


@typed
def reconstruct(
    stored: Basis, target: LinearProgram, *, same_coefficients: bool = False
) -> tuple[Basis, Reconstruction]:
    """A regular basis for `target` that keeps all it can of `stored`, and a report.

    Kept keys keep their status; a new row is basic and a new column non-basic. An excess is
    removed by demoting the trailing basic rows of `target.cuts`, and when those run out,
    columns that the remaining tight rows cannot support. Then statuses move off bounds that have
    gone, and repair swaps slacks in for dependent columns.

    Pass `same_coefficients=True` if `stored` is regular and no kept matrix entry has changed
    since. Repair then runs only if a tight row or a basic column was dropped.
    """
    row_bounds = target.row_lower, target.row_upper
    column_bounds = target.column_lower, target.column_upper
    rows = _Axis(stored.row_status, stored.rows, target.rows, row_bounds, BASIC)
    columns = _Axis(stored.column_status, stored.columns, target.columns, column_bounds, LOWER)

    tight = int(np.count_nonzero(rows.status))
    basic = len(columns.status) - int(np.count_nonzero(columns.status))
    excess = max(basic - tight, 0)
    if excess:
        rows.demoted = rows.rest(np.flatnonzero(target.cuts & (rows.status == BASIC))[-excess:])

    same_kernel = basic == tight == np.count_nonzero(stored.row_status)
    if not (same_coefficients and same_kernel):
        leaving, rows.repaired = find_dependent(target, columns.status, rows.status)
        columns.rest(leaving)
        rows.status[rows.repaired] = BASIC
        split = len(leaving) - (excess - len(rows.demoted))
        columns.repaired, columns.demoted = leaving[:split], leaving[split:]
    rows.fit()
    columns.fit()

    basis = unchecked_basis(columns.status, rows.status, target.columns, target.rows, None)
    return basis, Reconstruction(rows.changes(), columns.changes(), excess, max(tight - basic, 0))
