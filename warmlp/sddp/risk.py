"""Risk measures. They see costs: a model that maximises is negated first."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol, cast

import numpy as np

from warmlp.core.arrays import Floats
from warmlp.core.errors import InputError
from warmlp.core.tolerances import PRIMAL, ROUNDING


class RiskMeasure(Protocol):
    """A convex risk measure that is never below the expectation.

    Its `repr` identifies it in a checkpoint, so it must not change from run to run.
    """

    def adjust(self, probabilities: Floats, costs: Floats) -> tuple[Floats, float]:
        """The worst `(weights, penalty)`: the risk of `costs` is `weights @ costs - penalty`."""


@dataclass(frozen=True)
class Expectation:
    """The mean."""

    def adjust(self, probabilities: Floats, costs: Floats) -> tuple[Floats, float]:
        return probabilities, 0.0


@dataclass(frozen=True)
class CVaR:
    """The mean of the worst share `tail` of the outcomes; 1 is the expectation."""

    tail: float

    def __post_init__(self) -> None:
        if not 0 < self.tail <= 1:
            raise InputError(f"CVaR's tail must be above 0 and at most 1, not {self.tail}")
        object.__setattr__(self, "tail", float(self.tail))

    def adjust(self, probabilities: Floats, costs: Floats) -> tuple[Floats, float]:
        order = np.argsort(-costs, kind="stable")
        weights = np.empty_like(probabilities)
        filled = np.minimum(probabilities[order].cumsum() / self.tail, 1.0)
        weights[order] = np.diff(filled, prepend=0.0)
        return weights, 0.0


@dataclass(frozen=True)
class WorstCase:
    """The largest cost that has a positive probability."""

    def adjust(self, probabilities: Floats, costs: Floats) -> tuple[Floats, float]:
        weights = np.zeros_like(probabilities)
        weights[np.where(probabilities > 0, costs, -np.inf).argmax()] = 1.0
        return weights, 0.0


@dataclass(frozen=True)
class Entropic:
    """`log E[exp(aversion * cost)] / aversion`, with the cost in the model's own units."""

    aversion: float

    def __post_init__(self) -> None:
        if not 0 < self.aversion < np.inf:
            raise InputError(f"the entropic aversion must be positive, not {self.aversion}")
        object.__setattr__(self, "aversion", float(self.aversion))

    def adjust(self, probabilities: Floats, costs: Floats) -> tuple[Floats, float]:
        shifted = np.minimum(costs - costs[probabilities > 0].max(), 0.0)
        weights = probabilities * np.exp(self.aversion * shifted)
        total = weights.sum()
        weights /= total
        return weights, float((weights * shifted).sum() - np.log(total) / self.aversion)


@dataclass(frozen=True)
class Mixture:
    """A convex combination of `(share, measure)` pairs."""

    parts: Sequence[tuple[float, RiskMeasure]]

    def __post_init__(self) -> None:
        shares = [share for share, _ in self.parts]
        if not (min(shares, default=-1) >= 0 and abs(sum(shares) - 1) <= ROUNDING):
            raise InputError(f"a mixture's shares must be positive and sum to 1, not {shares}")
        object.__setattr__(self, "parts", tuple((float(s), part) for s, part in self.parts))

    def adjust(self, probabilities: Floats, costs: Floats) -> tuple[Floats, float]:
        weights, penalty = np.zeros_like(probabilities), 0.0
        for share, measure in self.parts:
            own_weights, own_penalty = measure.adjust(probabilities, costs)
            weights += share * own_weights
            penalty += share * own_penalty
        return weights, penalty


@dataclass(frozen=True)
class PerNode:
    """A measure for each node, which judges what follows that node. A name may stand for one.

    The key `None` is the root. It and the nodes that are not listed take `default`.
    """

    measures: Mapping[str | None, RiskMeasure | str]
    default: RiskMeasure | str = Expectation()

    def __post_init__(self) -> None:
        def parsed(measure: RiskMeasure | str) -> RiskMeasure:
            if not (isinstance(measure, str) or hasattr(measure, "adjust")):
                raise InputError(f"{measure!r} is not a risk measure")
            return parse_risk(measure) if isinstance(measure, str) else measure

        nodes = sorted(self.measures, key=repr)
        measures = {node: parsed(self.measures[node]) for node in nodes}
        vars(self).update(measures=measures, default=parsed(self.default))


def measure_at(risk: RiskMeasure | PerNode, node: str | None) -> RiskMeasure:
    """The measure of a node, or of the root."""
    own = risk.measures.get(node, risk.default) if isinstance(risk, PerNode) else risk
    return cast(RiskMeasure, own)


def is_neutral(risk: object) -> bool:
    """Whether every node takes the expectation."""
    every = (*risk.measures.values(), risk.default) if isinstance(risk, PerNode) else [risk]
    return all(type(measure) is Expectation for measure in every)


def adjusted_weights(
    risk: RiskMeasure, probabilities: Floats, costs: Floats
) -> tuple[Floats, Floats]:
    """`risk.adjust` for each row of `costs`, checked: the weights, and the penalties."""
    wanted = "a weight for each cost, none negative and summing to 1, and a penalty"
    wrong = InputError(f"the risk measure {risk!r} must return {wanted}")
    adjusted = [risk.adjust(probabilities.copy(), row) for row in costs]
    try:
        weights, penalties = (np.array(part, np.float64) for part in zip(*adjusted, strict=True))
    except (TypeError, ValueError):
        raise wrong from None
    sound = (
        (weights.shape, penalties.shape) == (costs.shape, costs.shape[:1])
        and weights.min(initial=0.0) >= -ROUNDING
        and not np.isnan(penalties).any()
        and np.abs(weights.sum(axis=1) - 1).max() <= PRIMAL
    )
    if not sound and np.isfinite(costs).all():
        raise wrong
    return weights, penalties


def parse_risk(text: str) -> RiskMeasure:
    """A measure from its name, as in `0.7*expectation+0.3*cvar:0.1`."""
    kinds = {"expectation": Expectation, "cvar": CVaR, "worst": WorstCase, "entropic": Entropic}
    parts: list[tuple[float, RiskMeasure]] = []
    for term in re.split(r"(?<![\d.]e)\+", text.lower().replace(" ", "")):
        share, _, measure = term.rpartition("*")
        name, *arguments = measure.removesuffix("-case").split(":")
        try:
            parts.append((float(share or 1), kinds[name](*map(float, arguments))))
        except InputError:
            raise
        except (KeyError, TypeError, ValueError):
            raise InputError(
                f"unknown risk measure {term!r}; use expectation, cvar:TAIL, worst-case, "
                "entropic:AVERSION, or a sum such as 0.5*expectation+0.5*cvar:0.1"
            ) from None
    return parts[0][1] if len(parts) == 1 and parts[0][0] == 1 else Mixture(parts)
