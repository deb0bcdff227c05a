"""What a node knows when it decides: its two-hop neighbourhood, and the copies it has heard."""

import random
from collections import defaultdict
from collections.abc import Callable, Collection, Hashable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple, Self, TypeVar

from mrmc_plugin.errors import InputError

Node = Any
Transmission = tuple[Node, int]  # a node and a channel
RadioLinks = tuple[Node, int, float, Sequence[Node]]  # node, channel, cost of a frame, hearers

_Result = TypeVar("_Result")


class BeyondTwoHopsError(Exception):
    """A rule needs the links of a neighbour's neighbour, which no HELLO has brought yet."""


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


class Links(NamedTuple):
    """One node's radios and links, as its HELLO tells them. The mappings go by channel."""

    costs: Mapping[int, float]
    hearers: Mapping[int, frozenset[Node]]
    senders: Mapping[int, frozenset[Node]]  # those that it hears
    told: Mapping[Node, int] | None = None  # what its rule says of each neighbour

    @property
    def all_hearers(self) -> frozenset[Node]:
        return frozenset().union(*self.hearers.values())

    @property
    def all_senders(self) -> frozenset[Node]:
        return frozenset().union(*self.senders.values())

    @property
    def neighbours(self) -> frozenset[Node]:
        return self.all_hearers | self.all_senders


class LinkTable:
    """The links that are known: to one node from HELLOs, or to the solver of the whole network.

    `ids` break ties alike at all nodes. `ranks` has the counts of hearers that a node last
    announced, where they may differ from its links. `tells` gives `Links.told`.
    """

    def __init__(
        self,
        links: Mapping[Node, Links],
        ids: Callable[[Node], int],
        rng: random.Random,
        *,
        all_interfaces: bool = False,
        ranks: Mapping[Transmission, int] | None = None,
        tells: Callable[["Neighbourhood"], object] | None = None,
    ) -> None:
        self.links, self.ids, self.rng = links, ids, rng
        self.all_interfaces, self.ranks, self.tells = all_interfaces, ranks or {}, tells
        self._neighbourhoods: dict[Node, Neighbourhood] = {}

    @classmethod
    def of_network(
        cls, radios: Iterable[RadioLinks], rng: random.Random, *, all_interfaces: bool = False
    ) -> Self:
        """Return the table of a whole network, of which each node sees only its own part."""
        costs: dict[Node, dict[int, float]] = defaultdict(dict)
        hearers: dict[Node, dict[int, frozenset[Node]]] = defaultdict(dict)
        senders: dict[Node, dict[int, set[Node]]] = defaultdict(lambda: defaultdict(set))
        for node, channel, cost, some in radios:
            costs[node][channel] = cost
            hearers[node][channel] = frozenset(some)
            for hearer in some:
                senders[hearer][channel].add(node)
        links = {
            node: Links(
                costs[node],
                hearers[node],
                {on: frozenset(some) for on, some in senders[node].items()},
            )
            for node in [*costs, *senders]
        }
        ids = {node: number for number, node in enumerate(links)}
        return cls(links, ids.__getitem__, rng, all_interfaces=all_interfaces)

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
    random: random.Random

    def __init__(self, table: LinkTable, node: Node) -> None:
        self._table, self._known = table, table.links[node].neighbours | {node}
        self.node, self.random = node, table.rng
        self.all_interfaces = table.all_interfaces
        self._results: dict[Hashable, Any] = {}

    @cached_property
    def neighbours(self) -> tuple[Node, ...]:
        return tuple(sorted(self._known - {self.node}, key=self._table.ids))

    def channels(self, node: Node) -> tuple[int, ...]:
        """Return the channels of this node, or of a neighbour.

        Examples
        --------
        >>> def rule(view, heard):
        ...     return view.channels(view.node)
        >>> mrmc.solve(nx.path_graph(3), algorithm=rule).scheme.forward
        {0: [1], 1: [1], 2: [1]}
        """
        return tuple(self._links_of(node).costs)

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
        return self._links_of(node).costs[channel]

    def hearers(self, node: Node, channel: int) -> frozenset[Node]:
        """Return the nodes that hear this node or a neighbour, on a channel.

        Examples
        --------
        >>> def rule(view, heard):
        ...     return [1] if not heard or len(view.hearers(view.node, 1)) > 1 else []
        >>> mrmc.solve(nx.path_graph(3), algorithm=rule).scheme.forward
        {0: [1], 1: [1]}
        """
        return self._links_of(node).hearers.get(channel, frozenset())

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
        return self._links_of(node).all_hearers

    def heard_by(self, node: Node) -> Collection[Node]:
        """The nodes that `node` hears, on any channel."""
        return self._links_of(node).all_senders

    def router_id(self, node: Node) -> int:
        """A number for breaking ties, on which all nodes agree."""
        return self._table.ids(node)

    def rank(self, node: Node, channel: int) -> int:
        """How many hearers a radio last announced. Its neighbours go by that, and so must it."""
        return self._table.ranks.get((node, channel), len(self.hearers(node, channel)))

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
        told: Any = self._links_of(node).told
        if told is None or function is not self._table.tells:
            told = self._table.neighbourhood(node).once(function)
        result: _Result = told
        return result

    def _links_of(self, node: Node) -> Links:
        if node not in self._known:
            raise InputError(f"node {self.node!r} knows nothing of the radios of {node!r}")
        if node not in self._table.links:
            raise BeyondTwoHopsError
        return self._table.links[node]


RuleFunction = Callable[[Neighbourhood, Sequence[Copy]], Iterable[int] | None]
