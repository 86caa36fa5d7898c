"""Every method's options refuse a wrong value in the same way."""

import pytest

from warmlp import InputError, Limits, colgen, milp, network, parametric, sddp

REFUSED = [
    (Limits, "gap", None, "a number of at least 0"),
    (Limits, "pivots", 1.5, "a whole number"),
    (sddp.Options, "workers", None, "a whole number of at least 1"),
    (sddp.Options, "sweep", "of", "one of auto, on, off.*did you mean 'off'"),
    (milp.MilpOptions, "cut_rounds", None, "a whole number"),
    (milp.MilpOptions, "search", "Best", "did you mean 'best'"),
    (colgen.Options, "columns", None, "a whole number of at least 1"),
    (colgen.Options, "start", "simplx", "did you mean 'simplex'"),
    (network.FlowOptions, "from_stage", 3, "one of 1, 2"),
    (parametric.ParametricOptions, "probe_limit", None, "a whole number of at least 1"),
    (parametric.ParametricOptions, "method", "shur", "did you mean 'schur'"),
]


@pytest.mark.parametrize(("options", "name", "value", "message"), REFUSED)
def test_a_wrong_option_is_refused(options, name, value, message):
    with pytest.raises(InputError, match=message):
        options(**{name: value})
