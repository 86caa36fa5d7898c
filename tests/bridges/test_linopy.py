"""The linopy bridge agrees with linopy's HiGHS, whatever happens to the model between solves."""

from numbers import Integral

import numpy as np
import pytest

import warmlp
from tests.bridges.small import A, C, M, N, both_senses, close, compared, stayed_warm
from tests.conftest import need_module

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:.*MultiIndex")]


def new_solver(**keywords):
    need_module("linopy")
    from warmlp.bridges.linopy import Warmlp

    return Warmlp(**keywords)


def on_highs(model):
    return model.solve("highs", io_api="direct", output_flag=False)


def linopy_model(maximize, step=1):
    linopy, xarray = need_module("linopy"), need_module("xarray")
    m, coords = linopy.Model(), {"j": list(range(N))[::step]}
    x = m.add_variables(0, xarray.DataArray(np.ones(N), coords), name="x")
    for i in range(M)[::step]:
        m.add_constraints(
            compared(i, (x * xarray.DataArray(A[i, ::step], coords)).sum()), name=f"r{i}"
        )
    m.add_constraints(x <= 0.9, name="cap", mask=x.coords["j"] % 2 == 0)
    m.add_objective(
        (x * xarray.DataArray(C[::step], coords)).sum(), sense="max" if maximize else "min"
    )
    return m


@both_senses
def test_linopy_agrees_with_its_highs(maximize):
    ours, theirs = linopy_model(maximize), linopy_model(maximize)
    solver = new_solver()
    assert solver.solve(ours) == on_highs(theirs)
    close(ours.objective.value, theirs.objective.value)
    close(ours.solution["x"], theirs.solution["x"])
    for name in ours.constraints:
        close(ours.constraints[name].dual, theirs.constraints[name].dual)
    solver.solve(linopy_model(maximize, -1))
    assert stayed_warm(solver)
    ours.add_constraints(ours.variables["x"] >= 2)
    assert solver.solve(ours) == ("warning", "infeasible")
    ours.add_objective((ours.variables["x"] ** 2).sum(), overwrite=True)
    with pytest.raises(warmlp.InputError, match="quadratic"):
        solver.solve(ours)


def dispatch(hours, first=0, frozen=False):
    """Three units with ramp limits. The load and the costs depend on the hour `first + t`."""
    linopy, pandas, xarray = map(need_module, ("linopy", "pandas", "xarray"))
    m, units = linopy.Model(), pandas.Index(["a", "b", "c"], name="unit")
    t = first + np.arange(len(hours))
    p = m.add_variables(0, 60, coords=[hours, units], name="p")
    load = xarray.DataArray(90 + 50 * np.sin(t * np.pi / 6) + np.cos(t), dims=hours.name)
    m.add_constraints(p.sum("unit") == load, name="load", freeze=frozen)
    m.add_constraints(p - p.roll({hours.name: 1}) <= 15, name="ramp", freeze=frozen)
    cost = np.sin(t[:, None] * [1.1, 1.7, 2.3]) + np.array([10, 25, 70])
    m.add_objective((p * xarray.DataArray(cost, p.coords, p.dims)).sum())
    return m


def stamps(count, first=0):
    hours = need_module("pandas").date_range(
        "2030-01-01", periods=first + count, freq="h", name="t"
    )
    return hours[first:]


@pytest.mark.parametrize("frozen", [False, True])
def test_no_change_in_place_is_missed(frozen):
    def scale_entries(m):
        m.constraints["load"].coeffs.values[2] *= 1.1

    def add_column(m):
        shed = m.add_variables(0, 5, name="shed")
        m.add_constraints(m.variables["p"].sel(unit="c").sum() + shed >= 150, name="least")
        m.add_objective(m.objective.expression + 3 * shed, overwrite=True)

    def add_integer(m):
        on = m.add_variables(binary=True, name="on")
        m.add_constraints(m.variables["shed"] <= 7 * on, name="switch")
        m.add_objective(m.objective.expression + 2 * on, overwrite=True)

    changes = [
        lambda m: m.variables["p"].update(upper=m.variables["p"].upper - 2),
        lambda m: m.variables["p"].lower.values.put(4, 20),
        lambda m: m.objective.coeffs.values.put(0, 99),
        add_column,
        lambda m: m.remove_constraints("ramp"),
        lambda m: setattr(m.objective, "sense", "max"),
        add_integer,
    ]
    if not frozen:
        changes[:0] = [
            scale_entries,
            lambda m: m.constraints["load"].update(rhs=m.constraints["load"].rhs - 3),
            lambda m: m.constraints["load"].update(sign="<="),
            lambda m: m.constraints["load"].update(sign="="),
            lambda m: setattr(m.variables["p"], "scaling", 10),
        ]
    ours, theirs = (dispatch(stamps(12), frozen=frozen) for _ in range(2))
    solver, starts = new_solver(), []
    solver.solve(ours)
    for change in changes:
        change(ours), change(theirs)
        assert solver.solve(ours) == on_highs(theirs) == ("ok", "optimal")
        close(ours.objective.value, theirs.objective.value)
        close(ours.solution["p"], theirs.solution["p"])
        if solver.solution:
            close(ours.constraints["load"].dual, theirs.constraints["load"].dual)
        starts.append(solver.solution and solver.solution.start.kind)
    assert starts == ["hot"] * (len(changes) - 3) + ["warm", "warm", None]
    assert "dual" not in ours.constraints["load"]


