"""Ranges and tableau rows against dense numpy and against new solves; conflicts by definition."""

import numpy as np
import pytest

import warmlp
from tests.programs import random_program, scipy_optimum
from tests.published import instances
from warmlp import LinearProgram, Solver, Status

PROGRAMS = [
    random_program(seed, 5 + seed % 4, 7, degenerate=seed % 3 == 0, spread=2.0 * (seed % 3 == 1))
    for seed in range(12)
]


def dense_tableau(lp, basis):
    """The statuses of `(x, A x)`, which of them are basic, and `B⁻¹ [A, -I]`."""
    status = np.append(basis.column_status, basis.row_status)
    full = np.hstack([lp.matrix.toarray(), -np.eye(lp.shape[0])])
    basic = np.flatnonzero(status == Status.BASIC)
    table = np.linalg.solve(full[:, basic], full)
    return status, basic, np.where(np.abs(table) < 1e-11, 0, table)


def interval(limits):
    """The interval of `t` in which each `(rate, least, most)` has `least <= rate * t <= most`."""
    ends = [sorted([least / rate, most / rate]) for rate, least, most in limits if rate]
    return np.array([max([-np.inf, *(e[0] for e in ends)]), min([np.inf, *(e[1] for e in ends)])])


def moved_side(lp, i, side, to):
    lower, upper = lp.row_lower.copy(), lp.row_upper.copy()
    for bounds in lower, upper:
        bounds[i] = to if bounds[i] == side else bounds[i]
    return lp.replace(row_lower=lower, row_upper=upper)


def moved_cost(lp, j, to):
    return lp.replace(cost=np.where(np.arange(len(lp.cost)) == j, to, lp.cost))


def test_tableau_rows_are_those_of_dense_numpy(backend):
    for lp in PROGRAMS:
        solver, n = Solver(lp, backend), lp.shape[1]
        solution = solver.solve()
        _, basic, table = dense_tableau(lp, solution.basis)
        point = np.append(solution.values, solution.activities)
        for k, expected in zip(basic.tolist(), table, strict=True):
            row = solver.tableau_row(k, "column") if k < n else solver.tableau_row(k - n, "row")
            entries = np.append(row.column_entries, row.row_entries)
            np.testing.assert_allclose(entries, expected, rtol=1e-7, atol=1e-9)
            assert row.value == pytest.approx(point[k])


def test_ranges_are_those_of_dense_numpy(backend):
    for lp in PROGRAMS:
        solver, n, sense = Solver(lp, backend), lp.shape[1], -1 if lp.maximize else 1
        solution, ranges = solver.solve(), solver.ranging()
        status, basic, table = dense_tableau(lp, solution.basis)
        lower = np.append(lp.column_lower, lp.row_lower)
        upper = np.append(lp.column_upper, lp.row_upper)
        cost = np.append(lp.cost, np.zeros(lp.shape[0]))
        prices = sense * (cost - cost[basic] @ table)
        movable = (status != Status.BASIC) & (lower < upper)
        least = np.where(movable & (status != Status.UPPER), -prices, -np.inf)
        most = np.where(movable & (status != Status.LOWER), -prices, np.inf)
        for j in range(n):
            unit = np.eye(len(cost))[j]
            steps = interval(zip(sense * (unit - unit[basic] @ table), least, most, strict=True))
            np.testing.assert_allclose(ranges.cost(j), lp.cost[j] + steps, rtol=1e-6, atol=1e-7)
        point = np.append(solution.values, solution.activities)
        for k in n + np.flatnonzero(np.isin(status[n:], [Status.LOWER, Status.UPPER])):
            room = (lower - point)[basic], (upper - point)[basic]
            ends = point[k] + interval(zip(-table[:, k], *room, strict=True))
            if lower[k] < upper[k] and status[k] == Status.LOWER:
                ends[1] = min(ends[1], upper[k])
            elif lower[k] < upper[k]:
                ends[0] = max(ends[0], lower[k])
            np.testing.assert_allclose(ranges.side(int(k - n)), ends, rtol=1e-6, atol=1e-7)


def check_ends(lp, columns, rows):
    """At each end, and far out where there is none, the optimum is the one that is predicted."""
    solver = Solver(lp)
    solution, ranges = solver.solve(), solver.ranging()
    for j in columns:
        cost = lp.cost[j]
        for end in ranges.cost_ranges[j].clip(cost - 1e3, cost + 1e3):
            predicted = solution.objective + (end - cost) * solution.values[j]
            assert scipy_optimum(moved_cost(lp, j, end)) == pytest.approx(predicted, 1e-6, 1e-6)
    for i in rows:
        if np.isfinite(side := ranges.sides[i]):
            for end in ranges.side_ranges[i].clip(side - 1e3, side + 1e3):
                predicted = solution.objective + (end - side) * solution.duals[i]
                found = scipy_optimum(moved_side(lp, i, side, end))
                assert found == pytest.approx(predicted, 1e-6, 1e-6)


def test_the_basis_is_optimal_at_the_ends_of_a_range():
    for lp in PROGRAMS[:6]:
        check_ends(lp, range(lp.shape[1]), range(lp.shape[0]))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["afiro", "boeing2", "capri", "recipe"])
