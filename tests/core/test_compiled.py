"""Records, and the cache of compiled code."""

import os
import subprocess
import sys

import numpy as np
import pytest

from warmlp import Floats, Positions
from warmlp.core.compiled import Direct, numba
from warmlp.core.records import Record


class Part(Record):
    count: int
    weight: float
    done: bool
    index: Positions


class Whole(Record):
    part: Part
    values: Floats


def gather(whole):
    part, tail = whole.part, whole.values[1:4]
    for k in range(part.count):
        part.weight += tail[part.index[k]]
    tail[0], part.index[0], part.done = len(tail), 7, not part.done


def test_both_sides_see_each_others_fields():
    part = Part(count=2, weight=0.5, index=np.array([2, 1], np.int32))
    whole = Whole(part=part, values=np.arange(9.0))
    numba.njit(gather)(whole)
    assert (part.weight, part.done, part.index[0], whole.values[1]) == (5.5, True, 7, 3)
    with pytest.raises(IndexError):
        numba.njit(gather, boundscheck=True)(whole)


@pytest.mark.parametrize("values", [np.zeros(4, np.int64), np.zeros(4)[::2], np.zeros((2, 2))])
def test_an_array_that_compiled_code_would_misread_is_refused(values):
    with pytest.raises(TypeError, match="contiguous vector of float64"):
        Whole(values=values)


@pytest.mark.slow
def test_the_cache_is_used_but_never_when_a_callee_has_changed_or_it_is_damaged_or_full(tmp_path):
    header = "from warmlp.core.compiled import compiled\n"
    callee = header + "@compiled\ndef own():\n    return {}\n"
    (tmp_path / "warmlp_callee.py").write_text(callee.format(1))
    caller = (
        header + "import warmlp_callee\n@compiled\ndef own():\n    return warmlp_callee.own()\n"
    )
    (tmp_path / "caller.py").write_text(caller)

    def result_and_hits(first=""):
        code = f"{first}from caller import own; print(own(), len(own.stats.cache_hits))"
        env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        return subprocess.check_output([sys.executable, "-Bc", code], cwd=tmp_path, env=env).split()

    assert (result_and_hits(), result_and_hits()) == ([b"1", b"0"], [b"1", b"1"])
    (tmp_path / "warmlp_callee.py").write_text(callee.format(22))
    assert result_and_hits() == [b"22", b"0"]
    for path in tmp_path.rglob("*.nb?"):
        path.write_bytes(path.read_bytes()[:40])
    assert (result_and_hits(), result_and_hits()) == ([b"22", b"0"], [b"22", b"1"])
    (tmp_path / "warmlp_callee.py").write_text(callee.format(333))
    no_room = "import resource as r; r.setrlimit(r.RLIMIT_FSIZE, (64, 64)); "
    assert (result_and_hits(no_room), result_and_hits()) == ([b"333", b"0"], [b"333", b"0"])


@pytest.mark.slow
def test_compile_reaches_every_loop(tmp_path):
    """Each compiled function is loaded afterwards, or is called by one that is."""
    code = """if True:
        import gc, importlib, pkgutil, warmlp, warmlp.cli
        from numba.core.dispatcher import Dispatcher
        from warmlp.core.compiled import used_by
        assert warmlp.cli.run(["compile"]) == 0
        for module in pkgutil.walk_packages(warmlp.__path__, "warmlp."):
            if module.name.split(".")[1] not in ("bridges", "report", "__main__"):
                importlib.import_module(module.name)
        left = {f for f in gc.get_objects() if issubclass(type(f), Dispatcher)}
        left = {f for f in left if f.__module__.startswith("warmlp")}
        assert len(left) > 100
        reached = [f for f in left if f.signatures]
        while reached:
            left.discard(f := reached.pop())
            reached += [g for g in used_by(f.py_func) if hasattr(g, "py_func") and g in left]
        assert not left, left
    """
    subprocess.run([sys.executable, "-c", code], check=True, cwd=tmp_path)


def test_a_direct_call_is_the_compiled_function():
    part = Part(count=2, index=np.array([2, 1], np.int32))
    direct = Direct(numba.njit(lambda part, values: values[part.index[0]] + part.count))
    assert [direct.call(part, np.arange(k, 9.0)) for k in (0, 3)] == [4, 7]
    with pytest.raises(TypeError):
        direct.call(part, np.arange(9, dtype=np.float32))
