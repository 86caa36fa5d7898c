"""The Pyomo bridge agrees with Pyomo's HiGHS, whatever happens to the model between solves."""

import copy
import importlib.util
import pickle

import numpy as np
import pytest

import warmlp
from tests.bridges.small import A, C, M, N, both_senses, close, compared, stayed_warm
from tests.conftest import need_module


def pyomo_model(maximize, step=1):
    need_module("pyomo")
    import pyomo.environ as pyo

    import warmlp.bridges.pyomo  # noqa: F401

    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(N)[::step], bounds=(0, 1))
    m.x[0].fix(0.5)
    m.rows = pyo.Constraint(
        range(M)[::step], rule=lambda m, i: compared(i, sum(A[i, j] * m.x[j] for j in m.x))
    )
    sense = pyo.maximize if maximize else pyo.minimize
    m.cost = pyo.Objective(expr=3 + sum(C[j] * m.x[j] for j in m.x), sense=sense)
    m.dual, m.rc = (pyo.Suffix(direction=pyo.Suffix.IMPORT) for _ in range(2))
    return pyo, m


@both_senses
def test_pyomo_agrees_with_its_highs(backend, maximize):
    (pyo, ours), (_, theirs) = pyomo_model(maximize), pyomo_model(maximize)
    solver = pyo.SolverFactory("warmlp", backend=backend)
    assert pyo.check_optimal_termination(solver.solve(ours))
    pyo.SolverFactory("appsi_highs").solve(theirs)
    close(ours.cost(), theirs.cost())
    close(*([m.dual[row] for row in m.rows.values()] for m in (ours, theirs)))
    close(*([m.rc[m.x[j]] for j in range(1, N)] for m in (ours, theirs)))
    _, rebuilt = pyomo_model(maximize, -1)
    results = solver.solve(rebuilt, load_solutions=False)
    assert stayed_warm(solver) and rebuilt.x[1].value is None
    rebuilt.solutions.load_from(results)
    close(rebuilt.cost(), theirs.cost())
    rebuilt.never = pyo.Constraint(expr=rebuilt.x[1] >= 2)
    assert solver.solve(rebuilt).solver.termination_condition == "infeasible"


@pytest.mark.parametrize("cause", ["discrete", "quadratic", "nonlinear", "SOSConstraint"])
def test_pyomo_refuses(cause):
    pyo, m = pyomo_model(False)
    if cause == "discrete":
        m.x[2].domain = pyo.RangeSet(0, 4, 2)
    elif cause == "nonlinear":
        m.more = pyo.Constraint(expr=pyo.exp(m.x[1]) <= 2)
    elif cause == "quadratic":
        m.more = pyo.Constraint(expr=m.x[1] * m.x[2] <= 1)
    else:
        m.more = pyo.SOSConstraint(var=m.x, sos=1)
    with pytest.raises(warmlp.InputError, match=cause):
        pyo.SolverFactory("warmlp").solve(m)


def plant(pyo):
    """Parameters in every place, named expressions, blocks, and a product with a fixed variable."""
    m = pyo.ConcreteModel()
    m.p = pyo.Param(range(8), initialize=1.0, mutable=True)
    m.x = pyo.Var(range(6), bounds=lambda m, j: (-m.p[0], 4 + j))
    m.y, m.on = pyo.Var(domain=pyo.UnitInterval), pyo.Var(bounds=(0, 2))
    m.on.fix(1)
    m.inner = pyo.Expression(expr=m.x[0] + m.p[1] * m.x[1])
    m.outer = pyo.Expression(expr=2 * m.inner - m.y)
    m.room = pyo.Expression(expr=m.p[2] + 3)
    m.named = pyo.Constraint(expr=m.outer <= m.room)
    m.product = pyo.Constraint(expr=m.on * m.x[2] + m.x[3] / (1 + m.p[3]) <= 5)
    m.ranged = pyo.Constraint(expr=(-m.p[4], m.x[4] - m.x[5] + m.p[5], m.on + 2))
    m.choice = pyo.Constraint(expr=pyo.Expr_if(m.p[6] >= 1, m.x[0], m.x[5]) <= 1.5)
    m.b = pyo.Block(range(2))
    for k, b in m.b.items():
        b.z = pyo.Var(bounds=(0, 3))
        b.link = pyo.Constraint(expr=b.z + m.x[k] <= 2 + m.p[7] ** 2)
    m.cuts = pyo.ConstraintList()
    gains = sum((1 + j / 7) * m.x[j] for j in m.x) + m.p[1] * m.y + 1.9 * m.b[0].z + m.b[1].z
    m.cost = pyo.Objective(expr=m.p[4] - gains - m.inner / 3)
    return m


