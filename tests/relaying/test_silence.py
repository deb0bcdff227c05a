"""A relay rule sends only on the radios that its hearers keep listening for."""

import random

import pytest
from hypothesis import given
from support.networks import small_networks

from mrmc_plugin import Network, solve
from mrmc_plugin.algorithms import RELAY_RULES
from mrmc_plugin.relaying.neighbourhood import LinkTable
from mrmc_plugin.relaying.silence import possible_transmissions


@pytest.mark.parametrize("rule", ["mcsp", "smpr", "ecds"])
@given(data=small_networks())
def test_a_rule_never_sends_a_frame_that_its_hearers_would_not_listen_for(rule, data):
    network = Network.from_dict(data)
    links = LinkTable.of_network(network.radio_links(), random.Random(0))
    possible = possible_transmissions(RELAY_RULES[rule], links, "0")
    for seed in range(3):
        assert set(solve(network, "0", rule, seed=seed).scheme.transmissions) <= possible
