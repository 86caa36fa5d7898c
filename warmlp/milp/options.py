"""How a MILP is solved."""

from dataclasses import dataclass, field, replace
from typing import Literal, TypeAlias, get_args

from warmlp.core.errors import InputError
from warmlp.core.limits import check_count
from warmlp.solver.batch import SweepMode

Engine: TypeAlias = Literal["tree", "native"]
BranchingRule: TypeAlias = Literal["pseudocost", "strong", "fractional"]
SearchRule: TypeAlias = Literal["plunge", "best", "depth"]
DualMethod: TypeAlias = Literal["cutting-plane", "subgradient"]


def check_choice(name: str, value: object, choices: object) -> None:
    """Refuse a value that is not among those of the `Literal` type `choices`."""
    if value not in get_args(choices):
        raise InputError(f"{name} must be one of {', '.join(get_args(choices))}, not {value!r}")


@dataclass(frozen=True, kw_only=True)
class MilpOptions:
    """The rules of one solve. A tree may be continued under other rules than it was grown with."""

    engine: Engine = "tree"
    """Our own tree, or the backend's MILP solver started from the solution pool."""
    branching: BranchingRule = "pseudocost"
    """Pseudo-costs with strong-branching starts, strong branching, or the most fractional."""
    search: SearchRule = "plunge"
    """Best bound with plunging, best bound alone, or depth first."""
    cut_rounds: int = 10
    """The most rounds of Gomory and cover cuts at the root. With 0, pooled cuts go too."""
    diving: bool = True
    fixing: bool = True
    """Tighten bounds at each node, by propagation and by reduced costs."""
    rounded_pruning: bool = True
    """Prune a node that cannot gain a whole step of an objective that moves in steps."""
    sweep: SweepMode = "auto"

    def __post_init__(self) -> None:
        check_choice("the engine", self.engine, Engine)
        check_choice("the branching rule", self.branching, BranchingRule)
        check_choice("the search rule", self.search, SearchRule)
        check_choice("sweep", self.sweep, SweepMode)
        check_count("the number of cut rounds", self.cut_rounds)

    def plain(self) -> "MilpOptions":
        """Without cuts, fixing or rounded pruning: the leaves' duals alone prove the optimum."""
        return replace(self, cut_rounds=0, fixing=False, rounded_pruning=False)


DEFAULT_OPTIONS = MilpOptions()


@dataclass(frozen=True, kw_only=True)
class StochasticOptions:
    """The rules of a dual decomposition."""

    method: DualMethod = "cutting-plane"
    warm_start: bool = True
    """Keep each scenario's tree, bases and solutions from one multiplier to the next."""
    iterations: int | None = None
    """Stop after this many passes over the scenarios with new multipliers."""
    scenario: MilpOptions = field(default_factory=MilpOptions)
    """How each scenario is solved."""

    def __post_init__(self) -> None:
        check_choice("the method", self.method, DualMethod)
        check_count("the iteration limit", self.iterations)
        if self.scenario.engine != "tree":
            raise InputError("scenarios are solved on our own tree, not on the native engine")
