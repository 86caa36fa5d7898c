"""Keyed starts after edits to Netlib, and the costs of reconstructing and re-solving."""

import sys

import numpy as np
from scipy import sparse

import warmlp
from tests.benchmarks.measuring import data, timed
from tests.programs import highs_from

NETLIB = data("netlib")
STARTS = ("keyed", "positional", "cold", "cold without presolve")


def edited(lp, share, rng):
    """Drop and add a share of the rows and columns, and shuffle.

    A new column is a perturbed copy of an old one. A new row is a perturbed copy too, placed so
    that every other one cuts off the old optimum.
    """
    (m, n), old = lp.shape, warmlp.Solver(lp).solve().values
    rows, columns = (max(1, round(share * size)) for size in (m, n))
    while True:
        source = rng.choice(n, columns)
        copies = lp.matrix[:, source]
        copies.data *= rng.uniform(0.9, 1.1, copies.nnz)
        wide = sparse.hstack([lp.matrix, copies], format="csr")
        cuts = wide[rng.choice(np.flatnonzero(abs(lp.matrix) @ abs(old) > 1e-6), rows)]
        cuts.data *= rng.uniform(0.5, 1.5, cuts.nnz)
        margin = 0.02 * (abs(cuts[:, :n]) @ abs(old)) * (-1) ** np.arange(rows)
        grown = warmlp.LinearProgram(
            np.append(lp.cost, lp.cost[source] * rng.uniform(0.9, 1.1, columns)),
            sparse.vstack([wide, cuts]),
            np.append(lp.row_lower, [-np.inf] * rows),
            np.append(lp.row_upper, cuts[:, :n] @ old - margin),
            np.append(lp.column_lower, [0] * columns),
            np.append(lp.column_upper, abs(old[source]) + 1),
            offset=lp.offset,
            rows=[*lp.rows, *range(rows)],
            columns=[*lp.columns, *range(columns)],
        )
        i, j = (
            rng.permutation(np.append(rng.permutation(size)[k:], size + np.arange(k)))
            for size, k in ((m, rows), (n, columns))
        )
        yield grown.select(rows=grown.rows.take(i), columns=grown.columns.take(j))


def compare(lp, basis, share, rng):
    """Pivots and seconds for each start, on the first edit that has an optimum."""
    for _, model in zip(range(300), edited(lp, share, rng), strict=False):
        highs = warmlp.backend_factory("highs")()
        highs.load(model)
        try:
            if highs.solve(warmlp.NO_LIMITS).status == "optimal":
                break
        except warmlp.BackendError:
            continue
    else:
        return None
    positional = warmlp.Basis(basis.column_status, basis.row_status, model.columns, model.rows)
    warmlp.reconstruct(positional, model)  # Loads the compiled repair before the clock starts.
    runs = [timed(warmlp.Solver(model).solve, start) for start in (basis, positional, "cold")]
    # A limit turns HiGHS's presolve off.
    runs.append(timed(warmlp.Solver(model).solve, "cold", warmlp.Limits(pivots=10**9)))
    objectives = [solution.objective for _, solution in runs]
    np.testing.assert_allclose(objectives, objectives[-1], rtol=1e-7, atol=1e-7)
    return [(solution.pivots, seconds) for seconds, solution in runs]


def edits():
    models = {path.name: warmlp.read(path) for path in sorted(NETLIB.glob("*.mps*"))}
    solved = {name: warmlp.Solver(lp).solve() for name, lp in models.items()}
    for share, draws in ((0.01, 5), (0.05, 1)):
        print(f"{share:.0%} edits: pivots (ms) for {', '.join(STARTS)}")
        table, rng = [], np.random.default_rng(0)
        for name in [name for name in models if solved[name].optimal] * draws:
            runs = compare(models[name], solved[name].basis, share, rng)
            cells = [f"{pivots:6} ({1e3 * seconds:5.1f})" for pivots, seconds in runs or []]
            print(f"{name:14}", *cells or ["no edit with an optimum was drawn"], flush=True)
            table += [runs] * bool(runs)
        figures = np.maximum(table, [1, 0])  # No pivots count as one.
        for k, start in enumerate(STARTS[1:], 1):
            gain = figures[:, k] / figures[:, 0]
            losses = (gain < 1).sum(axis=0)
            means = np.exp(np.log(gain).mean(axis=0)).round(2)
            print(f"{start} / keyed, pivots and time: {means}; keyed loses {losses} of {len(gain)}")


def reconstruction():
    """A pool of cuts on 50 columns: 1% are dropped, a tight one too, 1% are new, all shuffled."""
    rng, n = np.random.default_rng(0), 50
    for m in (250_000, 500_000, 1_000_000):
        status = np.zeros(m, dtype=np.int8)
        status[m // 100 - 1 :][:n] = warmlp.Status.LOWER
        stored, keys = warmlp.Basis([0] * n, status), rng.permutation(m) + m // 100
        matrix = sparse.csr_array((np.ones(m), keys % n, np.arange(m + 1)), shape=(m, n))
        lp = warmlp.LinearProgram(np.ones(n), matrix, 0, rows=keys, cuts=True)
        best = min(timed(warmlp.reconstruct, stored, lp)[0] for _ in range(3))
        print(f"reconstruct {m} rows: {best:.3f} s")


def hot():
    """Change a bound, solve, and fetch the objective, values and duals."""
    lp = warmlp.read(NETLIB / "afiro.mps")
    solver, highs, i = warmlp.Solver(lp), highs_from(NETLIB / "afiro.mps"), lp.rows.position("X05")
    sides = np.random.default_rng(0).uniform(40, 120, 100).tolist()

    def ours(side):
        solver.set_row_bounds(["X05"], upper=side)
        s = solver.solve()
        return s.objective, s.values, s.duals, s.status, s.pivots

    def fewest_calls(side):
        highs.changeRowBounds(i, -np.inf, side)
        highs.run()
        s = highs.getSolution()
        return highs.getObjectiveValue(), s.col_value, s.row_dual, highs.getModelStatus()

    def same_calls(side):
        """Also what every `Solution` has: arrays, the pivots, and a copy of the basis."""
        objective, values, duals, status = fewest_calls(side)
        pivots, basis = highs.getInfoValue("simplex_iteration_count"), highs.getBasis()
        return objective, np.array(values), np.array(duals), status, pivots, basis

    ways = ours, same_calls, fewest_calls
    runs = np.array(
        [[timed(lambda w: [w(side)[0] for side in sides][-1], w) for w in ways] for _ in range(99)]
    )
    np.testing.assert_allclose(runs[:, :, 1], runs[0, 0, 1])
    mine, same, fewest = np.median(runs[:, :, 0], axis=0) / len(sides) * 1e6
    print(f"afiro, hot: {mine:.0f} µs; highspy, the same calls: {same:.0f} µs, {mine / same:.2f} x")
    print(f"highspy, the fewest calls: {fewest:.0f} µs, {mine / fewest:.2f} x")


if __name__ == "__main__":
    for part in (edits, reconstruction, hot):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            part()
