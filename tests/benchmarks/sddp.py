"""What each step buys, and how training scales: python -m tests.benchmarks.sddp CASES PLOT.

CASES is a folder with cascade40.sof.json, as in `cobre.py`.
"""

import sys
from pathlib import Path
from unittest import mock

import numpy as np

from tests.benchmarks.measuring import measure
from warmlp import sddp
from warmlp.report.figure import new_figure, save_figure
from warmlp.sddp.parallel import Team, packed
from warmlp.sddp.stage.successors import Edge


def in_file_order(edge, first):
    return np.tile(np.arange(edge.count), (len(first), 1))


def ablation(plot):
    graph, times = sddp.cascade(40, 3, 20), {}
    options = {"iterations": 30, "forward_passes": 2, "backend": "clp", "cut_selection": None}
    sddp.train(graph, sddp.Options(iterations=2))
    for step, change in {
        "cold": {"warm_start": False},
        "+ hot solver": {"warm_start": True, "sweep": "off"},
        "+ tour": {},
        "+ cut selection": {"cut_selection": "lml1"},
        "+ sweep": {"sweep": "auto"},
    }.items():
        options |= change
        with mock.patch.object(Edge, "tours", in_file_order if len(times) < 2 else Edge.tours):
            run = sddp.train(graph, sddp.Options(**options))
        times[step] = 1e6 * run.seconds / run.counts.solves
        print(f"{step} | {times[step]:.0f} µs | {run.counts.pivots / run.counts.solves:.1f} pivots")
    figure = new_figure(6.5, 2.4)
    axes = figure.subplots()
    axes.bar_label(axes.barh(list(times), times.values()), fmt="%.0f", padding=3)
    axes.set(xlabel="µs a solve (40 reservoirs, on CLP)", xlim=(0, 1.1 * max(times.values())))
    axes.invert_yaxis()
    save_figure(figure, plot)


def scaling():
    for stages, openings, iterations in ((24, 20, 25), (24, 20, 250), (240, 20, 25), (24, 200, 25)):
        code = (
            "import json; from warmlp.sddp import *;"
            f"r = train(cascade(10, {stages}, {openings}), Options(iterations={iterations}, "
            "forward_passes=4)); print(json.dumps({'each': 1e6 * r.seconds / r.counts.solves}))"
        )
        print(stages, openings, iterations, measure(sys.executable, "-c", code))


def parallel(cases):
    train = sys.executable, "-m", "warmlp", "sddp", "train", cases / "cascade40.sof.json", "--json"
    launcher = Path(sys.executable).with_name("mpiexec"), "-n", 2
    for size in (
        ("--iterations", 25, "--forward-passes", 4),
        ("--iterations", 6, "--forward-passes", 16),
    ):
        ways = train, (*train, "--workers", 2), (*launcher, *train, "--mpi")
        seconds = np.array([[measure(*way, *size)["seconds"] for way in ways] for _ in range(5)])
        gains = seconds[:, :1] / seconds[:, 1:]
        print(size, "workers, ranks (least, median, most):", np.quantile(gains, [0, 0.5, 1], 0).T)


def message_sizes(cases):
    """The bytes that a rank with one forward pass sends in each exchange."""
    sizes = []

    def measured(team, count, work, stages=()):
        team.ranks = 2  # Makes the pass publish its bases for other ranks.
        results = work(team.workers[0], range(count))
        bases = [(stage.index, k, stage.bases.statuses[k]) for stage, k in team._published]
        team.ranks, team._published = 1, []
        sizes.append(len(packed((results, bases))))
        return results

    with mock.patch.object(Team, "share", measured):
        sddp.train(sddp.read_sof(cases / "cascade40.sof.json"), sddp.Options(iterations=25))
    print(f"{len(sizes) / 25:.0f} exchanges and {sum(sizes) / 25:.0f} bytes an iteration")


def selection():
    graph = sddp.cascade(10, 6, 20)
    for rule in ("none", "level1", "lml1", "dominance"):
        run = sddp.train(graph, sddp.Options(iterations=400, forward_passes=4, cut_selection=rule))
        print(f"{rule} | {run.seconds:.2f} s | {run.active_cuts} cuts | bound {run.bound:.6g}")


def sizes():
    for plants in (160, 320, 640, 1280):
        graph, options = sddp.cascade(plants, 3, 10), {"iterations": 4, "backend": "clp"}
        on, off = (sddp.train(graph, sddp.Options(sweep=s, **options)) for s in ("on", "off"))
        print(f"{plants} plants | the sweep is {off.seconds / on.seconds:.2f} times as fast as CLP")


if __name__ == "__main__":
    scaling()  # First, since a child's peak memory counts this process's at the time.
    ablation(sys.argv[2])
    selection()
    sizes()
    message_sizes(Path(sys.argv[1]))
    parallel(Path(sys.argv[1]))
