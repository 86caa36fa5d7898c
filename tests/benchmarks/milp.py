"""The experiments of Ralphs and Güzelsoy, beside HiGHS's own MILP solver.

    python -m tests.benchmarks.milp [EXPERIMENT ...] [--files NAME ...] [--skip NAME ...]

Times are CPU seconds, and WARMLP_DATA names the folder of public instances. Every solve has a time
limit. One that reaches it is named and counts with the time it used, and its bounds must hold the
other runs' optimum.
"""

import argparse
import resource
import time
import warnings
from functools import partial

import highspy
import numpy as np
from scipy.stats import gmean

import warmlp
from tests.benchmarks.measuring import data, row, timed
from tests.milp.cases import knapsack
from tests.published import instances
from warmlp import Limits, WarmlpWarning, milp
from warmlp.formats.stochastic import read_policy_graph
from warmlp.milp.stochastic.two_stage import two_stage

NATIVE, TREE = milp.MilpOptions(engine="native"), milp.MilpOptions(engine="tree")
DEPTHS = ["depth:0", "depth:0.5", "depth:1"]
STOCHASTIC = {"sslp_5_25_50": -121.6, "sizes3": 224433.672113, "dcap233_200": 1834.565368}
METHODS = ["cutting-plane", "subgradient"]


def references():
    return {name: float(found.value) for name, found in instances(data("miplib3")).items()}


def model(name):
    return warmlp.read(data("miplib3", f"{name}.mps"))


def graph(name):
    with warnings.catch_warnings(action="ignore", category=WarmlpWarning):
        return read_policy_graph(data("smps", name))  # Those of sizes3 sum to 0.999999.


def chosen(names, given):
    return [name for name in names if name in (given.files or names) and name not in given.skip]


def assert_holds(result, optimum, maximize=False, tolerance=1e-6):
    """The bound and the solution enclose `optimum`, so a solve without a gap equals it."""
    sign, slack = -1 if maximize else 1, tolerance * (1 + abs(optimum))
    assert sign * (result.bound - optimum) <= slack, (result, optimum)
    assert result.objective is None or sign * (optimum - result.objective) <= slack, (
        result,
        optimum,
    )


