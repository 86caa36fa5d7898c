"""The paper's tables for the four starts: `python -m tests.benchmarks.colgen [KIND] [K...]`.

KIND is csp, csp-unlimited (patterns may exceed demand) or vrptw.
Each row sums over the instances in WARMLP_DATA. Every bound is checked against its reference.
"""

import os
import sys
from functools import partial
from pathlib import Path

import numpy as np

from tests.colgen.references import cutting_bounds, routing_bounds
from warmlp import colgen
from warmlp.colgen import cutting, routing
from warmlp.colgen.deadline import Deadline
from warmlp.core.limits import Interrupt

STARTS = "cold", "1spdr", "pfr", "simplex"
FIGURES = "outer_iterations", "inner_iterations", "master_seconds", "seconds"


def cutting_problem(instance, limited):
    return cutting._problem(instance, instance.demands.astype(float), (), limited)


def routing_problem(instance):
    everyone = np.ones(instance.customers)
    never = Deadline(None, Interrupt())
    return routing._problem(instance, routing.roads_of(instance), everyone, (), never, prove=True)


def cases(kind, data):
    """The masters and oracles themselves, so that no time goes into integer plans."""
    if kind == "vrptw":
        bounds = routing_bounds(data).items()
        return [(partial(routing_problem, colgen.read_solomon(*key)), b) for key, b in bounds]
    limited = kind == "csp"
    return [
        (partial(cutting_problem, colgen.read_bpplib(path), limited), bounds[not limited])
        for path, bounds in cutting_bounds(data).items()
    ]


def main(kind="csp", *counts):
    problems = cases(kind, Path(os.environ["WARMLP_DATA"]))
    print("| k | Start | Outer | Inner | Master s | Total s | Inner / cold | Time / cold |")
    for k in map(int, counts or (1, 10, 50, 100)):
        totals = {}
        for start in STARTS:
            options = colgen.Options(start=start, columns=k)
            runs = [colgen.generate(*problem(), options) for problem, _ in problems]
            for run, (_, bound) in zip(runs, problems, strict=True):
                assert run.status == "optimal" and abs(run.bound / bound - 1) < 1e-5, (run, bound)
            totals[start] = [sum(getattr(run, name) for run in runs) for name in FIGURES]
            (outer, inner, master, total), cold = totals[start], totals["cold"]
            ratio = "pivots" if start == "simplex" else f"{inner / cold[1]:.2f}"
            print(
                f"| {k} | {start} | {outer} | {inner} | {master:.2f} | {total:.2f} "
                f"| {ratio} | {total / cold[3]:.2f} |",
                flush=True,
            )


if __name__ == "__main__":
    main(*sys.argv[1:])
