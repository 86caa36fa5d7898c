"""Each reader's time and memory at the size of the largest public file of its kind, and at ten
times that; then the slowest refusal of a file that is past a limit.

    python -m tests.benchmarks.reading [--memory] [FORMAT...]

The files are generated. Time is CPU time, the best of two; `--memory` gives instead the peak that
`tracemalloc` sees. WARMLP_DATA names the folder of public files.
"""

import gc
import json
import sys
import tempfile
import tracemalloc
import warnings
from pathlib import Path

import numpy as np
from scipy import sparse

import warmlp
from tests.benchmarks.measuring import data, timed
from tests.formats.oversized import lines, refusals, smps
from tests.formats.samples import affine, msp_documents, sof_document
from tests.programs import highs_from
from warmlp import sddp
from warmlp.formats.bpplib import read_bpplib
from warmlp.formats.solomon import read_solomon
from warmlp.network import Network, SideConstraints, read_flow, solve_flow, write_dimacs, write_flow
from warmlp.network.solve import FlowOptions
from warmlp.parametric import read_direction
from warmlp.storage.text import read_bytes


def program(size):
    rng = np.random.default_rng(0)
    cells = rng.integers(size, size=6 * size), np.arange(size).repeat(6)
    matrix = sparse.coo_array((rng.integers(1, 999, 6 * size) / 8, cells), (size, size))
    names = {"rows": [f"r{k}" for k in range(size)], "columns": [f"c{k}" for k in range(size)]}
    return warmlp.LinearProgram(np.ones(size), matrix, 1.0, column_upper=9.0, **names)


