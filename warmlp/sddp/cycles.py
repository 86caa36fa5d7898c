"""A first valid cut on a discounted cycle whose stage costs have no lower bound.

An affine function `a + g'x` at each node lies below its value if one step of the recursion never
takes it lower, and if the discounted mean of `g'x` cannot stay positive for ever. The slopes come
from one LP in the mean decisions at each node, where the mean incoming state must equal the mean
of what the predecessors hand on: they are the duals of those rows.

The second condition holds for a state that follows stable linear dynamics with bounded inputs, as
an autoregressive inflow does. Any other state's slope must have a sign that its bounds allow.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from warmlp.core.arrays import Floats, Ints, Mask, Matrix
from warmlp.core.program import LinearProgram
from warmlp.models.policy_graph import Node, PolicyGraph
from warmlp.models.value_function import TOTAL
from warmlp.sddp.floors import discounted_sums, incoming_boxes, reached_from, transitions
from warmlp.sddp.setup import StagedModel
from warmlp.sddp.stage.layout import Structure, TermList, determining_terms
from warmlp.sddp.stage.worker import Worker
from warmlp.solver import Solution, Solver

_MOST_STEPS, _DIED_AWAY = 100_000, 1e-12
"""Dynamics are stable if their discounted mean dies away within so many steps."""

_BOUNDS = "row_lower", "row_upper", "column_lower", "column_upper"


class _Mean(NamedTuple):
    """A node's LP in means. Its first columns are the incoming and the outgoing state."""

    lp: LinearProgram
    dynamics: Matrix
    """How the mean outgoing state follows the incoming one, apart from bounded terms."""
    unruly: Mask
    """The outgoing states that are not known to follow it so."""


def nodes_on_cycles(graph: PolicyGraph) -> set[str]:
    """The nodes that can be visited twice."""
    chances = transitions(graph)
    _, part = connected_components(chances, connection="strong")
    repeats = (np.bincount(part)[part] > 1) | (chances.diagonal() > 0)
    return {name for name, own in zip(graph.order, repeats, strict=True) if own}


def _dynamics(lp: LinearProgram, incoming: Ints, outgoing: Ints) -> tuple[Floats, Mask]:
    """The last two fields of `_Mean`, for one outcome."""
    known = np.isfinite(lp.column_lower) & np.isfinite(lp.column_upper)
    known[incoming] = True
    equations = sparse.csr_array(lp.matrix[np.flatnonzero(lp.row_lower == lp.row_upper)])
    listed = equations.tocoo()
    terms = TermList(listed.row, listed.col, np.full(listed.nnz, -1), listed.data)
    found = terms.take(determining_terms(terms, known, listed.data == 0, listed.data != 0))
    follows = np.zeros((lp.shape[1], len(incoming)))
    follows[incoming, np.arange(len(incoming))] = 1.0
    if len(found.rows) and len(incoming):
        rows = equations[found.rows].tocsc()
        follows[found.columns] = -splu(rows[:, found.columns]).solve(rows[:, incoming].toarray())
    known[found.columns] = True
    return follows[outgoing], ~known[outgoing]


def _mean(node: Node, unit: float) -> _Mean:
    """Without products the cost is convex in the outcome, so the mean outcome stands for all."""
    subproblem, outcomes = node.subproblem, node.outcomes
    chances = node.probabilities / node.probabilities.sum()
    if not subproblem.products:
        mean = (chances @ outcomes).clip(outcomes.min(axis=0), outcomes.max(axis=0))
        outcomes, chances = mean[None], np.ones(1)
    incoming, outgoing = Structure.of(subproblem)[1:3]
    parts, count = list(map(subproblem.realized, outcomes)), len(outcomes)
    column = sparse.eye_array(subproblem.lp.shape[1], format="csr")
    copies = -sparse.vstack([sparse.eye_array(len(incoming))] * count)
    matrix = sparse.block_array(
        [
            [None, None, sparse.block_diag([part.matrix for part in parts])],
            [copies, None, sparse.block_diag([column[incoming]] * count)],
            [
                None,
                -sparse.eye_array(len(outgoing)),
                sparse.hstack([chance * column[outgoing] for chance in chances]),
            ],
        ],
        format="csr",
    )
    row_lower, row_upper, lower, upper = (_joined(parts, name) for name in _BOUNDS)
    states, links = len(incoming) + len(outgoing), (0, matrix.shape[0] - len(row_lower))
    costs = [chance * part.cost / unit for chance, part in zip(chances, parts, strict=True)]
    lp = LinearProgram(
        *(np.concatenate([np.zeros(states), *costs]), matrix),
        *(np.pad(row_lower, links), np.pad(row_upper, links)),
        *(np.append([-np.inf] * states, lower), np.append([np.inf] * states, upper)),
        offset=subproblem.lp.offset / unit,
    )
    dynamics, unruly = zip(*(_dynamics(part, incoming, outgoing) for part in parts), strict=True)
    mean_dynamics = sparse.csr_array(np.tensordot(chances, np.array(dynamics), 1))
    return _Mean(lp, mean_dynamics, np.any(unruly, axis=0))


