"""A Markov chain fitted to simulated paths, such as those of a price."""

import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from warmlp.core.arrays import Floats, Ints, as_floats
from warmlp.core.checks import check_count
from warmlp.core.errors import InputError
from warmlp.core.typed import typed


class MarkovChain(NamedTuple):
    """For each step, its states' values, and the probabilities of reaching them.

    `transitions[t]` has a row for each state of the step before, or one for the root, and a column
    for each of `values[t]`. `Model.markov` takes it.
    """

    values: list[Floats]
    transitions: list[Floats]


def _clusters(points: Floats, count: int, generator: np.random.Generator) -> Ints:
    """Each point's cluster, numbered in the order of the clusters' first coordinates."""
    from scipy.cluster.vq import kmeans2  # Slow to import, and seldom needed.

    spread, distinct = points.std(axis=0), len(np.unique(points, axis=0))
    scaled = points / np.where(spread > 0, spread, 1.0)
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # Of an empty cluster.
        centres, labels = kmeans2(scaled, min(count, distinct), 50, minit="++", seed=generator)
    labels = centres[:, 0].argsort().argsort()[labels]
    return np.unique(labels, return_inverse=True)[1]


@typed
def fit_markov_chain(paths: ArrayLike, states: int | Sequence[int], seed: int = 0) -> MarkovChain:
    """Cluster each step's values by k-means, and count the paths' moves between the clusters.

    Args:
        paths: Values by path and step, and for vectors by entry too. Take some hundreds of paths
            for each state.
        states: The most states at a step, or a number for each step.
        seed: The seed of the clustering.

    Returns:
        The chain. A state's value is the mean of its cluster, so each step keeps the paths' mean.

    Raises:
        InputError: The paths are not finite or have the wrong shape.
    """
    table = as_floats(paths, "the paths")
    if table.ndim not in (2, 3) or not table.size or not np.isfinite(table).all():
        raise InputError("the paths must be finite numbers, by path and step and perhaps by entry")
    counts = list(states) if isinstance(states, Sequence) else [states] * table.shape[1]
    if len(counts) != table.shape[1]:
        raise InputError(f"there are {len(counts)} numbers of states for {table.shape[1]} steps")
    check_count("the seed", seed)
    chain, before = MarkovChain([], []), np.zeros(len(table), np.int64)
    generator = np.random.default_rng(seed)
    for step, count in enumerate(counts):
        check_count("the number of states", count, least=1)
        labels = _clusters(table[:, step].reshape(len(table), -1), count, generator)
        moves = np.zeros((before.max() + 1, labels.max() + 1))
        np.add.at(moves, (before, labels), 1.0)
        means = [table[labels == k, step].mean(axis=0) for k in range(moves.shape[1])]
        chain.values.append(np.array(means))
        chain.transitions.append(moves / moves.sum(axis=1, keepdims=True))
        before = labels
    return chain
