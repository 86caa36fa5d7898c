"""Numbers reach the solver, and come back, as they are."""

from collections.abc import Iterator

import numpy as np

from warmlp import Answer, LinearProgram
from warmlp_conformance import certificate
from warmlp_conformance.check import Subject, check, expect
from warmlp_conformance.steps import make_edit

_PLAIN = LinearProgram([1, 1], [[1, 1]], 1, 2, 0, 3)


def _answers(subject: Subject, lp: LinearProgram) -> Iterator[tuple[str, Answer]]:
    """The answer to an LP of one row and two columns, by each way of giving it to a backend."""
    yield "loading", subject.loaded(lp).solve()
    entries, sides = lp.matrix.toarray(), (lp.row_lower, lp.row_upper)
    columns = lp.cost, lp.column_lower, lp.column_upper
    for way, steps in {
        "setting": [
            ("set_coefficients", [0, 0], [0, 1], entries[0]),
            ("set_row_bounds", [0], *sides),
            ("set_column_bounds", [0, 1], *columns[1:]),
            ("set_costs", [0, 1], lp.cost),
        ],
        "add_columns": [
            ("add_columns", entries.T, *columns),
            ("delete_columns", [0, 1]),
            ("set_row_bounds", [0], *sides),
        ],
        "add_rows": [
            ("add_rows", entries, *sides),
            ("delete_rows", [0]),
            ("set_column_bounds", [0, 1], *columns[1:]),
            ("set_costs", [0, 1], lp.cost),
        ],
    }.items():
        backend, held = subject.loaded(_PLAIN), _PLAIN
        backend.solve()
        for step in steps:
            held = make_edit(backend, held, step)
        yield way, backend.solve()


def _expect_optimum(
    subject: Subject, lp: LinearProgram, values: list[float], dual: float | None, accuracy: float
) -> None:
    """`accuracy` is relative to each number."""
    wanted = {
        "objective": float(lp.cost @ values),
        "first value": values[0],
        "second value": values[1],
    }
    wanted |= {} if dual is None else {"dual": dual}
    for way, answer in _answers(subject, lp):
        objective, found, duals = certificate.optimum(lp, answer)
        for (what, right), given in zip(wanted.items(), (objective, *found, *duals), strict=False):
            agrees = abs(given - right) <= accuracy * abs(right)
            expect(agrees, f"after {way}, the {what} is {float(given)!r}, not {float(right)!r}")


@check()
def precision(subject: Subject) -> None:
    """Costs, entries, bounds and results keep their double precision.

    Use no float32 array and no short number format, on the way in or out.
    """
    a, b, side, bound = np.sqrt([2, 3, 50, 5])
    lp = LinearProgram([1 / 3, -1 / 7], [[a, b]], side, np.inf, 0, [9, bound])
    _expect_optimum(subject, lp, [(side - b * bound) / a, bound], 1 / 3 / a, 1e-11)


@check(fixed=[{"size": size, "sign": sign} for size in (1e7, 1e13) for sign in (1, -1)])
def large_bounds(subject: Subject, size: float, sign: int) -> None:
    """A bound below 1e20 is finite, however large.

    Translate only `inf` into the solver's infinity, and clip nothing else.
    """
    low, high = sorted([0, 3 * size * sign])
    lower, upper = np.sort([[0, 0], [sign * np.inf, sign * size]], axis=0)
    lp = LinearProgram([-sign, -2 * sign], [[1, 1]], low, high, lower, upper)
    _expect_optimum(subject, lp, [2 * size * sign, size * sign], -sign, 1e-9)


@check()
def small_entries(subject: Subject) -> None:
    """A matrix entry of 1e-7 is an entry.

    Drop only exact zeros, and lower the solver's own threshold if it has one.
    """
    lp = LinearProgram([1, 0], [[1, 1e-7]], 3, np.inf, [0, 1e7], [9, 1e7])
    _expect_optimum(subject, lp, [2, 1e7], 1, 1e-7)


@check()
def small_results(subject: Subject) -> None:
    """A value or a dual of 1e-7 is returned, and not rounded to zero.

    Return the solver's vectors as they are.
    """
    lp = LinearProgram([1e-3, 1], [[1e4, 1]], 2 + 2**-9, 2 + 2**-9, [-1, 2], [1, 2])
    _expect_optimum(subject, lp, [2**-9 / 1e4, 2], 1e-7, 1e-6)


@check(
    fixed=[
        {"lower": lower, "width": width, "sign": sign}
        for lower, width in ((1000.0, 2.0**-8), (2.0**-10, 2.0**-14))
        for sign in (1, -1)
    ]
)
def narrow_ranges(subject: Subject, lower: float, width: float, sign: int) -> None:
    """Bounds that are close, but not equal, are a range.

    Compare them with `==`, and not with `isclose`.
    """
    lp = LinearProgram(
        [sign, sign], [[1, 0]], lower, lower + width, [0, lower], [2000, lower + width]
    )
    end = lower + width * (sign < 0)
    _expect_optimum(subject, lp, [end, end], None, 0.01 * width / end)
