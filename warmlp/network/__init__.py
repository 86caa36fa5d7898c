"""Network flow with side constraints: solve, edit the tables, solve again warm."""

from warmlp.formats.flow.dimacs import read_dimacs, write_dimacs
from warmlp.models.network import Network, SideConstraints, Variables
from warmlp.network.diagnosis import Diagnosis
from warmlp.network.reading import FlowInput, read_flow, read_flow_start
from warmlp.network.solution import FlowSolution
from warmlp.network.solve import FlowOptions, solve_flow
from warmlp.network.start import FlowStart
from warmlp.network.writing import write_flow

__all__ = [
    "Diagnosis",
    "FlowInput",
    "FlowOptions",
    "FlowSolution",
    "FlowStart",
    "Network",
    "SideConstraints",
    "Variables",
    "read_dimacs",
    "read_flow",
    "read_flow_start",
    "solve_flow",
    "write_dimacs",
    "write_flow",
]