def test_the_ends_of_ranges_on_netlib(data, name):
    lp = warmlp.read(instances(data / "netlib")[name].path)
    check_ends(lp, *(range(0, size, 1 + size // 12) for size in lp.shape[::-1]))


def test_the_basis_changes_just_beyond_a_range():
    tried = 0
    for lp in PROGRAMS[2::3]:
        solver = Solver(lp)
        basis, ranges = solver.solve().basis, solver.ranging()
        beyond = [
            moved_cost(lp, j, end + step)
            for j, ends in enumerate(ranges.cost_ranges)
            for end, step in zip(ends, (-1e-3, 1e-3), strict=True)
            if np.isfinite(end)
        ] + [
            moved_side(lp, i, ranges.sides[i], end + step)
            for i, ends in enumerate(ranges.side_ranges)
            for end, step in zip(ends, (-1e-3, 1e-3), strict=True)
            if np.isfinite(end) and end not in (lp.row_lower[i], lp.row_upper[i])
        ]
        for moved in beyond:
            after = Solver(moved).solve(basis)
            assert not after.optimal or after.basis != basis
        tried += len(beyond)
    assert tried > 40


def textbook():
    """Wyndor Glass, whose ranges are in Hillier and Lieberman's chapter on sensitivity."""
    matrix = [[1, 0], [0, 2], [3, 2]]
    return LinearProgram(
        [3, 5], matrix, row_upper=[4, 12, 18], maximize=True, rows=list("abc"), columns=["x", "y"]
    )


@pytest.mark.parametrize("sweep", ["on", "off"])
def test_ranges_follow_edits_and_batches(sweep):
    solver = Solver(textbook(), sweep=sweep)
    assert solver.ranging().cost_ranges.tolist() == [[0, 7.5], [2, np.inf]]
    solver.solve_batch(rows=["c"], upper=[[1.0]])
    np.testing.assert_allclose(solver.ranging().side_ranges, [[2, np.inf], [6, 18], [12, 24]])
    solver.deactivate_rows(["c"])
    assert solver.ranging().side("c") == (24, np.inf)
    assert solver.tableau_row("c").row_entries.tolist() == [-3, -1, 1]


def test_an_lp_with_no_tight_row():
    solver = Solver(LinearProgram([1, 2], [[1, 1]], row_upper=5))
    assert solver.ranging().cost_ranges.tolist() == [[0, np.inf]] * 2
    assert solver.tableau_row(0, "row").column_entries.tolist() == [-1, -1]
    assert Solver(LinearProgram([1])).ranging().side_ranges.shape == (0, 2)


def test_refusals():
    solver = Solver(textbook())
    for call, message in (
        (solver.conflict, "no conflict: the solve ended as 'optimal'"),
        (lambda: solver.tableau_row("b"), "row 'b' is not basic"),
        (lambda: solver.tableau_row("z"), "unknown column 'z'"),
        (lambda: solver.tableau_row("x", "slack"), "kind must be one of"),
    ):
        with pytest.raises(warmlp.InputError, match=message):
            call()
    solver.set_column_bounds(["x"], lower=5)
    with pytest.raises(warmlp.InputError, match="ended as 'infeasible'"):
        solver.ranging()
    assert str(solver.conflict()) == "row a <= 4, column x >= 5"


def check_conflict(lp, backend):
    """The named bounds of `lp` itself are infeasible, and feasible without any one of them."""
    solver = Solver(lp, backend)
    conflict = solver.conflict()
    assert solver.lp == lp and scipy_optimum(conflict.lp) is None
    members = [
        (f"{kind}_{side}", getattr(lp, f"{kind}s").position(key))
        for kind, named in (("row", conflict.rows), ("column", conflict.columns))
        for key, side in named.items()
    ]

    def is_feasible(kept):
        bounds = {
            f"{kind}_{side}": np.full(size, absent)
            for kind, size in zip(("row", "column"), lp.shape, strict=True)
            for side, absent in (("lower", -np.inf), ("upper", np.inf))
        }
        for field, k in kept:
            bounds[field][k] = getattr(lp, field)[k]
        return scipy_optimum(lp.replace(cost=0 * lp.cost, **bounds)) is not None

    assert not is_feasible(members)
    assert all(is_feasible(set(members) - {member}) for member in members)


def test_conflicts_of_random_programs(backend):
    for lp in PROGRAMS:
        solver, sense = Solver(lp), -1 if lp.maximize else 1
        best = sense * (solver.solve().objective - lp.offset)
        solver.add_rows(["better"], [sense * lp.cost], upper=best - 1)
        check_conflict(solver.lp, backend)


def test_a_proof_that_uses_too_much_is_cut_down():
    """The sum of all rows proves this infeasible, and so does each pair."""
    from warmlp.solver.analysis.conflict import find_conflict

    lower, upper = [2, -np.inf] * 3, [np.inf, 1] * 3
    lp = LinearProgram([0] * 3, np.eye(3).repeat(2, axis=0), lower, upper, -np.inf)
    for ray in np.array([1.0, -1] * 3), np.eye(6)[0]:  # The second is no proof at all.
        first, second = find_conflict(lp, ray, Solver).rows.items()
        assert (first, second) == ((first[0], "lower"), (first[0] + 1, "upper"))


@pytest.mark.slow
def test_conflicts_of_the_infeasible_netlib_files(data, backend):
    paths = [i.path for i in instances(data / "netlib").values() if "infeasible" in i.value]
    assert len(paths) == 4
    for path in paths:
        check_conflict(warmlp.read(path), backend)
