"""Chooses the interfaces on which a relay sends, once RFC 6621's rules have made it one."""

from collections.abc import Sequence

from mrmc_plugin.relaying.neighbourhood import Copy, Neighbourhood

NEARLY_FREE = 1e-300  # in place of a cost of 0, so that free radios still rank by their hearers


def outbound_channels(view: Neighbourhood, heard: Sequence[Copy]) -> list[int]:
    """Return cheap channels that reach every hearer not yet covered, or all, as in the RFC."""
    node = view.node
    if view.all_interfaces:
        return list(view.channels(node))
    uncovered = set(view.reached_by(node)) - view.covered(heard)
    gains = {channel: view.hearers(node, channel) & uncovered for channel in view.channels(node)}
    chosen: list[int] = []
    while uncovered:
        best = max(gains, key=lambda on: per_cost(len(gains[on] & uncovered), view.cost(node, on)))
        chosen.append(best)
        uncovered -= gains[best]
    for channel in chosen.copy():
        if gains[channel] <= set().union(*(gains[other] for other in chosen if other != channel)):
            chosen.remove(channel)
    return chosen


def per_cost(nodes: int, cost: float) -> float:
    return nodes / max(cost, NEARLY_FREE)