def network(size):
    rng = np.random.default_rng(0)
    tail, head = rng.integers(size // 8, size=(2, size))
    supply = np.resize([5, -5], size // 8)
    return Network(tail, head, *rng.integers(1, 9999, (2, size)), supply=supply)


def saved(folder, files):
    for name, content in files.items():
        (folder / name).write_text(content if isinstance(content, str) else json.dumps(content))
    return lambda: sddp.read_policy_graph(folder / name)


def model_file(name):
    def make(folder, size):
        warmlp.write(program(size), folder / name)
        return lambda: warmlp.read(folder / name)

    return make


def basis_file(name):
    def make(folder, size):
        lp, status = program(size), np.arange(size) % 2
        warmlp.write_basis(warmlp.Basis(status, 1 - status, lp.columns, lp.rows), folder / name)
        return lambda: warmlp.read_basis(folder / name, lp)

    return make


def direction(folder, size):
    lp, path = program(size), folder / "d.csv"
    path.write_text("row,column,value\n" + lines("r{0},c{0},0.{0}1\n", size))
    return lambda: read_direction(path, lp)


def scenarios(folder, size):
    values = "".join(lines(f" RHS r{t}_{{0}} 1.{{0}}\n", 5) for t in range(1, 10))
    return saved(
        folder, smps(10, 5, "SCENARIOS\n" + lines(f" SC s{{0}} ROOT {1 / size} t1\n{values}", size))
    )


def stages(folder, size):
    block = " BL b{0} t{0} 0.25\n" + lines(" RHS r{{0}}_{0} 1.{0}\n", 10)
    return saved(folder, smps(size, 10, "BLOCKS\n" + lines(block * 4, size)))


def sof(folder, size):
    document = sof_document(0)
    model, names = document["nodes"]["a"]["subproblem"], [f"v{k}" for k in range(50)]
    model["variables"] += [{"name": name} for name in names]
    box = {"type": "LessThan", "upper": 1}
    for k in range(len(names)):
        function = affine(**dict.fromkeys(names[k : k + 4], 1.5))
        model["constraints"].append({"function": function, "set": box})
    document["nodes"] = dict.fromkeys(map(str, range(1, size + 1)), document["nodes"]["a"])
    document["edges"] = [{"from": str(t), "to": str(t + 1), "probability": 1} for t in range(size)]
    return saved(folder, {"m.sof.json": document | {"test_scenarios": []}})


def msp(folder, size):
    problem, width = msp_documents()["m.problem.json"], range(10)
    variable, (row,) = problem["variables"][1], problem["constraints"]
    problem["variables"] = [variable | {"stage": t} for t in range(size)]
    terms = [{"name": variable["name"], "stage": t, "coefficient": [1]} for t in range(size)]
    problem["constraints"] = [row | {"lhs": terms[t : t + 2]} for t in range(size - 1)]
    lattice = {
        f"{t}.{k}": {
            "stage": t,
            "state": {"d": k, "price": t},
            "successors": {f"{t + 1}.{j}": 0.1 for j in width if t + 1 < size},
        }
        for t in range(size)
        for k in width
    }
    return saved(folder, {"m.problem.json": problem, "m.lattice.json": lattice})


def dimacs(folder, size):
    write_dimacs(folder / "m.min", network(size))
    return lambda: read_flow(folder / "m.min")


def flow_tables(folder, size):
    side = SideConstraints(sparse.eye_array(size // 20, size), upper=9)
    stopped = solve_flow(network(size).replace(constraints=side), None, FlowOptions(pivot_limit=0))
    write_flow(folder, stopped)
    return lambda: read_flow(folder)


def bpplib(folder, size):
    (folder / "m").write_text(
        f"{size}\n9999\n" + lines("1{0}\n", 100) * (size // 100) + "7\n" * (size % 100)
    )
    return lambda: read_bpplib(folder / "m")


def solomon(folder, size):
    stop = "{0:5} {0:10} {0:10}          0          0       9999          0\n"
    (folder / "m").write_text("name\n25 200\n" + lines(stop, size))
    return lambda: read_solomon(folder / "m")


MODELS, NETWORKS = "netlib/*.mps*", "network/*.min*"
FORMATS = {
    "MPS": (model_file("m.mps"), MODELS),
    "LP": (model_file("m.lp"), MODELS),
    # Public bases and directions are tiny, so these are as large as a model's file.
    "MPS basis": (basis_file("b.bas"), MODELS),
    "HiGHS basis": (basis_file("b.hbas"), MODELS),
    "warmlp basis": (basis_file("b"), MODELS),
    "direction": (direction, MODELS),
    "SMPS scenarios": (scenarios, "smps/*/*"),
    "SMPS stages": (stages, "smps/*/*"),
    "StochOptFormat": (sof, "sof/*.json*"),
    "MSPFormat": (msp, "sof/mspformat/*"),
    "DIMACS": (dimacs, NETWORKS),
    "flow tables": (flow_tables, NETWORKS),
    "BPPLIB": (bpplib, "csp/*"),
    "Solomon": (solomon, "solomon/*"),
}


def generated(make, root, wanted):
    """A folder of at least `wanted` bytes, its size, and the function that reads it."""
    size = 100
    while True:
        folder = Path(tempfile.mkdtemp(dir=root))
        read = make(folder, size)
        total = sum(file.stat().st_size for file in folder.iterdir() if file.is_file())
        if wanted <= total < 1.25 * wanted:
            return folder, total, read
        size = int(1.02 * size * wanted / total) + 1


def seconds(work):
    times = []
    for _ in range(2):
        gc.collect()
        times.append(timed(work)[0])
    return min(times)


def megabytes(work):
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def highs_seconds(folder):
    return seconds(lambda: highs_from(next(folder.iterdir())))


def main(arguments):
    warnings.simplefilter("ignore", warmlp.WarmlpWarning)
    names = [a for a in arguments if a != "--memory"]
    measure = megabytes if "--memory" in arguments else seconds
    print(f"format | file, MB | {measure.__name__} | per byte, over that at a tenth of the size")
    for name in names or FORMATS:
        make, pattern = FORMATS[name]
        largest = max(len(read_bytes(file)) for file in data().glob(pattern))
        with tempfile.TemporaryDirectory() as root:
            _, small, read = generated(make, root, largest)
            per_byte = measure(read) / small
            folder, size, read = generated(make, root, 10 * largest)
            cost = measure(read)
            row = f"{name} | {size / 1e6:.2f} | {cost:.3g} | {cost / size / per_byte:.2f}"
            if name in ("MPS", "LP") and measure is seconds:
                row += f" | {cost / highs_seconds(folder):.1f} times HiGHS's time"
        print(row, flush=True)
    if not arguments:
        with tempfile.TemporaryDirectory() as root:
            slowest = max((result[-1], name) for name, result in refusals(root).items())
        print("the slowest refusal: {:.2f} s, {}".format(*slowest))


if __name__ == "__main__":
    main(sys.argv[1:])
