"""Decides among how many independent set-ups the broadcasts of each trial are shared.

On lossy links, the luck of a set-up decides the relays for as long as it lasts. Only several
set-ups show how much that matters. Where nodes move or fail, the algorithms learn anew anyway.
"""

import random
from collections.abc import Mapping

from mrmc_controller.measuring.metrics.sides import has_ladders
from mrmc_controller.measuring.trials.discovery import Discovery, loses_frames
from mrmc_controller.measuring.world.environment import Environment
from mrmc_plugin.algorithms import Algorithm

FEWEST_BROADCASTS = 25  # in a shorter run, the chance in the broadcasts themselves is far greater


def set_ups_for(
    environment: Environment, table: Mapping[str, Algorithm], ahead: Discovery | None
) -> int:
    experiment = environment.experiment
    is_lossy = ahead and loses_frames(ahead.survey) and has_ladders(experiment, table)
    is_steady = not (experiment.is_live or environment.carried or experiment.energy.battery_j)
    is_awake = not (experiment.sleep.enabled or experiment.sleep.preview_broadcasts)
    count = experiment.discovery.set_ups
    needed_s = experiment.scenario.start_s + experiment.duration_s
    needed_s += count * (experiment.baselines.settle_s + experiment.horizon_s)
    has_time = environment.is_simulated and needed_s < environment.ends_at_s
    is_long = experiment.broadcasts >= FEWEST_BROADCASTS
    return count if is_lossy and is_steady and is_awake and has_time and is_long else 1


def seed_of(seed: int, set_up: int) -> int:
    """Return the seed of one of a run's set-ups. That of the first is the run's own."""
    return random.Random(f"{seed} {set_up}").getrandbits(32) if set_up else seed
