"""Re-solves that the shared loops leave out: a Benders loop, a very large LP, and declines."""

import runpy
import sys
import time
import tracemalloc
from collections import Counter
from pathlib import Path

import highspy
import numpy as np

import warmlp
from tests.benchmarks.measuring import data, row, timed
from tests.chains import random_steps, run_chain
from warmlp import sddp


def loaded(lp):
    model, columns = highspy.HighsLp(), lp.matrix.tocsc()
    model.num_row_, model.num_col_ = lp.shape
    model.col_cost_, model.offset_ = lp.cost, lp.offset
    model.col_lower_, model.col_upper_ = lp.column_lower, lp.column_upper
    model.row_lower_, model.row_upper_ = lp.row_lower, lp.row_upper
    matrix = model.a_matrix_
    matrix.start_, matrix.index_, matrix.value_ = columns.indptr, columns.indices, columns.data
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("threads", 1)
    highs.passModel(model)
    return highs


def benders_on_highspy(example):
    """The example's loop, on one hot instance for the master and one for the scenarios."""
    plants, demand, patience = (example[name] for name in ("PLANTS", "DEMAND", "PATIENCE"))
    master, sub = loaded(example["first_stage"]()), loaded(example["recourse"]())
    sides = np.hstack([np.zeros((len(demand), plants)), demand])
    rows, upper = np.arange(sides.shape[1], dtype=np.int32), np.full(sides.shape[1], np.inf)
    last_tight = np.zeros(0)
    for iteration in range(500):
        master.run()
        plan = master.getSolution()
        built, estimate = np.array(plan.col_value[:plants]), plan.col_value[plants]
        last_tight[np.array(plan.row_dual) != 0] = iteration
        sides[:, :plants] = -built
        costs, duals = [], []
        for lower in sides:
            sub.changeRowsBounds(len(rows), rows, lower, upper)
            sub.run()
            costs.append(sub.getObjectiveValue())
            duals.append(sub.getSolution().row_dual[:plants])
        expected, saving = np.mean(costs), np.mean(duals, axis=0)
        if expected <= estimate + 1e-6:
            return master.getObjectiveValue(), iteration
        if iteration % patience == 0:
            stale = np.flatnonzero(iteration - last_tight > patience).astype(np.int32)
            master.deleteRows(len(stale), stale)
            last_tight = np.delete(last_tight, stale)
        cut = rows[: plants + 1], np.append(saving, 1)
        master.addRow(expected + saving @ built, np.inf, plants + 1, *cut)
        last_tight = np.append(last_tight, iteration)
    raise RuntimeError("the loop did not converge")


def benders():
    example = runpy.run_path(str(Path(__file__).parents[2] / "docs/examples/benders.py"))
    runs = [(timed(example["run"], True), timed(benders_on_highspy, example)) for _ in range(12)]
    (_, (ours, *_)), (_, (theirs, iterations)) = runs[0]
    np.testing.assert_allclose(ours, theirs, rtol=1e-8)
    seconds = np.array([[run[0] for run in pair] for pair in runs[1:]])
    speeds = seconds[:, 1] / seconds[:, 0]
    print(f"Benders, {iterations} iterations: {np.median(seconds, axis=0).round(4)} s")
    print(f"speed {np.median(speeds):.1f}, from {speeds.min():.1f} to {speeds.max():.1f}")


def large():
    """Five tight rows of an extensive form move by up to 10%, 100 times."""
    row("LP", "rows", "non-zeros", "highspy ms", "warmlp ms", "speed", "sweep's MB", "swept")
    for name in ("stormG2_8", "stormG2_125"):
        lp, rng = sddp.extensive_form(sddp.read_smps(data("smps", name))), np.random.default_rng(0)
        solver, highs = warmlp.Solver(lp), loaded(lp)
        first = solver.solve()
        highs.run()
        tight = (first.basis.row_status != warmlp.Status.BASIC) & (abs(first.activities) > 1e-6)
        at = np.sort(rng.choice(np.flatnonzero(tight), 5, replace=False)).astype(np.int32)
        keys, seconds = lp.rows.take(at), np.zeros(2)
        for shift in first.activities[at] * rng.uniform(-0.1, 0.1, (100, 5)):
            lower, upper = lp.row_lower[at] + shift, lp.row_upper[at] + shift
            began = time.process_time()
            highs.changeRowsBounds(5, at, lower, upper)
            highs.run()
            highs.getSolution().col_value  # noqa: B018
            between = time.process_time()
            solver.set_row_bounds(keys, lower, upper)
            solution = solver.solve()
            seconds += between - began, time.process_time() - between
            np.testing.assert_allclose(solution.objective, highs.getObjectiveValue(), rtol=1e-7)
        other = warmlp.Solver(lp, sweep="on")
        tracemalloc.start()
        other.solve(solution.basis)
        held = tracemalloc.get_traced_memory()[0] / 1e6
        tracemalloc.stop()
        speed = seconds[0] / seconds[1]
        row(name, lp.shape[0], lp.matrix.nnz, *10 * seconds, speed, held, solver.counts.swept)


def declines():
    """Chains of one to three edits of every kind on Netlib, each solve compared with a cold one."""
    counts, statuses = warmlp.Counts(), Counter()
    for path in sorted(data("netlib").glob("*.mps*")):
        rng = np.random.default_rng(1)
        try:
            own, endings = run_chain(warmlp.read(path), random_steps(rng, 60), rng)
        except AssertionError:
            row(path.name, "a solve differs from the cold one")
            continue
        counts, statuses = counts + own, statuses + endings
        row(path.name, own.swept, own.declined)
    print(f"declined {counts.declined} of {counts.declined + counts.swept}; {dict(statuses)}")


if __name__ == "__main__":
    for part in (benders, large, declines):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            part()
