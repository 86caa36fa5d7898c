"""A solver for linopy models: `Warmlp().solve(model)`. A key is `(name, *coordinates)`."""

from typing import Any

import numpy as np

from warmlp.bridges.session import Session, indexed_key, refusal
from warmlp.core.arrays import Floats
from warmlp.core.errors import import_extra
from warmlp.core.program import LinearProgram
from warmlp.core.slots import Key

__all__ = ["Warmlp"]

constants = import_extra("linopy.constants", "linopy")


def _keys(container: Any, labels: Any) -> list[Key]:
    # Labels count up through the whole model, so they shift when it is rebuilt.
    places = container.get_label_position(labels) if len(labels) else []
    return [indexed_key(name, coordinates.values()) for name, coordinates in places]


def _by_label(values: Floats, labels: Any, container: Any) -> Floats:
    spread = np.full(max((item.range[1] for _, item in container.items()), default=0), np.nan)
    spread[labels] = values
    return spread


def _refuse_unless_linear(model: Any) -> None:
    if model.is_quadratic:
        raise refusal("the objective is quadratic")
    if (model.matrices.vtypes != "C").any():
        raise refusal("the model has integer, binary or semi-continuous variables")
    if len(model.variables.sos) or any(c.is_indicator for _, c in model.constraints.items()):
        raise refusal("the model has special ordered sets or indicator constraints")


class Warmlp(Session):
    """Keep one instance and use it for every solve."""

    def solve(self, model: Any, *, time_limit: float | None = None) -> tuple[str, str]:
        """Like `model.solve()`: fills solutions and duals; returns the status and condition."""
        _refuse_unless_linear(model)
        arrays = model.matrices
        lp = LinearProgram(
            arrays.c,
            arrays.A,
            np.where(arrays.sense == "<", -np.inf, arrays.b),
            np.where(arrays.sense == ">", np.inf, arrays.b),
            arrays.lb,
            arrays.ub,
            maximize=model.objective.sense == "max",
            rows=_keys(model.constraints, arrays.clabels),
            columns=_keys(model.variables, arrays.vlabels),
        )
        solution = self._solve(lp, time_limit)
        point = constants.Solution()
        if solution.optimal:
            point = constants.Solution(
                _by_label(solution.values, arrays.vlabels, model.variables),
                _by_label(solution.duals, arrays.clabels, model.constraints),
                solution.objective,
            )
        condition = "time_limit" if solution.status == "limit" else solution.status.value
        model.reset_solution()
        status = constants.Status.from_termination_condition(condition)
        ending: tuple[str, str] = model.assign_result(constants.Result(status, point))
        return ending
