"""SDDP beside Cobre, in one run: python -m tests.benchmarks.cobre BENCH PEER_PYTHON.

BENCH holds `cases.py`, which writes each case for both programs, and `run_cobre.py`.
PEER_PYTHON is a Python 3.12 with cobre-python 0.18.0, numpy and pyarrow.
"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import mean, median, variance

from tests.benchmarks.measuring import measure

CASES = {  # The arguments of cases.py, the iterations and the forward passes.
    "brazil4": ("brazil4 --stages 24", 25, 4),
    "cascade40": ("cascade40 --stages 24", 25, 4),
    "cascade160": ("cascade160 --stages 6", 15, 4),
    "lags": ("cascade160 --stages 6 --lags 6", 15, 4),
    "cascade640": ("cascade640 --stages 4 --openings 10", 8, 4),
    "many-cuts": ("cascade40 --stages 6 --lags 6 --openings 10", 10, 96),
}

UNTIL = """
import json, sys
from warmlp import sddp
class Reached:
    def check(self, run):
        return sddp.Stop("reached") if run.bounds[-1] >= float(sys.argv[2]) else None
passes, seed = map(int, sys.argv[3:])
options = sddp.Options(forward_passes=passes, seed=seed, stopping=[Reached()], time_limit=9)
run = sddp.train(sddp.read_sof(sys.argv[1]), options)
print(json.dumps({"seconds": run.seconds if run.reason == "reached" else float("inf")}))
"""


def compare(case, folder, arguments):
    line, iterations, passes = CASES.get(case, (f"{case} --stages 12", 15, 4))
    stem, *flags = line.split()
    writer = [arguments.peer, "-B", arguments.bench / "cases.py", stem, folder]
    subprocess.run([*writer, *flags, *arguments.instance.split()], check=True)
    size = "--iterations", iterations, "--forward-passes", passes
    train = sys.executable, "-m", "warmlp", "sddp", "train", folder / f"{stem}.sof.json", "--json"
    peer = arguments.peer, arguments.bench / "run_cobre.py", folder / f"{stem}.cobre"
    measure(*train, "--iterations", 2)  # Fills the compile cache.
    others = {python: (python, "-P", *train[1:]) for python in arguments.beside}
    for other in others.values():
        measure(*other, "--iterations", 2)
    runs = {name: [] for name in ("Cobre", "warmlp", *others, *arguments.also)}
    for seed in range(1, arguments.seeds + 1):
        run = measure(*peer, *size, "--seed", seed, "--selection", "lml1")
        runs["Cobre"].append(run | {"bound": run["lower_bound"]})
        runs["warmlp"].append(measure(*train, *size, "--seed", seed))
        for python, other in others.items():
            runs[python].append(measure(*other, *size, "--seed", seed))
        for extra in arguments.also if seed == 1 else ():
            runs[extra].append(measure(*train, *size, "--seed", seed, *extra.split()))
    for name, own in runs.items():
        seconds, bounds = [run["seconds"] for run in own], [run["bound"] for run in own]
        ratio = median(p["seconds"] / s for p, s in zip(runs["Cobre"], seconds, strict=False))
        print(
            f"{case} | {name} | {median(seconds):.2f} s | {ratio:.1f} x | "
            f"bound {mean(bounds):.6g} | "
            f"{own[0].get('solves', '-')} solves | {own[0].get('pivots', '-')} pivots | "
            f"{max(run['memory'] for run in own):.0f} MB"
        )
    target = mean(run["bound"] for run in runs["Cobre"])
    reach = sys.executable, "-c", UNTIL, folder / f"{stem}.sof.json", target, passes
    times = [measure(*reach, seed)["seconds"] for seed in range(1, arguments.seeds + 1)]
    print(f"{case} | Cobre's bound is reached in {median(times):.2f} s", flush=True)
    if arguments.seeds > 1:
        theirs, ours = ([run["bound"] for run in runs[name]] for name in ("Cobre", "warmlp"))
        least = mean(theirs) - 2 * ((variance(theirs) + variance(ours)) / len(ours)) ** 0.5
        print(f"{case} | as good a bound needs {least:.6g}: {mean(ours) >= least}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("bench", type=Path)
    parser.add_argument("peer")
    parser.add_argument("--cases", nargs="+", default=list(CASES), help="these, or any cascadeN")
    parser.add_argument("--instance", default="", help="flags of cases.py, such as its --seed")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--also", action="append", default=[], help="more flags, for seed 1")
    parser.add_argument("--beside", action="append", default=[], help="another warmlp's Python")
    arguments = parser.parse_args()
    for case in arguments.cases:
        with tempfile.TemporaryDirectory() as folder:
            compare(case, Path(folder), arguments)
