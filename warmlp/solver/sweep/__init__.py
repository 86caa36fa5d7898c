"""The sweep: a compiled simplex method that continues from a basis after the LP has changed.

Formulation. With a variable `r` for each row's activity, the LP is

    minimise c'x   subject to   A x - r = 0,   lower <= (x, r) <= upper.

Variables are numbered columns first, then rows. A basis `B` is `m` columns of `[A, -I]`, and every
other variable rests on a bound. The duals `y` solve `B'y = c_B`. A variable's *price* is its
reduced cost: `c_j - a_j'y` for a column, and `y_i` for a row. The basis is optimal when it is

    primal feasible:  every basic variable is within its bounds, and
    dual feasible:    no price favours moving its variable off its bound.

Method. Changed bounds and new rows keep a basis dual feasible, and the dual simplex goes on from it
(`dual.py`). Changed costs and new columns keep it primal feasible, and the primal simplex goes on
(`primal.py`). A basis that is neither has its costs shifted until it is dual feasible; the dual
simplex runs, the costs are restored, and the primal finishes (`simplex.py`).

A pivot exchanges a *leaving* basic variable `p` for an *entering* one `q`. It needs

    the pivot row      rho = B'^-1 e_p,   alpha_v = -rho'a_v    how p moves as each v rises
    the pivot column   rate = -B^-1 a_q                         how the basic ones move as q rises

One variable is chosen by pricing (`pricing.py`) and the other by a ratio test (`ratio_tests.py`).
`factors/` solves with `B` and updates it: a dense inverse for small LPs, a sparse LU otherwise.

The sweep works on a copy of the LP that is scaled by powers of two, and so is exactly the original
(`scaled.py`). Before an answer is returned, the activities and prices are computed afresh from
the matrix and checked (`point.py`). The sweep finds no first basis, and it *declines* a solve that
is singular, takes too many pivots or fails that check; the backend then takes the solve.

References. A. Koberstein, The dual simplex method, techniques for a fast and stable implementation
(2005). P. M. J. Harris, Pivot selection methods of the Devex LP code (1973). J. J. Forrest and
D. Goldfarb, Steepest-edge simplex algorithms for linear programming (1992).
"""
