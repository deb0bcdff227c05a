"""Finds the radios that a relay rule never sends on, so that no hearer need listen for them."""

from mrmc_plugin.algorithms import RelayRule
from mrmc_plugin.relaying.neighbourhood import Copy, LinkTable, Neighbourhood, Node, Transmission


def possible_transmissions(rule: RelayRule, links: LinkTable, source: Node) -> set[Transmission]:
    """Return every (node, channel) that may carry a broadcast from `source` under a rule.

    Each node can work out its own from its two-hop neighbourhood, and announce them in its HELLOs.
    If further copies can make a rule send more, every radio counts as possible.
    """
    possible = set()
    for node in links.links:
        view = links.neighbourhood(node)
        if not rule.only_prunes:
            channels = set(view.channels(node))
        elif node == source:
            channels = set(rule.function(view, []))
        else:
            channels = _after_any_first_copy(rule, view)
        possible |= {(node, channel) for channel in channels}
    return possible


def _after_any_first_copy(rule: RelayRule, view: Neighbourhood) -> set[int]:
    first_copies = (
        Copy(sender, channel, ((sender, channel),))
        for sender in view.heard_by(view.node)
        for channel in view.channels(sender)
        if view.node in view.hearers(sender, channel)
    )
    channels = {channel for copy in first_copies for channel in rule.function(view, [copy]) or ()}
    if channels and rule.chooses_channels_anew:
        return {channel for channel in view.channels(view.node) if view.hearers(view.node, channel)}
    return channels
