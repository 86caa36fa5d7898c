"""The order in which openings are solved."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from warmlp.sddp import loops


@pytest.mark.parametrize("seed", range(5))
def test_the_tour_of_points_on_a_circle_goes_round_it(seed):
    angles = np.random.default_rng(seed).uniform(0, 2 * np.pi, 30)
    points = np.column_stack([np.cos(angles), np.sin(angles)])
    ranks = angles.argsort().argsort()[loops.closed_tour(cdist(points, points))]
    assert set((ranks - np.roll(ranks, 1)) % 30) in ({1}, {29})


@pytest.mark.parametrize("count", [4, 5, 60])
def test_every_opening_is_solved_once_from_any_first_one(count):
    points = np.random.default_rng(count).integers(0, 4, (count, 3))  # With ties and twins.
    tour = loops.closed_tour(cdist(points, points, "cityblock"))
    picks = loops.rotations(tour, tour.argsort(), np.arange(count))
    assert (np.sort(picks) == np.arange(count)).all()
    assert picks[:, 0].tolist() == list(range(count))
