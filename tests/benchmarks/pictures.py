"""Draws the tutorial's pictures from real solves: `python -m tests.benchmarks.pictures`."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator
from scipy import sparse

import warmlp
from tests.benchmarks.bridge_loops import HOURS, UNITS, Dispatch
from tests.benchmarks.measuring import timed

DOCS = Path(__file__).parents[2] / "docs"
BLUE, ORANGE, GREY, PALE = "#1f6fb2", "#d9730d", "#777777", "#dcebf7"


def workshop(wood):
    return warmlp.LinearProgram(
        [4, 3], [[2, 1], [1, 2]], row_upper=[wood, 13], column_upper=[6, np.inf],
        maximize=True, rows=["wood", "labour"], columns=["tables", "chairs"],
    )  # fmt: skip


def corners(figure):
    basis, x = warmlp.Solver(workshop(14)).solve().basis, np.linspace(0, 9, 901)
    titles = "An optimal basis is a corner", "The same basis fits", "The next corner is optimal"
    for axes, wood, title in zip(
        figure.subplots(1, 3, sharey=True), (14, 15, 18), titles, strict=True
    ):
        solution = warmlp.Solver(workshop(wood)).solve(basis)
        axes.fill_between(x, np.minimum(wood - 2 * x, (13 - x) / 2), where=x <= 6, color=PALE)
        for xs, ys, name, at, tight in (
            (x, wood - 2 * x, "wood", ((wood - 8.3) / 2 - 1.6, 8), solution.basis.row("wood")),
            (x, (13 - x) / 2, "labour", (0.3, 6.6), solution.basis.row("labour")),
            ([6, 6], [0, 9], "tables ≤ 6", (6.15, 7), solution.basis.column("tables")),
        ):
            colour = BLUE if tight else GREY
            axes.plot(xs, ys, color=colour, linewidth=2.2 if tight else 1)
            axes.text(*at, name, color=colour)
        old = np.linalg.solve([[2, 1], [1, 2]], [wood, 13])
        if solution.pivots:
            axes.plot(*old, "o", color=ORANGE, markerfacecolor="white", markersize=9)
            arrow = {"arrowstyle": "->", "color": ORANGE, "lw": 2, "shrinkA": 6, "shrinkB": 5}
            axes.annotate("", solution.values, old, arrowprops=arrow)
        axes.plot(*solution.values, "o", color=ORANGE, markersize=9)
        pivots = f": {solution.pivots} pivot{'s' * (solution.pivots != 1)}" * (wood != 14)
        axes.set(xlim=(0, 9), ylim=(0, 9), xlabel="tables", title=f"{title}\nwood ≤ {wood}{pivots}")
    figure.axes[0].set_ylabel("chairs")


def keys(figure):
    basis = warmlp.Solver(workshop(14)).solve().basis
    old, new = list(basis.rows), ["paint", "labour", "wood"]
    ways = {
        "By position: two of three are wrong": [0, 1, None],
        "By key: all are right": [old.index(key) if key in old else None for key in new],
    }
    for axes, (title, sources) in zip(figure.subplots(1, 2), ways.items(), strict=True):

        def box(x, place, key, status, colour=PALE, axes=axes):
            style = {"boxstyle": "round,pad=0.45", "facecolor": colour, "edgecolor": GREY}
            axes.text(
                x, -place, f"{key:6} {status.name}", family="monospace", va="center", bbox=style
            )

        for place, key in enumerate(old):
            box(0, place, key, basis.row(key))
        for place, (key, source) in enumerate(zip(new, sources, strict=True)):
            status = warmlp.Status.BASIC if source is None else basis.row(old[source])
            right = status == (basis.row(key) if key in old else warmlp.Status.BASIC)
            box(2.1, place, key, status, PALE if right else "#fbd9b5")
            if source is not None:
                axes.annotate("", (2.0, -place), (0.98, -source), arrowprops={"arrowstyle": "->"})
        axes.text(0, 0.65, "stored basis", color=GREY)
        axes.text(2.1, 0.65, "rebuilt model", color=GREY)
        axes.set(xlim=(-0.2, 3.3), ylim=(-2.5, 1.1), title=title)
        axes.axis("off")


def payoff(figure):
    case, rng = Dispatch(), np.random.default_rng(1)
    steps = sparse.diags_array([-1.0, 1], offsets=[0, 1], shape=(HOURS - 1, HOURS))
    sums = sparse.kron(sparse.eye_array(HOURS), np.ones((1, UNITS)))
    ramp = np.tile(case.ramp, HOURS - 1)
    lp = warmlp.LinearProgram(
        case.cost.ravel(), sparse.vstack([sums, sparse.kron(steps, sparse.eye_array(UNITS))]),
        np.append(case.load, -ramp), np.append(case.load, ramp), 0, np.tile(case.most, HOURS),
    )  # fmt: skip
    basis, shares = warmlp.Solver(lp).solve().basis, np.geomspace(0.001, 1, 10)
    found = np.zeros((2, len(shares), 5, 2))
    for k, draw in np.ndindex(len(shares), 5):
        changed = rng.random(len(lp.cost)) < shares[k]
        moved = lp.replace(cost=np.where(changed, rng.uniform(10, 90, len(lp.cost)), lp.cost))
        for way, start in enumerate(["cold", basis]):
            seconds, solution = timed(warmlp.Solver(moved).solve, start)
            found[way, k, draw] = solution.pivots, 1000 * seconds
    cold, warm = np.median(found, axis=2)
    for k, (axes, title) in enumerate(
        zip(figure.subplots(1, 2), ["Pivots", "Milliseconds"], strict=True)
    ):
        axes.loglog(100 * shares, cold[:, k], "o-", color=GREY, label="cold")
        axes.loglog(100 * shares, warm[:, k], "o-", color=BLUE, label="from the old basis")
        axes.set(title=title, xlabel="costs drawn anew, %")
        axes.set_xticks([0.1, 1, 10, 100], ["0.1", "1", "10", "100"])
        axes.yaxis.set_major_formatter("{x:g}")
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.yaxis.set_minor_formatter("")
        axes.legend(frameon=False)


if __name__ == "__main__":
    for draw, height in (corners, 3.5), (keys, 2.3), (payoff, 3.3):
        figure = Figure((9, height), dpi=100, layout="constrained")
        draw(figure)
        figure.savefig(DOCS / f"tutorial-{draw.__name__}.png")
