"""Finding the entries that make a basis singular."""

from warmlp.core.arrays import Ints, Statuses
from warmlp.core.program import LinearProgram
from warmlp.core.status import BASIC


def find_dependent(
    lp: LinearProgram, column_status: Statuses, row_status: Statuses
) -> tuple[Ints, Ints]:
    """The basic columns that must leave, and the tight rows whose slacks must enter.

    A basis is regular exactly when its kernel, tight rows by basic columns, is square and of
    full rank. What is returned lies outside one largest regular part of the kernel.
    """
    tight, basic = (row_status != BASIC).nonzero()[0], (column_status == BASIC).nonzero()[0]
    if not len(tight) or not len(basic):
        return basic, tight
    from warmlp.core.elimination import regular_part

    matrix, equations = lp.matrix, lp.row_lower == lp.row_upper
    pivoted = regular_part(matrix.indptr, matrix.indices, matrix.data, tight, basic, equations)
    return basic[~pivoted[len(tight) :]], tight[~pivoted[: len(tight)]]
