"""The options of training."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias, get_args

from warmlp.core.backend import BackendFactory
from warmlp.core.checks import check_amount, check_choice, check_count
from warmlp.core.errors import InputError
from warmlp.core.registry import DEFAULT_BACKEND, BackendSettings
from warmlp.core.typed import check_fields
from warmlp.models.policy_graph import Visit
from warmlp.models.value_function import ValueFunction
from warmlp.sddp.cuts.duality import Duality, parse_duality
from warmlp.sddp.cuts.selection import CutSelection, parse_selection
from warmlp.sddp.risk import PerNode, RiskMeasure, is_neutral, parse_risk
from warmlp.sddp.stopping import Statistical, StoppingRule
from warmlp.solver import SweepMode
from warmlp.storage.text import FilePath

Cuts: TypeAlias = FilePath | Mapping[str, ValueFunction]
"""What `read_cuts` takes, or what it gives."""


def parse_size(size: int | str | None) -> float:
    """Bytes from a number or a text such as "500MB" or "2GiB"; infinity for `None`."""
    if size is None:
        return float("inf")
    found = re.fullmatch(r"(\d+\.?\d*)\s*(?:([kmgt])(i?))?b?", str(size).strip().lower())
    if not found:
        raise InputError(f"{size!r} is not a size such as 500MB or 2GiB")
    return float(found[1]) * (1024.0 if found[3] else 1000.0) ** " kmgt".index(found[2] or " ")


@dataclass(frozen=True, kw_only=True)
class Options(BackendSettings):
    """How to train. Where a name is accepted, it is the one that the command line takes."""

    backend: str | BackendFactory = DEFAULT_BACKEND
    iterations: int | None = None
    """Run this many in all, counting resumed ones."""
    time_limit: float | None = None
    stopping: Sequence[StoppingRule] | None = None
    """Any of these stops the run. By default `Automatic()`, unless `iterations` is given."""
    seed: int | None = None
    """By default that of a resumed run, or else 0."""
    forward_passes: int | None = None
    """By default that of a resumed run, or else 1."""
    warm_start: bool = True
    sweep: SweepMode = "auto"
    risk: RiskMeasure | PerNode | str = "expectation"
    cuts: Literal["auto", "single", "multi"] = "auto"
    """The default is multi-cut for two stages, and for a small tree with no `iterations`."""
    cut_selection: CutSelection | str | None = "lml1"
    duality: Duality | str = "auto"
    """The kind of cut that an integer stage gives; by default each, until the bound stalls."""
    cost_to_go_bound: float | None = None
    """A bound on every node's cost-to-go: lower when minimising, upper when maximising.

    It is used where none can be derived: as a first guess, or on trust in an integer model or a
    cycle."""
    memory_budget: int | str | None = None
    stage_memory_budget: int | str | None = None
    checkpoint: FilePath | None = None
    checkpoint_seconds: float = 60.0
    resume: FilePath | None = None
    """Continue this run. It is also where checkpoints go, unless `checkpoint` is given."""
    warm_from: FilePath | None = None
    """Start a new run from this policy's cuts and bases."""
    bases_only: bool = False
    """Take only the bases of `warm_from`, which suits a model that has changed."""
    workers: int = 1
    mpi: bool = False
    scenarios: Sequence[Sequence[Visit]] | None = None
    """The forward passes follow these in turn. The cuts still come from the model's outcomes."""
    cuts_from: Cuts | None = None
    """Start with these cuts, on trust."""
    terminal_cuts: Cuts | ValueFunction | None = None
    """The value of the state after the last stage; see `with_terminal_value`."""
    inner_bound: bool = False
    """After training, bound the optimum from the other side. The time limit does not cover this."""

    def __post_init__(self) -> None:
        check_fields(self)
        check_count("the number of iterations", self.iterations, least=1, optional=True)
        check_count("the number of forward passes", self.forward_passes, least=1, optional=True)
        check_count("the number of workers", self.workers, least=1)
        check_count("the seed", self.seed, optional=True)
        check_amount("the time limit", self.time_limit, optional=True)
        check_choice("cuts", self.cuts, ("auto", "single", "multi"))
        check_choice("sweep", self.sweep, get_args(SweepMode))
        if self.cost_to_go_bound is not None and not abs(self.cost_to_go_bound) < 1e20:
            raise InputError(f"the cost-to-go bound must be finite, not {self.cost_to_go_bound}")
        check_amount("the time between checkpoints", self.checkpoint_seconds)
        if self.resume is not None and self.warm_from is not None:
            raise InputError("a run can resume a checkpoint or start warm from one, but not both")
        if self.bases_only and self.warm_from is None:
            raise InputError("taking the bases alone needs a policy to start warm from")
        stored = self.resume or (self.warm_from and not self.bases_only)
        if self.cuts_from is not None and stored:
            raise InputError(
                "a checkpoint has its own cuts, so others cannot be imported beside it"
            )
        if self.scenarios is not None and not len(self.scenarios):
            raise InputError("there are no scenarios for the forward passes to follow")
        parse_size(self.memory_budget)
        parse_size(self.stage_memory_budget)
        if isinstance(self.duality, str):
            object.__setattr__(self, "duality", parse_duality(self.duality))
        if isinstance(self.risk, str):
            object.__setattr__(self, "risk", parse_risk(self.risk))
        simulates = any(isinstance(rule, Statistical) for rule in self.stopping or ())
        if simulates and not is_neutral(self.risk):
            raise InputError("Statistical needs a risk-neutral bound to compare with a mean")
        if isinstance(self.cut_selection, str):
            object.__setattr__(self, "cut_selection", parse_selection(self.cut_selection))
