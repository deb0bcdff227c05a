"""Computes when sleeping nodes must listen, under a plan or under a relay rule."""

import math
from collections.abc import Collection, Iterable

from mrmc_controller.control.link_map import LinkMap
from mrmc_controller.control.schedules import Schedule, slots_per_cycle
from mrmc_plugin.errors import InputError
from mrmc_plugin.model.network import Network
from mrmc_plugin.model.table import Duties, Forward, Listening, Window
from mrmc_plugin.relaying.neighbourhood import Transmission
from mrmc_plugin.solver.listening import frames_listened_for

SPARE_CYCLES = 4  # a relay that gets the broadcast late sends it a cycle later
MAX_SHARE_OF_PERIOD = 0.5  # for a plan's cycles. More would allow late frames, and cost sleep
MAX_SHARE_UNDER_A_RULE = 0.9  # of the period, so that the window ends before the next begins
DETOUR_FACTOR = 3  # under a rule, a broadcast may take this many times the hops that it must


def with_listening(
    schedule: Schedule, links: LinkMap, source: str, period_s: float, *, is_certain: bool
) -> Schedule:
    """Return the schedule with listening windows added for every node.

    A node with no windows has its radios off. `is_certain` says that every frame of the plan can be
    counted on to arrive. Raises `InputError` if a broadcast takes so much of `period_s` that radios
    have no time to sleep.
    """
    slot_s = links.slot_s
    access_s = links.longest_access_s
    cycle_s = slots_per_cycle(schedule, links) * slot_s
    if cycle_s > MAX_SHARE_OF_PERIOD * period_s:
        raise InputError(
            f"a broadcast takes {cycle_s:.3g} s, which leaves radios no time to sleep in an "
            f"interval_s of {period_s:g}. Make it at least {2.1 * cycle_s:.2g}"
        )
    repeats = max((one.most for duties in schedule.values() for one in duties.repeat), default=0)
    cycles = min(SPARE_CYCLES + 2 * repeats, int(MAX_SHARE_OF_PERIOD * period_s / cycle_s))

    def windows(frames: Iterable[Forward], length_s: float = access_s) -> tuple[Window, ...]:
        return tuple(Window(on, slot * slot_s, slot * slot_s + length_s) for on, slot in frames)

    listened = frames_listened_for(links.heard, source, schedule, is_certain=is_certain)
    result = {}
    for node in links.network.nodes:
        duties = schedule.get(node, Duties())
        listening = Listening(
            # A radio that is slow to wake must start before the node knows that it has to send.
            windows(listened.get(node, ())) + windows(duties.slots, 0),
            cycle_s,
            cycles,
            replies=windows(_replies_to(duties, schedule)),
            repeats=windows(_repeats_for(node, schedule)),
        )
        result[node] = duties._replace(listen=listening)
    return result


def _replies_to(parent: Duties, schedule: Schedule) -> list[Forward]:
    """Return the frames that each confirming child of `parent` sends on its reply channel.

    These are the child's confirmation and its own frames on that channel.
    """
    children = (schedule[child] for repeat in parent.repeat for child in repeat.children)
    return [
        frame
        for child in children
        if child.confirm
        for frame in child.slots
        if frame.channel == child.confirm.channel
    ]


def _repeats_for(child: str, schedule: Schedule) -> list[Forward]:
    """Return the frames that the parent of `child` repeats until the child confirms."""
    confirm = schedule.get(child, Duties()).confirm
    repeats = schedule[confirm.parent].repeat if confirm else ()
    return [Forward(one.channel, one.slot) for one in repeats if child in one.children]


def listening_under_a_rule(
    links: LinkMap,
    source: str,
    may_send: Collection[Transmission] | None,
    backoff_s: float,
    period_s: float,
) -> dict[str, Listening]:
    """Return when each node listens for a broadcast that is relayed by a rule.

    A node listens from the moment at which the shortest path could bring the broadcast. It uses
    only the radios that send or hear one of the frames in `may_send`, and its other radios are off.
    If `may_send` is None, nodes know no links, and listen on all radios from the start of the
    period.
    """
    network = links.heard
    every_radio = {(node, on) for node in network.nodes for on in network.channels(node)}
    sending = every_radio if may_send is None else every_radio.intersection(may_send)
    hearing = {(hearer, on) for node, on in sending for hearer in network.hearers(node, on)}
    hops = _hops_from(source, network, sending)
    airtime_s = min((one.frame_airtime_s for one in links.kinds), default=0)
    longest_s = DETOUR_FACTOR * (1 + max(hops.values())) * (backoff_s + 2 * links.slot_s)
    end_s = min(longest_s, MAX_SHARE_UNDER_A_RULE * period_s)
    result = {}
    for node in network.nodes:
        start_s = max(0, hops.get(node, math.inf) - 1) * airtime_s
        windows = []
        for channel in network.channels(node):
            if may_send is None:
                windows.append(Window(channel, 0, end_s))
            elif (node, channel) in hearing and start_s < end_s:
                windows.append(Window(channel, start_s, end_s))
            elif (node, channel) in sending and start_s < end_s:  # asleep, and so quick to wake
                windows.append(Window(channel, start_s, start_s))
        result[node] = Listening(tuple(windows), period_s)
    return result


def _hops_from(source: str, network: Network, sending: Iterable[Transmission]) -> dict[str, int]:
    """Return the fewest hops from `source` to each node that `sending` can reach."""
    heard_by: dict[str, list[str]] = {}
    for node, channel in sending:
        heard_by.setdefault(node, []).extend(network.hearers(node, channel))
    hops = {source: 0}
    queue = [source]
    for node in queue:
        for hearer in heard_by.get(node, ()):
            if hearer not in hops:
                hops[hearer] = hops[node] + 1
                queue.append(hearer)
    return hops
