"""Keeping a run's solvers and bases within its memory budgets."""

import numpy as np

from warmlp.sddp.options import Options, parse_size
from warmlp.sddp.stage.stage import Stage
from warmlp.sddp.stage.worker import Worker
from warmlp.solver import BasisTable


def fit_memory(stages: list[Stage], workers: list[Worker], options: Options) -> int:
    """Give the solvers what the bases leave, and return how many bases had to go.

    Bases go only if they alone are over the budget.
    """
    left, each = map(parse_size, (options.memory_budget, options.stage_memory_budget))
    if min(left, each) == np.inf:
        return 0
    evicted = 0
    for stage in stages:
        stage.follow_pool()
        if stage.bases.statuses.nbytes <= min(left, each):
            left -= stage.bases.statuses.nbytes
        else:
            evicted += int(stage.bases.filled.sum())
            stage.bases = BasisTable(len(stage.bases))
            stage.follow_pool()
    for worker in workers:
        worker.budget, worker.stage_budget = left / len(workers), each / len(workers)
        worker.trim()
    return evicted
