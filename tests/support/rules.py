"""One node's decision under a relay rule."""

import random

from mrmc_plugin.algorithms import RELAY_RULES
from mrmc_plugin.relaying.decisions import decide
from mrmc_plugin.relaying.neighbourhood import Copy, LinkTable


def decision(rule, network, node, heard_from, **settings):
    """Its channels, once it has heard each of those nodes on channel 1."""
    links = LinkTable.of_network(network.radio_links(), random.Random(0), **settings)
    copies = [Copy(sender, 1, ((sender, 1),)) for sender in heard_from]
    return decide(RELAY_RULES[rule].function, links.neighbourhood(node), copies)
