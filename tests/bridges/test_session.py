"""The kept `Solver` holds each translation exactly, and is hot wherever no key has gone."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import warmlp
from tests.programs import random_program, scipy_optimum
from warmlp.bridges.session import Session
from warmlp.bridges.translation import Entries, Translation
from warmlp_highs import HighsBackend


def translation(lp):
    bounds = (b.copy() for b in (lp.row_lower, lp.row_upper, lp.column_lower, lp.column_upper))
    keys = lp.rows, lp.columns
    return Translation(
        lp.cost, Entries.of(lp.matrix), *bounds, *keys, lp.integer, lp.maximize, lp.offset
    )


def next_keys(keys, size, rng):
    keys = [key for key in keys if rng.random() > rng.choice([0, 0, 0.1])]
    for key in set(rng.integers(size, size=rng.integers(3)).tolist()) - set(keys):
        keys.insert(rng.integers(len(keys) + 1), key)
    return rng.permutation(keys).tolist() if keys and rng.random() < 0.3 else keys


@pytest.mark.slow
@given(st.integers(0, 2**32))
def test_any_chain_of_models_is_followed(seed):
    rng, session = np.random.default_rng(seed), Session(sweep="on" if seed % 2 else "off")
    whole, rows, columns = random_program(seed, 12, 20), list(range(8)), list(range(14))
    for step in range(4):
        before = {*rows, *(~j for j in columns)}
        rows, columns = next_keys(rows, 12, rng), next_keys(columns, 20, rng)
        factors = rng.choice([1, 0, 2], whole.shape, p=[0.96, 0.02, 0.02])
        lp = whole.replace(
            matrix=whole.matrix.toarray() * factors,
            cost=whole.cost * rng.choice([1, 1.1], 20),
            row_upper=whole.row_upper + rng.choice([0, 3], 12),
            column_lower=np.maximum(whole.column_lower - rng.choice([0, 1], 20), -9),
            column_upper=whole.column_upper.clip(max=9),
            offset=step // 2,
        ).select(rows=rows, columns=columns)
        had_optimum = session.solution and session.solution.optimal
        outcome = session._solve(translation(lp), {})
        held = session._kept.solver.lp.select(rows=rows, columns=columns)
        assert held.replace(offset=lp.offset) == lp == session.lp and held.shape == lp.shape
        assert (len(session.solution.rows), len(session.solution.columns)) == lp.shape
        assert outcome.objective == pytest.approx(scipy_optimum(lp))
        if outcome.values is not None:
            assert outcome.objective == pytest.approx(lp.cost @ outcome.values + lp.offset)
            assert outcome.reduced_costs == pytest.approx(
                lp.cost - outcome.duals @ lp.matrix, abs=1e-7
            )
        if had_optimum and before <= {*rows, *(~j for j in columns)}:
            assert session.solution.start.kind == "hot" or "declined" in outcome.summary


def test_a_refused_number_leaves_no_trace():
    lp, session = random_program(1), Session()
    session._solve(translation(lp), {})
    wrong = translation(lp.replace(row_upper=lp.row_upper + 1))
    wrong.cost = np.where(np.arange(9) == 4, np.nan, lp.cost)
    with pytest.raises(warmlp.InputError, match="column 4"):
        session._solve(wrong, {})
    outcome = session._solve(translation(lp), {})
    assert (outcome.objective, outcome.pivots) == (pytest.approx(scipy_optimum(lp)), 0)


def test_the_basis_can_be_replaced_and_outlives_the_backend():
    lp, session = random_program(2), Session()

    def start():
        session._solve(translation(lp), {})
        return session.solution.start.kind

    assert [start(), start()] == ["cold", "hot"]
    session.basis = None
    assert [start(), start()] == ["cold", "hot"]
    session.basis = session.basis
    assert [start(), start()] == ["warm", "hot"]
    session.close()
    assert [start(), start()] == ["warm", "hot"]
    session.backend_options["presolve"] = "off"
    assert [start(), start()] == ["warm", "hot"]


def test_a_milp_starts_from_the_last_solution_by_key():
    calls = []

    class Watched(HighsBackend):
        def solve_milp(self, integer, start=None, limits=warmlp.NO_LIMITS):
            calls.append((None if start is None else start.tolist(), limits.gap))
            return super().solve_milp(integer, start, limits)

    lp = warmlp.LinearProgram([-5, -4, 1], [[6, 4, 1]], 0, 22, [0, 0, 1], 3, integer=True)
    session = Session(Watched)
    assert session._solve(translation(lp.select(columns=[1, 0])), {}).values.tolist() == [1, 3]
    outcome = session._solve(translation(lp), {"mip_rel_gap": 0})
    assert (outcome.objective, outcome.duals) == (scipy_optimum(lp), None)
    assert calls == [(None, 1e-4), ([1, 3, 1], 0)]
