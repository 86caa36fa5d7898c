"""Each thing that warmlp stores, in two versions that a reader can tell apart."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import warmlp
from tests.formats.samples import MPS, as_json, sof_document
from tests.milp.cases import knapsack
from warmlp import milp, sddp
from warmlp.network import Network, SideConstraints, read_flow, solve_flow, write_flow


@dataclass(frozen=True)
class Store:
    """`write(folder, version)` stores version 0 or 1, and `read(folder)` says which is there."""

    file: str
    write: Callable[[Path, int], None]
    read: Callable[[Path], int]
    commands: tuple[str, ...]
    """Command lines that load it. `{0}` stands for the folder."""

    def command_lines(self, folder):
        return [[word.format(folder) for word in command.split()] for command in self.commands]


def write_models(folder):
    """The models that the stores' commands name."""
    (folder / "m.mps").write_bytes(MPS.encode())
    (folder / "m.sof.json").write_bytes(as_json(sof_document()).encode())
    warmlp.write(knapsack(3, 12), folder / "knapsack.mps")


BASES = [warmlp.Basis([2, 0, 0], [side, 0, 1], [*"xyz"], ["cap", ("a", 1), 7]) for side in (1, 2)]


@cache
def _trees():
    return [milp.solve(knapsack(3, 12), limits=warmlp.Limits(nodes=n)).tree for n in (9, 1)]


def _read_tree(folder):
    return [tree.node_count for tree in _trees()].index(milp.read_tree(folder / "t").node_count)


def _write_checkpoint(folder, version):
    graph = sddp.read_sof(folder / "m.sof.json")
    sddp.train(graph, sddp.Options(iterations=2 + version, checkpoint=folder, sweep="off"))


def _read_checkpoint(folder):
    sddp.Policy.load(sddp.read_sof(folder / "m.sof.json"), folder)
    return len(sddp.read_summary(folder).bounds) - 2


@cache
def _flows():
    """The two differ in every table, but either's arcs would also fit the other's nodes."""
    first = Network([0, 0, 1], [1, 2, 2], [1, 5, 1], supply=[4, 0, -4])
    side = SideConstraints([[1, 0, 0]], upper=3)
    second = first.replace(cost=[2, 7, 1], supply=[5, 0, -5], constraints=side)
    return [solve_flow(first), solve_flow(second)]


def _read_flow(folder):
    return [flow.network.to_lp() for flow in _flows()].index(read_flow(folder).network.to_lp())


_TRAIN = "sddp train {0}/m.sof.json --iterations 4"

STORES = {
    "basis": Store(
        "b",
        lambda folder, version: warmlp.write_basis(BASES[version], folder / "b"),
        lambda folder: BASES.index(warmlp.read_basis(folder / "b")),
        ("solve {0}/m.mps --basis-in {0}/b",),
    ),
    "tree": Store(
        "t",
        lambda folder, version: milp.write_tree(_trees()[version], folder / "t"),
        _read_tree,
        tuple(f"milp {verb} {{0}}/knapsack.mps --tree-in {{0}}/t" for verb in ("bound", "solve")),
    ),
    "checkpoint": Store(
        "checkpoint.warmlp",
        _write_checkpoint,
        _read_checkpoint,
        (
            "sddp simulate {0}/m.sof.json --policy {0} --scenarios 3",
            f"{_TRAIN} --warm-from {{0}}",
            f"{_TRAIN} --warm-from {{0}} --bases-only",
            f"{_TRAIN} --resume {{0}}",
        ),
    ),
    "flow": Store(
        "arcs.csv",
        lambda folder, version: write_flow(folder, _flows()[version]),
        _read_flow,
        ("flow {0}",),
    ),
}
ARCHIVES = ["basis", "tree", "checkpoint"]
