"""A soak of random edits on every public LP, sweep off: python -m tests.benchmarks.edits [STEPS].

Each solve is compared with a cold one, and each certificate is checked. Name backends after STEPS
to run only those. A solve that takes a minute counts as a hang, and ends the run.
"""

import faulthandler
import sys
import time
from collections import Counter

import numpy as np

import warmlp
from tests.benchmarks.measuring import data, row
from tests.chains import random_steps, run_chain

LARGE = 2_000
"""An LP with more rows gets a quarter of the steps, since each has a cold solve."""


def watched(steps):
    for step in steps:
        faulthandler.dump_traceback_later(60, exit=True)
        yield step


def soak(backend, steps):
    """The number of LPs on which an answer was wrong or missing."""
    counts, statuses, faults, began = warmlp.Counts(), Counter(), 0, time.process_time()
    for path in sorted([*data("netlib").glob("*.mps*"), *data("resolve").glob("*.mps*")]):
        lp, rng = warmlp.read(path), np.random.default_rng(2)
        chain = watched(random_steps(rng, steps if lp.shape[0] < LARGE else steps // 4))
        try:
            own, endings = run_chain(lp, chain, rng, size=0.5, backend=backend, sweep="off")
        except warmlp.LicenceError:
            row(backend, path.name, "too large for the licence")
        except (AssertionError, warmlp.SolveError) as error:
            row(backend, path.name, f"FAULT: {error!r}")
            faults += 1
        else:
            counts, statuses = counts + own, statuses + endings
    faulthandler.cancel_dump_traceback_later()
    seconds = time.process_time() - began
    print(
        f"{backend}: {dict(statuses)}, {counts.retries} retries, {faults} faults, {seconds:.0f} s"
    )
    return faults


if __name__ == "__main__":
    steps = int(sys.argv[1]) if len(sys.argv) > 1 else 40
    sys.exit(bool(sum(soak(name, steps) for name in sys.argv[2:] or ("highs", "scip", "clp"))))
