"""Each bridge beside its tool's own HiGHS interfaces: `python -m tests.benchmarks.bridges`.

Name loops to run only those. `--also PYTHON` runs the PuLP loops in another environment too, as
for PuLP 4. A time is the CPU time of the tool's solve call, from the second solve on.
"""

import argparse
import contextlib
import gc
import logging
import subprocess
import time
import warnings
from importlib.metadata import version
from itertools import islice
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

import warmlp
from tests.benchmarks import bridge_loops as loops
from tests.benchmarks.measuring import row, timed
from warmlp.core.console import TO_STANDARD_ERROR


class Run(NamedTuple):
    seconds: np.ndarray
    whole: float
    """With the first solve, and all the building of models."""
    objectives: np.ndarray
    duals: np.ndarray


def run(loop, way, count):
    gc.collect()
    began, seconds, answers = time.process_time(), [], []
    with contextlib.closing(loop(way)) as steps:
        for solve, read in islice(steps, count):
            seconds.append(timed(solve)[0])
            objective, duals = read()
            answers.append((objective, np.array(duals, float).ravel()))
    objectives, duals = map(np.array, zip(*answers, strict=True))
    return Run(np.array(seconds[1:]), time.process_time() - began, objectives, duals)


def load_compiled_code():
    """A process does this once, in the first solves that need it."""
    lp = warmlp.LinearProgram([1, 2], [[1, 1]], 1)
    solver = warmlp.Solver(lp, sweep="on")
    solver.solve(warmlp.Solver(lp).solve().basis)
    solver.add_columns([2], [[1]], 0.5)
    solver.solve()


def compare(name):
    module, loop, count, peers = LOOPS[name]
    next(loop("warmlp"))  # The tool imports much while it builds its first model.
    if module == "pulp" and not version("pulp").startswith("3"):
        peers = ["resolve", *peers]
    repeats = 7 if name == "pulp-small" else 1  # Its whole loop takes a fraction of a second.
    # Under linopy, HiGHS prints its banner whatever the options say.
    with TO_STANDARD_ERROR if module in ("linopy", "pypsa") else contextlib.nullcontext():
        tries = [[run(loop, way, count) for way in ("warmlp", *peers)] for _ in range(repeats)]
    ours, *others = (min(runs, key=lambda r: r.seconds.sum()) for runs in zip(*tries, strict=True))
    for peer, theirs in zip(peers, others, strict=True):
        np.testing.assert_allclose(ours.objectives, theirs.objectives, rtol=1e-7)
        row(
            f"{name} ({version(module)}), {len(ours.objectives)} solves",
            peer,
            f"{1000 * ours.seconds.mean():.4g}",
            f"{1000 * theirs.seconds.mean():.4g}",
            theirs.seconds.sum() / ours.seconds.sum(),
            np.median(theirs.seconds) / np.median(ours.seconds),
            theirs.seconds[:20].sum() / ours.seconds[:20].sum(),
            theirs.whole / ours.whole,
            f"{np.isclose(ours.duals, theirs.duals, rtol=1e-5, atol=1e-5).mean():.1%}",
        )


LOOPS = {
    "pypsa-sweep": ("pypsa", loops.pypsa_sweep, 4, ["direct", "persistent"]),
    "pypsa-windows": ("pypsa", loops.pypsa_windows, 6, ["direct", "persistent"]),
    "linopy": ("linopy", loops.linopy_dispatch, 60, ["persistent", "direct"]),
    "pyomo": ("pyomo", loops.pyomo_dispatch, 60, ["appsi_highs", "highs"]),
    "cvxpy": ("cvxpy", loops.cvxpy_dispatch, 60, ["HIGHS"]),
    "pulp-small": ("pulp", loops.pulp_small, None, ["solve"]),
    "pulp-large": ("pulp", loops.pulp_large, None, ["solve"]),
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("loops", nargs="*", metavar="LOOP", help=", ".join(LOOPS))
    parser.add_argument("--also", metavar="PYTHON")
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    threadpool_limits(1)
    print(f"Loading the compiled code took {timed(load_compiled_code)[0]:.2f} s.")
    ratios = "Ratio", "Of medians", "First 20", "Whole loop"
    row("Loop", "HiGHS by", "warmlp, ms", "HiGHS, ms", *ratios, "Equal duals")
    for name in arguments.loops or LOOPS:
        compare(name)
    if arguments.also:
        command = [arguments.also, "-m", "tests.benchmarks.bridges", "pulp-small", "pulp-large"]
        subprocess.run(command, check=True)
