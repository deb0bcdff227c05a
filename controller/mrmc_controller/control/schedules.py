"""Times a scheme: the slots of its frames, and the length of its cycle."""

import math
from collections.abc import Mapping

import numpy as np

from mrmc_controller.control.link_map import LinkMap
from mrmc_plugin.model.table import Duties

DEFERRAL_S = 0.01  # how long a few frames of other traffic may hold one of ours back
DELAYS_PER_CONFIRMATION = 2.5  # there and back, and a margin for the estimate
# A node cannot tell of signals that it senses but does not decode. Where signals weaken with
# distance, those of a node further off than this many hops are too weak to matter.
HOPS_DISTURBED, HOPS_DISTURBED_AT_FAST_RATES = 3, 5
FASTEST_ROBUST_MBPS = 18  # above it, noise limits the reach, and a long frame's more than a short's

Schedule = Mapping[str, Duties]  # by node; one that is missing is silent


def hops_disturbed(links: LinkMap) -> int:
    """Return how many hops a frame may disturb others over."""
    if np.isnan(links.signal_dbm).all():
        return 1 if links.network.is_lossless else 2  # for the weak links that no HELLO crossed
    is_fast = links.rates_mbps.max() > FASTEST_ROBUST_MBPS
    return HOPS_DISTURBED_AT_FAST_RATES if is_fast else HOPS_DISTURBED


def slots_per_cycle(schedule: Schedule, links: LinkMap) -> int:
    """Return the number of slots in one cycle of the schedule, including spare slots."""
    slots = 1 + max((slot for duties in schedule.values() for _, slot in duties.slots), default=0)
    if any(duties.repeat for duties in schedule.values()):
        # Spare slots let the last confirmation arrive before the first repeat is due.
        slots += math.ceil(DEFERRAL_S / links.slot_s) if links.has_other_traffic else 1
        slots += math.ceil(DELAYS_PER_CONFIRMATION * links.delay_s / links.slot_s)
    return slots
