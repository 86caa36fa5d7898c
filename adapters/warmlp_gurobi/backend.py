"""The Gurobi backend."""

from functools import partial
from importlib.metadata import version
from itertools import pairwise
from types import MappingProxyType
from typing import Any

import gurobipy
import numpy as np
from gurobipy import GRB

from warmlp import (
    NO_LIMITS,
    Ability,
    Answer,
    BackendBase,
    BackendError,
    Floats,
    Limits,
    LinearProgram,
    Mask,
    Matrix,
    MilpAnswer,
    Positions,
    SolveStatus,
    Status,
    Statuses,
    watched,
)
from warmlp_gurobi import native

_PRIMAL, _DUAL = 0, 1
_SAFE = {"FeasibilityTol": 1e-9, "OptimalityTol": 1e-9, "IntFeasTol": 1e-9, "NumericFocus": 2}
_NEEDED_FOR_A_BASIS = ("Crossover", "LPWarmStart")


class GurobiBackend(BackendBase):
    """Gurobi's simplex method, on one thread. A cold solve without a limit uses presolve.

    Args:
        env: A started `gurobipy.Env`, which stays the caller's. By default all instances share one.
    """

    name = "gurobi"
    version = version("gurobipy")
    abilities = frozenset(Ability)
    has_ranged_rows = has_free_rows = False
    has_log = True
    limit_options = MappingProxyType({
        "TimeLimit": "seconds", "IterationLimit": "pivots", "NodeLimit": "nodes", "MIPGap": "gap",
    })  # fmt: skip

    def __init__(self, env: Any = None) -> None:
        self._environment = native.shared_environment() if env is None else env
        self._gurobi: Any = None
        self._columns: list[Any] = []
        self._rows: list[Any] = []
        self._given: tuple[Statuses, Statuses] | None = None
        """A basis that waits for the next solve, since an edit could make Gurobi drop it."""
        self._known = 0, 0
        """The numbers of columns and rows that Gurobi has statuses for."""
        self._cold = True
        self._parameters: dict[str, float] = {}
        """Those that change from run to run, as they stand."""

    def _option_types(self) -> dict[str, type]:
        with native.new_model(self._environment, LinearProgram([]), {}) as model:
            found = (model.getParamInfo(name) for name in dir(GRB.Param) if name[0] != "_")
            return {about[0]: about[1] for about in found if about}

    def _try_option(self, name: str, value: Any) -> None:
        if name in _NEEDED_FOR_A_BASIS and not value:
            raise ValueError("warm starts need it")
        with native.new_model(self._environment, LinearProgram([]), {}) as model:
            _, kind, _, least, most, _ = model.getParamInfo(name)
            if kind is not str and not least <= min(value, GRB.INFINITY) <= most:
                raise ValueError(f"it must be from {least:g} to {most:g}")
            model.setParam(name, value)

    def _settings(self) -> dict[str, Any]:
        """The output comes last, or Gurobi would announce each of the others."""
        settings = {"Threads": 1, **self.own_options, **(_SAFE if self.safe else {})}
        logs = self.shows_log or "LogFile" in settings
        return settings | {"LogToConsole": int(self.shows_log), "OutputFlag": int(logs)}

    def _load(self, lp: LinearProgram) -> None:
        self._close()
        self._gurobi = native.new_model(
            self._environment, lp, {"InfUnbdInfo": 1} | self._settings()
        )
        self._columns, self._rows = self._gurobi.getVars(), self._gurobi.getConstrs()
        self._given, self._known, self._cold, self._parameters = None, (0, 0), True, {}

    def _close(self) -> None:
        if self._gurobi is not None:
            native.dispose(self._gurobi)
        self._gurobi = None

    def _run(
        self, method: int, presolve: int, pivots: int, seconds: float
    ) -> tuple[SolveStatus | None, int]:
        model = self._gurobi
        wanted = {"Method": method, "Presolve": presolve}
        wanted |= {"IterationLimit": pivots, "TimeLimit": seconds}  # type: ignore[dict-item]
        for name, value in wanted.items() - self._parameters.items():
            model.setParam(name, value)
        self._parameters = dict(wanted)
        try:
            model.optimize()
        except gurobipy.GurobiError as error:
            raise native.translated(error) from error
        self._known = len(self._columns), len(self._rows)
        return native.ending(model), int(model.IterCount)

    def _solve(self, limits: Limits) -> Answer:
        model, guard, options = self._gurobi, self._guard(limits), self.own_options
        if basis := self._given and self._get_basis():
            native.write_basis(model, *basis)
        cold, self._cold, self._given = self._cold and not self.safe, False, None
        method = _PRIMAL if self.edit_hint.suit_primal else _DUAL
        if cold and limits.pivots is None:
            method = options.get("Method", method)
        # A run that stops inside a presolved LP leaves no basis to go on from.
        presolve = options.get("Presolve", -1) if cold and limits is NO_LIMITS else 0
        status = guard.interruptibly(partial(self._run, method, presolve), model.terminate, cold)
        if status is None:
            model.reset()
            status = guard.interruptibly(partial(self._run, _PRIMAL, 0), model.terminate)
        if status is None:
            raise BackendError("Gurobi cannot tell whether the LP is infeasible or unbounded")
        if status is not SolveStatus.OPTIMAL:
            return Answer(status, guard.pivots)
        values, duals = model.getAttr("X", self._columns), model.getAttr("Pi", self._rows)
        return Answer(status, guard.pivots, model.ObjVal, np.array(values), np.array(duals))

    def _get_basis(self) -> tuple[Statuses, Statuses] | None:
        """Gurobi puts edits off until the next solve, and until then still has the old statuses."""
        (n, m), basis = self._known, self._given
        if basis is None and n:
            basis = native.read_basis(self._gurobi, self._columns[:n], self._rows[:m])
        if basis is None:
            return None
        columns = np.full(len(self._columns), Status.LOWER, np.int8)
        rows = np.full(len(self._rows), Status.BASIC, np.int8)
        columns[: len(basis[0])], rows[: len(basis[1])] = basis
        return self._fitted(columns, rows)

    def _set_basis(self, column_status: Statuses, row_status: Statuses) -> None:
        self._given, self._cold = (column_status, row_status), False

    def _clear_basis(self) -> None:
        self._gurobi.reset()
        self._given, self._known, self._cold = None, (0, 0), True

    def _add_rows(self, matrix: Matrix, lower: Floats, upper: Floats) -> None:
        columns, entries = _picked(self._columns, matrix.indices), matrix.data.tolist()
        senses, rhs = native.sides(lower, upper)
        for k, (first, end) in enumerate(pairwise(matrix.indptr.tolist())):
            activity = gurobipy.LinExpr(entries[first:end], columns[first:end])
            self._rows.append(self._gurobi.addLConstr(activity, senses[k], rhs[k]))

    def _add_columns(self, matrix: Matrix, cost: Floats, lower: Floats, upper: Floats) -> None:
        rows, entries = _picked(self._rows, matrix.indices), matrix.data.tolist()
        for k, (first, end) in enumerate(pairwise(matrix.indptr.tolist())):
            column = gurobipy.Column(entries[first:end], rows[first:end])
            self._columns.append(self._gurobi.addVar(lower[k], upper[k], cost[k], column=column))

    def _remove(self, doomed: list[Any]) -> None:
        self._gurobi.update()
        self._gurobi.remove(doomed)
        self._gurobi.update()
        self._columns, self._rows = self._gurobi.getVars(), self._gurobi.getConstrs()
        self._given, self._known = None, (0, 0)

    def _delete_rows(self, positions: Positions) -> None:
        self._remove(_picked(self._rows, positions))

    def _delete_columns(self, positions: Positions) -> None:
        self._remove(_picked(self._columns, positions))

    def _set_row_bounds(self, positions: Positions, lower: Floats, upper: Floats) -> None:
        rows, (senses, rhs) = _picked(self._rows, positions), native.sides(lower, upper)
        self._gurobi.setAttr("Sense", rows, list(senses))
        self._gurobi.setAttr("RHS", rows, rhs.tolist())

    def _set_column_bounds(self, positions: Positions, lower: Floats, upper: Floats) -> None:
        columns = _picked(self._columns, positions)
        self._gurobi.setAttr("LB", columns, lower.tolist())
        self._gurobi.setAttr("UB", columns, upper.tolist())

    def _set_costs(self, positions: Positions, cost: Floats) -> None:
        self._gurobi.setAttr("Obj", _picked(self._columns, positions), cost.tolist())

    def _set_coefficients(self, rows: Positions, columns: Positions, values: Floats) -> None:
        places = _picked(self._rows, rows), _picked(self._columns, columns)
        for entry in zip(*places, values.tolist(), strict=True):
            self._gurobi.chgCoeff(*entry)

    def _ray(self, name: str, of: list[Any]) -> Floats | None:
        try:
            return np.array(self._gurobi.getAttr(name, of))
        except gurobipy.GurobiError:
            return None

    def _dual_ray(self) -> Floats | None:
        ray = self._ray("FarkasDual", self._rows)
        return None if ray is None else -ray

    def _primal_ray(self) -> Floats | None:
        return self._ray("UnbdRay", self._columns)

    def _solve_milp(self, integer: Mask, start: Floats | None, limits: Limits) -> MilpAnswer | None:
        lp = self.model.snapshot()
        stops = {"MIPGap": limits.gap, "TimeLimit": limits.seconds, "NodeLimit": limits.nodes}
        settings = {name: limit for name, limit in stops.items() if limit is not None}
        model = native.new_model(self._environment, lp, settings | self._settings(), integer)
        try:
            with native.errors():
                if start is not None:
                    model.setAttr("Start", model.getVars(), start.tolist())
                watched(model.optimize, model.terminate, limits.stop)
                return _milp_answer(model, np.inf if lp.maximize else -np.inf)
        finally:
            native.dispose(model)


def _picked(objects: list[Any], positions: Positions) -> list[Any]:
    return [objects[position] for position in positions.tolist()]


def _milp_answer(model: Any, best: float) -> MilpAnswer | None:
    """`best` is the bound that says nothing."""
    status = native.ending(model)
    if status in (None, SolveStatus.UNBOUNDED):  # Gurobi's "unbounded" does not say "feasible".
        return None
    assert status is not None
    nodes = int(model.NodeCount)
    if status is SolveStatus.INFEASIBLE:
        return MilpAnswer(status, -best, nodes=nodes)
    bound = (
        model.ObjBound if model.IsMIP else model.ObjVal if status is SolveStatus.OPTIMAL else best
    )
    bound = bound if abs(bound) < GRB.INFINITY else best
    if not model.SolCount:
        return MilpAnswer(status, bound, nodes=nodes)
    values = np.array(model.getAttr("X", model.getVars()))
    return MilpAnswer(status, bound, model.ObjVal, values, nodes)
