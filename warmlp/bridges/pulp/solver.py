"""The keywords of PuLP's solvers."""

import copy
from collections.abc import Mapping
from typing import Any

import numpy as np

from warmlp.bridges.pulp.version3 import Problem3
from warmlp.bridges.pulp.version4 import Problem4
from warmlp.bridges.session import Session
from warmlp.bridges.translation import refusal
from warmlp.core.backend import BackendFactory
from warmlp.core.errors import InputError, import_extra
from warmlp.core.registry import DEFAULT_BACKEND
from warmlp.core.typed import typed
from warmlp.solver import SweepMode
from warmlp.storage.text import FilePath

pulp = import_extra("pulp", "pulp")

_REFUSED = ("callbackTuple", "callbacksToActivate", "options", "keepFiles", "path")
_HIGHS_NAMES = {"gapRel": "mip_rel_gap", "gapAbs": "mip_abs_gap", "maxNodes": "mip_max_nodes"}


class Warmlp(Session, pulp.LpSolver):  # type: ignore[name-defined,misc]
    """Keep one instance and pass it to every solve, whether you change the problem or rebuild it.

    `pi`, `dj` and `slack` have the signs that CBC gives them.

    Args:
        backend: A registered name, or a factory such as an adapter's class.
        mip: With `False`, the relaxation is solved.
        msg: Whether to show the solver's log, and print a line on how the solve went.
        timeLimit: The most seconds that a solve may take.
        logPath: A file for the solver's log.
        warmStart: Whether a MILP starts from the variables' values, and not the last solution.
        backend_options: The solver's own options, by its own names.
        log: With `True` the solver's log goes to standard error.
        sweep: As for `Solver`.
        solverParams: `gapRel`, `gapAbs`, `maxNodes`, and more of the solver's own options.

    Raises:
        InputError: An argument is wrong or is not supported.
    """

    name = "warmlp"

    @typed
    def __init__(
        self,
        backend: str | BackendFactory = DEFAULT_BACKEND,
        *,
        mip: bool = True,
        msg: bool = False,
        timeLimit: float | None = None,
        logPath: FilePath | None = None,
        warmStart: bool = False,
        backend_options: Mapping[str, Any] | None = None,
        log: bool = False,
        sweep: SweepMode = "auto",
        **solverParams: Any,
    ) -> None:
        if given := [name for name in _REFUSED if solverParams.pop(name, None)]:
            raise InputError(f"warmlp does not take {given[0]}")
        solverParams |= {"logPath": logPath, "warmStart": warmStart}
        pulp.LpSolver.__init__(self, mip=mip, msg=msg, timeLimit=timeLimit, **solverParams)
        Session.__init__(self, backend, backend_options=backend_options, log=log, sweep=sweep)
        self._problem = Problem4() if hasattr(pulp, "LpSolveStatus") else Problem3()

    def available(self) -> bool:
        """Always true."""
        return True

    def copy(self) -> "Warmlp":
        """A solver with the same settings, which starts from the same basis."""
        return copy.deepcopy(self)

    def solve(self, lp: Any) -> Any:
        """The same as `lp.solve(self)`. In PuLP 4 it keeps the problem's record of its changes."""
        return self._problem.solve(self, lp)

    def actualSolve(self, lp: Any) -> Any:
        """Solve, and write values, reduced costs, duals and slacks into the problem.

        Returns:
            The status in PuLP 3, and the statistics in PuLP 4.

        Raises:
            InputError: The problem has special ordered sets, or an option is not supported.
        """
        if self.mip and self._problem.has_sos(lp):
            raise refusal("the problem has special ordered sets")
        model = self._problem.read(self, lp)
        model.integer &= bool(self.mip)
        options = {_HIGHS_NAMES.get(name, name): value for name, value in self.optionsDict.items()}
        log_file, guess = options.pop("logPath", None), None
        if options.pop("warmStart", False) and model.integer.any():
            guess = np.array([variable.varValue for variable in lp.variables()], np.float64)
        if self.timeLimit is not None:
            options["time_limit"] = self.timeLimit
        outcome = self._solve(model, options, self.msg, log_file, guess)
        if self.msg:
            print(f"warmlp: {outcome.summary}")
        return self._problem.write(self, lp, outcome)

    def actualResolve(self, lp: Any) -> Any:
        """The same as `actualSolve`, since every solve sends only the differences."""
        return self.actualSolve(lp)
