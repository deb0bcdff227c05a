"""The network of the paper's Section III, on compact arrays."""

import copy
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from itertools import pairwise
from typing import Any, Self

import numpy as np

from mrmc_plugin.errors import InputError
from mrmc_plugin.model.arrays import (
    Flags,
    Floats,
    Indices,
    indices,
    places_in,
    row_of_each,
    starts_from_rows,
    starts_from_sizes,
)
from mrmc_plugin.model.description import NetworkDescription, NodeDescription
from mrmc_plugin.model.geometry import pairs_in_range, places_and_ranges
from mrmc_plugin.model.link_list import ANY_CHANNEL, LinkList
from mrmc_plugin.validation import suggest, without_garbage_collection

DEFAULT_MIN_DELIVERY = 0.9  # a lower one gives plans fewer frames, and more losses
MAX_LINKS_BY_CHANNEL = 10_000_000  # bounds the memory that a small file can ask for

Node = Any  # text when it comes from a file, and any hashable when it comes from NetworkX


class Radios:
    """Every (node, channel) with its cost per frame, numbered by node and then by channel."""

    def __init__(self, costs_by_node: Iterable[Mapping[int, float]]) -> None:
        sizes, channels, costs = list[int](), list[int](), list[float]()
        for row in costs_by_node:
            sizes.append(len(row))
            channels += row
            costs += row.values()
        self.start: Indices = starts_from_sizes(sizes)
        self.node: Indices = row_of_each(self.start)
        order = np.argsort(self._key(self.node, indices(channels)), kind="stable")
        self.channel: Indices = indices(channels)[order]
        self.cost: Floats = np.array(costs, dtype=float)[order]
        self._keys = self._key(self.node, self.channel)

    def __len__(self) -> int:
        return len(self.node)

    def with_costs(self, cost: Floats) -> Self:
        """Return the same radios at other costs."""
        radios = copy.copy(self)
        radios.cost = cost
        return radios

    def find(self, nodes: Indices, channels: Indices) -> Indices:
        """Return the radio of each (node, channel), or -1 where the node lacks the channel."""
        if not len(self):
            return np.full(len(nodes), -1, dtype=np.int32)
        keys = self._key(nodes, channels)
        radios = np.minimum(np.searchsorted(self._keys, keys), len(self) - 1)
        return indices(np.where(self._keys[radios] == keys, radios, -1))

    def shares_channel(self, radios: Indices, nodes: Indices) -> Flags:
        """Return whether each node has a radio on the channel of the radio beside it."""
        if self._bits is None:
            return self.find(nodes, self.channel[radios]) >= 0
        by_radio, by_node = self._bits
        return np.asarray(by_radio[radios] & by_node[nodes], dtype=bool)

    @cached_property
    def _bits(self) -> tuple[Any, Any] | None:
        """Each radio's channel, and each node's channels, as bits. None for over 64 channels."""
        known, place = np.unique(self.channel, return_inverse=True)
        if len(known) > 64:
            return None
        by_radio = (2 ** place.astype(np.uint64)).astype(np.min_scalar_type(2 ** len(known) - 1))
        by_node = np.zeros(len(self.start) - 1, by_radio.dtype)
        np.bitwise_or.at(by_node, self.node, by_radio)
        return by_radio, by_node

    @staticmethod
    def _key(nodes: Indices, channels: Indices) -> np.ndarray[Any, np.dtype[np.int64]]:
        return (nodes.astype(np.int64) << 32) + channels


class Links:
    """For each radio, the nodes that hear it, in rising order, and how often they do.

    A delivery of 0 marks a signal that is too weak to decode, yet strong enough to interfere.
    Where deliveries are estimates, `evidence` is how many frames each is as good as having seen.
    """

    def __init__(
        self, start: Indices, hearer: Indices, delivery: Floats, evidence: Floats | None = None
    ) -> None:
        self.start, self.hearer, self.delivery = start, hearer, delivery
        self.evidence = evidence

    @classmethod
    def from_unsorted(
        cls, radio_count: int, radios: Indices, hearers: Indices, deliveries: Floats
    ) -> Self:
        order = np.lexsort((hearers, radios))
        return cls(starts_from_rows(radios, radio_count), hearers[order], deliveries[order])

    def of(self, radio: int) -> slice:
        return slice(self.start[radio], self.start[radio + 1])

    def where(self, keep: Flags) -> "Links":
        if keep.all():
            return self
        start = starts_from_sizes(keep)[self.start]
        is_constant = self.delivery.strides == (0,)  # and takes no memory, as ranges give it
        delivery = self.delivery[: start[-1]] if is_constant else self.delivery[keep]
        evidence = None if self.evidence is None else self.evidence[keep]
        return Links(start, self.hearer[keep], delivery, evidence)


