"""The equation that cuts are derived from, and the way from a cut on its terms to one on columns.

Each variable of the equation is measured from one of its bounds, as `rest + sign * t` with
`t >= 0`. That leaves `slope @ t = side`, and a family of cuts proposes `weight @ t >= least`.
"""

import numpy as np
from scipy import sparse

from warmlp.core.arrays import Floats, Ints, Mask
from warmlp.core.compiled import inlined, inner
from warmlp.core.records import Record
from warmlp.milp.cuts.pool import Candidates
from warmlp.milp.form import Form
from warmlp.milp.tolerances import CUT_DEPTH, CUT_RANGE, DUST

_MOST_CANDIDATES = 2_000


class Sum(Record):
    """A sparse sum. `at` lists the `count` places that are in use."""

    value: Floats
    used: Mask
    at: Ints
    count: int


def new_sum(size: int) -> Sum:
    """An empty sum."""
    return Sum(value=np.zeros(size), used=np.zeros(size, np.bool_), at=np.zeros(size, np.int64))


@inner
def add_term(total: Sum, place: int, term: float) -> None:
    """Add to one place. What rounding leaves of a zero is a zero."""
    if not total.used[place]:
        total.used[place], total.at[total.count] = True, place
        total.count += 1
    value = total.value[place] + term
    total.value[place] = value if abs(value) > 1e-3 * DUST * abs(term) else 0.0


@inner
def clear(total: Sum) -> None:
    """Make a sum empty."""
    for k in range(total.count):
        total.value[total.at[k]], total.used[total.at[k]] = 0.0, False
    total.count = 0


class Equation(Record):
    """The model at an LP solution, one equation on it, and the cuts found so far."""

    n: int
    starts: Ints
    columns: Ints
    entries: Floats
    lower: Floats
    upper: Floats
    point: Floats
    integer: Mask
    """By variable: whether it is a whole number in every solution."""

    count: int
    side: float
    size: float
    """The sum of the sizes of the terms that went into `side`."""
    variable: Ints
    slope: Floats
    sign: Floats
    rest: Floats
    span: Floats
    """The largest `t`."""
    t: Floats
    whole: Mask
    """`t` is a whole number in every solution."""
    weight: Floats
    relied: Ints
    """For the proposed cut: 1 if it needs `t >= 0`, and 2 if it needs `t <= span` too."""
    order: Ints
    scratch: Floats

    cut: Sum
    bounds: Sum
    longest: int
    found: int
    found_lower: Floats
    found_starts: Ints
    found_columns: Ints
    found_entries: Floats
    use_starts: Ints
    uses: Ints


def new_equation(form: Form, values: Floats) -> Equation:
    """For cuts that pass the columns' `values`."""
    model, matrix, n = form.model, form.matrix, len(values)
    size, room = len(model.lower), 20 * matrix.nnz + 100_000
    broken = ~model.integer[matrix.indices] | (matrix.data != np.rint(matrix.data))
    whole_rows = np.diff(np.append(0, broken.cumsum())[matrix.indptr]) == 0
    floats = "slope", "sign", "rest", "span", "t", "weight", "scratch"
    starts = "found_starts", "use_starts"
    return Equation(
        **{name: getattr(model, name) for name in ("starts", "columns", "entries")},
        **{name: np.empty(size) for name in floats},
        **{name: np.empty(size, np.int64) for name in ("variable", "relied", "order")},
        **{name: np.zeros(_MOST_CANDIDATES + 1, np.int64) for name in starts},
        n=n, lower=model.lower, upper=model.upper, point=np.append(values, matrix @ values),
        integer=np.append(model.integer, whole_rows), whole=np.empty(size, np.bool_),
        cut=new_sum(n), bounds=new_sum(2 * size), longest=100 + n // 10,
        found_lower=np.empty(_MOST_CANDIDATES), found_entries=np.empty(room),
        found_columns=np.empty(room, np.int64), uses=np.empty(2 * room, np.int64),
    )  # fmt: skip


def found_cuts(eq: Equation) -> Candidates:
    """The cuts that were kept."""
    starts, use_starts = eq.found_starts[: eq.found + 1], eq.use_starts[: eq.found + 1]
    matrix = eq.found_entries[: starts[-1]], eq.found_columns[: starts[-1]], starts
    uses = np.ones(use_starts[-1]), eq.uses[: use_starts[-1]], use_starts
    return Candidates(
        sparse.csr_array(matrix, (eq.found, eq.n)),
        eq.found_lower[: eq.found],
        sparse.csr_array(uses, (eq.found, 2 * len(eq.lower))),
    )


