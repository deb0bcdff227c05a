"""Turns a request to relay by a rule into the protocol that is to be hosted."""

from collections.abc import Mapping
from dataclasses import replace

from mrmc_plugin.algorithms import RELAY_RULES, RelayRule
from mrmc_plugin.control.orders import LOCAL_RULE, RuleTerms
from mrmc_plugin.errors import InputError, RuleError
from mrmc_plugin.hosting.host import Hosted
from mrmc_plugin.hosting.parameters import check_parameters
from mrmc_plugin.protocol.messages import UseRule
from mrmc_plugin.relaying.protocols import hosted


def hosted_for(request: UseRule, rules: Mapping[str, RelayRule]) -> Hosted | None:
    """Return the protocol that a request names among an agent's `rules`, or None for flooding."""
    if request.rule not in rules:
        raise RuleError(f"it has no protocol {request.rule!r}. Name one in its own 'protocols'")
    rule = replace(rules[request.rule], parameters=request.parameters)
    if not rule.code:
        return None
    try:
        check_parameters(rule.function, request.parameters)
    except InputError as error:
        raise RuleError(f"its protocol {rule.name!r} is not the controller's: {error}") from None
    settings = request.hellos | {"backoff_s": request.backoff_s}
    return hosted(rule, settings, request.seed, request.nodes, request.first_sequence)


def local_rule(terms: RuleTerms, nodes: list[str], seed: int) -> UseRule:
    """Return the request for the rule on which control falls back."""
    backoff_s = RELAY_RULES[LOCAL_RULE].backoff_s
    return UseRule(
        rule=LOCAL_RULE, backoff_s=backoff_s, hellos={**terms.hellos}, nodes=nodes, seed=seed
    )