class Network:
    """Nodes, their channels and costs, and who hears whom on which channel.

    A planner is given one. In a run, its costs are joules per frame and its links are measured. The
    arrays `radios` and `links`, and the methods on node numbers, are for mrmc's own use.

    Attributes
    ----------
    nodes : tuple
        The names of all nodes.

    Examples
    --------
    >>> network = Network.from_dict({"nodes": [
    ...     {"id": "a", "channels": [1, 2], "position": [0, 0], "range": 40},
    ...     {"id": "b", "channels": [2], "position": [30, 0], "range": 10}]})
    >>> network.hearers("a", 2), network.hearers("b", 2)
    (('b',), ())
    """

    def __init__(self, nodes: tuple[Node, ...], radios: Radios, links: Links) -> None:
        self.nodes, self.radios, self.links = nodes, radios, links

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Self:
        """Build a network from the contents of a network file.

        Parameters
        ----------
        data
            The keys ``nodes`` and perhaps ``links``, as JSON would give them.

        Returns
        -------
        Network
            The checked network.

        Examples
        --------
        >>> Network.from_dict({"nodes": [{"id": "a", "channels": [6, 1]}], "links": []}).nodes
        ('a',)
        """
        return cls.from_description(NetworkDescription.parse(data, "network"))

    @classmethod
    @without_garbage_collection()
    def from_description(cls, description: NetworkDescription) -> Self:
        radios = Radios(
            node.cost if isinstance(node.cost, dict) else dict.fromkeys(node.channels, node.cost)
            for node in description.nodes
        )
        find_links = _links_in_range if description.links is None else _listed_links
        nodes = tuple(node.id for node in description.nodes)
        return cls(nodes, radios, find_links(description, radios))

    def __repr__(self) -> str:
        counts = len(self.nodes), len(self.radios), len(self.links.hearer)
        return "<Network of {} nodes, {} radios and {} links>".format(*counts)

    def channels(self, node: Node) -> tuple[int, ...]:
        """Return the channels on which a node has radios, in rising order.

        Examples
        --------
        >>> from mrmc_plugin import from_networkx
        >>> network = from_networkx(nx.Graph([("a", "b", {"delivery": 0.8})]))
        >>> network.channels("a")
        (1,)
        """
        number = self.number_of(node)
        first, end = self.radios.start[number : number + 2]
        return tuple(self.radios.channel[first:end].tolist())

    def cost(self, node: Node, channel: int) -> float:
        """Return the price of one frame from a node on a channel.

        Examples
        --------
        >>> from mrmc_plugin import from_networkx
        >>> network = from_networkx(nx.Graph([("a", "b", {"delivery": 0.8})]))
        >>> network.cost("a", 1)
        1.0
        """
        return float(self.radios.cost[self.radio_of(node, channel)])

    def hearers(self, node: Node, channel: int) -> tuple[Node, ...]:
        """Return the nodes to which a link leads from a node on a channel.

        Examples
        --------
        >>> from mrmc_plugin import from_networkx
        >>> network = from_networkx(nx.Graph([("a", "b", {"delivery": 0.8})]))
        >>> network.hearers("a", 1)
        ('b',)
        """
        return self.names(self.links.hearer[self.links.of(self.radio_of(node, channel))])

    def listed_links(self) -> Iterator[tuple[Node, Node, int, float]]:
        """Yield each link's sender, hearer, channel and delivery."""
        radio = row_of_each(self.links.start)
        senders, hearers = self.names(self.radios.node[radio]), self.names(self.links.hearer)
        channels, deliveries = self.radios.channel[radio].tolist(), self.links.delivery.tolist()
        return zip(senders, hearers, channels, deliveries, strict=True)

    def radio_links(self) -> Iterator[tuple[Node, int, float, list[Node]]]:
        """Yield each radio's node, channel, cost and hearers."""
        radios, hearers = self.radios, self.names(self.links.hearer)
        rows = (list(hearers[start:end]) for start, end in pairwise(self.links.start.tolist()))
        owners = self.names(radios.node)
        return zip(owners, radios.channel.tolist(), radios.cost.tolist(), rows, strict=True)

    def described(self, positions: Mapping[Node, list[float]]) -> NetworkDescription:
        nodes = [
            NodeDescription(
                id=str(node),
                channels=list(self.channels(node)),
                cost={channel: self.cost(node, channel) for channel in self.channels(node)},
                position=positions.get(node),
            )
            for node in self.nodes
        ]
        links = LinkList.of(
            (str(u), str(v), channel, min(1, delivery))
            for u, v, channel, delivery in self.listed_links()
        )
        return NetworkDescription(nodes=nodes, links=links)

    def with_min_delivery(self, min_delivery: float) -> "Network":
        """Return the same nodes, with just the links that deliver this share of their frames.

        Examples
        --------
        >>> from mrmc_plugin import from_networkx
        >>> network = from_networkx(nx.Graph([("a", "b", {"delivery": 0.8})]))
        >>> network.with_min_delivery(0.9).hearers("a", 1)
        ()
        """
        delivery = self.links.delivery
        if delivery.min(initial=1) >= min_delivery and delivery.all():
            return Network(self.nodes, self.radios, self.links)
        return self.with_links((delivery >= min_delivery) & (delivery > 0))

    def with_links(self, keep: Flags) -> "Network":
        return Network(self.nodes, self.radios, self.links.where(keep))

    def equals(self, other: "Network", *, by_delivery: bool = True) -> bool:
        """Return whether another network has the same nodes, radios, costs and links."""

        def arrays_of(one: Network) -> list[Indices | Floats]:
            radios, links = one.radios, one.links
            deliveries = [links.delivery] if by_delivery else []
            return [
                radios.start,
                radios.channel,
                radios.cost,
                links.start,
                links.hearer,
                *deliveries,
            ]

        same = map(np.array_equal, arrays_of(self), arrays_of(other))
        return self.nodes == other.nodes and all(same)

    @property
    def is_lossless(self) -> bool:
        return bool(((self.links.delivery == 0) | (self.links.delivery == 1)).all())

    @cached_property
    def numbers(self) -> dict[Node, int]:
        return {node: number for number, node in enumerate(self.nodes)}

    def number_of(self, node: Node) -> int:
        if node not in self.numbers:
            raise InputError(
                f"there is no node {node!r}; {suggest(str(node), map(str, self.nodes))}"
            )
        return self.numbers[node]

    def names(self, numbers: Indices) -> tuple[Node, ...]:
        return tuple(self.nodes[number] for number in numbers.tolist())

    def radio_of(self, node: Node, channel: int) -> int:
        radio = int(self.radios.find(indices([self.number_of(node)]), indices([channel]))[0])
        if radio < 0:
            raise InputError(f"node {node!r} has no channel {channel}")
        return radio

    def reached(self, source: int, relays: Flags | None = None) -> Flags:
        """Flag the nodes that a broadcast reaches when `relays`, or all radios, pass it on."""
        reached = np.zeros(len(self.nodes), dtype=bool)
        frontier, last_place = indices([source]), np.empty(len(self.nodes), dtype=np.intp)
        while len(frontier):
            reached[frontier] = True
            sending = places_in(self.radios.start, frontier)
            if relays is not None:
                sending = sending[relays[sending]]
            hearers = self.links.hearer[places_in(self.links.start, sending)]
            new = hearers[~reached[hearers]]
            last_place[new] = places = np.arange(len(new))
            frontier = new[last_place[new] == places]  # each once, and quicker than np.unique
        return reached


