"""A solver for PyPSA networks: `Warmlp().optimize(network)` in place of `network.optimize()`."""

import inspect
import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from warmlp.core.checks import check_count
from warmlp.core.errors import InputError, import_extra, warn
from warmlp.core.typed import typed
from warmlp.solver import Solver

pypsa = import_extra("pypsa", "pypsa")

from warmlp.bridges import linopy  # noqa: E402  A missing PyPSA is named before a missing linopy.

__all__ = ["Warmlp"]


def _check_network(network: Any) -> None:
    if not isinstance(network, pypsa.Network):
        raise InputError(f"network must be a PyPSA Network, not a {type(network).__name__}")


def _window(network: Any) -> Any:
    """The model's snapshots, which PyPSA too reads from here."""
    return network.optimize._window  # noqa: SLF001


@contextmanager
def _replacing_results(network: Any) -> Iterator[None]:
    """Set the old results aside if the new ones cover every snapshot.

    PyPSA merges new results into old ones a column at a time, which takes longer than a hot solve.
    A table that gets no new results is put back, unless it holds duals, which would be stale.
    """
    earlier = []
    if len(_window(network).network_index) == len(network.snapshots):
        for component in network.components:
            tables, outputs = component.dynamic, component.defaults["status"] == "Output"
            for name in outputs.index[outputs].intersection(list(tables)):
                if not tables[name].empty:
                    earlier.append((tables, name, tables[name]))
                    tables[name] = tables[name].iloc[:, :0]
    try:
        yield
    finally:
        for tables, name, table in earlier:
            if tables[name].empty and not name.startswith(("mu_", "marginal_price")):
                tables[name] = table


def _carry_storage(network: Any, snapshot: Any) -> None:
    """Make the levels at the end of `snapshot` the initial ones."""
    for component, level, initial in (
        (network.c.stores, "e", "e_initial"),
        (network.c.storage_units, "state_of_charge", "state_of_charge_initial"),
    ):
        if len(component.static):
            component.static[initial] = component.dynamic[level].loc[snapshot]


class Warmlp(linopy.Warmlp):
    """Keep one instance and use it for every solve. Keys are those of the linopy model."""

    @typed
    def optimize(
        self,
        network: Any,
        snapshots: Any = None,
        *,
        model_kwargs: Mapping[str, Any] | None = None,
        **keywords: Any,
    ) -> tuple[str, str]:
        """Like `network.optimize()`: build the model, solve it, and store the results.

        Args:
            network: A PyPSA network.
            snapshots: The snapshots to optimise; by default all.
            model_kwargs: Keywords for linopy's `Model`.
            keywords: Those of `network.optimize.create_model` and of `solve_model`.

        Returns:
            The status and the termination condition.

        Raises:
            InputError: The model is not linear, or a keyword or an option is not supported.
        """
        _check_network(network)
        create = network.optimize.create_model
        building = {
            k: keywords.pop(k) for k in inspect.signature(create).parameters & keywords.keys()
        }
        if model_kwargs is None:
            model_kwargs = pypsa.options.params.optimize.model_kwargs
        if building.pop("consistency_check", True):
            network.consistency_check(strict=["unknown_buses", "maintenance", "phase_shift_bounds"])
        create(snapshots, consistency_check=False, **building, **model_kwargs)
        return self.solve_model(network, **keywords)

    @typed
    def solve_model(
        self,
        network: Any,
        extra_functionality: Callable[[Any, Any], None] | None = None,
        *,
        solver_options: Mapping[str, Any] | None = None,
        assign_all_duals: bool = False,
        compute_infeasibilities: bool = False,
        **keywords: Any,
    ) -> tuple[str, str]:
        """Like `network.optimize.solve_model()`: solve `network.model`, and store the results.

        Args:
            network: A PyPSA network whose model has been created.
            extra_functionality: Called with the network and the snapshots before the solve.
            solver_options: The solver's options; by default those in `pypsa.options`.
            assign_all_duals: Whether to store the duals that PyPSA has no table for.
            compute_infeasibilities: Whether an infeasible LP gives a warning that lists a conflict.
            keywords: As for `solve`.

        Returns:
            The status and the termination condition. At a limit with no solution the status is
            "warning", and the network is left as it was.

        Raises:
            InputError: The model is not linear, or a keyword or an option is not supported.
        """
        _check_network(network)
        optimize, defaults = network.optimize, pypsa.options.params.optimize
        if extra_functionality:
            extra_functionality(network, _window(network).model_index)
        options = defaults.solver_options if solver_options is None else solver_options
        status, condition = self.solve(network.model, **{**options, **keywords})
        if condition == "infeasible" and compute_infeasibilities and self.solution:
            warn(f"the network is infeasible: {Solver(self.lp, self.backend).conflict()}")
        if math.isnan(network.model.objective.value):
            return "warning", condition
        with _replacing_results(network):
            optimize.assign_solution()
            optimize.assign_duals(assign_all_duals)
            optimize.post_processing()
        return status, condition

    @typed
    def optimize_with_rolling_horizon(
        self,
        network: Any,
        snapshots: Any = None,
        horizon: int = 100,
        overlap: int = 0,
        **keywords: Any,
    ) -> Any:
        """Like PyPSA's method of this name: optimise window by window, carrying storage levels.

        Args:
            network: A PyPSA network.
            snapshots: The snapshots to cover; by default all.
            horizon: The snapshots in a window.
            overlap: How many of them a window shares with the one before.
            keywords: As for `optimize`.

        Returns:
            The network. Each window that has no solution gives a warning.

        Raises:
            InputError: `overlap` is not less than `horizon`, or as for `optimize`.
        """
        _check_network(network)
        check_count("overlap", overlap)
        check_count("horizon", horizon, overlap + 1)
        snapshots = network.snapshots if snapshots is None else snapshots
        for first in range(0, len(snapshots), horizon - overlap):
            if first:
                _carry_storage(network, snapshots[first - 1])
            status, condition = self.optimize(network, snapshots[first:][:horizon], **keywords)
            if status != "ok":
                warn(f"the window that starts at {snapshots[first]} ended as {condition}")
        return network
