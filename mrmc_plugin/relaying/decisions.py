"""Asks a relay rule's function for one node's channels."""

from collections.abc import Sequence

from mrmc_plugin.errors import InputError
from mrmc_plugin.relaying.answers import channels_in
from mrmc_plugin.relaying.neighbourhood import Copy, Neighbourhood, RuleFunction


def decide(rule: RuleFunction, view: Neighbourhood, heard: Sequence[Copy]) -> list[int] | None:
    """Return the channel of each frame that a node relays, or None to wait for another copy.

    The source has heard no copy.
    """
    try:
        answer = rule(view, heard)
    except TypeError as error:
        if error.__traceback__ and error.__traceback__.tb_next:
            raise
        raise InputError(
            f"it must take (view, heard) and return a list of channels ({error})"
        ) from None
    except KeyError as error:
        if any(isinstance(key, str) and key in (view.node, *view.neighbours) for key in error.args):
            error.add_note("If your keys are not text, note that a rule knows a node as str(node).")
        raise
    return None if answer is None else channels_in(answer, view.channels(view.node))
