"""Proofs, in plain numpy, that an answer or a basis is right. They need no second solver."""

import numpy as np

from warmlp import Answer, Backend, Floats, LinearProgram, SolveStatus, Status, Statuses
from warmlp_conformance.check import SharedFault, Subject, expect_shared, has_basis

TOLERANCE = 1e-6
"""Ten times the usual feasibility tolerance. The suite's LPs are small and well scaled."""


def close(first: float, second: float) -> bool:
    """Whether two objective values agree."""
    return abs(first - second) <= TOLERANCE * (1.0 + abs(first))


def sense(lp: LinearProgram) -> float:
    """1 when minimising and -1 when maximising."""
    return -1.0 if lp.maximize else 1.0


def all_bounds(lp: LinearProgram) -> tuple[Floats, Floats]:
    """The lower and upper bounds of the columns, followed by those of the rows."""
    return np.append(lp.column_lower, lp.row_lower), np.append(lp.column_upper, lp.row_upper)


def _levels(lp: LinearProgram, values: Floats) -> Floats:
    return np.append(values, lp.matrix @ values)


def all_prices(lp: LinearProgram, duals: Floats) -> Floats:
    """The reduced costs, followed by the duals."""
    return np.append(lp.cost - duals @ lp.matrix.toarray(), duals)


def _expect_none(lp: LinearProgram, wrong: np.ndarray, fault: str, **shown: np.ndarray) -> None:
    """Blame the first column or row under the mask `wrong`."""
    if wrong.any():
        k, n = int(wrong.argmax()), lp.shape[1]
        lower, upper = all_bounds(lp)
        facts = "".join(f", {name} {vector[k]}" for name, vector in shown.items())
        entry = f"column {k}" if k < n else f"row {k - n}"
        raise SharedFault(f"{entry} {fault} (bounds {lower[k]} to {upper[k]}{facts})")


def vector(given: Floats | None, size: int, what: str) -> Floats:
    """`given`, which must be a numpy vector of `size` finite floats."""
    if not (isinstance(given, np.ndarray) and given.dtype == np.float64):
        raise SharedFault(f"the {what} must be a float64 array, not {given!r}")
    expect_shared(given.shape == (size,), f"the {what} have shape {given.shape}, not ({size},)")
    expect_shared(np.isfinite(given).all(), f"the {what} are not all finite")
    return given


def optimum(lp: LinearProgram, answer: Answer) -> tuple[float, Floats, Floats]:
    """The objective, values and duals of an answer that must be optimal. They are not proved."""
    expect_status(answer, SolveStatus.OPTIMAL)
    if answer.objective is None:
        raise SharedFault("the optimal answer has no objective")
    m, n = lp.shape
    return answer.objective, vector(answer.values, n, "values"), vector(answer.duals, m, "duals")


def expect_status(answer: Answer, status: SolveStatus) -> None:
    """The answer has this status and a count of pivots, and a solution only if it is optimal."""
    expect_shared(
        answer.status is status, f"the status is {answer.status!r}, but must be {status!r}"
    )
    counted = isinstance(answer.pivots, int | np.integer) and answer.pivots >= 0
    expect_shared(counted, f"the number of pivots is {answer.pivots!r}")
    if status is not SolveStatus.OPTIMAL:
        expect_shared(
            all(part is None for part in answer[2:]), f"an answer '{status}' has a solution"
        )


def prove_feasible(lp: LinearProgram, values: Floats) -> None:
    """`values` meets every bound and row."""
    levels, (lower, upper) = _levels(lp, values), all_bounds(lp)
    slack = TOLERANCE * (1.0 + np.abs(levels))
    outside = (levels < lower - slack) | (levels > upper + slack)
    _expect_none(lp, outside, "is outside its bounds", value=levels)


