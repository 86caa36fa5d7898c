"""Other programs, each of which builds a model by its own calls and writes it, or reads a file.

A reader returns the optimum, or `None` if it finds none, and raises if it refuses the file.
"""

import contextlib
import functools
from pathlib import Path

import highspy
import numpy as np
import pytest

from tests.conftest import need_module


def _finite(value):
    return float(value) if np.isfinite(value) else None


def _columns(lp):
    """Each column's name, cost, bounds and integrality."""
    numbers = (lp.cost, lp.column_lower, lp.column_upper, lp.integer)
    return list(zip(lp.columns, *(vector.tolist() for vector in numbers), strict=True))


def _rows(lp):
    """Each row's name, bounds, columns and coefficients."""
    for i, name in enumerate(lp.rows):
        row = lp.matrix[[i]]
        sides = float(lp.row_lower[i]), float(lp.row_upper[i])
        yield name, *sides, row.indices.tolist(), row.data.tolist()


def _sum(variables, columns, values, start=0):
    return sum((value * variables[j] for j, value in zip(columns, values, strict=True)), start)


@contextlib.contextmanager
def _unless_expired():
    try:
        yield
    except Exception as error:
        if "expired" in str(error).lower():
            pytest.skip(f"the bundled licence has expired: {error}")
        raise


def highs_writes(lp, path):
    highs = highspy.Highs()
    highs.silent()
    for j, (name, cost, lower, upper, integer) in enumerate(_columns(lp)):
        highs.addCol(cost, lower, upper, 0, [], [])
        highs.changeColIntegrality(j, highspy.HighsVarType(int(integer)))
        highs.passColName(j, name)
    for i, (name, lower, upper, columns, values) in enumerate(_rows(lp)):
        highs.addRow(lower, upper, len(columns), columns, values)
        highs.passRowName(i, name)
    highs.changeObjectiveOffset(lp.offset)
    highs.changeObjectiveSense(highspy.ObjSense(-1 if lp.maximize else 1))
    highs.writeModel(path)


def _highs(path):
    highs = highspy.Highs()
    highs.silent()
    assert highs.readModel(path) != highspy.HighsStatus.kError
    return highs


def highs_reads(path):
    highs = _highs(path)
    highs.setOptionValue("mip_rel_gap", 0.0)
    highs.setOptionValue("mip_heuristic_run_feasibility_jump", False)  # Most of a tiny solve.
    highs.run()
    optimal = highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return highs.getObjectiveValue() if optimal else None


def highs_pivots(path, basis):
    highs = _highs(path)
    assert highs.readBasis(basis) == highspy.HighsStatus.kOk
    highs.run()
    return highs.getInfo().simplex_iteration_count


def _scip():
    model = need_module("pyscipopt").Model()
    model.hideOutput()
    return model


def scip_writes(lp, path):
    scip, model = need_module("pyscipopt"), _scip()
    x = [
        model.addVar(name, "CI"[integer], _finite(lower), _finite(upper), cost)
        for name, cost, lower, upper, integer in _columns(lp)
    ]
    for name, lower, upper, *terms in _rows(lp):
        model.addCons(scip.ExprCons(_sum(x, *terms, scip.Expr()), max(lower, -1e20), upper), name)
    model.addObjoffset(lp.offset)
    (model.setMaximize if lp.maximize else model.setMinimize)()
    model.writeProblem(path, verbose=False)


def scip_reads(path):
    model = _scip()
    model.readProblem(path)
    model.optimize()
    return model.getObjVal() if model.getStatus() == "optimal" else None


@contextlib.contextmanager
def _glpk():
    glpk = need_module("swiglpk")
    glpk.glp_term_out(glpk.GLP_OFF)
    problem = glpk.glp_create_prob()
    try:
        yield glpk, problem
    finally:
        glpk.glp_delete_prob(problem)


