"""Turns a request to relay by a rule into the rule itself."""

import random
from collections.abc import Mapping

from mrmc_plugin.algorithms import RELAY_RULES, RelayRule
from mrmc_plugin.errors import InputError
from mrmc_plugin.protocol import DEFAULT_BACKOFF_S
from mrmc_plugin.protocol.messages import UseRule
from mrmc_plugin.relaying.decisions import Decider
from mrmc_plugin.relaying.neighbourhood import LinkTable

FLOODING = UseRule(rule="flooding", backoff_s=DEFAULT_BACKOFF_S)  # what a node does with no plan


def decider_for(
    request: UseRule, rng: random.Random, rules: Mapping[str, RelayRule] = RELAY_RULES
) -> Decider | None:
    """Return the rule that a request names, on the request's links, or None for flooding."""
    if request.rule not in rules:
        raise InputError(f"it has no relay rule {request.rule!r}")
    rule = rules[request.rule]
    if not rule.uses_links:
        return None
    links = LinkTable(request.transmissions, rng, all_interfaces=request.all_interfaces)
    return Decider(rule, links)
