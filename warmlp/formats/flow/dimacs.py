"""DIMACS minimum-cost flow files."""

import re
from array import array

import numpy as np

from warmlp.core.errors import InputError
from warmlp.core.tolerances import INFINITE_BOUND
from warmlp.core.typed import typed
from warmlp.models.network import MAX_NODES, Network
from warmlp.storage.atomic import write_text
from warmlp.storage.text import FilePath, file_kind, numbered_lines, parse_number, read_text

EXTENSIONS = (".min", ".dimacs", ".dmx")
_FORMS = {"p": "p min NODES ARCS", "n": "n NODE SUPPLY", "a": "a TAIL HEAD LOWER CAPACITY COST"}
_PROBLEM_LINE = re.compile(r"^[ \t]*p[ \t]+\w+[ \t]+\d", re.IGNORECASE | re.MULTILINE)
_WIDTHS = {kind: len(form.split()) for kind, form in _FORMS.items()}


class _Reader:
    """Memory grows with the lines that are read, never with the declared number of arcs."""

    def __init__(self, path: FilePath) -> None:
        self.path, self.place = path, ""
        self.nodes = self.declared_arcs = 0
        self.supplies: dict[int, float] = {}
        self.arcs = array("d")

    def error(self, cause: str) -> InputError:
        return InputError(cause, path=self.path, place=self.place)

    def number(self, token: str, what: str, unlimited: bool = False) -> float:
        value = parse_number(token, self.path, f"{self.place}, {what}", infinite=True)
        if value <= -INFINITE_BOUND or (value >= INFINITE_BOUND and not unlimited):
            raise self.error(f"the {what} {token[:40]} is not a finite number")
        return value

    def whole(self, token: str, what: str, least: int, most: int) -> int:
        value = self.number(token, what)
        if not (least <= value <= most and value.is_integer()):
            raise self.error(
                f"the {what} {token[:40]} is not a whole number from {least} to {most}"
            )
        return int(value)

    def read_line(self, words: list[str]) -> None:
        kind = words[0].lower()
        if kind not in _FORMS:
            raise self.error(f"a DIMACS line starts with c, p, n or a, not {words[0][:40]!r}")
        if kind == "p" and words[1:] and words[1].lower() != "min":
            raise self.error(f"the problem type is {words[1][:40]!r}; only 'min' can be read")
        if len(words) != _WIDTHS[kind]:
            raise self.error(f"expected '{_FORMS[kind]}', but the line has {len(words)} fields")
        if (kind == "p") == bool(self.nodes):
            raise self.error(f"one line '{_FORMS['p']}' must come before the nodes and arcs")
        if kind == "a":
            self.read_arc(*words[1:])
        elif kind == "p":
            self.nodes = self.whole(words[2], "number of nodes", 1, MAX_NODES)
            self.declared_arcs = self.whole(words[3], "number of arcs", 0, 2**31 - 1)
        elif (node := self.whole(words[1], "node", 1, self.nodes)) in self.supplies:
            raise self.error(f"node {node} has a supply already")
        else:
            self.supplies[node] = self.number(words[2], "supply")

    def read_arc(self, tail: str, head: str, lower: str, capacity: str, cost: str) -> None:
        low = self.number(lower, "lower bound")
        high = self.number(capacity, "capacity", unlimited=True)
        if low > high:
            hint = "; write inf for no limit" if high < 0 else ""
            raise self.error(f"the lower bound {lower} is above the capacity {capacity}{hint}")
        ends = self.whole(tail, "tail", 1, self.nodes), self.whole(head, "head", 1, self.nodes)
        self.arcs.extend((*ends, low, high, self.number(cost, "cost")))

    def network(self) -> Network:
        tail, head, lower, capacity, cost = np.array(self.arcs).reshape(-1, 5).T
        if not self.nodes:
            raise InputError(f"there is no line '{_FORMS['p']}'", path=self.path)
        if len(tail) != self.declared_arcs:
            hint = "; is it cut short?" if len(tail) < self.declared_arcs else ""
            raise self.error(
                f"the file declares {self.declared_arcs} arcs but has {len(tail)}{hint}"
            )
        supply = np.zeros(self.nodes + 1)
        supply[list(self.supplies)] = list(self.supplies.values())
        ends = tail.astype(np.int64) - 1, head.astype(np.int64) - 1
        nodes = range(1, self.nodes + 1)
        return Network(*ends, cost, capacity, lower, supply=supply[1:], nodes=nodes)


def is_dimacs(path: FilePath, text: str) -> bool:
    """Told by the extension, or where that says nothing, by a problem line."""
    kind = file_kind(path)
    return kind in EXTENSIONS or (kind not in (".csv", ".tsv") and bool(_PROBLEM_LINE.search(text)))


@typed
def read_dimacs(path: FilePath) -> Network:
    """A `p min` file. Its nodes are named "1", "2", ..."""
    return parse_dimacs(read_text(path), path)


def parse_dimacs(text: str, path: FilePath) -> Network:
    """The network in the text of a DIMACS file."""
    reader = _Reader(path)
    for number, line in numbered_lines(text):
        if line.lstrip()[0] not in "cC":
            reader.place = f"line {number}"
            reader.read_line(line.split())
    return reader.network()


@typed
def write_dimacs(path: FilePath, network: Network) -> None:
    """Write a network that has no side constraints. Nodes are numbered in their order."""
    if network.constrained:
        raise InputError("DIMACS cannot hold side constraints or variables", path=path)

    def line(kind: str, *values: float) -> str:
        return " ".join([kind, *(repr(value).removesuffix(".0") for value in values)]) + "\n"

    columns = network.tail + 1, network.head + 1, network.lower, network.capacity, network.cost
    lines = [line("p min", len(network.nodes), len(network.tail))]
    lines += [line("n", *node) for node in enumerate(network.supply.tolist(), 1) if node[1]]
    lines += [line("a", *arc) for arc in zip(*(c.tolist() for c in columns), strict=True)]
    write_text(path, "".join(lines))
