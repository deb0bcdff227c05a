"""What may make a trial's figures wrong, or unfit to compare."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from statistics import median

from mrmc_controller.inputs.experiment.settings import Experiment
from mrmc_controller.measuring.metrics.figures import Figures
from mrmc_controller.measuring.metrics.measurement import Measurement
from mrmc_controller.measuring.metrics.misses import Reason
from mrmc_plugin.model.network import Network

NOTABLE_QUEUEING_S = 0.1  # the airtime of dozens of frames
NOTABLE_COLLISION_SHARE = 0.005
TOLERATED_SHARE = 0.01  # of frames that never left, or of a trial's time or broadcasts
DIFFERENT_NETWORKS = (
    "the algorithms met different networks. The scenario draws on a source of chance that mrmc "
    "cannot hold fixed, or moves or retunes nodes by what happens on the air"
)


def met_the_same_network(
    trials: Iterable[tuple[float | None, Network | None, Sequence[str]]],
) -> bool:
    """Return whether all trials discovered the same links, and saw their nodes move alike.

    Each trial comes as its single rate, the network of any survey of its own, and the digests of
    its world over time. Starts with one seed must agree on the digests and, at one rate, the links.
    """
    first_at: dict[float | None, Network] = {}
    longest: Sequence[str] = []
    for rate_mbps, discovered, digests in trials:
        found_alike = not discovered or discovered.equals(
            first_at.setdefault(rate_mbps, discovered)
        )
        moved_alike = all(one == other for one, other in zip(digests, longest, strict=False))
        if not (moved_alike and found_alike):
            return False
        longest = max(longest, digests, key=len)
    return True


def overload_of(
    measured: Measurement, result: Figures, experiment: Experiment, node_count: int
) -> str | None:
    """Return the sign that a trial could not carry its broadcasts at their rate, if it has one."""
    sent = measured.broadcasts
    gap_s = experiment.interval_s / len({one.source for one in sent})
    behind_s = sent[-1].time_s - experiment.duration_s
    if behind_s > TOLERATED_SHARE * experiment.duration_s:
        return f"its broadcasts were held back, and the last began {behind_s:.2g} s too late"
    if (share := dropped_share(result)) > TOLERATED_SHARE:
        return f"{share:.0%} of its frames died in a queue"
    quarter = len(sent) // 4
    if quarter > 1:
        early_s = median(one.longest_queued_s for one in sent[:quarter])
        late_s = median(one.longest_queued_s for one in sent[-quarter:])
        if late_s > 2 * early_s + max(gap_s, TOLERATED_SHARE * experiment.duration_s):
            return f"the wait in its queues grew from {early_s:.2g} s to {late_s:.2g} s"
    collided = _missed_by_collisions(measured.misses_by_reason) / (len(sent) * (node_count - 1))
    if (result.latency_s or 0) > gap_s and collided > NOTABLE_COLLISION_SHARE:
        return f"its broadcasts overlap, and collisions took {collided:.1%} of the deliveries"
    return None


def _missed_by_collisions(misses: Mapping[Reason, int]) -> float:
    """Return the misses from collisions, with their share of those behind a relay that missed."""
    causes: tuple[Reason, ...] = "collision", "too weak", "stale table", "asleep", "node down"
    first_hand = sum(misses.get(cause, 0) for cause in causes)
    second_hand = misses.get("relay never had it", 0) + misses.get("not relayed", 0)
    return misses.get("collision", 0) * (1 + second_hand / (first_hand or 1))


def dropped_share(figures: Figures) -> float:
    """Return the share of the frames handed to the MAC that never left."""
    short_frames = figures.confirmations + figures.requests + figures.announcements
    handed = figures.transmissions + short_frames + figures.dropped_frames
    return figures.dropped_frames / handed if handed else 0.0


def notes_on(
    name: str,
    measured: Measurement,
    result: Figures,
    overload: str | None,
    experiment: Experiment,
    source_count: int,
) -> Iterator[str]:
    """Yield the warnings about one algorithm's trial."""
    sent = len(measured.broadcasts)
    meant = experiment.broadcasts * source_count
    if sent < meant and not experiment.scenario.carry:
        yield f"The scenario ended early: {name} has figures for {sent} of {meant} broadcasts."
    if overload:
        rate = source_count / experiment.interval_s
        yield f"{name} could not carry the load of {rate:.4g} a second: {overload}."
    if result.late_deliveries:
        yield (
            f"Under {name}, {round(result.late_deliveries * sent)} deliveries came after the "
            f"deadline_s of {experiment.delivery_deadline_s:g}, and count as missed."
        )
    if result.dropped_frames:
        yield (
            f"Under {name}, {round(result.dropped_frames * sent)} frames were dropped in a MAC "
            "queue. They never left, and are not in its transmit energy."
        )
    if result.longest_queued_s > NOTABLE_QUEUEING_S:
        yield (
            f"Under {name}, frames waited up to {result.longest_queued_s:.2f} s in a MAC queue. "
            "That is part of its latency."
        )
    has_slept = measured.per_broadcast("sleep_energy_j") or "asleep" in measured.misses_by_reason
    if has_slept and not experiment.sleep.enabled:
        yield "The scenario puts radios to sleep. Plans do not know its schedule."
