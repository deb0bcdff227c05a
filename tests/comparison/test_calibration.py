"""Intervals hold what they claim. `python -m benchmarks.calibration` is the full measurement."""

from types import SimpleNamespace

import numpy as np
import pytest
from support.results import plan, rule

from benchmarks.calibration import median_width, share_holding_the_mean, share_of_false_verdicts
from mrmc_controller import run
from mrmc_controller.measuring.metrics.comparison import compare_sides
from mrmc_controller.measuring.metrics.results import SetUps

AUDIENCE = 19
SET_UPS = 5
LUCK_IN_FRAMES = 0.4  # of a set-up, as measured on networks of this size


def drawn_run(seed, count):
    """Rungs that miss whole branches at a time, and keep each set-up's luck while it lasts."""
    rng = np.random.default_rng(seed)

    def side(make, rungs):
        luck = rng.normal(0, LUCK_IN_FRAMES, SET_UPS).repeat(count // SET_UPS)
        drawn = [
            (
                1 - rng.binomial(1, missed * AUDIENCE / 4, count) * rng.integers(1, 8, count) / 19,
                frames + luck + rng.normal(0, 1, count),
            )
            for missed, frames in rungs
        ]
        return make(*drawn, set_ups=SetUps(count=SET_UPS, are_blocks=True))

    results = [
        side(plan, [(0.001, 10), (0.01, 8), (0.04, 6), (0.15, 4)]),
        side(rule, [(0.004, 11), (0.01, 10), (0.02, 9), (0.1, 7)]),
    ]
    return SimpleNamespace(results=results, comparison=compare_sides(*results))


def test_forty_seeds_of_a_model_network():
    short, long = ([drawn_run(seed, count) for seed in range(40)] for count in (200, 800))
    assert min(map(share_holding_the_mean, (short, long))) >= 0.9
    assert median_width(short) < 0.4
    # More broadcasts leave the luck of the set-ups as it is, so the width does not halve.
    assert 0.5 < median_width(long) / median_width(short) < 1
    assert share_of_false_verdicts(short[:15], place=0) <= 0.1


@pytest.mark.slow
def test_a_few_seeds_of_a_fading_network_in_ns3():
    settings = {
        "algorithms": ["auto", "mcsp"],
        "broadcasts": 60,
        "network": {"nodes": 12, "channels": 2, "seed": 7},
        "radio": {"propagation": "nakagami"},
        "plan": {"work_limit": 0.02, "ladder_targets": [0.85, 0.999]},
    }
    runs = [run(seed=seed, **settings) for seed in range(5)]
    assert len({one.comparison.saving for one in runs}) == 5
    assert share_holding_the_mean(runs) >= 0.8
    assert 0.05 < median_width(runs) < 0.6
    assert share_of_false_verdicts(runs, place=1) <= 0.1
