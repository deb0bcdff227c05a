"""What a node knows when it decides: its two-hop neighbourhood, and the copies it has heard."""

import random
from collections import defaultdict
from collections.abc import Callable, Collection, Hashable, Iterable, Sequence
from typing import Any, NamedTuple, TypeVar

from mrmc_plugin.errors import InputError

Node = Any
Transmission = tuple[Node, int]  # a node and a channel
RadioLinks = tuple[Node, int, float, Sequence[Node]]  # node, channel, cost of a frame, hearers

_Result = TypeVar("_Result")


class Copy(NamedTuple):
    """One frame of a broadcast, as a node heard it.

    Attributes
    ----------
    sender : str
        The neighbour that sent it.
    channel : int
        The channel on which it came.
    history : tuple
        Every (node, channel) on which its sender relays, and then those of the node from which its
        sender first had the broadcast.

    Examples
    --------
    >>> def answer_in_kind(view, heard):
    ...     return [heard[0].channel] if heard else view.channels(view.node)
    >>> mrmc.solve(nx.path_graph(3), algorithm=answer_in_kind).scheme.forward
    {0: [1], 1: [1], 2: [1]}
    """

    sender: Node
    channel: int
    history: tuple[Transmission, ...]

    @property
    def senders_part(self) -> tuple[Transmission, ...]:
        """The sender's own entries in the history, which the next relay passes on."""
        return tuple(sent for sent in self.history if sent[0] == self.sender)


class LinkTable:
    """All radios and their hearers. Nodes see only their own part of it, as HELLOs would tell."""

    def __init__(
        self, radios: Iterable[RadioLinks], rng: random.Random, *, all_interfaces: bool = False
    ) -> None:
        self.rng, self.all_interfaces = rng, all_interfaces
        self.costs: dict[Node, dict[int, float]] = {}
        self.hearers: dict[Transmission, frozenset[Node]] = {}
        self.reaches: dict[Node, set[Node]] = defaultdict(set)
        self.hears: dict[Node, set[Node]] = defaultdict(set)
        for node, channel, cost, hearers in radios:
            self.costs.setdefault(node, {})[channel] = cost
            self.hearers[node, channel] = frozenset(hearers)
            self.reaches[node].update(hearers)
            for hearer in hearers:
                self.hears[hearer].add(node)
        # Every agent gets the same list, so all break ties alike.
        self.ids = {node: number for number, node in enumerate(self.costs | dict(self.hears))}
        self._neighbourhoods: dict[Node, Neighbourhood] = {}

    def neighbourhood(self, node: Node) -> "Neighbourhood":
        if node not in self._neighbourhoods:
            self._neighbourhoods[node] = Neighbourhood(self, node)
        return self._neighbourhoods[node]


