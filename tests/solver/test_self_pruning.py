from statistics import fmean

import pytest

from mrmc_plugin import random_network, solve
from mrmc_plugin.model.pruning import SelfPruning, Transmission


def rule(*hearers):
    """One channel; transmission i belongs to node i."""
    return SelfPruning([Transmission(node, 1, 1.0, heard) for node, heard in enumerate(hearers)])


def test_a_node_is_silent_when_a_better_neighbour_covers_its_hearers():
    pruning = rule([1, 2], [3], [3, 4], [], [])
    assert pruning.decide(2, overheard=[0]) == [2]
    assert pruning.decide(1, overheard=[0]) == [1]  # 2 is no neighbour of 1, so 1 cannot know
    assert rule([1, 2], [3], [1, 3, 4], [], []).decide(1, overheard=[0]) == []


def test_overhearing_prunes_what_priority_alone_does_not():
    pruning = rule([1, 2], [0, 2, 3], [1, 3], [])
    assert pruning.decide(1, overheard=[0]) == [1]
    assert pruning.decide(1, overheard=[0, 2]) == []


@pytest.mark.parametrize(
    ("nodes", "radius", "published"),
    [(30, 40, 12.5), (60, 40, 16.8), (100, 35, 23.8), (100, 65, 7.2)],
)
def test_the_baseline_is_no_straw_man(nodes, radius, published):
    networks = [random_network(nodes, radius, seed) for seed in range(10)]
    assert fmean(solve(network, "0", "mcsp").cost for network in networks) <= 1.15 * published
