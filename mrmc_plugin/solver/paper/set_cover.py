"""The reduction of Section VI, from SET COVER to a broadcast."""

from collections.abc import Hashable, Iterable, Sequence

import networkx as nx

from mrmc_plugin.errors import InputError
from mrmc_plugin.model.scheme import Scheme


def set_cover_network(
    sets: Sequence[Iterable[Hashable]], weights: Sequence[float] | None = None
) -> nx.DiGraph:
    """Return a network whose cheapest broadcast from "s" costs 1 more than the cheapest cover.

    Parameters
    ----------
    sets
        The members of each set.
    weights
        The price of each set, which is 1 by default.

    Returns
    -------
    networkx.DiGraph
        ``"s"`` reaches each ``("set", i)`` on channel 0, which reaches each of its ``("element",
        x)`` on channel i + 1.

    Examples
    --------
    >>> list(set_cover_network(["a"]).edges)
    [('s', ('set', 0)), (('set', 0), ('element', 'a'))]
    """
    if weights is not None and len(weights) != len(sets):
        raise InputError(f"there are {len(sets)} sets, but {len(weights)} weights")
    graph = nx.DiGraph()
    graph.add_node("s", channels=[0], cost=1)
    for i, members in enumerate(sets):
        graph.add_node(("set", i), channels=[0, i + 1], cost=1 if weights is None else weights[i])
        graph.add_edge("s", ("set", i))
        for member in dict.fromkeys(members):
            graph.add_edge(("set", i), ("element", member))
            graph.nodes["element", member].setdefault("channels", []).append(i + 1)
    return graph


def scheme_to_cover(scheme: Scheme) -> list[int]:
    """Return the sets that a scheme on a `set_cover_network` chooses.

    Parameters
    ----------
    scheme
        A scheme for that network.

    Returns
    -------
    list of int
        The places of the sets.

    Examples
    --------
    >>> from mrmc_plugin import solve
    >>> scheme_to_cover(solve(set_cover_network(["ab", "bc", "cd"]), "s").scheme)
    [0, 2]
    """
    return sorted({node[1] for node, on in scheme.transmissions if node[0] == "set" and on})
