"""Cut pools, churned by drops, reorders, additions, deactivation and reactivation."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from hypothesis import strategies as st

from warmlp import Basis, LinearProgram, Reconstruction, SolveStatus, Status, Statuses
from warmlp_conformance.certificate import held_basis
from warmlp_conformance.check import Example, Subject
from warmlp_conformance.programs import ENTRIES, SMALL, Choices, choices

Round: TypeAlias = tuple[list[str], list[str]]
"""The rows that the LP has, in order, and those of them that are deactivated."""

_MOST_STATES, _MOST_CUTS, _MOST_TEMPLATE_ROWS = 3, 10, 2
_USUAL = ("on", "out", "on", "off", "on", "out", "off", "on", "on")
_PURGE = ("out", "out", "out", "on")
"""So few cuts stay that the basic ones run out, and columns must be demoted."""


@st.composite
def _pools(draw: st.DrawFn) -> LinearProgram:
    """Minimise `t` over a box, under template rows and cuts `t >= height + slope @ (x - point)`.

    The slopes point both ways and most heights are zero, so many cuts meet at the optimum.
    """
    head = draw(choices(4 + _MOST_STATES))
    n = head.pick(range(1, _MOST_STATES + 1))
    floor, maximize = head.pick((-40, -40, -np.inf)), head.pick((False, True))
    point = np.array(head.picks(SMALL, n))
    ridge = head.pick((False, True))  # Parallel cuts make demotion singular.
    template = draw(st.lists(choices(3 + _MOST_STATES), max_size=_MOST_TEMPLATE_ROWS))
    cuts = draw(st.lists(choices(2 + _MOST_STATES), min_size=4, max_size=_MOST_CUTS))
    matrix, bounds = [], []
    for row in template:
        matrix.append([*row.picks(ENTRIES, n), 0])
        bounds.append(row.bounds(float(matrix[-1][:n] @ point)))
    for number, cut in enumerate(cuts):
        height, slope = cut.pick((0, 0, 0, -1, 0, -3, 1, 0)), np.array(cut.picks(SMALL, n))
        if ridge:
            slope = np.arange(1, n + 1) * (-1) ** number
        elif cut.pick(range(3)) == 1 and matrix:
            slope = -np.array(matrix[-1][:n])
        matrix.append([*-slope, 1])
        bounds.append((height - slope @ point, np.inf))
    lower, upper = np.array(bounds).T
    return LinearProgram(
        [0] * n + [-1 if maximize else 1],
        matrix,
        lower,
        upper,
        [*(point - 4), floor],
        [*(point + 4), np.inf],
        maximize=maximize,
        rows=[f"row{k}" for k in range(len(template))] + [f"cut{k}" for k in range(len(cuts))],
        cuts=[False] * len(template) + [True] * len(cuts),
    )


def _round(pool: LinearProgram, source: Choices) -> Round:
    keys = [str(key) for key in pool.rows]
    fates = source.picks(source.pick((_USUAL, _USUAL, _PURGE)), len(keys))
    fate = {key: drawn for key, drawn, cut in zip(keys, fates, pool.cuts, strict=True) if cut}
    if source.pick((False, True, True)):
        keys = [keys[k] for k in source.order(len(keys))]
    return [k for k in keys if fate.get(k) != "out"], [k for k in keys if fate.get(k) == "off"]


@st.composite
def histories(draw: st.DrawFn) -> Example:
    """The arguments of `transfers`."""
    pool, size = draw(_pools()), 2 * (_MOST_CUTS + _MOST_TEMPLATE_ROWS) + 2
    rounds = [_round(pool, s) for s in draw(st.lists(choices(size), min_size=2, max_size=4))]
    return {"pool": pool, "rounds": rounds, "same_coefficients": draw(st.booleans())}


def _stage(pool: LinearProgram, rows: list[str], inactive: list[str]) -> LinearProgram:
    at = pool.rows.positions(rows)
    return pool.replace(
        matrix=pool.matrix.toarray()[at],
        row_lower=np.where([key in inactive for key in rows], -np.inf, pool.row_lower[at]),
        row_upper=pool.row_upper[at],
        rows=rows,
        cuts=pool.cuts[at],
    )


@dataclass(frozen=True)
class Transfer:
    """An optimal basis, and what `reconstruct` made of it for the next round's LP."""

    stored: Basis
    target: LinearProgram
    basis: Basis
    report: Reconstruction

    @property
    def status(self) -> Statuses:
        """The result's column statuses, followed by its row statuses."""
        return np.append(self.basis.column_status, self.basis.row_status)

    @property
    def mapped(self) -> Statuses:
        """The statuses copied by key, with new rows basic."""
        stored = dict(zip(self.stored.rows, self.stored.row_status, strict=True))
        rows = [stored.get(key, Status.BASIC) for key in self.target.rows]
        return np.array([*self.stored.column_status, *rows], dtype=np.int8)

    @property
    def dropped_tight(self) -> int:
        """How many non-basic rows were dropped."""
        rows, kept = zip(self.stored.rows, self.stored.row_status, strict=True), self.target.rows
        return sum(1 for key, status in rows if status != Status.BASIC and key not in kept)

    def listed(self, *changes: str) -> np.ndarray:
        """A mask of the entries that the report lists under any of `changes`."""
        axes = (self.target.columns, self.report.columns), (self.target.rows, self.report.rows)
        return np.array(
            [any(key in getattr(axis, c) for c in changes) for keys, axis in axes for key in keys]
        )


def transfers(
    subject: Subject, pool: LinearProgram, rounds: Sequence[Round], same_coefficients: bool
) -> Iterator[Transfer]:
    """Carry the backend's latest optimal basis to each round in turn."""
    stored, n = None, pool.shape[1]
    for rows, inactive in rounds:
        lp = _stage(pool, rows, inactive)
        if stored is not None:
            result = subject.reconstruct(stored, lp, same_coefficients=same_coefficients)
            yield Transfer(stored, lp, *result)
        backend = subject.loaded(lp)
        if backend.solve().status is SolveStatus.OPTIMAL:
            status = held_basis(lp, backend)
            stored = Basis(status[:n], status[n:], lp.columns, lp.rows)
