"""Gives the protocol by which the nodes run an algorithm."""

from collections.abc import Callable, Sequence
from functools import partial

from mrmc_plugin.algorithms import RelayRule
from mrmc_plugin.hosting.host import Hosted
from mrmc_plugin.hosting.interface import Protocol
from mrmc_plugin.hosting.parameters import Parameters, defaults_of, maker_of
from mrmc_plugin.relaying.neighbourhood import RuleFunction
from mrmc_plugin.relaying.rule_protocol import RuleProtocol

OwnRule = RuleFunction | Callable[..., Protocol]  # such as a subclass of Protocol


def hosted(
    rule: RelayRule,
    settings: Parameters,
    seed: int,
    names: Sequence[str],
    first_sequence: int = 0,
) -> Hosted:
    """Return a rule or a protocol, ready for a host.

    `settings` are those of the experiment for HELLOs and the back-off.
    """
    if rule.is_class:
        known = defaults_of(rule.function) if rule.sends_hellos else {}
        given = {name: value for name, value in settings.items() if name in known} | dict(
            rule.parameters
        )
        title, make = f"the protocol {rule.name!r}", maker_of(rule.function, given)
    else:
        function = partial(rule.function, **rule.parameters)
        code = partial(RuleProtocol, function, rule.telling_function, rule.only_prunes)
        title, make = f"the rule {rule.name!r}", maker_of(code, settings)
    return Hosted(title, make, seed, names, first_sequence)