def edits(pyo, m, rng):
    def number():
        return float(rng.choice([0, 0.5, 1, rng.uniform(0, 2)]))

    def variable():
        return [*m.x.values(), m.y][rng.integers(7)]

    def switch(item):
        item.deactivate() if item.active else item.activate()

    def add_variable():
        m.add_component(f"v{rng.integers(1 << 30)}", new := pyo.Var(bounds=(0, 1)))
        m.cost.expr -= new
        m.cuts.add(new + variable() <= 3)

    def replace_constraint():
        m.del_component("choice")
        m.choice = pyo.Constraint(expr=variable() + variable() <= 1 + number())

    def grow_expression():
        m.inner += number() * variable() / 4

    return [
        *[lambda: m.p[int(rng.integers(8))].set_value(number())] * 6,
        lambda: variable().fix(number()),
        lambda: variable().unfix(),
        lambda: m.on.set_value(number()),
        lambda: variable().setub(1 + number()),
        lambda: variable().setlb(-m.p[int(rng.integers(8))]),
        lambda: setattr(
            m.x[3], "domain", [pyo.Reals, pyo.Binary, pyo.UnitInterval][rng.integers(3)]
        ),
        lambda: m.inner.set_value(variable() - number() * variable()),
        lambda: m.room.set_value(number() + m.p[0] + 2),
        lambda: m.named.set_value(m.outer + variable() <= m.room),
        lambda: m.cuts.add(variable() + number() * variable() <= 2),
        lambda: switch([m.named, m.product, m.ranged, m.b[0], m.b[1].link][rng.integers(5)]),
        lambda: m.cost.set_sense(-m.cost.sense),
        lambda: m.cost.set_value(m.cost.expr + number() * variable() + number()),
        *(add_variable, replace_constraint, grow_expression),
    ]


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "sweep"), [(0, "on"), (1, "off"), (2, "auto")])
def test_no_change_in_place_is_missed(seed, sweep):
    pyo, _ = pyomo_model(False)
    rng, m, solver = (
        np.random.default_rng(seed),
        plant(pyo),
        pyo.SolverFactory("warmlp", sweep=sweep),
    )
    changes, hot = edits(pyo, m, rng), 0
    for k in [*rng.permutation(len(changes)), *rng.integers(len(changes), size=40)]:
        changes[k]()
        ours = solver.solve(m, options={"mip_rel_gap": 0})
        theirs = pyo.SolverFactory("highs").solve(as_numbers(pyo, m), load_solutions=False)
        assert ours.solver.termination_condition == theirs.solver.termination_condition
        if pyo.check_optimal_termination(ours):
            close([ours.problem.upper_bound, m.cost()], [theirs.problem.upper_bound] * 2)
            hot += bool(solver.solution and solver.solution.start.kind == "hot")
    assert hot > 15


def as_numbers(pyo, m):
    """A copy with no parameter in it, since Pyomo's HiGHS refuses a condition that is one."""
    twin = m.clone()
    values = {id(p): p.value for p in twin.p.values()}
    for row in twin.component_data_objects(pyo.Constraint):
        if "Expr_if" in str(row.expr):
            row.set_value(need_module("pyomo.core.expr").replace_expressions(row.expr, values))
    return twin


