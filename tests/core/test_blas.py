"""Methods hold BLAS to one thread while they run, and give the user's setting back."""

import numpy as np
import pytest
import scipy.linalg
from threadpoolctl import ThreadpoolController

from warmlp import InputError, LinearProgram, colgen, parametric
from warmlp.core.blas import one_blas_thread

BLAS = ThreadpoolController().select(user_api="blas")
PROGRAM = parametric.ParametricProgram(LinearProgram([1, 2], [[1, 1]], 1), cost=[2, 0])


def threads():
    return {library["num_threads"] for library in BLAS.info()}


@pytest.fixture(autouse=True)
def two_threads():
    with BLAS.limit(limits=2):
        if threads() != {2}:
            pytest.skip("this BLAS takes no number of threads")
        yield
        assert threads() == {2}


def test_the_last_block_to_end_lifts_the_limit():
    with one_blas_thread:
        with pytest.raises(InputError):
            parametric.approximate(PROGRAM, 0, 1, tolerance=0)
        assert threads() == {1}


def test_a_parametric_run_has_one_thread():
    seen = set()
    parametric.follow(PROGRAM, [0, 1], on_progress=lambda _: seen.update(threads()))
    assert seen == {1}


def test_a_master_has_one_thread_and_the_users_oracle_has_all(monkeypatch):
    masters, oracles, factorise = set(), set(), scipy.linalg.lapack.dpotrf

    def watched(*arguments, **settings):
        masters.update(threads())
        return factorise(*arguments, **settings)

    class Oracle:
        def price(self, duals, count):
            oracles.update(threads())
            return colgen.Pricing([], 0.0)

    monkeypatch.setattr("scipy.linalg.lapack.dpotrf", watched)
    first = [colgen.Column(i, 2.0, np.eye(3)[i]) for i in range(3)]
    colgen.generate(colgen.Master(np.ones(3), first, most_total=3), Oracle())
    assert (masters, oracles) == ({1}, {2})
