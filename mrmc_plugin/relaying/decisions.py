"""Runs a relay rule for whichever node is due to decide."""

import traceback
from collections.abc import Sequence

from mrmc_plugin.algorithms import RelayRule
from mrmc_plugin.errors import RuleError
from mrmc_plugin.relaying import answers
from mrmc_plugin.relaying.neighbourhood import Copy, LinkTable, Node, RuleFunction


class Decider:
    """Runs one relay rule on one table of links."""

    def __init__(self, rule: RelayRule, links: LinkTable) -> None:
        self.rule, self._links = rule, links
        self._function: RuleFunction = rule.function

    def knows(self, node: Node) -> bool:
        """Return whether the table has a node's links. A node without them floods."""
        return node in self._links.costs

    def channels(self, node: Node, heard: Sequence[Copy]) -> list[int] | None:
        """Return the channel of each frame that it relays, or None to wait for another copy.

        The source has heard no copy.
        """
        own = self._links.costs[node]
        try:
            answer = self._function(self._links.neighbourhood(node), heard)
            return None if answer is None else answers.channels_in(answer, own)
        except answers.AnswerError as error:
            raise self._failure(node, str(error)) from None
        except (Exception, SystemExit) as error:  # neither could pass through ns-3
            is_name = isinstance(error, KeyError) and any(map(self._is_named, error.args))
            hint = (
                ". If your keys are not text, note that a rule knows a node as str(node)"
                if is_name
                else ""
            )
            raise self._failure(node, _described(error) + hint) from None

    def _is_named(self, key: object) -> bool:
        return isinstance(key, str) and key in self._links.ids

    def _failure(self, node: Node, cause: str) -> RuleError:
        return RuleError(f"the rule {self.rule.name!r} failed at node {node!r}: {cause}")


def _described(error: BaseException) -> str:
    """Describe a rule's error, with the line of the rule's own function if it got that far."""
    ours = __file__, answers.__file__
    frames = [one for one in traceback.extract_tb(error.__traceback__) if one.filename not in ours]
    if not frames:
        return f"it must take (view, heard) and return a list of channels ({error})"
    return f"line {frames[0].lineno}, in {frames[0].name}: {type(error).__name__}: {error}"
