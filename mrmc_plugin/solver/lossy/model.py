"""A lossy network as one source sees it, and a plan for it in the network's own numbers."""

from collections.abc import Container, Iterable
from typing import NamedTuple

import numpy as np

from mrmc_plugin.model.arrays import Flags, Indices, indices, row_of_each
from mrmc_plugin.model.network import Network, Node
from mrmc_plugin.model.scheme import ConfirmedHop, Scheme
from mrmc_plugin.solver.lossy.helpers import Conditions, Helpers
from mrmc_plugin.solver.lossy.hops import Hops, evidence_of

MAX_COPIES = 8  # of a radio's frame. They bring a link that delivers 80% to 3 losses in a million
UNCONFIRMED = -1


class Draft(NamedTuple):
    """A plan as the simulator and the search handle it. A confirmed link's radio always sends."""

    copies: Indices  # by radio
    confirmed: Indices  # by node: the link on which its parent repeats, or UNCONFIRMED
    may_ask: Flags  # by node

    @property
    def radios(self) -> Indices:
        """Return the radios that send, with one entry for each frame."""
        return indices(np.repeat(np.arange(len(self.copies)), self.copies))

    @property
    def size(self) -> int:
        """Return the number of its frames and confirmed hops."""
        return int(self.copies.sum() + (self.confirmed != UNCONFIRMED).sum())

    @property
    def confirmed_links(self) -> list[int]:
        links: list[int] = self.confirmed[self.confirmed != UNCONFIRMED].tolist()
        return links


class LossModel:
    """A network, its source, and what nodes can do about a loss.

    With `repairs` they ask `helpers`, and losses may come in bursts. Otherwise `hops` can be
    confirmed. Both take short frames, so without `conditions` there are only blind copies.
    """

    def __init__(
        self,
        network: Network,
        source: Node,
        conditions: Conditions | None = None,
        *,
        repairs: bool = False,
    ) -> None:
        self.network = network = network.with_min_delivery(0)
        self.source = network.number_of(source)
        self.conditions = conditions
        self.helpers = Helpers(network, self.source, conditions) if conditions and repairs else None
        self.hops = Hops(network, conditions.short_cost) if conditions and not repairs else None
        self.persistence = float(conditions.persistence) if conditions and repairs else 0.0
        self.evidence = evidence_of(network)
        self.radio = row_of_each(network.links.start)  # by link
        self.frame_cost = float(network.radios.cost.sum()) / (len(network.radios) or 1) or 1.0

    def draft(
        self, scheme: Scheme, hops: Iterable[ConfirmedHop] = (), unrepaired: Container[Node] = ()
    ) -> Draft:
        """Return the draft of a plan, without the radios and the hops that the network lacks."""
        radios = scheme.radios_in(self.network)
        draft = self.draft_of(radios[radios >= 0], self.hops.links_of(hops) if self.hops else ())
        draft.may_ask[:] = [node not in unrepaired for node in self.network.nodes]
        return draft

    def draft_of(self, radios: Iterable[int], links: Iterable[int] = ()) -> Draft:
        """Return the draft that sends a frame for each of `radios`, and confirms `links`."""
        network = self.network
        copies = indices(np.bincount(indices(list(radios)), minlength=len(network.radios)))
        sent = [link for link in links if copies[self.radio[link]]]
        confirmed = indices(np.full(len(network.nodes), UNCONFIRMED))
        confirmed[network.links.hearer[sent]] = sent
        return Draft(copies, confirmed, np.ones(len(network.nodes), dtype=bool))