def _joined(parts: list[LinearProgram], name: str) -> Floats:
    return np.concatenate([getattr(part, name) for part in parts])


def _unruly_states(means: list[_Mean], handing: Matrix) -> Mask:
    """The incoming states of all nodes whose discounted mean may not die away."""
    step = sparse.csr_array(handing.T @ sparse.block_diag([mean.dynamics for mean in means]))
    unruly: Mask = handing.T @ np.concatenate([mean.unruly for mean in means]) > 0
    while True:
        unruly = reached_from(unruly, abs(step))
        state = np.random.default_rng(0).uniform(1, 2, len(unruly))
        for _ in range(_MOST_STEPS):
            state = np.where(unruly, 0.0, step @ state)
            if not _DIED_AWAY < (size := np.abs(state).max(initial=0.0)) < 1 / _DIED_AWAY:
                break
        if size <= _DIED_AWAY:
            return unruly
        unruly |= ~(np.abs(state) < 1e-6 * size)


def add_first_cuts(model: StagedModel, worker: Worker) -> None:
    """Give a cut to each stage that has no floor, if the LP in means has an optimum."""
    graph, lacking = model.graph, [stage for stage in model.stages if stage.floor == -np.inf]
    if not (model.cyclic and lacking):
        return

    def solve(lp: LinearProgram) -> Solution:
        solver = Solver(lp, worker.backend, check_units=False)
        solution = solver.solve()
        worker.count(lacking[0], solver.counts)
        return solution

    place = {name: k for k, name in enumerate(graph.order)}
    forms = [model.stage_of[name].form for name in place]
    means = [_mean(graph.nodes[name], forms[0].unit) for name in place]
    parts, chances = [mean.lp for mean in means], transitions(graph)
    starts = np.cumsum([0, *(part.shape[1] for part in parts)])
    incoming = {
        (k, s): starts[k] + j for k, f in enumerate(forms) for j, s in enumerate(f.incoming)
    }
    outgoing = {
        (k, state): starts[k] + len(form.incoming) + j
        for k, form in enumerate(forms)
        for j, state in enumerate(form.outgoing)
    }
    taking, giving = (np.array([k for k, _ in own], np.int64) for own in (incoming, outgoing))
    names = {state: k for k, state in enumerate({s for _, s in (*incoming, *outgoing)})}
    taken, given = (np.array([names[s] for _, s in own]) for own in (incoming, outgoing))
    handing = chances[giving][:, taking].tocoo()
    handing.data *= given[handing.row] == taken[handing.col]
    handing = handing.tocsr()  # From each outgoing state to the same incoming one of a successor.

    first = np.array([graph.first.get(n, 0.0) * graph.nodes[n].probabilities.sum() for n in place])
    visits = discounted_sums(chances.T, first)
    column = sparse.eye_array(starts[-1], format="csr")
    to_incoming, to_outgoing = (column[list(own.values())] for own in (incoming, outgoing))
    shares = sparse.diags_array(1 / visits[taking]) @ handing.T @ sparse.diags_array(visits[giving])
    side = (first / visits)[taking] * [graph.initial_state.get(s, 0.0) for _, s in incoming]
    boxes = incoming_boxes(model)
    box = np.hstack([boxes.get(n, np.zeros((2, len(forms[k].incoming)))) for n, k in place.items()])
    open_side = np.isinf(box) & _unruly_states(means, handing)

    cost, matrix = _joined(parts, "cost"), sparse.block_diag([p.matrix for p in parts], "csr")
    apart = LinearProgram(cost, matrix, *(_joined(parts, name) for name in _BOUNDS))
    weights = visits / visits.mean()
    linked = solve(
        LinearProgram(
            cost * weights.repeat(np.diff(starts)),
            sparse.vstack([matrix, to_incoming - shares @ to_outgoing], "csr"),
            np.append(apart.row_lower, np.where(open_side[1], -np.inf, side)),
            np.append(apart.row_upper, np.where(open_side[0], np.inf, side)),
            *(apart.column_lower, apart.column_upper),
        )
    )
    if not linked.optimal:
        return
    slopes = linked.duals[apart.shape[0] :] / weights[taking]
    onward = handing @ slopes
    # The heights are found apart, so that a node that is seldom visited has an accurate one too.
    cost = cost - slopes @ to_incoming + onward @ to_outgoing
    if not (least := solve(apart.replace(cost=cost))).optimal:
        return
    own = np.bincount(
        np.arange(len(parts)).repeat(np.diff(starts)), cost * least.values, len(parts)
    )
    heights = chances @ discounted_sums(chances, own + [part.offset for part in parts])
    for stage in lacking:
        k = place[stage.name]
        stage.pool.append(TOTAL, heights[k], onward[giving == k], provisional=False)
        stage.follow_pool()