def prove_optimal(lp: LinearProgram, answer: Answer) -> float:
    """The objective, once the values and duals have met the optimality conditions."""
    objective, values, duals = optimum(lp, answer)
    prove_feasible(lp, values)
    levels, prices, (lower, upper) = _levels(lp, values), all_prices(lp, duals), all_bounds(lp)
    favoured = np.where(sense(lp) * prices > 0, lower, upper)
    priced = np.abs(prices) > TOLERANCE * (1.0 + np.abs(duals).max(initial=0.0))
    away = np.abs(levels - favoured) > TOLERANCE * (1.0 + np.abs(levels))
    fault = "is not at the bound that its dual value favours"
    _expect_none(lp, priced & away, fault, value=levels, dual=prices)
    worth = float(lp.cost @ values) + lp.offset
    expect_shared(
        close(worth, objective), f"the objective is {objective}, but the values give {worth}"
    )
    return objective


def _least_violation(subject: Subject, lp: LinearProgram) -> float:
    (m, n), stretch = lp.shape, np.eye(lp.shape[0])
    elastic = LinearProgram(
        np.repeat([0.0, 1.0], [n, 2 * m]),
        np.hstack([lp.matrix.toarray(), stretch, -stretch]),
        lp.row_lower,
        lp.row_upper,
        np.append(lp.column_lower, np.zeros(2 * m)),
        np.append(lp.column_upper, np.full(2 * m, np.inf)),
    )
    return prove_optimal(elastic, subject.loaded(elastic).solve())


def _cone(lp: LinearProgram) -> LinearProgram:
    """The directions in the unit box that no bound stops."""
    return lp.replace(
        row_lower=np.where(np.isfinite(lp.row_lower), 0.0, -np.inf),
        row_upper=np.where(np.isfinite(lp.row_upper), 0.0, np.inf),
        column_lower=np.where(np.isfinite(lp.column_lower), 0.0, -1.0),
        column_upper=np.where(np.isfinite(lp.column_upper), 0.0, 1.0),
        offset=0.0,
    )


def prove(subject: Subject, lp: LinearProgram, answer: Answer) -> None:
    """Prove any answer to a solve without limits.

    A claim that there is no optimum is settled by an auxiliary LP that always has one.
    """
    if answer.status is SolveStatus.INFEASIBLE:
        expect_shared(
            _least_violation(subject, lp) > TOLERANCE, "a feasible LP is called infeasible"
        )
    elif answer.status is SolveStatus.UNBOUNDED:
        cone = _cone(lp)
        gain = -sense(lp) * prove_optimal(cone, subject.loaded(cone).solve())
        expect_shared(gain > TOLERANCE, "an LP with no improving direction is called unbounded")
    else:
        prove_optimal(lp, answer)
    expect_status(answer, answer.status)


def _unit_ray(ray: Floats | None, size: int) -> Floats:
    entries = vector(ray, size, "ray's entries")
    expect_shared(entries.any(), "the ray is zero")
    unit: Floats = entries / np.abs(entries).max()
    return unit


def prove_dual_ray(lp: LinearProgram, ray: Floats) -> None:
    """`ray` holds Farkas multipliers."""
    y = _unit_ray(ray, lp.shape[0])
    weights, (lower, upper) = np.append(-y @ lp.matrix.toarray(), y), all_bounds(lp)
    used = np.abs(weights) > TOLERANCE
    margin = weights[used] @ np.where(weights > 0, lower, upper)[used]
    expect_shared(margin > TOLERANCE, f"the dual ray {ray.tolist()} does not prove infeasibility")


def prove_primal_ray(lp: LinearProgram, ray: Floats) -> None:
    """`ray` improves the objective, and no bound stops it."""
    direction = _unit_ray(ray, lp.shape[1])
    moves, (lower, upper) = _levels(lp, direction), all_bounds(lp)
    stopped = (np.abs(moves) > TOLERANCE) & np.isfinite(np.where(moves > 0, upper, lower))
    _expect_none(lp, stopped, f"stops the primal ray {ray.tolist()}")
    expect_shared(
        sense(lp) * lp.cost @ direction < -TOLERANCE, f"the primal ray {ray.tolist()} gains nothing"
    )


