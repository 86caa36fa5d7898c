"""Long chains of mixed edits on the sweep, against cold solves."""

from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import warmlp
from tests.chains import KINDS, random_steps, run_chain
from tests.programs import random_program
from tests.published import instances


@pytest.mark.slow
@settings(max_examples=settings.default.max_examples // 2)
@given(
    seed=st.integers(0, 2**32),
    m=st.integers(1, 25),
    n=st.integers(1, 30),
    degenerate=st.booleans(),
    spread=st.sampled_from([0, 0, 1.5, 3]),
    steps=st.lists(st.lists(st.sampled_from(KINDS), max_size=3), min_size=20, max_size=40),
)
def test_a_chain_of_edits_gives_the_cold_answers(factors, seed, m, n, degenerate, spread, steps):
    lp = random_program(seed, m, n, degenerate=degenerate, spread=spread)
    run_chain(lp, steps, np.random.default_rng(seed), size=0.5)


def test_the_sweep_does_the_work_whatever_the_ending(backend, factors):
    """A sweep that declined everything would pass the comparison above."""
    counts, statuses = warmlp.Counts(), Counter()
    for seed in range(3):
        rng, lp = np.random.default_rng(seed), random_program(seed, 20, 30, degenerate=seed % 2)
        own, endings = run_chain(lp, random_steps(rng, 40), rng, 0.5, backend)
        counts, statuses = counts + own, statuses + endings
    assert counts.swept >= 0.93 * counts.solves
    assert min(statuses[ending] for ending in ("optimal", "infeasible", "unbounded")) >= 3


@pytest.mark.slow
def test_every_netlib_file_goes_through_a_chain(data, factors):
    counts = warmlp.Counts()
    for name, (path, *_) in instances(data / "netlib").items():
        lp, rng = warmlp.read(path), np.random.default_rng(0)
        steps = random_steps(rng, 20 if lp.shape[0] < 500 else 5)
        try:
            counts += run_chain(lp, steps, rng)[0]
        except AssertionError as error:
            error.add_note(name)
            raise
    assert counts.declined <= 0.05 * counts.solves < 0.1 * counts.swept
