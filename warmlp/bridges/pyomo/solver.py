"""The methods and keywords of Pyomo's solvers."""

import time
from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np

from warmlp import __version__
from warmlp.bridges.pyomo.block import BlockReader
from warmlp.bridges.pyomo.expressions import pyo
from warmlp.bridges.pyomo.results import SUFFIXES, Point, import_suffixes, opt, summary
from warmlp.bridges.session import Session
from warmlp.core.backend import BackendFactory
from warmlp.core.checks import check_choice
from warmlp.core.errors import InputError, import_extra
from warmlp.core.registry import DEFAULT_BACKEND
from warmlp.core.typed import typed
from warmlp.solver import SweepMode
from warmlp.storage.text import FilePath

_Bunch = import_extra("pyomo.common.collections", "pyomo").Bunch
_benders = import_extra("pyomo.contrib.benders.benders_cuts", "pyomo")

_WITHOUT_EFFECT = (
    *("keepfiles", "symbolic_solver_labels", "solver_io", "io_options", "file_determinism"),
    *("skip_trivial_constraints", "save_results", "validate"),
)
"""These are about files and labels, of which there are none."""


def _check_keywords(keywords: Mapping[str, Any]) -> None:
    for name, value in keywords.items():
        if name not in _WITHOUT_EFFECT and value is not None:
            raise InputError(f"warmlp does not take the keyword {name}")


def _as_options(options: str | Mapping[str, Any] | None) -> Mapping[str, Any]:
    if not isinstance(options, str):
        return options or {}
    parsed: Mapping[str, Any] = opt.OptSolver._options_string_to_dict(options)  # noqa: SLF001
    return parsed


class Warmlp(Session):
    """Keep one instance and use it for every solve, whether you change the model or rebuild it.

    It fills the suffixes `dual`, `rc` and `slack`. A slack is the side less the body.

    Args:
        backend: A registered name, or a factory such as an adapter's class.
        options: The solver's options, which are kept in the attribute `options`.
        backend_options: More of the solver's own options.
        log: With `True` the solver's log goes to standard error.
        sweep: As for `Solver`.
        keywords: Pyomo's keywords about files and labels, which have no effect.

    Raises:
        InputError: An argument is wrong or is not supported.
    """

    name = "warmlp"

    @typed
    def __init__(
        self,
        backend: str | BackendFactory = DEFAULT_BACKEND,
        *,
        options: Mapping[str, Any] | None = None,
        backend_options: Mapping[str, Any] | None = None,
        log: bool = False,
        sweep: SweepMode = "auto",
        **keywords: Any,
    ) -> None:
        _check_keywords(keywords)
        super().__init__(backend, backend_options=backend_options, log=log, sweep=sweep)
        self.options, self._reader = _Bunch(), BlockReader()
        self.set_options(options or {})

    def available(self, exception_flag: bool = True) -> bool:
        """Always true."""
        return True

    def license_is_valid(self) -> bool:
        """Always true."""
        return True

    def warm_start_capable(self) -> bool:
        """Always true."""
        return True

    def has_capability(self, capability: str) -> bool:
        """Whether `capability` is "linear" or "integer"."""
        return capability in ("linear", "integer")

    def version(self) -> tuple[int, ...]:
        """warmlp's version."""
        return tuple(int(part) for part in __version__.split(".") if part.isdigit())

    def set_options(self, options: str | Mapping[str, Any]) -> None:
        """Add to `options`, from a mapping or from text such as "time_limit=5 presolve=off"."""
        for name, value in _as_options(options).items():
            self.options[name] = value

    @typed
    def solve(
        self,
        model: Any,
        *,
        tee: bool = False,
        load_solutions: bool = True,
        timelimit: float | None = None,
        warmstart: bool = True,
        options: Mapping[str, Any] | None = None,
        options_string: str | None = None,
        suffixes: Sequence[str] | None = None,
        logfile: FilePath | None = None,
        report_timing: bool = False,
        **keywords: Any,
    ) -> Any:
        """Solve a concrete model, or one of its blocks. With no solution, nothing is loaded.

        Args:
            model: The model or block.
            tee: Whether to show the solver's log, and print a line on how the solve went.
            load_solutions: With `False` the solution is left in the results.
            timelimit: The most seconds that the solve may take.
            warmstart: With `False` the solve is cold. Otherwise an LP starts from `basis`, and a
                MILP from the variables' values or else the last solution.
            options: Options for this solve alone.
            options_string: The same, as text.
            suffixes: Suffixes for the results, beside those that the model imports.
            logfile: A file for the solver's log.
            report_timing: Whether to print the seconds spent on reading and on solving.
            keywords: Pyomo's keywords about files and labels, which have no effect.

        Returns:
            Pyomo's results object.

        Raises:
            InputError: The model is not linear, or a keyword or an option is not supported.
        """
        _check_keywords(keywords)
        for name in suffixes or ():
            check_choice("a suffix", name, (*SUFFIXES, ".*"))
        began, translation = time.perf_counter(), self._reader.read(model)
        reading, structure, guess = time.perf_counter() - began, self._reader.structure, None
        if not warmstart:
            self._forget()
        elif translation.integer.any():
            guess = np.array([variable.value for variable in structure.variables], np.float64)
        given = {**self.options, **_as_options(options_string), **_as_options(options)}
        if timelimit is not None:
            given["time_limit"] = timelimit
        outcome = self._solve(translation, given, tee, logfile, guess)
        if tee:
            print(f"warmlp: {outcome.summary}")
        if report_timing:
            print(f"warmlp: {reading:.4f} s to read the model, {outcome.seconds:.4f} s to solve it")
        results = summary(translation, outcome)
        if outcome.values is not None:
            wanted = {*import_suffixes(model), *(suffixes or ())}
            every = ".*" in wanted or not load_solutions
            point = Point(structure, translation, outcome, SUFFIXES if every else wanted)
            if load_solutions:
                point.load(model)
            else:
                point.insert(results)
        return results

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


pyo.SolverFactory.register("warmlp", doc="LP solves that stay warm as the model changes")(Warmlp)
# Pyomo's Benders cuts, and mpi-sppy's L-shaped method with them, look the duals' sign up by name.
_benders.solver_dual_sign_convention[Warmlp.name] = -1
