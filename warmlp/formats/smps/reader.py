"""An SMPS model as a policy graph."""

from warmlp.core.checks import check_count
from warmlp.core.errors import InputError
from warmlp.core.typed import typed
from warmlp.formats.lp.mps import parse_mps
from warmlp.formats.smps.blocks import block_graph
from warmlp.formats.smps.files import find_files
from warmlp.formats.smps.periods import read_time
from warmlp.formats.smps.scenarios import scenario_graph
from warmlp.formats.smps.stoch import read_stoch
from warmlp.models.policy_graph import PolicyGraph
from warmlp.storage.text import FilePath, located


@typed
def read_smps(path: FilePath, *, samples: int | None = None, sample_seed: int = 0) -> PolicyGraph:
    """The policy graph of the model at `path`: a folder, one of its files, or a .smps list of them.

    `samples` caps each stage's outcomes, and `sample_seed` seeds their draw. Raises `InputError`
    if a file is missing or malformed.
    """
    check_count("the number of samples", samples, least=1, optional=True)
    check_count("the sample seed", sample_seed)
    core_path, time_path, stoch_path = find_files(path)
    # The stoch file may replace a bound, and would miss one that had become a row.
    model = parse_mps(core_path, allow_crossed=False)
    core, periods = read_time(time_path, model)
    stoch = read_stoch(stoch_path, model, core)
    with located(stoch_path):
        if not stoch.scenarios:
            return block_graph(core, periods, stoch, samples, sample_seed)
        if stoch.blocks or stoch.laws:
            raise InputError("SCENARIOS cannot be mixed with INDEP or BLOCKS")
        return scenario_graph(core, periods, stoch.scenarios)
