"""Batches of costs and of sparse cases, chosen results, threads, and tables of bases."""

import pickle

import numpy as np
import pytest

from tests.chains import assert_ray
from tests.programs import random_program, scipy_optimum
from warmlp import (
    Basis,
    BasisTable,
    Case,
    InputError,
    LinearProgram,
    Solver,
    Status,
    ThreadPool,
    reconstruct,
)

SWEEPS = pytest.mark.parametrize("sweep", ["on", "off"])
MERIT = LinearProgram([1, 2, 4], [[1, 1, 1]], 3, 3, 0, 2, rows=["demand"], columns=list("abc"))


def with_case(lp, case):
    solver = Solver(lp)
    for key, bounds in case.row_bounds.items():
        solver.set_row_bounds([key], *bounds)
    for key, bounds in case.column_bounds.items():
        solver.set_column_bounds([key], *bounds)
    solver.set_costs(list(case.costs), list(case.costs.values()))
    return solver.lp


def assert_right(batch, programs):
    for k, lp in enumerate(programs):
        if (optimum := scipy_optimum(lp)) is None:
            assert_ray(lp, batch.status(k), batch.rays[k])
        else:
            assert batch.objectives[k] == pytest.approx(optimum, rel=1e-7, abs=1e-7)


@SWEEPS
def test_tables_of_costs_and_bounds_together(backend, factors, sweep):
    lp, rng = random_program(2, 12, 20), np.random.default_rng(0)
    columns, rows, solver = [7, 2, 11], [5, 1], Solver(lp, backend, sweep=sweep)
    cost, shift = lp.cost[columns] + rng.normal(size=(12, 3)), 0.3 * rng.normal(size=(12, 2))
    lower, upper = lp.row_lower[rows] + shift, lp.row_upper[rows] + shift
    top = np.maximum(lp.column_lower[columns], 0) + 5
    batch = solver.solve_batch(
        columns=columns, cost=cost, column_upper=top, rows=rows, lower=lower, upper=upper
    )
    cases = [
        Case(
            costs=dict(zip(columns, cost[k], strict=True)),
            column_bounds={j: (None, high) for j, high in zip(columns, top, strict=True)},
            row_bounds={i: (lower[k, r], upper[k, r]) for r, i in enumerate(rows)},
        )
        for k in range(12)
    ]
    assert_right(batch, [with_case(lp, case) for case in cases])
    assert batch.swept.sum() == (11 if sweep == "on" else 0)
    assert (solver.lp, solver.solve().objective) == (lp, pytest.approx(scipy_optimum(lp)))


@SWEEPS
@pytest.mark.parametrize("threads", [1, 3])
def test_each_sparse_case_differs_from_the_model_and_not_from_the_last(factors, sweep, threads):
    lp = random_program(4, 12, 20, degenerate=True)
    cases = [
        *(Case(column_bounds={j: (0, 0)}) for j in range(20)),
        Case(),
        Case(column_bounds=dict.fromkeys(range(20), (0, 0))),
        *(Case(costs={j: 9 * (-1) ** j}, row_bounds={j % 12: (-np.inf, None)}) for j in range(20)),
    ]
    solver = Solver(lp, sweep=sweep)
    batch = solver.solve_batch(cases=cases, threads=threads)
    assert_right(batch, [with_case(lp, case) for case in cases])
    assert set(batch.statuses) == {"optimal", "infeasible", "unbounded"}
    assert (solver.counts.solves, solver.counts.swept) == (42, batch.swept.sum())
    assert (solver.lp, solver.solve().objective) == (lp, pytest.approx(scipy_optimum(lp)))