def test_the_hour_when_clocks_go_back():
    hours, solver = stamps(12)[[0, 1, 2, 2, 3]], new_solver()
    linopy = need_module("linopy")
    m = linopy.Model()
    x = m.add_variables(0, 10, coords=[hours], name="x")
    m.add_constraints(x >= 1)
    m.add_objective(x.sum())
    solver.solve(m)
    assert m.objective.value == 5
    assert list(solver.basis.columns)[2:4] == [("x", str(hours[2])), ("x", (str(hours[2]), 1))]


@pytest.mark.parametrize("periods", [False, True])
def test_a_warm_solve_looks_up_no_label(periods, monkeypatch):
    """A look-up for each label took 8 to 50 times as long as a cold solve."""
    hours = stamps(12)
    if periods:
        hours = need_module("pandas").MultiIndex.from_product(
            [[1, 2], hours], names=["year", "step"]
        )
        hours.name = "t"
    m, solver = dispatch(hours), new_solver()
    for container in type(m.variables), type(m.constraints):
        monkeypatch.delattr(container, "get_label_position")
    solver.solve(m)
    keys = solver.solution.columns
    solver.solve(dispatch(hours))
    assert solver.solution.start.kind == "hot" and solver.solution.columns is keys
    assert len(set(keys)) == len(keys) and keys[0][::2] == ("p", "a")


def test_keys_have_the_text_of_linopys_own_coordinates():
    """Which is what stored bases hold."""
    linopy, pandas, xarray = map(need_module, ("linopy", "pandas", "xarray"))
    stacked = pandas.MultiIndex.from_product([[2030, 2040], stamps(2)], names=["year", "step"])
    zeros = xarray.DataArray(np.zeros(4), xarray.Coordinates.from_pandas_multiindex(stacked, "t"))
    m, solver = linopy.Model(), new_solver()
    m.add_variables(zeros, name="stacked")
    m.add_variables(zeros.rename(t="u", year="a", step="b").reset_index("u"), name="flat")
    axes = {"f": np.float32([0.1]), "yes": [True], "d": stamps(2), "n": [3], "s": ["x"]}
    last = m.add_variables(0, coords=[pandas.Index(v, name=k) for k, v in axes.items()], name="y")
    m.add_constraints(last >= 1)
    m.add_objective(last.sum())
    solver.solve(m)
    assert list(solver.basis.columns) == [
        (name, *(int(part) if isinstance(part, Integral) else str(part) for part in at.values()))
        for name, at in m.variables.get_label_position(m.matrices.vlabels)
    ]


def test_a_rolling_horizon_shifts_the_basis():
    solver = new_solver()
    solver.solve(dispatch(stamps(48)))
    by_key, later = solver.basis, dispatch(stamps(48, 12), 12)
    solver.solve(later)
    unshifted = warmlp.Solver(solver.lp).solve(by_key)
    close(later.objective.value, unshifted.objective)
    assert solver.solution.start.new == 0 and 2 * solver.solution.pivots < unshifted.pivots


def test_the_keywords_of_model_solve(tmp_path, capfd):
    m, basis, log = dispatch(stamps(12)), tmp_path / "m.bas", tmp_path / "log"
    first, second = new_solver(), new_solver()
    first.solve(m, "highs", io_api="direct", basis_fn=basis, log_fn=log, presolve="off")
    second.solve(m, warmstart_fn=basis, output_flag=False, time_limit=9)
    assert stayed_warm(second) and "Model status" in log.read_text() and not capfd.readouterr().err
    assert new_solver().solve(m, simplex_iteration_limit=1) == ("ok", "iteration_limit")
    assert "solution" not in m.variables["p"].data
    m.variables["p"].lower.values.put(0, 61)
    assert first.solve(m) == ("warning", "infeasible")
    with pytest.raises(warmlp.InputError, match="remote"):
        first.solve(m, remote=object())


def test_special_ordered_sets_are_refused_or_reformulated():
    linopy, pandas = need_module("linopy"), need_module("pandas")
    m = linopy.Model()
    x = m.add_variables(0, 2, coords=[pandas.RangeIndex(3, name="i")], name="x")
    m.add_sos_constraints(x, sos_type=1, sos_dim="i")
    m.add_objective(x.sum(), sense="max")
    with pytest.raises(warmlp.InputError, match="x is a special ordered set"):
        new_solver().solve(m)
    new_solver().solve(m, reformulate_sos=True)
    assert m.objective.value == 2 == x.solution.sum() and list(m.variables) == ["x"]
