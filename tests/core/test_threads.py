"""The threads that share a sweep."""

import threading
import time

import pytest

from warmlp import ThreadPool, sddp


@pytest.mark.parametrize("size", [2, 64])
def test_calls_run_on_their_own_threads_and_an_error_comes_back(size):
    before, pool = threading.active_count(), ThreadPool(size)
    for pause in (0, 0.02, 0):  # Long enough for the threads to stop spinning.
        time.sleep(pause)
        idents = pool.run([threading.get_ident] * size)
        assert (idents[0], len(set(idents))) == (threading.get_ident(), size)
        for calls in ([lambda: 1 / 0, int], [int, lambda: 1 / 0]):
            with pytest.raises(ZeroDivisionError):
                pool.run(calls)
    pool.close()
    assert threading.active_count() == before


def test_training_shares_its_sweeps_and_leaves_no_thread(monkeypatch):
    shares, run, before = [], ThreadPool.run, threading.active_count()
    monkeypatch.setattr(
        ThreadPool, "run", lambda pool, calls: shares.append(len(calls)) or run(pool, calls)
    )
    graph, options = sddp.cascade(3, 4, 5), {"iterations": 5, "forward_passes": 5}
    alone, shared = (sddp.train(graph, sddp.Options(workers=w, **options)) for w in (1, 3))
    assert (shared.bounds, shared.counts) == (alone.bounds, alone.counts)
    assert (set(shares), threading.active_count()) == ({3}, before)