def _listed_links(description: NetworkDescription, radios: Radios) -> Links:
    """Build the listed links. Of duplicates, one that names its channel wins, then the slowest."""
    listed = (description.links or LinkList.of([])).slowest_first()
    number = {node.id: place for place, node in enumerate(description.nodes)}
    node_of = indices([number.get(name, -1) for name in listed.names])
    is_named = listed.rows["channel"] != ANY_CHANNEL
    named, others = listed.rows[is_named], listed.rows[~is_named]
    radio_counts = np.diff(radios.start)[senders := node_of[others["source"]]]
    if radio_counts.sum() > MAX_LINKS_BY_CHANNEL:
        raise InputError(
            f"the links imply over {MAX_LINKS_BY_CHANNEL:,} by channel, which is the limit"
        )
    sending, others = places_in(radios.start, senders), np.repeat(others, radio_counts)
    tuned = radios.shares_channel(sending, node_of[others["target"]])
    sending = np.append(radios.find(node_of[named["source"]], named["channel"]), sending[tuned])
    rows = np.append(named, others[tuned])
    hearers = node_of[rows["target"]]
    _, firsts = np.unique(sending.astype(np.int64) << 32 | hearers, return_index=True)
    start = starts_from_rows(sending[firsts], len(radios))
    return Links(start, hearers[firsts], rows["delivery"][firsts])


def _links_in_range(description: NetworkDescription, radios: Radios) -> Links:
    sizes, batches = np.zeros(len(radios), dtype=np.int32), [indices([])]
    pairs = pairs_in_range(*places_and_ranges(description), np.diff(radios.start))
    for senders, receivers in (batch for batch in pairs if len(batch[0])):
        first, end = senders[0], senders[-1] + 1
        own = indices(np.arange(radios.start[first], radios.start[end]))
        near_start, rows = starts_from_rows(senders - first, end - first), radios.node[own] - first
        sending = np.repeat(own, np.diff(near_start)[rows])
        hearers = receivers[places_in(near_start, rows)]
        tuned = radios.shares_channel(sending, hearers)
        sizes[own] = np.bincount(sending[tuned] - radios.start[first], minlength=len(own))
        batches.append(hearers[tuned])
    hearer = np.concatenate(batches)
    return Links(starts_from_sizes(sizes), hearer, np.broadcast_to(1.0, hearer.shape))
