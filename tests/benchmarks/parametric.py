"""Many values of λ, beside a persistent HiGHS that changes the coefficients and re-solves hot.

    python -m tests.benchmarks.parametric [--whole] [MODEL...]
    python -m tests.benchmarks.parametric --coarse [MODEL...]

`--coarse` takes the command's default of 101 points, on the larger LPs of the folder `resolve`, for
three directions and two ranges each. Both sides' times include loading and the first cold solve.
Otherwise there are 10,000 points. HiGHS is timed on evenly spread runs of neighbouring points, each
entered by an untimed solve, and its time is scaled to the whole grid. `--whole` times every point.
"""

import resource
import sys
import time

import numpy as np
from scipy import sparse
from scipy.stats import gmean

import warmlp
from tests.benchmarks.measuring import data, row, timed
from tests.parametric.moving import STATUSES, loaded_highs, seeded_direction
from warmlp.parametric import follow, grid

POINTS = 10_000
MODELS = ("afiro", "adlittle", "share2b", "israel", "e226", "bandm", "scfxm1", "25fv47", "plan")
CROWDED = ("adlittle", "e226", "bandm", "25fv47")


def production_plan(products=19, periods=1000):
    """20,000 rows: a stock balance for each product and period, and a shared capacity."""
    rng, cells = np.random.default_rng(0), products * periods
    carry = sparse.kron(sparse.eye(products), sparse.eye(periods, k=-1) - sparse.eye(periods))
    hours = sparse.hstack([sparse.diags(rng.uniform(0.5, 1.5, periods)) for _ in range(products)])
    made = sparse.eye(cells)
    demand = rng.uniform(5, 15, cells)
    cost = np.concatenate([rng.uniform(*span, cells) for span in ((1, 3), (0.1, 0.3), (8, 9))])
    return warmlp.LinearProgram(
        cost,
        sparse.block_array([[made, carry, made], [hours, None, None]]),
        np.append(demand, np.full(periods, -np.inf)),
        np.append(demand, np.full(periods, 9.0 * products)),
    )


def range_with_few_bases(program):
    """The end of a range from 0 that has 3 to 10 bases and an optimum throughout, or `None`."""
    low, high, stop = 0.0, 1.0, 0.25
    for _ in range(10):
        result = follow(program, grid(0, stop, POINTS))
        if result.bases > 10 or np.isnan(result.objectives).any():
            high = stop
        elif result.bases < 3:
            low = stop
        else:
            return stop
        stop = (low + high) / 2 if low else high / 4
    return None


def hot_highs(program, result, runs, length):
    """HiGHS's seconds for the whole grid, and its largest relative difference from `result`."""
    entries, points = program.matrix.tocoo(), len(result.lambdas)
    rows, columns = entries.row.tolist(), entries.col.tolist()
    base, statuses = program.lp.matrix[entries.row, entries.col], result.statuses

    def solve(point):
        values = (base + result.lambdas[point] * entries.data).tolist()
        for entry in zip(rows, columns, values, strict=True):
            highs.changeCoeff(*entry)
        highs.run()
        return point, STATUSES.get(highs.getModelStatus()), highs.getObjectiveValue()

    answers, begun = [], time.process_time()
    highs = loaded_highs(program.lp, solver="simplex")
    solve(0)
    first, rest = time.process_time() - begun, 0.0
    for start in np.linspace(0, points - 1 - length, runs).astype(int):
        solve(start)
        begun = time.process_time()
        answers += [solve(point) for point in range(start + 1, start + 1 + length)]
        rest += time.process_time() - begun
    assert all(status in (None, statuses[point]) for point, status, _ in answers)
    errors = [abs(result.objectives[k] - z) / (1 + abs(z)) for k, s, z in answers if s == "optimal"]
    return first + rest * (points - 1) / len(answers), max(errors, default=0.0)


def compare(name, program, start, stop):
    ours, result = timed(follow, program, grid(start, stop, POINTS))
    sample = (10, 15) if name == "plan" else (25, 40)
    peer, error = hot_highs(program, result, *(1, POINTS - 1) if "--whole" in sys.argv else sample)
    print(
        f"{name:9} {program.lp.shape[0]:6} {program.matrix.nnz:7} {result.bases:6} "
        f"{np.isnan(result.objectives).sum():10} {result.counts.solves:6} {ours:8.3f} {peer:8.2f} "
        f"{peer / ours:7.2f} {error:10.0e}",
        flush=True,
    )
    return peer / ours


def load(name):
    if name == "plan":
        return production_plan()
    return warmlp.read(next(data("netlib").glob(f"{name}.mps*")))


def coarse(names):
    row("model", "range", "bases", "warmlp s", "HiGHS s", "ratio", "worst", "difference")
    follow(seeded_direction(load("25fv47"), 0), grid(-0.9, 0.9, 101))  # Loads the compiled code.
    means = []
    for path in sorted(data("resolve").glob("*.mps*")):
        if (name := path.name.partition(".")[0]) not in (names or [name]):
            continue
        programs = [seeded_direction(warmlp.read(path), seed) for seed in range(3)]
        for stop in (0.1, 0.9):
            runs = []
            for program in programs:
                ours, result = timed(follow, program, grid(0, stop, 101))
                runs.append((result.bases, ours, *hot_highs(program, result, 1, 100)))
            bases, ours, peer, errors = np.transpose(runs)
            means.append(gmean(peer / ours))
            figures = gmean(ours), gmean(peer), means[-1], min(peer / ours), f"{errors.max():.0e}"
            row(name, stop, int(np.median(bases)), *figures)
    print(f"geometric mean {gmean(means):.2f}")


def main():
    if "--coarse" in sys.argv:
        coarse([name for name in sys.argv[1:] if name != "--coarse"])
        return
    names = [name for name in sys.argv[1:] if name != "--whole"] or MODELS
    models = {name: load(name) for name in names}
    header = (
        "model       rows entries  bases no optimum solves   warmlp    HiGHS   ratio difference"
    )
    print(f"3 to 10 bases\n{header}")
    ratios = []
    for name, lp in models.items():
        programs = (seeded_direction(lp, seed) for seed in range(20))
        program, stop = next((p, end) for p in programs if (end := range_with_few_bases(p)))
        ratios.append(compare(name, program, 0.0, stop))
    print(f"geometric mean {np.exp(np.mean(np.log(ratios))):.0f}\n\nmany bases\n{header}")
    for name in filter(models.__contains__, CROWDED):
        for entries in (8, 40, models[name].matrix.nnz // 12):
            compare(name, seeded_direction(models[name], 0, entries), -0.9, 0.9)
    print(f"peak memory {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB")


if __name__ == "__main__":
    main()
