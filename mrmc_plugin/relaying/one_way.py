"""Chooses whose links a node passes on, so that a sender learns of a hearer that it cannot hear."""

from collections.abc import Callable, Mapping

from mrmc_plugin.relaying.neighbourhood import Links


def to_pass_on(
    node: str, own: Links, known: Mapping[str, Links], number_of: Callable[[str], int]
) -> list[str]:
    """Return the neighbours that hear a sender which hears `node`, but does not hear them.

    Of the nodes that could tell that sender, the one with the lowest number does.
    """
    reached = own.all_hearers

    def is_to_tell(sender: str, hearer: Links) -> bool:
        if sender not in known:  # so it cannot know who else could
            return True
        theirs = known[sender]
        able = hearer.all_hearers & theirs.all_hearers & theirs.all_senders
        return min(able | {node}, key=number_of) == node

    return [
        name
        for name, links in known.items()
        if links.hearers is not links.senders
        and any(is_to_tell(one, links) for one in (links.all_senders - links.all_hearers) & reached)
    ]
