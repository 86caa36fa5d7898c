"""Column generation: `python -m tests.benchmarks.colgen PART [K...]`, with WARMLP_DATA set.

    csp, csp-unlimited, vrptw   the paper's tables for the four starts
    restoration                 the three modes of 1spdr, on cutting stock
    large, large-alone          each Solomon instance whole in 60 s, with and without PyVRP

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
from warmlp.colgen import cutting, masters, restoration
from warmlp.colgen.route_bound import route_bound
from warmlp.colgen.route_pricing import roads_of
from warmlp.colgen.tolerances import WEIGHTS
from warmlp.core.budget import Budget
from warmlp.core.clock import Stopwatch

STARTS = "cold", "1spdr", "pfr", "simplex"
FIGURES = "outer_iterations", "inner_iterations", "master_seconds", "seconds"
COLUMNS = "Outer", "Inner", "Master s", "Total s", "Inner / cold", "Time / cold"


def cutting_bound(instance, limited, options):
    problem = cutting._problem(instance, instance.demands.astype(float), (), limited)
    return colgen.generate(*problem, options)


def routing_bound(instance, options):
    return route_bound(instance, roads_of(instance), (), options, Budget(), None)[0]


def cases(kind, data):
    """Functions from options to the relaxation, so that no time goes into integer plans."""
    if kind == "vrptw":
        bounds = routing_bounds(data).items()
        return [(partial(routing_bound, colgen.read_solomon(*key)), b) for key, b in bounds]
    limited = kind == "csp"
    return [
        (partial(cutting_bound, colgen.read_bpplib(path), limited), bounds[not limited])
        for path, bounds in cutting_bounds(data).items()
    ]


def compare(problems, k, settings):
    """One row for each of `settings`. They take turns, so that the machine's drift hits all."""
    totals, starts = defaultdict(lambda: np.zeros(len(FIGURES))), defaultdict(Counter)
    for problem, bound in problems:
        for name, setting in settings.items():
            options = colgen.Options(columns=k, **setting)
            runs = [problem(options) for _ in range(2)]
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
            problem(colgen.Options(columns=k))
    print(f"k = {k}: (29) rejects {stored[True]} of {stored.total()} stored iterates; the closed")
    print(f"form's objective in (13) is a median {np.median(excess):.2f} times the LP's")


def modes(data, counts):
    settings = {"cold": {"start": "cold"}}
    settings |= {mode: {"restoration": mode} for mode in ("direct", "lp", "strict")}
    row("k", "Mode", *COLUMNS, "Cold starts")
    for k in counts or (1, 10):
        compare(cases("csp", data), k, settings)
        inspect_starts(cases("csp", data), k)


def large(data, _, local_search=True):
    row("Instance", "Optimum", "Bound", "Kind", "Plan", "Bound s", "Total s")
    options = colgen.Options(time_limit=60, local_search=local_search)
    for path in sorted(data.glob("solomon*/*.txt")):
        clock, plan = Stopwatch(), colgen.solve_routing(colgen.read_solomon(path), options)
        lp, best = plan.relaxation, float(path.with_suffix(".sol").read_text().split()[-1])
        assert lp.bound <= best <= plan.objective
        bound, length = (f"{value / best - 1:+.2%}" for value in (lp.bound, plan.objective))
        times = f"{lp.seconds:.1f}", f"{clock.seconds:.1f}"
        row(path.stem, str(best), bound, plan.bound_kind, length, *times)


PARTS = {kind: partial(tables, kind) for kind in ("csp", "csp-unlimited", "vrptw")}
PARTS |= {"restoration": modes, "large": large, "large-alone": partial(large, local_search=False)}

if __name__ == "__main__":
    part, *counts = sys.argv[1:] or ["csp"]
    PARTS[part](measuring.data(), [int(k) for k in counts])
