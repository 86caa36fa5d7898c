"""The nodes of an SMPS model whose randomness is in independent blocks and laws.

A stage is one node. A block that spans stages is revealed in the first of them, and up to the
last each stage has a node for each of its realizations.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from warmlp.core.arrays import Floats, Ints
from warmlp.core.errors import InputError, warn
from warmlp.formats.smps.stoch import Realization, Stoch, inherited_value
from warmlp.models.policy_graph import PROBABILITY_SLACK, Node, PolicyGraph, check_expansion
from warmlp.models.staircase import Element, Staircase

MOST_OUTCOMES = 10_000
"""A stage with more outcomes than this is sampled."""

DEFAULT_SAMPLES = 1_000


@dataclass(frozen=True, eq=False)
class _Factor:
    """Elements that are random together, and independent of all others."""

    elements: list[Element]
    stages: Ints
    quantile: Callable[[Floats], Floats]
    values: Floats = field(default_factory=lambda: np.zeros((0, 0)))
    chances: Floats = field(default_factory=lambda: np.zeros(0))
    """With `values`, the outcomes of a discrete law; empty for a continuous one."""


def _block(core: Staircase, listed: list[Realization], stage_of: dict[str, int]) -> _Factor:
    """A later realization names only what differs from the first."""
    elements = list(dict.fromkeys(element for r in listed for element in r.values))
    chances, first = np.array([r.probability for r in listed]), listed[0]
    if chances.min() < 0 or chances.max() > 2 or abs(chances.sum() - 1) > PROBABILITY_SLACK:
        cause = f"the probabilities sum to {sum(chances.tolist()):.10g}, or one is negative"
        raise InputError(cause, place=first.place)
    if not elements:
        raise InputError("the block holds no values", place=first.place)
    usual = [
        first.values[e] if e in first.values else inherited_value(core, e, first.place)
        for e in elements
    ]
    values, column = np.tile(usual, (len(listed), 1)), {e: k for k, e in enumerate(elements)}
    for row, realization in zip(values, listed, strict=True):
        row[[column[element] for element in realization.values]] = [*realization.values.values()]
    stages = np.array([core.stage_of(element) for element in elements])
    if stage_of.get(first.period, stages.min()) != stages.min():
        warn(
            f"{core.label(elements[stages.argmin()])} is labelled {first.period}, but belongs to "
            f"{list(stage_of)[stages.min()]}; it is revealed there"
        )
    edges = chances.cumsum()[:-1] / chances.sum()
    return _Factor(elements, stages, partial(_picked, values, edges), values, chances)


def _picked(values: Floats, edges: Floats, uniform: Floats) -> Floats:
    return values[edges.searchsorted(uniform, "right")]


def _factors(core: Staircase, periods: list[str], stoch: Stoch) -> list[_Factor]:
    owner: dict[Element, str | Element] = {}
    for name, listed in stoch.blocks.items():
        for element, place in ((e, r.place) for r in listed for e in r.values):
            if owner.setdefault(element, name) != name or element in stoch.laws:
                raise InputError(f"{core.label(element)} has a law already", place=place)
    check_expansion(0, sum(len(stoch.blocks[name]) for name in owner.values()))
    stage_of = {name: t for t, name in enumerate(periods)}
    return [_block(core, listed, stage_of) for listed in stoch.blocks.values()] + [
        _Factor([element], np.array([core.stage_of(element)]), law.quantile)
        for element, law in stoch.laws.items()
    ]


def _count(factors: list[_Factor]) -> float:
    return math.prod(float(len(factor.chances)) or math.inf for factor in factors)


def _beside(table: Floats, known: Floats) -> Floats:
    return np.hstack([table, np.tile(known, (len(table), 1))]) if len(known) else table


def _draw(own: list[_Factor], known: Floats, generator: np.random.Generator, count: int) -> Floats:
    return _beside(np.hstack([factor.quantile(generator.random(count)) for factor in own]), known)


def _hypercube(factors: list[_Factor], generator: np.random.Generator, count: int) -> Floats:
    """A Latin hypercube: each factor meets every slice of its own law once."""
    slices = ((generator.permutation(count) + generator.random(count)) / count for _ in factors)
    return np.hstack([factor.quantile(u) for factor, u in zip(factors, slices, strict=True)])


def _every_outcome(factors: list[_Factor]) -> tuple[Floats, Floats]:
    """All combinations and their probabilities, with the last factor changing fastest."""
    size = run = int(_count(factors))
    parts, chances = [np.zeros((size, 0))], np.ones(size)
    for factor in factors:
        run //= len(factor.chances)
        picks = np.arange(size) // run % len(factor.chances)
        parts.append(factor.values[picks])
        chances *= factor.chances[picks]
    return np.hstack(parts), chances


_Picks = dict[_Factor, int]
"""Which realization each of some spanning blocks took."""


def _combinations(blocks: list[_Factor]) -> list[_Picks]:
    choices = itertools.product(*(range(len(block.chances)) for block in blocks))
    return [dict(zip(blocks, choice, strict=True)) for choice in choices]


@dataclass
class _Period:
    """A stage: its `own` factors, the blocks `spanning` it, and those of them `revealed` in it."""

    stage: int
    name: str
    own: list[_Factor] = field(default_factory=list)
    spanning: list[_Factor] = field(default_factory=list)
    revealed: list[_Factor] = field(default_factory=list)
    elements: list[Element] = field(default_factory=list)

    def node_name(self, picks: _Picks) -> str:
        numbers = ",".join(str(picks[block] + 1) for block in self.spanning)
        return f"{self.name}:{numbers}" if numbers else self.name

    def reached_from(self, earlier: _Picks) -> dict[str, float]:
        return {
            self.node_name(earlier | new): float(math.prod(b.chances[k] for b, k in new.items()))
            for new in _combinations(self.revealed)
        }

    def known(self, picks: _Picks) -> Floats:
        """The values that the spanning blocks give this stage."""
        parts = (block.values[k, block.stages == self.stage] for block, k in picks.items())
        return np.concatenate([np.zeros(0), *parts])


def _by_period(factors: list[_Factor], names: list[str]) -> list[_Period]:
    periods = [_Period(t, name) for t, name in enumerate(names)]
    check_expansion(sum(int(np.ptp(factor.stages)) for factor in factors), 0)
    for factor in sorted(factors, key=lambda factor: bool(np.ptp(factor.stages))):
        span = periods[factor.stages.min() : factor.stages.max() + 1]
        (span[0].revealed if span[1:] else span[0].own).append(factor)
        for period in span if span[1:] else ():
            period.spanning.append(factor)
        for element, t in zip(factor.elements, factor.stages, strict=True):
            periods[t].elements.append(element)
    return periods


def block_graph(
    core: Staircase, names: list[str], stoch: Stoch, samples: int | None, seed: int
) -> PolicyGraph:
    """The graph, in which a stage with more outcomes than `samples` has a sample of them."""
    periods = _by_period(_factors(core, names, stoch), names)
    most, count = samples or MOST_OUTCOMES, samples or DEFAULT_SAMPLES
    sizes = [size if (size := _count(period.own)) <= most else count for period in periods]
    check_expansion(
        sum(_count(a.spanning) * _count(b.revealed) for a, b in itertools.pairwise(periods)),
        sum(
            _count(period.spanning) * size * len(period.elements)
            for period, size in zip(periods, sizes, strict=True)
        ),
    )
    subproblems = core.subproblems([period.elements for period in periods])
    nodes, generator = {}, np.random.default_rng(seed)
    for period, later in zip(periods, [*periods[1:], None], strict=True):
        if sampled := (size := _count(period.own)) > most:
            cause = f"{period.name} has {size:.3g} outcomes"
            warn(f"{cause}; using a sample of {count} (sample seed {seed})")
            table, chances = _hypercube(period.own, generator, count), None
        else:
            table, chances = _every_outcome(period.own)
        for picks in _combinations(period.spanning):
            known = period.known(picks)
            nodes[period.node_name(picks)] = Node(
                subproblems[period.stage],
                _beside(table, known),
                chances,
                later.reached_from(picks) if later else {},
                partial(_draw, period.own, known) if sampled else None,
            )
    return PolicyGraph(nodes, periods[0].reached_from({}), name=core.lp.name)
