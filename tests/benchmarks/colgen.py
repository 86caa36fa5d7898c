"""Column generation: `python -m tests.benchmarks.colgen PART [K...]`, with WARMLP_DATA set.

    csp, csp-unlimited, vrptw   the paper's tables for the four starts
    restoration                 the three modes of 1spdr, on cutting stock
    large                       each Solomon instance whole, with its integer plan

The tables sum over every instance with a reference LP bound, and check each bound against it.
Times are for the bound alone, and are the shorter of two runs.
"""

import sys
from collections import Counter, defaultdict
from functools import partial
from unittest import mock

import numpy as np

from tests.benchmarks import measuring
from tests.benchmarks.measuring import row
from tests.colgen.references import cutting_bounds, routing_bounds
from warmlp import backend_factory, colgen
from warmlp.colgen import cutting, masters, restoration, routing
from warmlp.colgen.tolerances import WEIGHTS
from warmlp.core.budget import Budget
from warmlp.core.clock import Stopwatch

STARTS = "cold", "1spdr", "pfr", "simplex"
FIGURES = "outer_iterations", "inner_iterations", "master_seconds", "seconds"
COLUMNS = "Outer", "Inner", "Master s", "Total s", "Inner / cold", "Time / cold"


def cutting_problem(instance, limited):
    return cutting._problem(instance, instance.demands.astype(float), (), limited)


def routing_problem(instance):
    everyone, never = np.ones(instance.customers), Budget()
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


def compare(problems, k, settings):
    """One row for each of `settings`. They take turns, so that the machine's drift hits all."""
    totals, starts = defaultdict(lambda: np.zeros(len(FIGURES))), defaultdict(Counter)
    for problem, bound in problems:
        for name, setting in settings.items():
            options = colgen.Options(columns=k, **setting)
            runs = [colgen.generate(*problem(), options) for _ in range(2)]
            run = min(runs, key=lambda run: run.seconds)
            assert run.status == "optimal" and abs(run.bound / bound - 1) < 1e-5, (run, bound)
            totals[name] += [getattr(run, figure) for figure in FIGURES]
            starts[name].update(run.starts)
    for name, (outer, inner, master, total) in totals.items():
        ratio = "pivots" if name == "simplex" else f"{inner / totals['cold'][1]:.2f}"
        times = f"{master:.2f}", f"{total:.2f}", ratio, f"{total / totals['cold'][3]:.2f}"
        cold = starts[name]["cold"] + starts[name]["retried cold"]
        row(k, name, int(outer), int(inner), *times, cold)


def tables(kind, data, counts):
    row("k", "Start", *COLUMNS, "Cold starts")
    for k in counts or (1, 10, 50, 100):
        compare(cases(kind, data), k, {start: {"start": start} for start in STARTS})


def inspect_starts(problems, k):
    """On the default run's iterates: what (29) rejects, and what the closed forms give away."""
    stored, excess, highs = Counter(), [], backend_factory("highs")

    def watch(form, iterates, new, *rest):
        for point in iterates:
            stored[restoration.strict_choice(form, [point], new) is None] += 1
        kind, direct = restoration.one_step_start(form, iterates, new, *rest)
        if kind == "1spdr" and len(iterates) == 1:
            lp, (old,) = restoration.one_step_start(form, iterates, new, highs, "lp")[1], iterates
            weights = form.matrix @ np.where(old.x >= old.s, (1 / old.s).clip(*WEIGHTS), 0)
            weights[weights == 0] = 1
            if lp and (least := weights @ (old.y - lp.y)):
                excess.append(weights @ (old.y - direct.y) / least)
        return kind, direct

    with mock.patch.object(masters, "one_step_start", watch):
        for problem, _ in problems:
            colgen.generate(*problem(), colgen.Options(columns=k))
    print(f"k = {k}: (29) rejects {stored[True]} of {stored.total()} stored iterates; the closed")
    print(f"form's objective in (13) is a median {np.median(excess):.2f} times the LP's")


def modes(data, counts):
    settings = {"cold": {"start": "cold"}}
    settings |= {mode: {"restoration": mode} for mode in ("direct", "lp", "strict")}
    row("k", "Mode", *COLUMNS, "Cold starts")
    for k in counts or (1, 10):
        compare(cases("csp", data), k, settings)
        inspect_starts(cases("csp", data), k)


def large(data, _):
    row("Instance", "LP bound", "Plan", "Optimum", "Bound s", "Total s")
    for path in sorted((data / "solomon").glob("*.txt")):
        clock, plan = Stopwatch(), colgen.solve_routing(colgen.read_solomon(path))
        lp, best = plan.relaxation, path.with_suffix(".sol").read_text().split()[-1]
        assert lp.status == "optimal" and lp.bound <= float(best) <= plan.objective
        times = f"{lp.seconds:.1f}", f"{clock.seconds:.1f}"
        row(path.stem, f"{lp.bound:.2f}", str(plan.objective), best, *times)


PARTS = {kind: partial(tables, kind) for kind in ("csp", "csp-unlimited", "vrptw")}
PARTS |= {"restoration": modes, "large": large}

if __name__ == "__main__":
    part, *counts = sys.argv[1:] or ["csp"]
    PARTS[part](measuring.data(), [int(k) for k in counts])
