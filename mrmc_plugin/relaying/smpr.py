"""S-MPR, the source-based multipoint relays of RFC 6621, Appendix B.

Each node selects neighbours that together reach all its two-hop neighbours. One set serves all its
interfaces, as B.1 allows. A one-way link counts in its own direction.
"""

from collections import Counter
from collections.abc import Sequence

from mrmc_plugin.relaying.interfaces import outbound_channels, per_cost
from mrmc_plugin.relaying.neighbourhood import Copy, Neighbourhood, Node


def smpr(view: Neighbourhood, heard: Sequence[Copy]) -> list[int] | None:
    """Forward if the first neighbour to send a copy has selected this node (B.2).

    The RFC detects duplicates on each interface apart, so that a later copy may still be forwarded.
    With one set of MPRs that reaches nobody new, and only costs frames.
    """
    if not heard:
        return outbound_channels(view, heard)
    senders = view.heard_by(view.node)
    if (first := next((copy for copy in heard if copy.sender in senders), None)) is None:
        return None
    is_selected = view.node in view.announced_by(first.sender, select_mprs)
    return outbound_channels(view, heard) if is_selected else []


def select_mprs(view: Neighbourhood) -> dict[Node, int]:
    """Select MPRs by B.4: the neighbours that alone reach some node, then greedily by cost."""
    one_hop = view.reached_by(view.node)
    covers = {node: set(view.reached_by(node)).difference(one_hop, [view.node]) for node in one_hop}
    ways = Counter(far for some in covers.values() for far in some)
    mprs = {node for node, some in covers.items() if any(ways[far] == 1 for far in some)}
    uncovered = set(ways).difference(*(covers[node] for node in mprs))

    def merit(node: Node) -> tuple[float, int, int]:
        cost = min((view.cost(node, on) for on in view.channels(node)), default=0)
        return (
            per_cost(len(covers[node] & uncovered), cost),
            len(view.reached_by(node)),
            view.router_id(node),
        )

    while uncovered:
        mprs.add(best := max(covers, key=merit))
        uncovered -= covers[best]
    return dict.fromkeys(mprs, 1)  # as HELLOs tell a number for each neighbour
