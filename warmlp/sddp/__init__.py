"""Stochastic dual dynamic programming, written once for every backend."""

from warmlp.formats.msp import read_msp
from warmlp.formats.smps import read_smps
from warmlp.formats.sof import read_sof, write_sof
from warmlp.formats.stochastic import read_policy_graph
from warmlp.models.builder import Model
from warmlp.models.cascade import cascade
from warmlp.models.extensive import extensive_form
from warmlp.models.policy_graph import Node, PolicyGraph, Product, Subproblem, Visit
from warmlp.sddp.cuts.duality import (
    Benders,
    Duality,
    Escalating,
    IntegerOpening,
    Lagrangian,
    Strengthened,
)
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
from warmlp.sddp.risk import CVaR, Entropic, Expectation, Mixture, RiskMeasure, WorstCase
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

__all__ = [
    "Automatic",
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
    "IntegerOpening",
    "Lagrangian",
    "Level1",
    "LimitedMemoryLevel1",
    "Mixture",
    "Model",
    "Node",
    "Options",
    "Policy",
    "PolicyGraph",
    "Product",
    "RiskMeasure",
    "Run",
    "Simulation",
    "StageError",
    "Stall",
    "Statistical",
    "Stop",
    "StoppingRule",
    "Strengthened",
    "Subproblem",
    "Summary",
    "Training",
    "Visit",
    "WorstCase",
    "cascade",
    "extensive_form",
    "read_msp",
    "read_policy_graph",
    "read_smps",
    "read_sof",
    "read_summary",
    "train",
    "write_simulation",
    "write_sof",
]
