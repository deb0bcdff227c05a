"""E-CDS, the essential connecting dominating set of RFC 6621, Appendix A.

A node elects itself a relay unless routers of higher priority already join its neighbours. The
RFC uses two-way links only. Here each search follows the links' directions, which gives the same
relays where all links are two-way, and loses no node where they are not.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from mrmc_plugin.relaying.interfaces import outbound_channels
from mrmc_plugin.relaying.neighbourhood import Copy, Neighbourhood, Node


def ecds(view: Neighbourhood, heard: Sequence[Copy]) -> list[int]:
    """Forward each broadcast once if elected a relay, whoever it came from (A.2)."""
    return outbound_channels(view, heard) if not heard or view.once(_is_relay) else []


def degrees(view: Neighbourhood) -> dict[Node, int]:
    """Return how many nodes hear each neighbour. HELLOs tell that, so it is known over two hops."""
    return {node: len(view.reached_by(node)) for node in view.neighbours}


def _is_relay(view: Neighbourhood) -> bool:
    """Return whether A.4 elects the node, by the recommended priority: degree, then router id.

    A node that outranks all its neighbours is a relay, as A.1 says. Step 4 of A.4 also asks it to
    outrank its two-hop neighbours, which can leave a network without the relay that it needs.
    """
    if len(view.neighbours) < 2:
        return False
    onward, backward = _links_around(view)

    known: dict[Node, int] = {}
    for neighbour in view.neighbours:
        known |= view.announced_by(neighbour, degrees)
    known |= degrees(view) | {view.node: len(view.reached_by(view.node))}

    def priority(node: Node) -> tuple[int, int]:
        return known.get(node, 0), view.router_id(node)

    higher = {node for node in (*onward, *backward) if priority(node) > priority(view.node)}
    hubs = higher.intersection(view.neighbours)
    while hubs:
        hubs.remove(hub := max(hubs, key=priority))
        reached = _visited(hub, onward, higher)
        if not reached.issuperset(view.reached_by(view.node)):
            hubs -= reached  # they reach no more than it does
        elif _visited(hub, backward, higher).issuperset(view.heard_by(view.node)):
            return False
    return True


def _links_around(view: Neighbourhood) -> tuple[dict[Node, set[Node]], dict[Node, set[Node]]]:
    """Return every link that has a neighbour at one end: by its sender, and by its hearer."""
    onward, backward = defaultdict(set), defaultdict(set)
    for neighbour in view.neighbours:
        for hearer in view.reached_by(neighbour):
            onward[neighbour].add(hearer)
            backward[hearer].add(neighbour)
        for sender in view.heard_by(neighbour):
            onward[sender].add(neighbour)
            backward[neighbour].add(sender)
    return onward, backward


def _visited(start: Node, links: Mapping[Node, set[Node]], relays: set[Node]) -> set[Node]:
    """Search breadth first, passing only through `relays`, as in steps 7 and 8 of A.4."""
    visited, queue = {start}, [start]
    for node in queue:
        fresh = links[node] - visited
        visited |= fresh
        queue += fresh & relays
    return visited
