"""An SMPS model as a policy graph."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.special import ndtri

from warmlp.core.arrays import Floats
from warmlp.core.errors import InputError, warn
from warmlp.core.limits import check_count
from warmlp.formats.mps import parse_mps
from warmlp.formats.smps_files import Realization, Stoch, find_files, read_stoch, read_time
from warmlp.models.policy_graph import PROBABILITY_SLACK, Node, PolicyGraph
from warmlp.models.staircase import Element, Staircase
from warmlp.storage.text import FilePath

MOST_OUTCOMES = 10_000
"""A stage with more outcomes than this is sampled."""

DEFAULT_SAMPLES = 1_000


class _Factor:
    """Elements that are random together, and independent of all others."""

    def __init__(self, elements: list[Element], quantile: Callable[[Floats], Floats]) -> None:
        self.elements, self.quantile = elements, quantile
        self.table: tuple[Floats, Floats] | None = None
        """The outcomes and their probabilities, if the law is discrete."""


def _block(core: Staircase, listed: list[Realization], periods: list[str]) -> _Factor:
    """A later realization names only what differs from the first."""
    elements = list(dict.fromkeys(element for r in listed for element in r.values))
    first = {element: core.value(element) for element in elements} | listed[0].values
    values = np.array([[(r.values.get(e, first[e])) for e in elements] for r in listed])
    chances, place = np.array([r.probability for r in listed]), listed[0].place
    if chances.min() < 0 or abs(chances.sum() - 1) > PROBABILITY_SLACK:
        raise InputError(
            f"the probabilities sum to {chances.sum():.10g}, or one is negative", place=place
        )
    stages = {core.stage_of(element) for element in elements}
    if len(stages) != 1:
        raise InputError("a block must hold values of exactly one stage", place=place)
    if listed[0].period in periods and periods.index(listed[0].period) != min(stages):
        warn(
            f"{core.label(elements[0])} is labelled {listed[0].period}, but belongs to "
            f"{periods[min(stages)]}; it is revealed there"
        )
    edges = chances.cumsum()[:-1] / chances.sum()
    factor = _Factor(elements, lambda uniform: values[edges.searchsorted(uniform, "right")])
    factor.table = values, chances
    return factor


def _continuous(law: str, first: float, second: float, uniform: Floats) -> Floats:
    """UNIFORM has its two ends, and NORMAL its mean and variance."""
    if law == "UNIFORM":
        return (first + (second - first) * uniform)[:, None]
    return np.asarray(first + np.sqrt(second) * ndtri(uniform))[:, None]


def _draw(factors: list[_Factor], generator: np.random.Generator, count: int) -> Floats:
    return np.hstack([factor.quantile(generator.random(count)) for factor in factors])


def _independent(
    core: Staircase, periods: list[str], stoch: Stoch, samples: int | None, seed: int
) -> tuple[dict[str, Node], dict[str, float]]:
    by_stage: list[list[_Factor]] = [[] for _ in periods]
    laws = [_Factor([element], partial(_continuous, *law)) for element, law in stoch.laws.items()]
    for factor in [_block(core, listed, periods) for listed in stoch.blocks.values()] + laws:
        by_stage[core.stage_of(factor.elements[0])].append(factor)
    subproblems = core.subproblems(
        [[e for f in factors for e in f.elements] for factors in by_stage]
    )
    nodes, generator = {}, np.random.default_rng(seed)
    for t, (name, factors) in enumerate(zip(periods, by_stage, strict=True)):
        successors = dict.fromkeys(periods[t + 1 : t + 2], 1.0)
        tables = [factor.table for factor in factors if factor.table]
        size = (
            math.prod(float(len(p)) for _, p in tables) if len(tables) == len(factors) else np.inf
        )
        if size > (samples or MOST_OUTCOMES):
            count = samples or DEFAULT_SAMPLES
            warn(f"{name} has {size:.3g} outcomes; using a sample of {count} (sample seed {seed})")
            # A Latin hypercube: each factor meets every slice of its own law once.
            slices = (
                (generator.permutation(count) + generator.random(count)) / count for _ in factors
            )
            outcomes = np.hstack([f.quantile(u) for f, u in zip(factors, slices, strict=True)])
            nodes[name] = Node(subproblems[t], outcomes, None, successors, partial(_draw, factors))
            continue
        outcomes, chances = np.zeros((1, 0)), np.ones(1)
        for values, p in tables:
            outcomes = np.hstack(
                [outcomes.repeat(len(p), axis=0), np.tile(values, (len(chances), 1))]
            )
            chances = np.outer(chances, p).ravel()
        nodes[name] = Node(subproblems[t], outcomes, chances, successors)
    return nodes, {periods[0]: 1.0}


class _Branch:
    """A node of the scenario tree."""

    def __init__(self, name: str, values: dict[Element, float]) -> None:
        self.name, self.values, self.mass = name, values, 0.0
        self.children: dict[_Branch, None] = {}


def _tree(
    core: Staircase, periods: list[str], stoch: Stoch
) -> tuple[dict[str, Node], dict[str, float]]:
    """Scenarios share their parent's nodes before they branch, and always the first stage."""
    elements: list[dict[Element, float]] = [{} for _ in periods]
    trunk = [_Branch(name, {}) for name in periods]
    paths = {"ROOT": trunk}
    for name, scenario in stoch.scenarios.items():
        parent = paths.get(scenario.parent) or (
            trunk if scenario.parent.upper() == "ROOT" else None
        )
        if parent is None or scenario.period not in periods or scenario.probability < 0:
            cause = (
                f"the scenario {name!r} has an unknown parent or period, or a negative probability"
            )
            raise InputError(cause, place=scenario.place)
        split = max(periods.index(scenario.period), 1)
        own = [
            _Branch(f"{name}:{periods[t]}", dict(parent[t].values))
            for t in range(split, len(periods))
        ]
        path = paths[name] = parent[:split] + own
        for element, value in scenario.values.items():
            t = core.stage_of(element)
            if element not in elements[t]:
                elements[t][element] = core.value(element)
            if (
                t < split
                and path[t].mass
                and path[t].values.get(element, elements[t][element]) != value
            ):
                cause = f"the scenario {name!r} changes {core.label(element)} before it branches"
                raise InputError(cause, place=scenario.place)
            path[t].values[element] = value
        for t, branch in enumerate(path if scenario.probability else ()):
            branch.mass += scenario.probability
            branch.children.update(dict.fromkeys(path[t + 1 : t + 2]))
    if abs(trunk[0].mass - 1) > PROBABILITY_SLACK:
        raise InputError(f"the scenarios' probabilities sum to {trunk[0].mass:.10g}, not to 1")
    subproblems = core.subproblems([list(listed) for listed in elements])

    def outcome(branch: _Branch, t: int) -> list[float]:
        return [branch.values.get(element, value) for element, value in elements[t].items()]

    nodes, level = {}, trunk[:1]
    for t in range(max(len(periods) - 1, 1)):
        for branch in level:
            # As written: the first stage counts once, whatever the probabilities sum to.
            chances = {
                child.name: child.mass / (branch.mass if t else 1.0) for child in branch.children
            }
            if t == len(periods) - 2:  # Sibling leaves are the outcomes of one node.
                name, table = (
                    f"{branch.name}>{periods[-1]}",
                    [outcome(c, t + 1) for c in branch.children],
                )
                nodes[name], chances = (
                    Node(subproblems[-1], table, list(chances.values())),
                    {name: 1.0},
                )
            nodes[branch.name] = Node(subproblems[t], [outcome(branch, t)], None, chances)
        level = [child for branch in level for child in branch.children]
    return nodes, {periods[0]: 1.0}


def read_smps(path: FilePath, *, samples: int | None = None, sample_seed: int = 0) -> PolicyGraph:
    """The model in a folder, or beside one of its files. `samples` caps each stage's outcomes."""
    check_count("the number of samples", samples, least=1)
    check_count("the sample seed", sample_seed)
    core_path, time_path, stoch_path = find_files(path)
    model = parse_mps(core_path)
    core, periods = read_time(time_path, model)
    stoch = read_stoch(stoch_path, model, core)
    try:
        if stoch.scenarios and (stoch.blocks or stoch.laws):
            raise InputError("SCENARIOS cannot be mixed with INDEP or BLOCKS")
        if stoch.scenarios:
            nodes, first = _tree(core, periods, stoch)
        else:
            nodes, first = _independent(core, periods, stoch, samples, sample_seed)
        return PolicyGraph(nodes, first, name=model.lp.name)
    except InputError as error:
        raise InputError(error.cause, path=stoch_path, place=error.place) from None
