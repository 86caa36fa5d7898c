"""GLPK as a warmlp backend. GLPK counts rows, columns and array entries from 1."""

import math
import weakref

import numpy as np
import swiglpk as glpk

from warmlp import Answer, BackendBase, BackendError, Basis, SolveStatus, reconstruct

# Indexed by `Status`. GLPK's row statuses describe the activity, as warmlp's do.
TO_GLPK = (glpk.GLP_BS, glpk.GLP_NL, glpk.GLP_NU, glpk.GLP_NF)
FROM_GLPK = {code: status for status, code in enumerate(TO_GLPK)} | {glpk.GLP_NS: 1}
OUTCOMES = {
    glpk.GLP_OPT: SolveStatus.OPTIMAL,
    glpk.GLP_NOFEAS: SolveStatus.INFEASIBLE,
    glpk.GLP_UNBND: SolveStatus.UNBOUNDED,
}
NO_LIMIT = 2**31 - 1


def bound_type(lower, upper):
    if math.isinf(lower):
        return glpk.GLP_FR if math.isinf(upper) else glpk.GLP_UP
    if math.isinf(upper):
        return glpk.GLP_LO
    return glpk.GLP_FX if lower == upper else glpk.GLP_DB


def set_bounds(setter, problem, positions, lower, upper):
    for k, low, high in zip(positions.tolist(), lower.tolist(), upper.tolist(), strict=True):
        setter(problem, k + 1, bound_type(low, high), low, high)


class GlpkBackend(BackendBase):
    name = "glpk"
    version = glpk.glp_version()

    def __init__(self):
        self.problem = glpk.glp_create_prob()
        weakref.finalize(self, glpk.glp_delete_prob, self.problem)

    def _load(self, lp):
        problem, n = self.problem, lp.shape[1]
        glpk.glp_erase_prob(problem)
        glpk.glp_set_obj_dir(problem, glpk.GLP_MAX if lp.maximize else glpk.GLP_MIN)
        glpk.glp_add_cols(problem, n)
        for j, cost in enumerate([lp.offset, *lp.cost.tolist()]):  # Column 0 is the constant.
            glpk.glp_set_obj_coef(problem, j, cost)
        self._set_column_bounds(np.arange(n), lp.column_lower, lp.column_upper)
        self._add_rows(lp.matrix, lp.row_lower, lp.row_upper)

    def _solve(self, limits):
        problem, options = self.problem, glpk.glp_smcp()
        glpk.glp_init_smcp(options)
        options.msg_lev, options.meth = glpk.GLP_MSG_OFF, glpk.GLP_DUALP
        if limits.seconds is not None:
            options.tm_lim = math.ceil(min(1000 * limits.seconds, NO_LIMIT))
        budget = NO_LIMIT if limits.pivots is None else min(limits.pivots, NO_LIMIT)
        glpk.glp_set_it_cnt(problem, 0)  # Otherwise the count runs on from solve to solve.
        for _ in range(2):
            options.it_lim = budget - glpk.glp_get_it_cnt(problem)
            code = glpk.glp_simplex(problem, options)
            if code or glpk.glp_get_status(problem) in OUTCOMES:
                break
            # The dual simplex found no feasible duals. The primal one can say why.
            options.meth = glpk.GLP_PRIMAL
        status, pivots = OUTCOMES.get(glpk.glp_get_status(problem)), glpk.glp_get_it_cnt(problem)
        if code in (glpk.GLP_EITLIM, glpk.GLP_ETMLIM):
            return Answer(SolveStatus.LIMIT, pivots)
        if code or status is None:
            raise BackendError(f"GLPK gave up with code {code}")
        if status is not SolveStatus.OPTIMAL:
            return Answer(status, pivots)
        values, duals = self.read(glpk.glp_get_col_prim, glpk.glp_get_row_dual)
        return Answer(
            status, pivots, glpk.glp_get_obj_val(problem), *map(np.array, (values, duals))
        )

    def read(self, of_column, of_row):
        m, n = self.model.shape
        return (
            [of_column(self.problem, j) for j in range(1, n + 1)],
            [of_row(self.problem, i) for i in range(1, m + 1)],
        )

    def _get_basis(self):
        codes = self.read(glpk.glp_get_col_stat, glpk.glp_get_row_stat)
        return tuple(np.array([FROM_GLPK[code] for code in part], np.int8) for part in codes)

    def _set_basis(self, column_status, row_status):
        # GLPK aborts the process on some singular bases, so repair the basis first.
        basis, _ = reconstruct(Basis(column_status, row_status), self.model.snapshot())
        for j, status in enumerate(basis.column_status, 1):
            glpk.glp_set_col_stat(self.problem, j, TO_GLPK[status])
        for i, status in enumerate(basis.row_status, 1):
            glpk.glp_set_row_stat(self.problem, i, TO_GLPK[status])

    # The rest is optional. These are the edits that SDDP makes most; any other reloads the LP.

    def _add_rows(self, matrix, lower, upper):
        first = glpk.glp_add_rows(self.problem, len(lower))
        columns, entries = glpk.intArray(matrix.shape[1] + 1), glpk.doubleArray(matrix.shape[1] + 1)
        for i in range(len(lower)):
            places = range(matrix.indptr[i], matrix.indptr[i + 1])
            for k, place in enumerate(places, 1):
                columns[k], entries[k] = int(matrix.indices[place]) + 1, float(matrix.data[place])
            glpk.glp_set_mat_row(self.problem, first + i, len(places), columns, entries)
        self._set_row_bounds(first - 1 + np.arange(len(lower)), lower, upper)

    def _set_row_bounds(self, positions, lower, upper):
        set_bounds(glpk.glp_set_row_bnds, self.problem, positions, lower, upper)

    def _set_column_bounds(self, positions, lower, upper):
        set_bounds(glpk.glp_set_col_bnds, self.problem, positions, lower, upper)