class Neighbourhood:
    """What a node knows when a relay rule decides for it: its radios and its neighbours'.

    Asking about the radios of any other node is an error.

    Attributes
    ----------
    node : str
        The node that decides.
    neighbours : tuple of str
        The nodes that it hears, or that hear it.
    random : random.Random
        Draw from this, and a seed gives the same run again.

    Examples
    --------
    >>> def if_needed(view, heard):
    ...     has_it = view.covered(heard)
    ...     return [on for on in view.channels(view.node) if view.hearers(view.node, on) - has_it]
    >>> mrmc.solve(nx.path_graph(3), algorithm=if_needed).scheme.forward
    {0: [1], 1: [1]}
    """

    node: Node
    neighbours: tuple[Node, ...]
    random: random.Random

    def __init__(self, table: LinkTable, node: Node) -> None:
        self._table, self._known = table, table.reaches[node] | table.hears[node] | {node}
        self.node, self.random = node, table.rng
        self.neighbours = tuple(sorted(self._known - {node}, key=table.ids.__getitem__))
        self.all_interfaces = table.all_interfaces
        self._results: dict[Hashable, Any] = {}

    def channels(self, node: Node) -> tuple[int, ...]:
        """Return the channels of this node, or of a neighbour.

        Examples
        --------
        >>> def rule(view, heard):
        ...     return view.channels(view.node)
        >>> mrmc.solve(nx.path_graph(3), algorithm=rule).scheme.forward
        {0: [1], 1: [1], 2: [1]}
        """
        return tuple(self._table.costs.get(self._checked(node), ()))

    def cost(self, node: Node, channel: int) -> float:
        """Return the price of one frame from this node or a neighbour, on a channel.

        Examples
        --------
        >>> def rule(view, heard):
        ...     return [1] if view.cost(view.node, 1) < 2 else []
        >>> mrmc.solve(nx.path_graph(3), algorithm=rule).scheme.forward
        {0: [1], 1: [1], 2: [1]}
        """
        if channel not in self.channels(node):
            raise InputError(f"node {node!r} has no channel {channel}")
        return self._table.costs[node][channel]

    def hearers(self, node: Node, channel: int) -> frozenset[Node]:
        """Return the nodes that hear this node or a neighbour, on a channel.

        Examples
        --------
        >>> def rule(view, heard):
        ...     return [1] if not heard or len(view.hearers(view.node, 1)) > 1 else []
        >>> mrmc.solve(nx.path_graph(3), algorithm=rule).scheme.forward
        {0: [1], 1: [1]}
        """
        return self._table.hearers.get((self._checked(node), channel), frozenset())

    def covered(self, heard: Iterable[Copy]) -> set[Node]:
        """Return the nodes that these copies show to have the broadcast, if no frame was lost.

        Examples
        --------
        >>> def rule(view, heard):
        ...     return [1] if set(view.neighbours) - view.covered(heard) else []
        >>> mrmc.solve(nx.path_graph(3), algorithm=rule).scheme.forward
        {0: [1], 1: [1]}
        """
        covered = {self.node}
        for sender, channel in {sent for copy in heard for sent in (copy[:2], *copy.history)}:
            covered.add(sender)
            if sender in self._known:
                covered |= self.hearers(sender, channel)
        return covered

    def reached_by(self, node: Node) -> Collection[Node]:
        """The nodes that hear `node`, on any channel."""
        return self._table.reaches[self._checked(node)]

    def heard_by(self, node: Node) -> Collection[Node]:
        """The nodes that `node` hears, on any channel."""
        return self._table.hears[self._checked(node)]

    def router_id(self, node: Node) -> int:
        """A number for breaking ties, on which all nodes agree."""
        return self._table.ids[node]

    def degree(self, node: Node) -> int:
        """How many nodes hear it. HELLOs pass this on, so it is known over two hops."""
        return len(self._table.reaches[node])

    def once(self, function: Callable[["Neighbourhood"], _Result]) -> _Result:
        """Return ``function(self)``, which is computed again only when the links change.

        Examples
        --------
        >>> def degree(view):
        ...     return len(view.neighbours)
        >>> def rule(view, heard):
        ...     return [1] if not heard or view.once(degree) > 1 else []
        >>> mrmc.solve(nx.path_graph(3), algorithm=rule).scheme.forward
        {0: [1], 1: [1]}
        """
        if function not in self._results:
            self._results[function] = function(self)
        result: _Result = self._results[function]
        return result

    def announced_by(self, node: Node, function: Callable[["Neighbourhood"], _Result]) -> _Result:
        """Return what a neighbour computes from its own neighbourhood, and tells in HELLOs.

        Examples
        --------
        >>> def degree(view):
        ...     return len(view.neighbours)
        >>> def rule(view, heard):
        ...     return [1] if not heard or view.announced_by(heard[0].sender, degree) < 2 else []
        >>> mrmc.solve(nx.path_graph(3), algorithm=rule).scheme.forward
        {0: [1], 1: [1]}
        """
        return self._table.neighbourhood(self._checked(node)).once(function)

    def _checked(self, node: Node) -> Node:
        if node not in self._known:
            raise InputError(f"node {self.node!r} knows nothing of the radios of {node!r}")
        return node


RuleFunction = Callable[[Neighbourhood, Sequence[Copy]], Iterable[int] | None]
