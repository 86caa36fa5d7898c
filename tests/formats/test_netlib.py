"""The public LPs, against their published values and HiGHS's own reader."""

import numpy as np
import pytest
from scipy import sparse

import warmlp
from tests.conftest import BACKENDS, need_backend
from tests.programs import highs_from
from tests.published import instances


@pytest.mark.slow
def test_every_file_gives_its_reference_value(data, backend):
    for name, (path, value, _) in instances(data / "netlib").items():
        solution = warmlp.Solver(warmlp.read(path), backend).solve()
        if value == "infeasible":
            assert solution.status == value, name
        else:
            assert solution.objective == pytest.approx(float(value), rel=1e-8), name


def test_files_are_read_as_highs_reads_them(data):
    for path in [*data.glob("netlib/*.mps"), *data.glob("miplib3/*.mps")]:
        highs = highs_from(path)
        theirs, ours = highs.getLp(), warmlp.read(path)
        a = theirs.a_matrix_
        matrix = sparse.csc_array((a.value_, a.index_, a.start_), shape=ours.shape)
        assert abs(matrix - ours.matrix).max() < 1e-9, path
        assert ours.offset == theirs.offset_
        assert ours.integer.sum() == sum(int(kind) for kind in theirs.integrality_)
        for mine, other in [
            (ours.cost, theirs.col_cost_),
            (ours.row_lower, theirs.row_lower_),
            (ours.row_upper, theirs.row_upper_),
            (ours.column_lower, theirs.col_lower_),
            (ours.column_upper, theirs.col_upper_),
        ]:
            np.testing.assert_array_equal(mine, other, err_msg=str(path))


@pytest.mark.slow
def test_a_written_basis_takes_no_pivots_on_a_shuffled_model(data, tmp_path):
    rng, backends, pivoted = np.random.default_rng(0), list(map(need_backend, BACKENDS)), {}
    for path in sorted(data.glob("netlib/*.mps*")):
        lp = warmlp.read(path)
        rows, columns = rng.permutation(lp.rows.keys), rng.permutation(lp.columns.keys)
        shuffled = lp.select(rows=rows, columns=columns)
        for writer in backends:
            if not (first := warmlp.Solver(lp, writer).solve()).optimal:
                continue
            warmlp.write_basis(first.basis, tmp_path / "b.bas")
            basis = warmlp.read_basis(tmp_path / "b.bas", shuffled)
            for reader in backends:
                again = warmlp.Solver(shuffled, reader).solve(basis)
                assert again.objective == pytest.approx(first.objective, rel=1e-8)
                if again.pivots or again.start.kind != "warm":
                    pivoted[path.name, writer, reader] = again.pivots
    assert pivoted == {}
