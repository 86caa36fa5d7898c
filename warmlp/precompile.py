"""Compiling every inner loop ahead of time, by solving one small problem of each kind."""

import numpy as np
from scipy import sparse

from warmlp import colgen, milp, network, parametric, sddp
from warmlp.core.basis import Basis
from warmlp.core.clock import Stopwatch
from warmlp.core.program import LinearProgram
from warmlp.core.progress import OnProgress, Progress
from warmlp.core.registry import list_backends
from warmlp.core.threads import ThreadPool
from warmlp.core.typed import typed
from warmlp.solver import Solver

__all__ = ["compile_all"]


def _solver() -> None:
    lp = LinearProgram([1, 2, 3], [[1, 1, 2], [1, 1, 2], [1, 2, 1]], row_lower=1, column_upper=4)
    solver = Solver(lp, sweep="on")
    solver.solve(Basis([0, 0, 0], [1, 1, 1]))  # Singular, so it is repaired.
    solver.add_rows([3], [[1, 0, 0]], upper=0.5)
    solver.add_columns([3], sparse.csc_array([[1.0], [1], [1], [0]]), cost=1.5, upper=4)
    solver.set_costs([0], 2)
    solver.solve(solver.solve().basis)
    with ThreadPool(2) as threads:
        solver.solve_batch(rows=[0], lower=[[1], [2], [3], [99]], threads=threads)
    if any(found.name == "clp" and found.available for found in list_backends()):
        Solver(lp, "clp", sweep="off").solve_batch(rows=[0], lower=[[1], [2], [3]])  # Its own loop.


def _sddp() -> None:
    for cuts in ("single", "multi"):
        sddp.train(sddp.cascade(2, 3, 5), sddp.Options(iterations=3, forward_passes=2, cuts=cuts))
    model = sddp.Model()
    for _ in range(2):  # An inflow lag, a random entry, and a selection of cuts.
        stage = model.stage()
        inflow, volume = stage.state("inflow", 1), stage.state("volume", 1, upper=2)
        used, noise = stage.variable("used"), stage.random("noise", [1, 2])
        stage.equal(inflow.outgoing, inflow.incoming / 2 + noise)
        stage.equal(volume.outgoing + noise * used, volume.incoming + inflow.outgoing)
        stage.objective(-used)
    sddp.train(model.build(), sddp.Options(iterations=3, cut_selection="cap:1"))


def _milp() -> None:
    weights = [[4, 6, 3, 5, 7], [5, 3, 6, 4, 2]]
    lp = LinearProgram([-10, -13, -7, -8, -11], weights, row_upper=11, column_upper=1, integer=True)
    tree, roomier = milp.solve(lp).tree, lp.replace(row_upper=13)
    milp.bound(roomier, tree)
    milp.solve(roomier, tree)


def _parametric() -> None:
    lp = LinearProgram([1, 1], [[2, 1], [1, 2]], row_lower=1)
    for turn in (1, -1):  # Real eigenvalues, and complex ones.
        program = parametric.ParametricProgram(lp, {(0, 1): 1, (1, 0): turn})
        options = parametric.ParametricOptions(method="schur")
        parametric.follow(program, np.linspace(0, 0.1, 9), options)


def _colgen() -> None:
    colgen.solve_cutting_stock(colgen.CuttingStock(100, [45, 36, 31], [9, 6, 4]))
    stops = [[k * k % 13, 3 * k % 11, 1 + k % 3, 0, 99, 1] for k in range(1, 13)]
    colgen.solve_routing(colgen.Routing(12, [[6, 5, 0, 0, 200, 0], *stops]))


def _network() -> None:
    flow = network.Network([0, 0, 1], [1, 2, 2], [1, 5, 1], capacity=[3, 9, 9], supply=[4, 0, -4])
    limit = network.SideConstraints([[1, 0, 1]], upper=4)
    first = network.solve_flow(flow)
    network.solve_flow(flow.replace(constraints=limit), first)
    network.solve_flow(flow.replace(capacity=[1, 3, 0], supply=[3, 0, -3]), first)  # Degenerate.


_PARTS = (_solver, _sddp, _milp, _parametric, _colgen, _network)


@typed
def compile_all(on_progress: OnProgress | None = None) -> float:
    """Compile every inner loop now, and cache it, so that no later run waits.

    The cache suits processors like this one. It is kept beside the package, or in the folder that
    `NUMBA_CACHE_DIR` names.

    Args:
        on_progress: Gets a `Progress` before each part of the library.

    Returns:
        The seconds spent on compiling, and on loading what was cached already.
    """
    before = Stopwatch.compile_seconds
    for done, part in enumerate(_PARTS):
        if on_progress:
            on_progress(Progress(f"compiling {part.__name__[1:]}", done, len(_PARTS), {}))
        part()
    return Stopwatch.compile_seconds - before
