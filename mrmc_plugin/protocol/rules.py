"""A relay rule as a request, and back. The table of algorithms says which message stands for it."""

import random
from collections.abc import Iterable, Mapping

from mrmc_plugin.algorithms import RELAY_RULES, RelayRule
from mrmc_plugin.errors import InputError
from mrmc_plugin.protocol.messages import Hello, RepairOrder, UseRelayRule, UseRule
from mrmc_plugin.relaying.decisions import Decider
from mrmc_plugin.relaying.neighbourhood import LinkTable, RadioLinks

_REQUESTS = {kind.model_fields["type"].default: kind for kind in UseRule.__subclasses__()}


def rule_request(
    rule: RelayRule,
    backoff_s: float,
    links: Iterable[RadioLinks],
    repair: Iterable[RepairOrder] = (),
    *,
    all_interfaces: bool,
) -> UseRule:
    """The request that puts a rule in force. Each type takes the fields that it has."""
    fields = {"rule": rule.name, "transmissions": list(links), "all_interfaces": all_interfaces}
    return _REQUESTS[rule.request].model_validate(
        {"backoff_s": backoff_s, "repair": list(repair), **fields}
    )


def can_follow(hello: Hello, rule: RelayRule) -> bool:
    """Whether the agent's release has the rule."""
    return _REQUESTS[rule.request] is not UseRelayRule or rule.name in hello.relay_rules


def decider_for(
    request: UseRule, rng: random.Random, rules: Mapping[str, RelayRule] = RELAY_RULES
) -> Decider | None:
    """The rule and links that a request carries. None for flooding."""
    if isinstance(request, UseRelayRule):
        if request.rule not in rules:
            raise InputError(f"it has no relay rule {request.rule!r}")
        rule, all_interfaces = rules[request.rule], request.all_interfaces
    else:
        [rule] = (one for one in rules.values() if isinstance(request, _REQUESTS[one.request]))
        all_interfaces = False
    if not rule.uses_links:
        return None
    links = getattr(request, "transmissions", ())
    return Decider(rule, LinkTable(links, rng, all_interfaces=all_interfaces))