def glpk_writes(lp, path):
    with _glpk() as (glpk, problem):

        def bounds(lower, upper):
            kinds = [[glpk.GLP_FR, glpk.GLP_UP], [glpk.GLP_LO, glpk.GLP_DB]]
            kind = glpk.GLP_FX if lower == upper else kinds[lower > -np.inf][upper < np.inf]
            return kind, lower, upper

        for name, cost, lower, upper, integer in _columns(lp):
            j = glpk.glp_add_cols(problem, 1)
            glpk.glp_set_col_name(problem, j, name)
            glpk.glp_set_obj_coef(problem, j, cost)
            glpk.glp_set_col_bnds(problem, j, *bounds(lower, upper))
            glpk.glp_set_col_kind(problem, j, glpk.GLP_IV if integer else glpk.GLP_CV)
        for name, lower, upper, columns, values in _rows(lp):
            i = glpk.glp_add_rows(problem, 1)
            glpk.glp_set_row_name(problem, i, name)
            glpk.glp_set_row_bnds(problem, i, *bounds(lower, upper))
            at, entries = glpk.intArray(len(columns) + 1), glpk.doubleArray(len(columns) + 1)
            for k, (j, value) in enumerate(zip(columns, values, strict=True), 1):
                at[k], entries[k] = j + 1, value
            glpk.glp_set_mat_row(problem, i, len(columns), at, entries)
        glpk.glp_set_obj_coef(problem, 0, lp.offset)
        glpk.glp_set_obj_dir(problem, glpk.GLP_MAX if lp.maximize else glpk.GLP_MIN)
        if path.endswith(".lp"):
            glpk.glp_write_lp(problem, None, path)
        else:
            glpk.glp_write_mps(problem, glpk.GLP_MPS_FILE, None, path)


def glpk_reads(path):
    with _glpk() as (glpk, problem):
        if path.endswith(".lp"):
            assert not glpk.glp_read_lp(problem, None, path)
        else:
            assert not glpk.glp_read_mps(problem, glpk.GLP_MPS_FILE, None, path)
        options = glpk.glp_iocp()
        glpk.glp_init_iocp(options)
        glpk.glp_simplex(problem, None)
        glpk.glp_intopt(problem, options)
        optimal = glpk.glp_mip_status(problem) == glpk.GLP_OPT
        return glpk.glp_mip_obj_val(problem) if optimal else None


def pulp_writes(lp, path):
    pulp = need_module("pulp")
    problem = pulp.LpProblem("p", pulp.LpMaximize if lp.maximize else pulp.LpMinimize)
    x = [
        problem.add_variable(name, _finite(lower), _finite(upper), ("Continuous", "Integer")[whole])
        for name, _, lower, upper, whole in _columns(lp)
    ]
    problem += _sum(x, range(len(x)), lp.cost.tolist(), pulp.LpAffineExpression()) + lp.offset
    for i, (name, lower, upper, *terms) in enumerate(_rows(lp)):
        activity = _sum(x, *terms, pulp.LpAffineExpression())
        if lower > -np.inf:
            problem += activity == lower if lower == upper else activity >= lower, name
        if lower < upper < np.inf:
            problem += activity <= upper, f"upper{i}"
    (problem.writeLP if path.endswith(".lp") else problem.writeMPS)(path)


def pulp_reads(path):
    """PuLP has to be told the sense. What it has read is solved by HiGHS."""
    pulp = need_module("pulp")
    sense = pulp.LpMaximize if "\n    MAX\n" in Path(path).read_text("utf-8") else pulp.LpMinimize
    _, problem = pulp.LpProblem.fromMPS(path, sense)
    problem.writeMPS(copy := f"{path}.pulp.mps", rename=True, with_objsense=True)
    return highs_reads(copy)


def pyomo_writes(lp, path):
    pyomo = need_module("pyomo.environ")
    model, x = pyomo.ConcreteModel(), []
    for name, _, lower, upper, integer in _columns(lp):
        domain = pyomo.Integers if integer else pyomo.Reals
        x.append(pyomo.Var(domain=domain, bounds=(_finite(lower), _finite(upper))))
        model.add_component(name, x[-1])
    model.rows = pyomo.ConstraintList()
    for _, lower, upper, columns, values in _rows(lp):
        if columns and (lower > -np.inf or upper < np.inf):
            model.rows.add((_finite(lower), _sum(x, columns, values), _finite(upper)))
    total = _sum(x, range(len(x)), lp.cost.tolist(), lp.offset)
    model.total = pyomo.Objective(expr=total, sense=pyomo.maximize if lp.maximize else 1)
    model.write(path, io_options={"symbolic_solver_labels": True})