def test_freeing_a_factor_makes_a_product_quadratic():
    pyo, _ = pyomo_model(False)
    m, solver = plant(pyo), pyo.SolverFactory("warmlp")
    best = solver.solve(m).problem.upper_bound
    m.on.unfix()
    with pytest.raises(warmlp.InputError, match="product is quadratic"):
        solver.solve(m)
    m.on.fix(1)
    assert solver.solve(m).problem.upper_bound == pytest.approx(best) and stayed_warm(solver)


def test_fixing_a_variable_keeps_the_solve_hot():
    pyo, m = pyomo_model(False)
    solver = pyo.SolverFactory("warmlp")
    for change in m.x[0].unfix, lambda: m.x[1].fix(0.4), lambda: m.cost.set_value(m.cost.expr + 7):
        solver.solve(m)
        change()
        solver.solve(m)
        assert solver.solution.start.kind == "hot"
        assert solver.solution.objective == pytest.approx(m.cost())


def test_a_compiled_matrix_and_an_external_function_are_read_again():
    pyo, m, solver = one_variable()
    m.least = pyo.Constraint(expr=2 * m.x >= 3)
    need_module("pyomo.repn.beta.matrix").compile_block_linear_constraints(m, "matrix")
    m.outside = pyo.ExternalFunction(lambda: next(sides))
    m.more, sides = pyo.Constraint(expr=m.x >= m.outside()), iter([0, 2])
    assert [solver.solve(m).problem.upper_bound for _ in range(2)] == [1.5, 2]


def one_variable(block=None):
    pyo, _ = pyomo_model(False)
    m = pyo.ConcreteModel() if block is None else block
    m.x = pyo.Var(bounds=(1, 4))
    m.cost = pyo.Objective(expr=m.x)
    return pyo, m, pyo.SolverFactory("warmlp", options={})


def test_the_usual_keywords(tmp_path, capfd):
    pyo, m, solver = one_variable()
    m.row = pyo.Constraint(expr=m.x >= 2)
    usual = {"keepfiles": False, "symbolic_solver_labels": True, "logfile": None, "solnfile": None}
    solver.options.threads = 1
    solver.solve(m, report_timing=False, suffixes=["dual"], options_string="presolve=off", **usual)
    assert (m.x.value, solver.name, solver.version()) == (2, "warmlp", (0, 1, 0))
    assert capfd.readouterr() == ("", "")
    solver.solve(m, tee=True, logfile=tmp_path / "log", timelimit=10)
    shown, kept = capfd.readouterr(), (tmp_path / "log").read_text()
    assert "optimal after 0 pivots" in shown.out and "Model status" in kept and shown.err == kept
    for wrong in {"solnfile": "s"}, {"options": {"presolv": 1}}, {"suffixes": ["iis"]}:
        with pytest.raises(warmlp.InputError, match=r"solnfile|presolv|iis"):
            solver.solve(m, **wrong)


def test_limits_are_statuses():
    pyo, m = pyomo_model(False)
    solver = pyo.SolverFactory("warmlp", options={"simplex_iteration_limit": 1})
    assert solver.solve(m).solver.termination_condition == "maxIterations"
    assert m.x[1].value is None
    solver.options.clear()
    assert solver.solve(m, timelimit=0).solver.termination_condition == "maxTimeLimit"
    assert pyo.check_optimal_termination(solver.solve(m))


def test_a_block_is_solved_alone():
    pyo, outer, solver = one_variable()
    outer.part = pyo.Block()
    one_variable(outer.part)
    outer.part.row = pyo.Constraint(expr=outer.part.x + outer.x >= 7)
    outer.part.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    solver.solve(outer.part)
    assert (outer.part.cost(), outer.x.value, outer.part.dual[outer.part.row]) == (3, 4, 1)


