"""Timing a call or a command, printing a table, and finding the public instances."""

import json
import os
import subprocess
import time
from pathlib import Path


def data(*parts):
    return Path(os.environ["WARMLP_DATA"], *parts)


def timed(function, *arguments, **settings):
    """The CPU seconds of a call, and its result."""
    began = time.process_time()
    result = function(*arguments, **settings)
    return time.process_time() - began, result


def row(*cells):
    """Print a row of a Markdown table."""
    shown = (f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in cells)
    print("|", " | ".join(shown), "|", flush=True)


def measure(*command):
    """The JSON that a command prints, with its peak memory in MB."""
    one_thread = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    with subprocess.Popen(list(map(str, command)), stdout=subprocess.PIPE, env=one_thread) as child:
        output = child.stdout.read()
        _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise SystemExit(f"failed: {command}")
    return json.loads(output) | {"memory": usage.ru_maxrss / 1000}