@functools.cache
def _gurobi_environment():
    with _unless_expired():
        return need_module("gurobipy").Env(params={"OutputFlag": 0, "MIPGap": 0, "Threads": 1})


def gurobi_writes(lp, path):
    gurobi = need_module("gurobipy")
    model = gurobi.Model(env=_gurobi_environment())
    x = [
        model.addVar(lower, upper, cost, "CI"[integer], name)
        for name, cost, lower, upper, integer in _columns(lp)
    ]
    for name, lower, upper, *terms in _rows(lp):
        activity = _sum(x, *terms, gurobi.LinExpr())
        if -np.inf < lower < upper < np.inf:
            model.addRange(activity, lower, upper, name)
        else:
            sense = "=" if lower == upper else ">" if lower > -np.inf else "<"
            model.addLConstr(activity, sense, upper if sense == "<" else lower, name)
    model.ObjCon, model.ModelSense = lp.offset, -1 if lp.maximize else 1
    model.write(path)


def _gurobi(path):
    return need_module("gurobipy").read(path, _gurobi_environment())


def gurobi_reads(path):
    model = _gurobi(path)
    model.optimize()
    return model.ObjVal if model.Status == need_module("gurobipy").GRB.OPTIMAL else None


def gurobi_pivots(path, basis):
    model = _gurobi(path)
    model.read(basis)
    model.optimize()
    return model.IterCount


def _cplex(path=None):
    with _unless_expired():
        model = need_module("cplex").Cplex()
    for stream in ("results", "log", "warning", "error"):
        getattr(model, f"set_{stream}_stream")(None)
    model.parameters.threads.set(1)
    model.parameters.mip.tolerances.mipgap.set(0)
    if path:
        model.read(path)
    return model


def cplex_writes(lp, path):
    model = _cplex()
    names, costs, lower, upper, integer = map(list, zip(*_columns(lp), strict=True))
    model.variables.add(costs, lower, upper, "".join("CI"[k] for k in integer), names)
    for name, lower, upper, *terms in _rows(lp):
        sense = "E" if lower == upper else "L" if lower == -np.inf else "RG"[upper == np.inf]
        rhs, width = (
            min(upper, 1e20) if sense == "L" else lower,
            upper - lower if sense == "R" else 0,
        )
        model.linear_constraints.add([terms], sense, [rhs], [width], [name])
    model.objective.set_offset(lp.offset)
    model.objective.set_sense(-1 if lp.maximize else 1)
    model.write(path)


def cplex_reads(path):
    model = _cplex(path)
    model.solve()
    optimal = "optimal" in model.solution.get_status_string()
    return model.solution.get_objective_value() if optimal else None


def cplex_pivots(path, basis):
    model = _cplex(path)
    model.start.read_basis(basis)
    model.solve()
    return model.solution.progress.get_num_iterations()


WRITERS = {
    "HiGHS": highs_writes,
    "SCIP": scip_writes,
    "GLPK": glpk_writes,
    "PuLP": pulp_writes,
    "Pyomo": pyomo_writes,
    "Gurobi": gurobi_writes,
    "CPLEX": cplex_writes,
}
READERS = {
    "HiGHS": highs_reads,
    "SCIP": scip_reads,
    "GLPK": glpk_reads,
    "PuLP": pulp_reads,
    "Gurobi": gurobi_reads,
    "CPLEX": cplex_reads,
}
"""Pyomo reads no model files, and PuLP only MPS."""

RESTARTS = {
    "HiGHS": (highs_pivots, ".hbas"),
    "Gurobi": (gurobi_pivots, ".bas"),
    "CPLEX": (cplex_pivots, ".bas"),
}
"""SCIP, GLPK, PuLP and Pyomo read no basis by name."""
