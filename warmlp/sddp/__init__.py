"""Stochastic dual dynamic programming, written once for every backend."""

from warmlp.formats.cuts import write_cuts
from warmlp.formats.history import read_history
from warmlp.formats.msp import read_msp
from warmlp.formats.scenarios import read_scenarios, write_scenarios
from warmlp.formats.smps import read_smps
from warmlp.formats.sof import read_sof, write_sof
from warmlp.formats.stochastic import read_policy_graph
from warmlp.models.autoregression import Autoregression, fit_autoregression
from warmlp.models.builder import Model
from warmlp.models.cascade import cascade
from warmlp.models.extensive import extensive_form
from warmlp.models.history import History
from warmlp.models.markov import MarkovChain, fit_markov_chain
from warmlp.models.policy_graph import Node, PolicyGraph, Product, Subproblem, Visit
from warmlp.models.value_function import StateValue, ValueFunction, with_terminal_value
from warmlp.sddp.cuts.duality import (
    Benders,
    Duality,
    Escalating,
    IntegerOpening,
    Lagrangian,
    Strengthened,
)
from warmlp.sddp.cuts.files import read_cuts
from warmlp.sddp.cuts.selection import (
    Cap,
    CutFamily,
    CutSelection,
    Dominance,
    Level1,
    LimitedMemoryLevel1,
)
from warmlp.sddp.export import write_simulation
from warmlp.sddp.failure import StageError
from warmlp.sddp.options import Options
from warmlp.sddp.policy import Decision, Policy, Simulation
from warmlp.sddp.risk import CVaR, Entropic, Expectation, Mixture, PerNode, RiskMeasure, WorstCase
from warmlp.sddp.stopping import (
    Automatic,
    Gap,
    GapInterval,
    Run,
    Stall,
    Statistical,
    Stop,
    StoppingRule,
)
from warmlp.sddp.summary import Summary, read_summary
from warmlp.sddp.training import Training, train
from warmlp.sddp.verdict import Verdict

__all__ = [
    "Automatic",
    "Autoregression",
    "Benders",
    "CVaR",
    "Cap",
    "CutFamily",
    "CutSelection",
    "Decision",
    "Dominance",
    "Duality",
    "Entropic",
    "Escalating",
    "Expectation",
    "Gap",
    "GapInterval",
    "History",
    "IntegerOpening",
    "Lagrangian",
    "Level1",
    "LimitedMemoryLevel1",
    "MarkovChain",
    "Mixture",
    "Model",
    "Node",
    "Options",
    "PerNode",
    "Policy",
    "PolicyGraph",
    "Product",
    "RiskMeasure",
    "Run",
    "Simulation",
    "StageError",
    "Stall",
    "StateValue",
    "Statistical",
    "Stop",
    "StoppingRule",
    "Strengthened",
    "Subproblem",
    "Summary",
    "Training",
    "ValueFunction",
    "Verdict",
    "Visit",
    "WorstCase",
    "cascade",
    "extensive_form",
    "fit_autoregression",
    "fit_markov_chain",
    "read_cuts",
    "read_history",
    "read_msp",
    "read_policy_graph",
    "read_scenarios",
    "read_smps",
    "read_sof",
    "read_summary",
    "train",
    "with_terminal_value",
    "write_cuts",
    "write_scenarios",
    "write_simulation",
    "write_sof",
]
