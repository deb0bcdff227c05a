"""Runs a relay rule for whichever node is due to decide."""

import traceback
from collections.abc import Sequence

from mrmc_plugin.algorithms import RelayRule
from mrmc_plugin.errors import RuleError
from mrmc_plugin.relaying.neighbourhood import Copy, LinkTable, Node, RuleFunction


class Decider:
    """One rule, on one table of links."""

    def __init__(self, rule: RelayRule, links: LinkTable) -> None:
        self.rule, self._links = rule, links
        self._function: RuleFunction = rule.function

    def knows(self, node: Node) -> bool:
        """A node that has been told of no links floods."""
        return node in self._links.costs

    def channels(self, node: Node, heard: Sequence[Copy]) -> list[int] | None:
        """Those on which it relays, or None to wait for another copy. The source has heard none."""
        own = self._links.costs[node]
        try:
            if (answer := self._function(self._links.neighbourhood(node), heard)) is None:
                return None
            chosen = list(dict.fromkeys(answer))
        except Exception as error:
            is_name = isinstance(error, KeyError) and any(map(self._is_named, error.args))
            hint = (
                ". If your keys are not text, note that a rule knows a node as str(node)"
                if is_name
                else ""
            )
            raise self._failure(node, _described(error) + hint) from None
        if strange := [one for one in chosen if one not in own or isinstance(one, bool)]:
            raise self._failure(node, f"it chose {strange[0]!r:.60}, out of {list(own)}")
        return chosen

    def _is_named(self, key: object) -> bool:
        return isinstance(key, str) and key in self._links.ids

    def _failure(self, node: Node, cause: str) -> RuleError:
        return RuleError(f"the rule {self.rule.name!r} failed at node {node!r}: {cause}")


def _described(error: Exception) -> str:
    """With the line of the rule's own function, if it got that far."""
    frames = traceback.extract_tb(error.__traceback__)[1:]
    if not frames:
        return f"it must take (view, heard) and return a list of channels ({error})"
    return f"line {frames[0].lineno}, in {frames[0].name}: {type(error).__name__}: {error}"