@SWEEPS
def test_only_the_values_and_duals_that_are_asked_for_come_back(backend, sweep):
    solver, demand = Solver(MERIT, backend, sweep=sweep), [[1], [3], [5], [7]]
    cases = {"rows": ["demand"], "lower": demand, "upper": demand}
    chosen = solver.solve_batch(**cases, values=["c", "a"], duals=["demand"])
    np.testing.assert_allclose(chosen.values, [[0, 1], [0, 2], [1, 2], [np.nan] * 2])
    np.testing.assert_allclose(chosen.duals[:, 0], [1, 2, 4, np.nan])
    bare = solver.solve_batch(**cases, values=False, duals=[])
    assert (bare.values.shape, bare.duals.shape) == ((4, 0), (4, 0))
    np.testing.assert_allclose(bare.objectives, [1, 4, 10, np.nan])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"cost": [[1]]}, "costs are given without the keys"),
        ({"columns": ["a"], "cost": [[1], [np.nan]]}, "case 1, column 'a': the cost is nan"),
        ({"columns": ["a"], "cost": [[1]], "column_upper": [[1], [2]]}, "numbers of cases"),
        ({"columns": ["a"], "cost": [[1, 2]]}, "the cost has shape"),
        ({"cases": [Case(), Case(column_bounds={"a": (3, None)})]}, "case 1, column 'a'.*crossed"),
        ({"cases": [Case(row_bounds={"demand": 3})]}, "case 0, row 'demand': bounds are a pair"),
        ({"cases": [Case(costs={"z": 1})]}, "unknown column 'z'"),
        ({"cases": [Case(costs={"a": [1, 2]})]}, "one number"),
        ({"cases": [{"costs": {"a": 1}}]}, "list of Case"),
        ({"cases": [Case()], "rows": ["demand"]}, "not both"),
        ({"cases": [Case()], "values": ["z"]}, "unknown column 'z'"),
        ({"cases": [Case()], "threads": 0}, "number of threads"),
        ({"cases": [Case()] * 3, "start": BasisTable(2)}, "3 cases do not split into 2 groups"),
    ],
)
def test_a_wrong_batch_is_refused_before_any_solve(arguments, message):
    solver = Solver(MERIT)
    with pytest.raises(InputError, match=message):
        solver.solve_batch(**arguments)
    assert (solver.lp, solver.counts.solves) == (MERIT, 0)


def test_groups_give_the_same_bits_on_any_number_of_threads(factors):
    lp, rng = random_program(5, 20, 40, degenerate=True), np.random.default_rng(0)
    start, shift = Solver(lp).solve().basis, 0.3 * rng.normal(size=(60, 20))
    cases = {"rows": lp.rows, "lower": lp.row_lower + shift, "upper": lp.row_upper + shift}
    with ThreadPool(2) as pool:
        batches = [
            Solver(lp).solve_batch(**cases, start=[start] * 6, threads=threads)
            for threads in (1, 4, pool)
        ]
    assert len({(b.values.tobytes(), b.pivots.tobytes(), b.bases) for b in batches}) == 1
    assert pickle.loads(pickle.dumps(Solver(lp).solve_batch(**cases))).basis is not None


@SWEEPS
def test_a_table_keeps_a_basis_for_each_group(backend, sweep):
    solver, table, demand = Solver(MERIT, backend, sweep=sweep), BasisTable(3), [[1], [3], [5]]
    cases = {"rows": ["demand"], "lower": demand, "upper": demand, "start": table}
    first = solver.solve_batch(**cases)
    assert [start.kind for start in first.starts] == ["cold"] * 3
    assert [basis.column_status.tolist().index(Status.BASIC) for basis in table] == [0, 1, 2]
    solver.add_rows(["cut"], [[0, 0, 1]], upper=9)
    again = solver.solve_batch(**cases)
    assert (again.objectives.tolist(), again.pivots.tolist()) == ([1, 4, 10], [0, 0, 0])
    assert (table.rows, tuple(table)) == (solver.rows, again.bases)
    assert len(first.basis.rows) == 1


@pytest.mark.parametrize("seed", range(10))
def test_a_table_follows_a_model_as_each_of_its_bases_would(seed):
    lp, rng = random_program(seed, 12, 20).replace(cuts=True), np.random.default_rng(seed)
    bases = [Solver(lp.replace(cost=lp.cost * rng.uniform(1, 3, 20))).solve().basis for _ in "ab"]
    table, solver = BasisTable([bases[0], None, bases[1]]), Solver(lp)
    for edit in (
        lambda: solver.add_rows(["x", "y"], rng.normal(size=(2, 20)), 0),
        lambda: solver.drop_rows(rng.choice(12, 4, replace=False)),
        lambda: solver.add_columns(["z"], rng.normal(size=(10, 1))),
        lambda: solver.drop_columns(rng.choice(20, 4, replace=False)),
    ):
        edit()
        table.follow(solver)
        bases = [reconstruct(basis, solver.lp, same_coefficients=True)[0] for basis in bases]
        assert list(table) == [bases[0], None, bases[1]]