@inner
def measure(eq: Equation, v: int, factor: float, from_upper: bool) -> bool:
    """Add the term `factor * variable` to an equation whose terms add up to zero.

    False if the variable lacks that bound.
    """
    k, sign = eq.count, -1.0 if from_upper else 1.0
    rest = eq.upper[v] if from_upper else eq.lower[v]
    eq.variable[k], eq.slope[k], eq.sign[k], eq.rest[k] = v, sign * factor, sign, rest
    eq.span[k], eq.t[k] = eq.upper[v] - eq.lower[v], max(sign * (eq.point[v] - rest), 0.0)
    eq.whole[k] = eq.integer[v] and rest == np.floor(rest)
    eq.count += 1
    eq.side -= factor * rest
    eq.size += abs(factor * rest)
    return bool(abs(rest) < np.inf)


@inner
def turn(eq: Equation, k: int) -> None:
    """Measure a term from its other bound, which must be a whole distance away."""
    span = eq.span[k]
    eq.side -= eq.slope[k] * span
    eq.size += abs(eq.slope[k] * span)
    eq.rest[k] += eq.sign[k] * span
    eq.slope[k], eq.sign[k], eq.t[k] = -eq.slope[k], -eq.sign[k], span - eq.t[k]


@inlined
def _expand(eq: Equation, least: float) -> tuple[float, float]:
    """Put the proposed cut on the columns. Returns its side, and the size of that side's terms."""
    size = 0.0
    for k in range(eq.count):
        v, weight = eq.variable[k], eq.weight[k] * eq.sign[k]
        for other in range(2 if eq.span[k] == 0.0 else eq.relied[k]):
            add_term(eq.bounds, 2 * v + (other ^ (eq.sign[k] < 0.0)), 1.0)
        if weight != 0.0 and eq.span[k] > 0.0:
            least += weight * eq.rest[k]
            size += abs(weight * eq.rest[k])
            if v < eq.n:
                add_term(eq.cut, v, weight)
            else:
                for e in range(eq.starts[v - eq.n], eq.starts[v - eq.n + 1]):
                    add_term(eq.cut, eq.columns[e], weight * eq.entries[e])
    return least, size


@inner
def propose(eq: Equation, least: float, exact: bool) -> bool:
    """Keep the cut `weight @ t >= least` if it is deep and short enough, and there is room.

    Unless its numbers are `exact`, its side is moved back by what rounding could have cost.
    """
    cut, bounds, peak = eq.cut, eq.bounds, 0.0
    clear(cut)
    clear(bounds)
    least, size = _expand(eq, least)
    least -= 0.0 if exact else 10 * DUST * size
    for k in range(cut.count):
        peak = max(peak, abs(cut.value[cut.at[k]]))
    end = first = eq.found_starts[eq.found]
    used = eq.use_starts[eq.found]
    full = eq.found == len(eq.found_lower) or first + cut.count > len(eq.found_columns)
    if peak == 0.0 or full or used + bounds.count + cut.count > len(eq.uses):
        return False
    unit, activity, squares = 2.0 ** np.ceil(np.log2(peak)), 0.0, 0.0
    for k in range(cut.count):
        j = cut.at[k]
        entry = cut.value[j]
        if abs(entry) >= CUT_RANGE * peak:
            eq.found_columns[end], eq.found_entries[end] = j, entry / unit
            activity, squares, end = activity + entry * eq.point[j], squares + entry**2, end + 1
        elif abs(entry) >= 1e-2 * DUST * peak:  # A tiny term counts as the most that it can be.
            least -= entry * (eq.upper[j] if entry > 0.0 else eq.lower[j])
            add_term(bounds, 2 * j + (entry > 0.0), 1.0)
    if end - first > eq.longest or not least - activity > CUT_DEPTH * np.sqrt(squares):
        return False
    for k in range(bounds.count):
        eq.uses[used + k] = bounds.at[k]
    eq.found_lower[eq.found] = least / unit
    eq.found += 1
    eq.found_starts[eq.found], eq.use_starts[eq.found] = end, used + bounds.count
    return True