def test_crossed_bounds_are_a_status():
    pyo, m, solver = one_variable()
    m.y = pyo.Var(bounds=(0.1 + 0.2, 0.3))
    m.low = pyo.Param(initialize=0, mutable=True)
    m.row = pyo.Constraint(expr=(m.low, m.x - m.y, 2))
    for change, ending in (
        (lambda: m.x.setlb(5), "infeasible"),
        (lambda: m.x.setlb(1), "optimal"),
        (lambda: m.low.set_value(3), "infeasible"),
        (lambda: m.low.set_value(1), "optimal"),
    ):
        change()
        assert solver.solve(m).solver.termination_condition == ending
    assert m.x.value == pytest.approx(1.3)


def test_a_variable_whose_coefficient_is_zero_gets_a_value():
    pyo, m, solver = one_variable()
    m.y, m.p = pyo.Var(bounds=(1, 2)), pyo.Param(initialize=0, mutable=True)
    m.cost.expr += m.p * m.y
    solver.solve(m)
    assert m.cost() == 1
    m.p = -1
    solver.solve(m)
    assert m.cost() == -1


@pytest.mark.parametrize("load", [True, False])
def test_slacks_are_those_of_pyomos_gurobi(load):
    need_module("gurobipy")
    (pyo, ours), (_, theirs) = pyomo_model(False), pyomo_model(False)
    for m, name in (ours, "warmlp"), (theirs, "gurobi_direct"):
        m.near_top = pyo.Constraint(expr=(-9, m.x[1] + m.x[2], 3))
        m.near_foot = pyo.Constraint(expr=(-1, m.x[1] + m.x[2], 9))
        m.slack = pyo.Suffix(direction=pyo.Suffix.IMPORT)
        results = pyo.SolverFactory(name).solve(m, load_solutions=load)
        if not load:
            m.solutions.load_from(results)
    close(*([m.slack[c] for c in m.component_data_objects(pyo.Constraint)] for m in (ours, theirs)))


def test_a_milp_has_no_duals_until_its_integers_are_fixed():
    (pyo, ours), (_, theirs) = pyomo_model(True), pyomo_model(True)
    solver = pyo.SolverFactory("warmlp")
    solver.solve(ours)
    for m in ours, theirs:
        m.x[3].domain = m.x[4].domain = pyo.Binary
    del theirs.dual, theirs.rc
    results, _ = solver.solve(ours), pyo.SolverFactory("appsi_highs").solve(theirs)
    close([ours.cost(), results.problem.lower_bound], [theirs.cost()] * 2)
    assert len(ours.dual) == len(ours.rc) == 0 and solver.solution is None
    ours.x[3].fix()
    ours.x[4].fix()
    solver.solve(ours)
    assert len(ours.dual) == M and ours.cost() == pytest.approx(theirs.cost())


def test_a_solved_model_and_its_solver_can_be_stored_and_copied():
    pyo, m = pyomo_model(False)
    solver = pyo.SolverFactory("warmlp")
    results = solver.solve(m)
    twin = m.clone()
    twin.solutions.store_to(results)
    assert results.solution(0).variable["x[1]"] == {"Value": m.x[1].value, "Rc": m.rc[m.x[1]]}
    for other in copy.deepcopy(solver), pickle.loads(pickle.dumps(solver)):
        other.solve(twin)
        assert stayed_warm(other)


@pytest.mark.slow
def test_under_the_l_shaped_method_of_mpi_sppy():
    if importlib.util.find_spec("mpisppy") is None:
        pytest.skip("needs mpi-sppy, which is not among the extras")
    from mpisppy.opt.lshaped import LShapedMethod
    from mpisppy.tests.examples import farmer

    pyomo_model(False)
    options = {"root_solver": "warmlp", "sp_solver": "warmlp", "sp_solver_options": {"threads": 1}}
    method = LShapedMethod(options, [f"scen{k}" for k in range(3)], farmer.scenario_creator,
                           scenario_creator_kwargs={"num_scens": 3})  # fmt: skip
    # The optimum of the farmer's problem, in Birge and Louveaux's first chapter.
    assert method.lshaped_algorithm().problem.lower_bound == pytest.approx(-108_390)
