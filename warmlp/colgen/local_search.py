"""Plans from PyVRP's local search (Wouda, Lan and Kool), where it is installed."""

import importlib
import importlib.util
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from warmlp.core.arrays import Floats, Ints
from warmlp.core.budget import Budget
from warmlp.models.routing import Route, Routing

_FINER = 100
"""PyVRP takes whole numbers, so fractions are counted in so many parts, and rounded safely."""

_LARGEST = 2**40


def is_installed() -> bool:
    """Whether the extra `routing` is there."""
    return importlib.util.find_spec("pyvrp") is not None


def _scale(*amounts: Floats) -> int:
    whole = all(np.allclose(own, np.round(own), rtol=0, atol=1e-9) for own in amounts)
    return 1 if whole else _FINER


def _whole(amounts: Floats, up: bool) -> Ints:
    rounded = np.ceil(amounts - 1e-9) if up else np.floor(amounts + 1e-9)
    return rounded.clip(0, _LARGEST).astype(np.int64)


class LocalSearch:
    """One instance in PyVRP's terms."""

    def __init__(self, instance: Routing) -> None:
        self._instance, self._pyvrp = instance, importlib.import_module("pyvrp")
        pyvrp, start = self._pyvrp, instance.ready[0]
        times = 10 * (instance.ready - start), 10 * (instance.due - start), 10 * instance.service
        finer, loads = _scale(*times), np.append(instance.demand[1:], instance.capacity)
        ready, due, service = (
            _whole(finer * own, up).tolist()
            for own, up in zip(times, (True, False, True), strict=True)
        )
        loads = loads * _scale(loads)
        clients = [
            pyvrp.Client(k, [load], [], service[k], min(ready[k], due[k]), due[k])
            for k, load in enumerate(_whole(loads[:-1], up=True).tolist(), 1)
        ]
        capacity = _whole(loads[-1:], up=False).tolist()
        tenths = instance.tenths.astype(np.int64)
        self._data = pyvrp.ProblemData(
            list(map(pyvrp.Location, instance.x.tolist(), instance.y.tolist())),
            clients,
            [pyvrp.Depot(0, 0, due[0], service[0])],
            [pyvrp.VehicleType(instance.customers, capacity, tw_late=due[0])],
            [tenths],
            [finer * tenths],
        )

    def plan(
        self, first: Sequence[Route], patience: int, budget: Budget, good_enough: float = 0.0
    ) -> list[Route]:
        """A plan no worse than `first`. It ends after `patience` iterations that gain nothing."""
        pyvrp, instance = self._pyvrp, self._instance
        stalled = pyvrp.stop.NoImprovement(patience)

        def stop(tenths: float) -> bool:
            return bool(stalled(tenths)) or tenths <= 10 * good_enough or budget.spent()

        start = pyvrp.Solution(self._data, [[stop - 1 for stop in route] for route in first])
        with warnings.catch_warnings(
            action="ignore", category=pyvrp.exceptions.PenaltyBoundWarning
        ):
            best: Any = pyvrp.solve(
                self._data, stop, collect_stats=False, initial_solution=start
            ).best
        routes = [tuple(a.idx + 1 for a in route if a.is_client()) for route in best.routes()]
        # It may end on a plan that breaks a limit, and its numbers are rounded.
        sound = best.is_complete() and not any(map(instance.fault, routes))
        shorter = sum(map(instance.length, routes)) < sum(map(instance.length, first))
        return routes if sound and shorter else list(first)
