"""Mixed-integer rounding: a cut from any sum of the variables that must be a whole number."""

from typing import NamedTuple

import numpy as np

from warmlp.core.arrays import Floats, Mask, Statuses
from warmlp.core.status import BASIC, FREE, UPPER
from warmlp.milp.cuts.pool import Candidates
from warmlp.milp.form import Form
from warmlp.milp.tolerances import CUT_FRACTION, CUT_RANGE, DUST, NOISE


class Shift(NamedTuple):
    """Each variable that is `bounded` as `rest + sign * t`, with `t >= 0`."""

    bounded: Mask
    rest: Floats
    sign: Floats
    whole: Mask
    """`t` is a whole number in every solution."""


def shift_to(form: Form, status: Statuses) -> Shift:
    """Measure the variables from the bounds that `status` names."""
    bounded, at_upper = (status != BASIC) & (status != FREE), status == UPPER
    rest = np.where(bounded, np.where(at_upper, form.model.upper, form.model.lower), 0.0)
    whole = _whole_variables(form) & (rest == np.rint(rest))
    return Shift(bounded, rest, np.where(at_upper, -1.0, 1.0), whole)


def is_safe(f0: Floats) -> Mask:
    """Which fractional parts are far enough from 0 and 1 to divide by."""
    return np.asarray(np.abs(f0 - 0.5) < 0.5 - CUT_FRACTION)


def cut_weights(slopes: Floats, f0: Floats, whole: Mask) -> Floats:
    """If `slopes @ t` has the fractional part `f0`, then these weights times `t` are at least 1."""
    # For a tiny negative slope, as on a row of huge entries, `1 - down` would lose its digits.
    down, up = slopes - np.floor(slopes), np.ceil(slopes) - slopes
    return np.where(
        whole,
        np.minimum(down / f0, up / (1.0 - f0)),
        np.maximum(slopes / f0, -slopes / (1.0 - f0)),
    )


def rounded_equations(form: Form, equations: Floats, status: Statuses) -> Candidates:
    """A cut for each safe row `r` of `equations`, for which `r @ variables` is always whole."""
    model, n = form.model, len(form.model.cost)
    bounded, rest, sign, whole = shift_to(form, status)
    f0 = -(equations @ rest) % 1.0
    sound = is_safe(f0) & ~equations[:, ~bounded].any(axis=1)
    slopes, fixed = equations[sound] * sign, model.lower == model.upper
    weights = cut_weights(slopes, f0[sound, None], whole)
    weights[:, fixed] = 0.0
    pinned, used = fixed & (slopes != 0.0), weights > 0.0
    weights *= sign
    cuts = Candidates(
        weights[:, :n] + (form.matrix.T @ weights[:, n:].T).T,
        1.0 + weights @ rest - 10 * NOISE - 10 * DUST * (np.abs(weights) @ np.abs(rest)),
        pinned | (used & (sign > 0)),
        pinned | (used & (sign < 0)),
    )
    _drop_small_entries(cuts, model.lower[:n], model.upper[:n])
    return cuts


def _whole_variables(form: Form) -> Mask:
    """The columns and row activities that are whole numbers in every solution."""
    matrix, integer = form.matrix, form.model.integer
    broken = ~integer[matrix.indices] | (matrix.data != np.rint(matrix.data))
    before = np.concatenate([[0], np.cumsum(broken)])[matrix.indptr]
    return np.concatenate([integer, np.diff(before) == 0])


def _drop_small_entries(cuts: Candidates, lower: Floats, upper: Floats) -> None:
    """Replace each tiny term by the most that it can be. A cut that has no most is made void."""
    entries, n = cuts.entries, len(lower)
    size, peak = np.abs(entries), np.abs(entries).max(axis=1, keepdims=True, initial=0.0)
    entries[size < 1e-2 * DUST * peak] = 0.0
    small = (entries != 0.0) & (size < CUT_RANGE * peak)
    reach = np.where(small, np.where(entries > 0, upper, lower), 0.0)
    cuts.lower[:] -= (entries * reach).sum(axis=1)
    cuts.uses_upper[:, :n] |= small & (entries > 0)
    cuts.uses_lower[:, :n] |= small & (entries < 0)
    entries[small] = 0.0
