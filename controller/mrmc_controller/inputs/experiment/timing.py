"""When a trial broadcasts."""

import random

PHASE_STEP = 0.2166  # of the gap. No small multiple of it is a whole number
TIME_TO_DRAIN_S = 1.5  # for the last broadcast, before a scenario ends


def drifted(time_s: float, gap_s: float) -> float:
    """The same moment on a clock whose phase sweeps to and fro across one gap.

    Strictly periodic broadcasts would meet a scenario's own periodic traffic always or never.

    >>> [round(drifted(second, gap_s=1), 2) for second in range(7)]
    [0.0, 1.22, 2.43, 3.65, 4.87, 5.92, 6.7]
    """
    return time_s + gap_s * (1 - abs(time_s / gap_s * PHASE_STEP % 2 - 1))


def random_times_s(count: int, duration_s: float, seed: int) -> list[float]:
    """Return the times of a Poisson process with `count` events in that time, the first at 0."""
    rng = random.Random(f"arrivals {seed}")
    return [0.0, *sorted(rng.uniform(0, duration_s) for _ in range(count - 1))]