def test_entries_are_taken_and_put_by_copy_and_their_keys_must_agree():
    basis, table = Solver(MERIT).solve().basis, BasisTable(3)
    table[1] = basis
    part = table.take(slice(1, 3))
    table[1] = None
    table.put([2, 0], part)
    assert (list(table), table.filled.tolist()) == ([None, None, basis], [False, False, True])
    copy = BasisTable.from_statuses(table.statuses, table.columns, table.rows)
    assert list(pickle.loads(pickle.dumps(copy))) == list(table)
    with pytest.raises(InputError, match="keys differ"):
        table[0] = Basis([0], [1])
    for statuses in ([[0, 1, 1]], [[0, 1, 1, 7]], [[0, 1, -1, 1]], [[0.0, 1, 1, 1]]):
        with pytest.raises(InputError, match="statuses"):
            BasisTable.from_statuses(statuses, table.columns, table.rows)


@SWEEPS
@pytest.mark.parametrize("statuses", [[0, 0, 1, 1], [0, 0, 0, 0], [1, 1, 1, 1]])
def test_an_entry_that_is_no_basis_still_gives_the_right_answer(backend, factors, sweep, statuses):
    lp = LinearProgram([1, 3], [[1, 2], [2, 4]], [2, 3])
    table = BasisTable.from_statuses([statuses], lp.columns, lp.rows)
    batch = Solver(lp, backend, sweep=sweep).solve_batch(rows=[0], lower=[[2], [4]], start=table)
    assert batch.objectives == pytest.approx([2, 4])


@SWEEPS
@pytest.mark.parametrize("seed", range(6))
def test_a_table_of_matrix_entries(backend, factors, sweep, seed):
    """Some entries are new, some become zero, some lie in cuts, and a few cases have no optimum."""
    rng, solver = (
        np.random.default_rng(seed),
        Solver(random_program(seed, 9, 14), backend, sweep=sweep),
    )
    solver.add_rows(["cut", "other"], rng.random((2, 14)), upper=solver.solve().values.sum() + 9)
    before, lp = solver.solve().objective, solver.lp
    rows, columns = np.divmod(np.append(rng.choice(9 * 14, 8, replace=False), 9 * 14 + seed), 14)
    own = lp.matrix.toarray()[rows, columns]
    table = (own + rng.normal(size=(12, 9)) * 0.1 * (1 + seed**2)) * (rng.random((12, 9)) < 0.9)
    entries = [(lp.rows[i], j) for i, j in zip(rows, columns.tolist(), strict=True)]
    batch = solver.solve_batch(entries=entries, coefficients=table, start=[solver.basis] * 3)
    matrices = np.repeat(lp.matrix.toarray()[None], 12, axis=0)
    matrices[:, rows, columns] = table
    assert_right(batch, [lp.replace(matrix=matrix) for matrix in matrices])
    assert batch.swept.any() == (sweep == "on")
    assert (solver.lp.matrix != lp.matrix).nnz == 0
    assert solver.solve().objective == pytest.approx(before)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"coefficients": [[1]]}, "both entries and coefficients"),
        ({"entries": ["demand", "a"], "coefficients": [[1]]}, "pairs"),
        ({"entries": [("demand", "a")] * 2, "coefficients": [[1, 2]]}, "column 'a'.*repeated"),
        ({"entries": [("demand", "b")], "coefficients": [[1], [np.nan]]}, "case 1, row 'demand'"),
        ({"rows": ["demand"], "lower": [[1]], "stop": True}, "stop must be a function"),
    ],
)
def test_wrong_entries_or_a_wrong_stop_are_refused(arguments, cause):
    with pytest.raises(InputError, match=cause):
        Solver(MERIT).solve_batch(**arguments)


@SWEEPS
def test_a_stopped_batch_keeps_what_it_solved(backend, sweep):
    lp = random_program(3, 60, 90)
    solver, asked = Solver(lp, backend, sweep=sweep), []
    first = solver.solve().objective
    scale = np.linspace(1, 2, 100_000)[:, None]
    batch = solver.solve_batch(
        columns=range(3), cost=scale * lp.cost[:3], values=[0], duals=False,
        stop=lambda: asked.append(1) or len(asked) > (sweep == "off") * 9,
    )  # fmt: skip
    solved = int(batch.optimal.sum())
    assert 0 < solved < len(scale) and set(batch.statuses[solved:]) == {"limit"}
    assert batch.objectives[0] == pytest.approx(first)
    assert np.isnan(batch.objectives[solved:]).all() and np.isnan(batch.values[solved:]).all()
    assert solver.solve().objective == pytest.approx(first)
