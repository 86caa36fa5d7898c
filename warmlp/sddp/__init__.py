"""Stochastic dual dynamic programming, written once for every backend."""

from warmlp.formats.msp import read_msp
from warmlp.formats.smps import read_smps
from warmlp.formats.sof import read_sof
from warmlp.formats.stochastic import read_policy_graph
from warmlp.models.cascade import cascade
from warmlp.models.policy_graph import Node, PolicyGraph, Product, Subproblem, Visit
from warmlp.sddp.export import write_simulation
from warmlp.sddp.failure import StageError
from warmlp.sddp.options import Options
from warmlp.sddp.policy import Decision, Policy, Simulation
from warmlp.sddp.risk import CVaR, Entropic, Expectation, Mixture, RiskMeasure, WorstCase
from warmlp.sddp.selection import (
    Cap,
    CutFamily,
    CutSelection,
    Dominance,
    Level1,
    LimitedMemoryLevel1,
)
from warmlp.sddp.stopping import Automatic, Gap, Run, Stall, Statistical, Stop, StoppingRule
from warmlp.sddp.training import Training, train

__all__ = [
    "Automatic",
    "CVaR",
    "Cap",
    "CutFamily",
    "CutSelection",
    "Decision",
    "Dominance",
    "Entropic",
    "Expectation",
    "Gap",
    "Level1",
    "LimitedMemoryLevel1",
    "Mixture",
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
    "Subproblem",
    "Training",
    "Visit",
    "WorstCase",
    "cascade",
    "read_msp",
    "read_policy_graph",
    "read_smps",
    "read_sof",
    "train",
    "write_simulation",
]
