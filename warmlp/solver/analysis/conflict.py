"""An irreducible set of bounds that no point can meet.

A certificate of infeasibility names the candidates. The deletion filter of Chinneck and Dravnieks
then lifts each in turn, and puts it back only if the rest is feasible. Every solve but the first
goes on from the one before.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal, TypeAlias

import numpy as np

from warmlp.core.arrays import Floats, Mask
from warmlp.core.errors import InputError
from warmlp.core.program import LinearProgram
from warmlp.core.slots import Key, SlotMap
from warmlp.core.tolerances import ROUNDING
from warmlp.solver.failure import SolveError

if TYPE_CHECKING:
    from warmlp.solver.solver import Solver

Side: TypeAlias = Literal["lower", "upper"]

_SIDES: tuple[Side, Side] = "lower", "upper"
_ABSENT = np.array([[-np.inf], [np.inf]])


@dataclass(frozen=True, eq=False)
class Conflict:
    """Bounds of rows and columns that cannot all hold, though they can without any one of them."""

    rows: Mapping[Key, Side]
    """Each row's key, and which of its bounds takes part."""
    columns: Mapping[Key, Side]
    """The same for the columns."""
    lp: LinearProgram = field(repr=False)
    """The conflict alone: its rows and their columns, with no other bounds and no costs."""
    solves: int = field(repr=False)
    pivots: int = field(repr=False)

    def __str__(self) -> str:
        lp, parts = self.lp, []
        for kind, members, keys, lower, upper in (
            ("row", self.rows, lp.rows, lp.row_lower, lp.row_upper),
            ("column", self.columns, lp.columns, lp.column_lower, lp.column_upper),
        ):
            for (key, side), k in zip(members.items(), keys.positions(members), strict=True):
                bound = f">= {lower[k]:g}" if side == "lower" else f"<= {upper[k]:g}"
                parts.append(f"{kind} {key} {bound}")
        return ", ".join(parts)


def _bounds(lp: LinearProgram) -> Floats:
    """Lower bounds above upper bounds, of the rows and then the columns. Masks have this shape."""
    return np.block([[lp.row_lower, lp.column_lower], [lp.row_upper, lp.column_upper]])


def _support(lp: LinearProgram, ray: Floats) -> Mask:
    """The bounds that Farkas multipliers use."""
    sums = ray @ lp.matrix
    sums[np.abs(sums) <= ROUNDING * (np.abs(ray) @ abs(lp.matrix))] = 0.0
    weights = np.append(ray, -sums)
    used: Mask = np.array([weights > 0, weights < 0]) & np.isfinite(_bounds(lp))
    return used


def _restricted(lp: LinearProgram, members: Mask) -> LinearProgram:
    """The rows among `members` and their columns, with the bounds among `members` alone."""
    (m, n), bounds = lp.shape, np.where(members, _bounds(lp), _ABSENT)
    i = np.flatnonzero(members[:, :m].any(axis=0))
    j = np.flatnonzero(np.bincount(lp.matrix[i].indices, minlength=n))
    rows, columns = lp.rows.take(i), lp.columns.take(j)
    return LinearProgram(
        np.zeros(len(j)),
        lp.matrix[i][:, j],
        *bounds[:, i],
        *bounds[:, m + j],
        rows=rows,
        columns=columns,
    )


class _Filter:
    """An LP whose bounds are lifted and put back."""

    def __init__(self, solver: "Solver") -> None:
        self.solver, self.lp = solver, solver.lp
        self._bounds = _bounds(self.lp)
        self.members = self._held = np.isfinite(self._bounds)

    def narrow(self, members: Mask) -> Floats | None:
        """If these bounds alone are infeasible, make them the members and return the proof."""
        lp, m = self.lp, self.lp.shape[0]
        bounds, changed = np.where(members, self._bounds, _ABSENT), (members != self._held).any(0)
        i, j = np.flatnonzero(changed[:m]), np.flatnonzero(changed[m:])
        self.solver.set_row_bounds(lp.rows.keys[i], *bounds[:, i])
        self.solver.set_column_bounds(lp.columns.keys[j], *bounds[:, m + j])
        self._held, solution = members, self.solver.solve()
        if solution.optimal:
            return None
        if solution.ray is None:
            raise InputError("a limit in backend_options stopped the search for a conflict")
        self.members = members
        return solution.ray

    def run(self) -> None:
        """Leave only members that are needed. A smaller proof removes many at once."""
        for side, k in np.argwhere(self.members).tolist():
            if self.members[side, k]:
                others = self.members.copy()
                others[side, k] = False
                if (ray := self.narrow(others)) is not None:
                    used = others & _support(self.lp, ray)
                    if (used != others).any():
                        self.narrow(used)


def _named(keys: SlotMap, members: Mask) -> dict[Key, Side]:
    return {keys[k]: _SIDES[side] for k, side in np.argwhere(members.T).tolist()}


def find_conflict(
    lp: LinearProgram, ray: Floats, new_solver: Callable[[LinearProgram], "Solver"]
) -> Conflict:
    """A conflict of `lp`, which `ray` proves infeasible."""
    solves = pivots = 0
    # Rounding may have hidden a bound that the proof needs. Then all are candidates.
    for candidates in _support(lp, ray), np.isfinite(_bounds(lp)):
        with new_solver(_restricted(lp, candidates)) as solver:
            search = _Filter(solver)
            if infeasible := search.narrow(search.members) is not None:
                search.run()
        solves, pivots = solves + solver.counts.solves, pivots + solver.counts.pivots
        if infeasible:
            part, m = search.lp, search.lp.shape[0]
            rows, columns = search.members[:, :m], search.members[:, m:]
            alone = _restricted(part, search.members)
            return Conflict(
                _named(part.rows, rows), _named(part.columns, columns), alone, solves, pivots
            )
    raise SolveError("the LP is infeasible by so little that another solve finds a point", lp, None)
