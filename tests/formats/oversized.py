"""Small files that ask for more than each limit allows, and a child process that is given them."""

import gzip
import hashlib
import json
import os
import subprocess
import sys
from pathlib import Path

from tests.formats.samples import MPS, as_json, msp_documents
from warmlp.storage.archive import MAGIC

MEMORY_CAP = 2 * 10**9

CHILD = f"""
import contextlib, io, json, resource, sys, time
resource.setrlimit(resource.RLIMIT_AS, ({MEMORY_CAP}, {MEMORY_CAP}))
resource.setrlimit(resource.RLIMIT_CPU, (120, 120))
import warmlp.cli.flow, warmlp.cli.milp, warmlp.cli.sddp, warmlp.cli.solve
for arguments in json.load(sys.stdin):
    with contextlib.redirect_stderr(io.StringIO()) as messages:
        began = time.process_time()
        status = warmlp.cli.run(arguments)
    print(json.dumps([status, messages.getvalue(), time.process_time() - began]))
"""


def lines(template, count):
    return "".join(template.format(k) for k in range(count))


def smps(stages, rows, stoch, more_entries=""):
    """In each stage, one column meets some rows: `x3` meets `r3_0`, `r3_1` and so on."""
    names = [(t, f"r{t}_{i}") for t in range(stages) for i in range(rows)]
    core = "NAME m\nROWS\n N cost\n" + "".join(f" G {row}\n" for _, row in names) + "COLUMNS\n"
    core += "".join(f" x{t} {row} 1\n" for t, row in names) + more_entries
    time = "TIME\nPERIODS\n" + lines(" x{0} r{0}_0 t{0}\n", stages)
    files = {"m.cor": core, "m.tim": time, "m.sto": f"STOCH\n{stoch}"}
    return {name: text + "ENDATA\n" for name, text in files.items()}


def coins(row, count):
    return "INDEP\n" + lines(f" RHS {row} 1 0.5\n RHS {row} 2 0.5\n", count)


def wide_lattice(size):
    problem, lattice = msp_documents().values()
    problem["variables"] += [problem["variables"][1] | {"name": f"v{k}"} for k in range(size)]
    lattice |= {f"n{k}": {"stage": 1, "state": {}, "successors": {}} for k in range(size)}
    return {"m.problem.json": as_json(problem), "m.lattice.json": as_json(lattice)}


def archive(kind, arrays):
    header = json.dumps({"kind": kind, "version": 1, "fields": {}, "arrays": arrays}).encode()
    body = MAGIC + len(header).to_bytes(8, "little") + header
    return body + hashlib.sha256(body).digest()


def cases():
    """By name: the files, the command line, and words of the refusal."""
    train, restart = "sddp train {}/m.sto", "solve {0}/m.mps --basis-in {0}/b"
    spanning = lines(" BL b{0} t1 0.5\n RHS r1_{0} 1 r2_{0} 1\n BL b{0} t1 0.5\n", 40)
    fan = " SC s{0} ROOT 0.0002 t1\n"
    return {
        "4 GiB, gzipped": (
            {"m.mps.gz": gzip.compress(b"* \n" * 2**20) * 1366},
            "solve {}/m.mps.gz",
            "limit of 268435456 bytes",
        ),
        "JSON depth": ({"m.json": "[" * 201 + "]" * 201}, "sddp train {}/m.json", "limit of 200"),
        "JSON depth, by far": ({"m.json": '{"a":' * 10**6}, "sddp train {}/m.json", "limit of 200"),
        "DIMACS nodes": ({"m.min": "p min 5000001 0"}, "flow {}/m.min", "to 5000000"),
        "DIMACS arcs": ({"m.min": "p min 2 2000000000"}, "flow {}/m.min", "but has 0"),
        "HiGHS basis": (
            {"m.mps": MPS, "b": "HiGHS v1\nValid\n# Columns 99999999999\n0\n# Rows 0\n"},
            restart,
            "declares 99999999999 columns",
        ),
        "stored array": (
            {"m.mps": MPS, "b": archive("basis", [["rows", "<f8", [10**6, 10**6]]])},
            restart,
            "not a sound basis",
        ),
        "table width": (
            {"a.csv": "tail,head,cost\n" + "," * 10**6},
            "flow {}/a.csv",
            "16384 cells",
        ),
        "table cell": (
            {"a.csv": "tail,head,cost\n" + "1" * 10**6},
            "flow {}/a.csv",
            "131072 characters",
        ),
        "samples": (
            smps(2, 40, coins("r1_{0}", 40)),
            train + " --samples 1000000000",
            "4e+10 random values, past the limit of 20000000",
        ),
        "block": (
            smps(2, 5000, "BLOCKS\n" + lines(" BL b t1 0.0002\n RHS r1_{0} 1\n", 5000)),
            train,
            "2.5e+07 random values",
        ),
        "spanning blocks": (smps(3, 40, "BLOCKS\n" + spanning), train, "nodes, past the limit"),
        "scenario nodes": (smps(2000, 1, "SCENARIOS\n" + lines(fan, 5000)), train, "1e+07 nodes"),
        "scenario values": (
            smps(2, 5000, "SCENARIOS\n" + lines(fan + " RHS r1_{0} 1\n", 5000)),
            train,
            "2.5e+07 random values",
        ),
        "lattice": (wide_lattice(5000), "sddp train {}/m.lattice.json", "2.5e+07 random values"),
        "states": (
            smps(3000, 1, "", lines(" x{0} r2999_0 1\n", 2999)),
            train,
            "4498500 states, past the limit",
        ),
        "extensive form": (
            smps(40, 1, coins("r{0}_0", 40)),
            "sddp convert {0}/m.sto --out {0}/m.mps",
            "limit of 5000000 columns",
        ),
        "two-stage MILP": (
            smps(2, 1, "SCENARIOS\n" + lines(" SC s{0} ROOT 0.00004 t1\n", 25_000)),
            "milp stochastic {}/m.sto",
            "at most 20,000 scenarios",
        ),
    }


def refusals(folder):
    """By name: the expected words, the exit status, the messages and the CPU seconds."""
    listed, commands = cases(), []
    for k, (files, command, _) in enumerate(listed.values()):
        (own := Path(folder, str(k))).mkdir()
        for name, content in files.items():
            (own / name).write_bytes(content.encode() if isinstance(content, str) else content)
        commands.append([word.format(own) for word in command.split()])
    # Each BLAS thread reserves address space, which the cap counts.
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    options = {"input": json.dumps(commands), "stdout": subprocess.PIPE, "env": environment}
    child = subprocess.run([sys.executable, "-c", CHILD], **options, text=True, check=True)
    results = map(json.loads, child.stdout.splitlines())
    return {name: (listed[name][2], *result) for name, result in zip(listed, results, strict=True)}