def held_basis(lp: LinearProgram, backend: Backend) -> Statuses:
    """The backend's column statuses followed by its row statuses, which must fit `lp`."""
    basis, (m, n) = backend.get_basis(), lp.shape
    if basis is None:
        raise SharedFault("get_basis returns None, but there must be a basis")
    for part, size in zip(basis, (n, m), strict=True):
        if not (isinstance(part, np.ndarray) and part.dtype == np.int8 and part.shape == (size,)):
            raise SharedFault(
                f"get_basis must return int8 arrays of sizes {n} and {m}, not {basis!r}"
            )
    status: Statuses = np.concatenate(basis)
    prove_count(lp, status)
    prove_bounds(lp, status)
    return status


def prove_count(lp: LinearProgram, status: Statuses) -> None:
    """There are as many basic entries as rows."""
    basic, m = int((status == Status.BASIC).sum()), lp.shape[0]
    expect_shared(basic == m, f"the basis has {basic} basic entries for {m} rows")


def prove_bounds(lp: LinearProgram, status: Statuses) -> None:
    """Each non-basic status names a finite bound, or is `FREE` where there is none."""
    _expect_none(lp, (status < 0) | (status > Status.FREE), "has no valid status", code=status)
    has_lower, has_upper = (np.isfinite(bounds) for bounds in all_bounds(lp))
    fits = np.choose(status, [True, has_lower, has_upper, ~(has_lower | has_upper)])
    _expect_none(lp, ~fits, "has a status that does not fit its bounds", status=_names(status))


def _names(status: Statuses) -> np.ndarray:
    return np.array([member.name for member in Status])[status]


def with_slacks(lp: LinearProgram) -> Floats:
    """The matrix with a column for each row's activity."""
    return np.hstack([lp.matrix.toarray(), -np.eye(lp.shape[0])])


def is_regular(lp: LinearProgram, status: Statuses) -> bool:
    """Whether the basis matrix is square and non-singular."""
    square, m = with_slacks(lp)[:, status == Status.BASIC], lp.shape[0]
    return square.shape[1] == m and (not m or bool(np.linalg.matrix_rank(square) == m))


def prove_vertex(lp: LinearProgram, answer: Answer, status: Statuses) -> None:
    """The basis is regular, and is the one that gives the answer's values and duals."""
    _, values, duals = optimum(lp, answer)
    expect_shared(is_regular(lp, status), "the basis is singular")
    levels, prices = _levels(lp, values), all_prices(lp, duals)
    named = np.choose(status, [levels, *all_bounds(lp), 0.0])
    away = np.abs(levels - named) > TOLERANCE * (1.0 + np.abs(levels))
    _expect_none(lp, away, "is not where its status says", value=levels, status=_names(status))
    priced = np.abs(prices) > TOLERANCE * (1.0 + np.abs(duals).max(initial=0.0))
    _expect_none(lp, priced & (status == Status.BASIC), "is basic, but has a price", dual=prices)


def prove_held_vertex(lp: LinearProgram, answer: Answer, backend: Backend) -> None:
    """`prove_vertex` of the backend's basis, unless it declares that it has none."""
    if has_basis(backend):
        prove_vertex(lp, answer, held_basis(lp, backend))


def expect_same_basis(lp: LinearProgram, found: Statuses, wanted: Statuses) -> None:
    """The statuses agree, but that `LOWER` and `UPPER` are one where the bounds are equal."""
    lower, upper = all_bounds(lp)
    fixed = (lower == upper) & (found != Status.BASIC) & (wanted != Status.BASIC)
    wrong = (found != wanted) & ~fixed
    _expect_none(lp, wrong, "has the wrong status", found=_names(found), wanted=_names(wanted))


def give_basis(lp: LinearProgram, backend: Backend, status: Statuses) -> None:
    """Set a basis that is laid out as `held_basis` returns it."""
    backend.set_basis(*np.split(np.array(status, dtype=np.int8), [lp.shape[1]]))