def factors(movable, percent, seed):
    """Moves a random tenth of the movable entries by up to `percent`."""
    rng, at = np.random.default_rng(seed), np.flatnonzero(movable)
    chosen = rng.choice(at, -(-len(at) // 10), replace=False)
    scale = np.ones(len(movable))
    scale[chosen] += rng.uniform(-percent, percent, len(chosen)) / 100
    return scale


def moved_costs(lp, percent, seed):
    return lp.replace(cost=lp.cost * factors(lp.cost != 0, percent, seed))


def moved_sides(lp, percent, seed):
    sides = np.where(np.isfinite(lp.row_upper), lp.row_upper, lp.row_lower)
    scale = factors(np.isfinite(sides) & (sides != 0), percent, seed)
    return lp.replace(row_lower=lp.row_lower * scale, row_upper=lp.row_upper * scale)


def header(first, rules):
    row(first, "HiGHS cold", "HiGHS from the pool", "tree cold", *rules, f"cold / {rules[-1]}")


def resolve(label, lp, tree, rules, seconds):
    """The times of `header`'s columns, or `None` if all agree that the model is infeasible."""
    solve = partial(timed, milp.solve, lp, limits=Limits(seconds=seconds))
    runs = {
        "HiGHS cold": solve(options=NATIVE),
        "HiGHS from the pool": solve(tree, options=NATIVE),
        "tree cold": solve(options=TREE),
        **{rule: solve(tree, keep=rule, options=TREE) for rule in rules},
    }
    if stopped := [name for name, (_, result) in runs.items() if result.status == "limit"]:
        print(f"{label} reached the limit of {seconds:g} s: {', '.join(stopped)}")
    finished = [result for _, result in runs.values() if result.status != "limit"]
    assert len({result.status for result in finished}) <= 1, (label, runs)
    if finished and finished[0].status == "infeasible":
        assert all(result.objective is None for _, result in runs.values()), (label, runs)
        return None
    for _, result in runs.values() if finished else ():
        assert_holds(result, finished[0].objective, lp.maximize)
    return [used for used, _ in runs.values()]


def changes(title, change, percent, given):
    """Geometric means over the seeds that leave a model feasible, and then over the files."""
    means, infeasible = [], 0
    header(title, DEPTHS)
    for name in chosen(references(), given):
        lp = model(name)
        tree = milp.solve(lp, limits=Limits(seconds=60), options=TREE).tree
        runs = [
            resolve(f"{name}, seed {seed}", change(lp, percent, seed), tree, DEPTHS, given.limit)
            for seed in range(given.seeds)
        ]
        infeasible += runs.count(None)
        if feasible := [times for times in runs if times]:
            means.append(gmean(feasible))
            row(name, *means[-1], means[-1][2] / means[-1][-1])
    overall = gmean(means)
    row(f"mean of {len(means)} files", *overall, overall[2] / overall[-1])
    print(f"{infeasible} changed models were infeasible.")


def bare_highs(lp, gap):
    """The CPU seconds of highspy's own cold solve, and its objective."""
    highs, (m, n), matrix = highspy.Highs(), lp.shape, lp.matrix
    for option in ("output_flag", False), ("mip_rel_gap", gap):
        highs.setOptionValue(*option)
    highs.passModel(
        *(n, m, matrix.nnz, 2, -1 if lp.maximize else 1, lp.offset, lp.cost),
        *(lp.column_lower, lp.column_upper, lp.row_lower, lp.row_upper),
        *(matrix.indptr, matrix.indices, matrix.data, lp.integer.astype(np.int32)),
    )
    return timed(highs.run)[0], highs.getObjectiveValue()


def default(given):
    """Default options on both folders: cold, and from that tree with every cost moved by 5%."""

    def both(lp, tree):
        (peer, optimum), (ours, result) = bare_highs(lp, given.gap), timed(milp.solve, lp, tree)
        assert result.status == "optimal"
        assert_holds(result, optimum, tolerance=max(given.gap, 1e-6))
        return peer, ours, result

    row("file", "HiGHS", "cold", "engine", "HiGHS", "warm", "ratio", "worst", "native", "spare s")
    files, ratios = instances(data("miplib3")) | instances(data("miplib3_harder")), []
    for name in chosen(files, given):
        lp, rngs = warmlp.read(files[name][0]), map(np.random.default_rng, range(given.seeds))
        first_peer, first, cold = both(lp, None)
        moved = (lp.replace(cost=lp.cost * rng.uniform(0.95, 1.05, len(lp.cost))) for rng in rngs)
        *times, results = zip(*(both(other, cold.tree) for other in moved), strict=True)
        peer, ours = np.array(times)
        ratios.append((first_peer / first, gmean(peer / ours)))
        spare = min(3 * first_peer + 2 - first, *(3 * peer + 1 - ours))  # Within the targets.
        warm = gmean(peer), gmean(ours), ratios[-1][1], min(peer / ours)
        native = sum(result.engine == "native" for result in results)
        row(name, first_peer, first, cold.engine, *warm, native, spare)
    print("geometric means: cold {:.2f}, warm {:.2f}".format(*gmean(ratios)))
    print(f"peak memory {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB")


def hard(given):
    """Models beyond the tree: the extensive forms of stochastic programs."""
    row("model", "rows, columns", "engine", "status", "seconds", "gap %")
    for name in ("sizes10", "dcap233_200"):
        lp = two_stage(graph(name)).coupled()
        for engine in ("auto", "tree", "native"):
            options, limits = milp.MilpOptions(engine=engine), Limits(seconds=given.limit)
            seconds, result = timed(milp.solve, lp, options=options, limits=limits)
            row(name, lp.shape, engine, result.status, seconds, 100 * result.gap)


def capacities(given):
    lp, rules = knapsack(0, 100, 1), ["depth:0", "depth:0.25", "depth:0.5", "depth:1"]
    tree, runs = milp.solve(lp, limits=Limits(seconds=60), options=TREE).tree, []
    header("capacity / b", rules)
    for share in (0.5, 0.6, 0.7, 0.8, 0.9, 1.1, 1.2, 1.3, 1.4, 1.5):
        moved = lp.replace(row_upper=np.floor(share * lp.row_upper))
        runs.append(resolve(f"{share} b", moved, tree, rules, given.limit))
        row(share, *runs[-1], runs[-1][2] / runs[-1][-1])
    overall = gmean(runs)
    row("mean", *overall, overall[2] / overall[-1])


def pareto(_):
    rules = ["percent:0", "percent:20", "percent:100"]
    settings = [{"keep": None, "options": NATIVE}, *({"keep": rule} for rule in [None, *rules])]
    row("front", "outcomes", "HiGHS cold", "tree cold", *rules)
    for name, lp in [("knapsack", knapsack(1, 40, 2)), ("p0033", model("p0033"))]:
        second = np.random.default_rng(0).integers(-50, 100, lp.shape[1])
        for kind in ("supported", "all"):
            find = partial(milp.pareto_front, supported=kind != "all", limits=Limits(seconds=60))
            runs = [timed(find, lp, second, **setting) for setting in settings]
            fronts = [front.points for _, front in runs if front.status == "optimal"]
            assert all(np.array_equal(points, fronts[0]) for points in fronts)
            times = (used if front.status == "optimal" else "limit" for used, front in runs)
            row(f"{name}, {kind}", len(fronts[0]), *times)


def stochastic(given):
    """To the optimum of sslp, and to a gap of 1% on the others."""
    row("model", "method", "status", "objective", "bound", "iterations", "seconds")
    for name in chosen(STOCHASTIC, given):
        limits = Limits(seconds=300, gap=0 if name.startswith("sslp") else 0.01)
        for method in METHODS:
            options = milp.StochasticOptions(method=method)
            seconds, run = timed(milp.solve_stochastic, graph(name), limits=limits, options=options)
            assert_holds(run, STOCHASTIC[name], tolerance=1e-9)
            figures = f"{run.objective:.7g}", f"{run.bound:.7g}", run.iterations, seconds
            row(name, method, run.status, *figures)


def iteration_times(name, **rules):
    """When each of the first 30 iterations ended."""
    problem, times, began = graph(name), [], time.process_time()
    run = milp.solve_stochastic(
        problem,
        limits=Limits(seconds=300),
        options=milp.StochasticOptions(iterations=30, **rules),
        on_progress=lambda _: times.append(time.process_time() - began),
    )
    assert_holds(run, STOCHASTIC[name], tolerance=1e-9)
    if run.status == "limit" and run.iterations < 30:
        print(f"{name} reached the limit of 300 s: {rules}")
    return times


def scenarios(given):
    """Kept trees against new ones. Both runs use the sweep, and find their cuts only once."""
    row("model", "method", *["iterations", "cold", "warm", "cold / warm"] * 2)
    for name in chosen(STOCHASTIC, given):
        for method in METHODS:
            new, kept = (iteration_times(name, method=method, warm_start=w) for w in (False, True))
            both, cells = min(len(new), len(kept)), []
            for count in (min(12, both), both):
                cells += [count, new[count - 1], kept[count - 1], new[count - 1] / kept[count - 1]]
            row(name, method, *cells)


EXPERIMENTS = {
    "default": default,
    "hard": hard,
    **{f"costs{p}": partial(changes, f"costs by {p}%", moved_costs, p) for p in (1, 10, 20)},
    "sides": partial(changes, "sides by 20%", moved_sides, 20),
    "knapsack": capacities,
    "pareto": pareto,
    "stochastic": stochastic,
    "scenarios": scenarios,
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("experiments", nargs="*", help=", ".join(EXPERIMENTS))
    parser.add_argument("--files", nargs="+", help="by default, all of each experiment's")
    parser.add_argument("--skip", nargs="+", default=[], help="files to leave out")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--gap", type=float, default=0.0, help="HiGHS's gap in `default`")
    parser.add_argument("--limit", type=float, default=10, help="seconds for each re-solve")
    given = parser.parse_args()
    if unknown := set(given.experiments) - set(EXPERIMENTS):
        parser.error(f"no experiment is called {', '.join(sorted(unknown))}")
    for options in (milp.MilpOptions(), NATIVE):  # Loads the compiled code and the solver.
        lp = knapsack(0)
        milp.solve(lp.replace(cost=lp.cost + 1), milp.solve(lp).tree, options=options)
    for experiment in given.experiments or EXPERIMENTS:
        EXPERIMENTS[experiment](given)
        print()


if __name__ == "__main__":
    main()
