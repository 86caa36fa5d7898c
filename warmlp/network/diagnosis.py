"""Why a network has no optimum, in its own names."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from warmlp.core.arrays import Floats, Ints, Mask
from warmlp.core.tolerances import ROUNDING
from warmlp.models.network import Network

_MOST_SHOWN = 12


@dataclass(frozen=True)
class Diagnosis:
    """A sentence for people, and the full lists of the names that it is about."""

    message: str
    nodes: tuple[str, ...] = ()
    arcs: tuple[str, ...] = ()
    constraints: tuple[str, ...] = ()
    variables: tuple[str, ...] = ()


def _listed(what: str, names: Sequence[str]) -> str:
    more = f" and {len(names) - _MOST_SHOWN} more" if len(names) > _MOST_SHOWN else ""
    return f"{what}{'s' * (len(names) > 1)} {', '.join(names[:_MOST_SHOWN])}{more}"


def _worst_part(
    network: Network, among: Mask, need: Floats, inward: bool
) -> tuple[Mask, float, float]:
    """The connected part of `among` whose need most exceeds what its arcs can bring, with both.

    If not `inward`, the need is to send flow away.
    """
    from scipy.sparse.csgraph import connected_components

    far, near = (network.tail, network.head) if inward else (network.head, network.tail)
    inner = among[far] & among[near]
    links = np.ones(inner.sum()), (far[inner], near[inner])
    count, part = connected_components(sparse.csr_array(links, (len(among),) * 2), directed=False)
    helping, draining = among[near] & ~inner, among[far] & ~inner
    needed = np.bincount(part, need, count)
    needed += np.bincount(part[far[draining]], network.lower[draining], count)
    possible = np.bincount(part[near[helping]], network.capacity[helping], count)
    candidates = np.unique(part[among])
    worst = candidates[(needed - possible)[candidates].argmax()]
    return part == worst, float(needed[worst]), float(possible[worst])


def bottleneck(network: Network, starved: Mask) -> Diagnosis:
    """The cause of infeasibility, given a cut that too little flow can cross into `starved`.

    With unequal totals, the fault may only show as flow that cannot leave the other side.
    """
    least, most = network.outflow_bounds
    causes = []
    for among, need, inward in ((starved, -most, True), (~starved, least, False)):
        if among.any():
            part, needed, possible = _worst_part(network, among, need, inward)
            nodes = tuple(network.nodes.keys[part])
            crossing = part[network.tail] != part[network.head]
            arcs = tuple(network.arcs.keys[crossing & (part[network.head] == inward)])
            message = (
                f"the demand of {_listed('node', nodes)} cannot be met: {needed:.15g} must come in"
                if inward
                else f"the flow at {_listed('node', nodes)} cannot leave: {needed:.15g} must go out"
            )
            message += f", but the arcs can carry only {possible:.15g}"
            causes.append((needed > possible, inward, Diagnosis(message, nodes, arcs)))
    (_, _, cause), *others = sorted(causes, key=lambda cause: cause[:2], reverse=True)
    for proved, _, other in others:
        # One choked source starves all the rest, and is the better clue.
        if proved and len(other.nodes) < len(cause.nodes):
            return replace(cause, message=f"{cause.message}; {other.message}")
    return cause


def conflict(network: Network, multipliers: Floats) -> Diagnosis:
    """The side constraints in a Farkas proof, for a network that is feasible without them."""
    weights = np.abs(multipliers[len(network.nodes) :])
    names = tuple(network.constraints.names.keys[weights > ROUNDING * weights.max(initial=0.0)])
    message = f"the network is feasible, but no flow also meets {_listed('side constraint', names)}"
    return Diagnosis(message, constraints=names)


def unbounded_along(network: Network, columns: Ints) -> Diagnosis:
    """The arcs and variables that move along an improving ray."""
    count = len(network.tail)
    arcs = tuple(network.arcs.keys[columns[columns < count]])
    variables = tuple(network.variables.names.keys[columns[columns >= count] - count])
    parts = [
        _listed(what, names) for what, names in (("arc", arcs), ("variable", variables)) if names
    ]
    message = f"the cost falls without end along {' and '.join(parts)}"
    return Diagnosis(message, arcs=arcs, variables=variables)
