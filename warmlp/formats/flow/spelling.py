"""A node needs no row, so a misspelt name would pass for one more node. This finds such names."""

import unicodedata
from collections.abc import Container, Iterator

import numpy as np

from warmlp.core.arrays import Ints
from warmlp.core.errors import nearest_name, warn
from warmlp.core.slots import SlotMap
from warmlp.formats.flow.titles import words_of
from warmlp.formats.tables import Table

_SHORTEST_WORD = 4
"""One letter tells shorter words apart on purpose, as in "Plant A" and "DC NE"."""

_LONGEST_NAME, _MOST_WARNINGS = 80, 5


def _forms(name: str) -> Iterator[str]:
    """A name without case, accents and punctuation, and that with any one letter left out.

    Two names share a form if a letter is added, dropped, changed or moved. Digits have to agree.
    """
    letters = unicodedata.normalize("NFD", name[:_LONGEST_NAME])
    words = words_of("".join(c for c in letters if not unicodedata.combining(c)))
    # 1-12 and 11-2 are different nodes.
    words = [f"{word}." if word[-1].isdigit() else word for word in words]
    whole, start = "".join(words) + name[_LONGEST_NAME:] or name, 0
    yield whole
    for word in words:
        if sum(map(str.isalpha, word)) >= _SHORTEST_WORD:
            for k in range(start, start + len(word)):
                if whole[k].isalpha():
                    yield whole[:k] + whole[k + 1 :]
        start += len(word)


def _look_alikes(names: list[str], suspects: list[int]) -> dict[int, int]:
    """For each of the `suspects` that looks like another name, the position of that."""
    first: dict[str, int] = {}
    alike: dict[int, int] = {}
    wanted = set(suspects)
    for node in [*(k for k in range(len(names)) if k not in wanted), *suspects]:
        for form in _forms(names[node]):
            if (other := first.setdefault(form, node)) != node and node in wanted:
                alike.setdefault(node, other)
    return alike


def warn_of_misspelt_nodes(
    arcs: Table, nodes: SlotMap, tail: Ints, head: Ints, listed: Container[str]
) -> None:
    """Report the nodes that are not `listed`, and look like another or cannot pass flow on."""
    names = list(map(str, nodes))
    unlisted = [node for node, name in enumerate(names) if name not in listed]
    if not unlisted:
        return
    leaving, entering = (np.bincount(ends, minlength=len(names)) for ends in (tail, head))
    unlisted.sort(key=lambda node: -leaving[node] - entering[node])  # The rarer spelling is blamed.
    alike = _look_alikes(names, unlisted)
    doubtful = [node for node in unlisted if node in alike or not leaving[node] * entering[node]]
    for node in doubtful[:_MOST_WARNINGS]:
        column, ends = ("tail", tail) if leaving[node] else ("head", head)
        if node in alike:
            doubt = f"looks like a misspelling of {names[alike[node]]!r}"
        else:
            hint = nearest_name(names[node], (name for name in names if name != names[node]))
            doubt = f"no arc {'enters' if leaving[node] else 'leaves'} it{hint}"
        cause = f"the node {names[node]!r} has no row of its own, and {doubt}"
        warn(str(arcs.error(int((ends == node).argmax()), column, cause)))
    if len(doubtful) > _MOST_WARNINGS:
        warn(f"{arcs.path}: {len(doubtful) - _MOST_WARNINGS} more nodes without a row look wrong")
