"""How a MILP is solved."""

from dataclasses import dataclass, field, replace
from typing import Literal, TypeAlias, get_args

from warmlp.core.checks import check_amount, check_choice, check_count
from warmlp.core.errors import InputError
from warmlp.core.registry import BackendSettings
from warmlp.core.typed import check_fields
from warmlp.solver import SweepMode

Engine: TypeAlias = Literal["auto", "tree", "native"]
BranchingRule: TypeAlias = Literal["pseudocost", "strong", "fractional"]
SearchRule: TypeAlias = Literal["plunge", "best", "depth"]
DualMethod: TypeAlias = Literal["cutting-plane", "subgradient"]


@dataclass(frozen=True, kw_only=True)
class MilpOptions(BackendSettings):
    """The rules of one solve. A tree may be continued under other rules than it was grown with."""

    engine: Engine = "auto"
    """Our own tree, or the backend's MILP solver started from the solution pool. With `auto` the
    tree goes on while it is closing the gap, and then that solver takes over, if there is one."""
    memory_limit: float | None = None
    """The bytes that the tree's nodes may take. The search then ends as at any limit."""
    branching: BranchingRule = "pseudocost"
    """Pseudo-costs with strong-branching starts, strong branching, or the most fractional."""
    search: SearchRule = "plunge"
    """Best bound with plunging, best bound alone, or depth first."""
    cut_rounds: int = 10
    """The most rounds of cuts at the root. With 0, pooled cuts go too."""
    diving: bool = True
    fixing: bool = True
    """Tighten bounds at each node, by propagation and by reduced costs."""
    rounded_pruning: bool = True
    """Prune a node that cannot gain a whole step of an objective that moves in steps."""
    sweep: SweepMode = "auto"

    def __post_init__(self) -> None:
        check_fields(self)
        check_choice("the engine", self.engine, get_args(Engine))
        check_choice("the branching rule", self.branching, get_args(BranchingRule))
        check_choice("the search rule", self.search, get_args(SearchRule))
        check_choice("sweep", self.sweep, get_args(SweepMode))
        check_count("the number of cut rounds", self.cut_rounds)
        check_amount("the memory limit", self.memory_limit, optional=True)

    def plain(self) -> "MilpOptions":
        """Without cuts, fixing or rounded pruning: the leaves' duals alone prove the optimum."""
        return replace(self, cut_rounds=0, fixing=False, rounded_pruning=False)


DEFAULT_OPTIONS = MilpOptions()


@dataclass(frozen=True, kw_only=True)
class StochasticOptions(BackendSettings):
    """The rules of a dual decomposition."""

    method: DualMethod = "cutting-plane"
    warm_start: bool = True
    """Keep each scenario's tree, bases and solutions from one multiplier to the next."""
    iterations: int | None = None
    """Stop after this many passes over the scenarios with new multipliers."""
    scenario: MilpOptions = field(default_factory=MilpOptions)
    """How each scenario is solved."""

    def __post_init__(self) -> None:
        check_fields(self)
        check_choice("the method", self.method, get_args(DualMethod))
        check_count("the iteration limit", self.iterations, optional=True)
        if self.scenario.engine == "native":
            raise InputError("scenarios are solved on our own tree, not on the native engine")
        if self.scenario.memory_limit is not None:
            raise InputError("the scenarios' trees take no memory limit")
