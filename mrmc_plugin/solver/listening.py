"""Which frames of a plan each node must be awake for."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

import numpy as np

from mrmc_plugin.model.arrays import indices, row_of_each
from mrmc_plugin.model.network import Network
from mrmc_plugin.model.scheme import Scheme
from mrmc_plugin.model.table import Duties, Forward
from mrmc_plugin.solver.slots import assign_slots

# Summed over the schemes that are tried. Each try assigns all slots anew, so this bounds the time.
MAX_NODES_JUDGED = 20_000


def frames_listened_for(
    network: Network, source: str, schedule: Mapping[str, Duties], *, is_certain: bool
) -> dict[str, list[Forward]]:
    """By node: the channel and slot of each frame that may bring it the broadcast.

    Where links are certain one frame will do, and a relay takes one on a radio that it sends on.
    Later frames on the same radios are kept too, as they cost nothing unless that one is lost.
    """
    audible: dict[str, set[Forward]] = defaultdict(set)
    for sender, duties in schedule.items():
        for frame in duties.forward:
            for hearer in network.hearers(sender, frame.channel):
                audible[hearer].add(frame)
    audible.pop(source, None)
    listened = {}
    for node, some in audible.items():
        frames = sorted(some, key=lambda frame: (frame.slot, frame.channel))
        if is_certain:
            own = schedule.get(node, Duties()).slots
            channels, due = {on for on, _ in own}, min((slot for _, slot in own), default=0)
            first = next((f for f in frames if f.channel in channels and f.slot < due), frames[0])
            later = frames[frames.index(first) :]
            frames = [frame for frame in later if frame.channel in {first.channel, *channels}]
        listened[node] = frames
    return listened


def radios_needed(
    listened: Mapping[str, list[Forward]], schedule: Mapping[str, Duties]
) -> set[tuple[str, int]]:
    """Return each node and channel that listens or sends."""
    needed = {(node, channel) for node, frames in listened.items() for channel, _ in frames}
    return needed | {(node, on) for node, duties in schedule.items() for on, _ in duties.slots}


def with_less_listening(network: Network, scheme: Scheme) -> Scheme:
    """Return an equally cheap scheme that needs fewer radios, or else ends their wait sooner.

    It swaps one transmission at a time. Every link of `network` counts as certain.
    """
    source, chosen = network.number_of(scheme.source), scheme.radios_in(network).tolist()
    reachable, least = network.reached(source).sum(), _listening(network, scheme)
    tries_left = MAX_NODES_JUDGED // len(network.nodes)
    for place in range(len(chosen)):
        for substitute in _substitutes(network, chosen, place, source):
            if (tries_left := tries_left - 1) < 0:
                return scheme
            swapped = [*chosen[:place], substitute, *chosen[place + 1 :]]
            relays = np.isin(np.arange(len(network.radios)), swapped)
            if network.reached(source, relays).sum() == reachable:
                rival = Scheme.from_radios(network, scheme.source, indices(swapped))
                if (listening := _listening(network, rival)) < least:
                    scheme, chosen, least = rival, swapped, listening
    return scheme


def _listening(network: Network, scheme: Scheme) -> tuple[int, int]:
    schedule = assign_slots(network, scheme, min_delivery=0)
    listened = frames_listened_for(network, scheme.source, schedule, is_certain=True)
    return len(radios_needed(listened, schedule)), sum(own[0].slot for own in listened.values())


def _substitutes(network: Network, chosen: list[int], place: int, source: int) -> Iterator[int]:
    """Radios as cheap as that one, and heard by every node that hears no other of the scheme."""
    links, cost = network.links, network.radios.cost
    radio_of = row_of_each(links.start)
    covered = links.hearer[np.isin(radio_of, chosen[:place] + chosen[place + 1 :])]
    alone = np.setdiff1d(links.hearer[links.of(chosen[place])], [source, *covered])
    served = np.bincount(radio_of[np.isin(links.hearer, alone)], minlength=len(cost))
    is_fit = (served == len(alone)) & np.isclose(cost, cost[chosen[place]], rtol=1e-9, atol=0)
    return (radio for radio in np.flatnonzero(is_fit).tolist() if radio not in chosen)
