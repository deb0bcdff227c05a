"""Chooses the radios' rates from a survey at each, and says when to choose again."""

from collections.abc import Generator, Sequence
from dataclasses import replace

import numpy as np

from mrmc_controller.control.link_map import LinkMap
from mrmc_controller.control.surveys import Surveys
from mrmc_controller.inputs.experiment.planning import PROBES_AT_EACH_RATE
from mrmc_plugin.model.arrays import Floats, indices, row_of_each
from mrmc_plugin.model.network import Network
from mrmc_plugin.model.rates import RatedNetwork
from mrmc_plugin.solver.rates.choice import choose_rates

WEAKEST_USEFUL_DELIVERY = 0.2  # a node that only weaker links reach counts as cut off


class RateChooser:
    """Gives each radio one of `rates_mbps`, which are in rising order, or all radios the same."""

    def __init__(self, rates_mbps: Sequence[float], seed: int, work_limit: float) -> None:
        self.lower_bound_j: float | None = None  # of a broadcast on good links, at any rates
        self._rates_mbps = rates_mbps
        self._seed = seed
        self._work_limit = work_limit
        self._chosen_for: set[object] = set()
        self._reached: set[str] = set()

    def choose(self, surveys: Surveys, sources: Sequence[str]) -> Generator[float, None, LinkMap]:
        """Survey the links at each rate, and return them at the best, which plans then set."""
        slowest_mbps, maps = self._rates_mbps[0], list[LinkMap]()
        for rate_mbps in reversed(self._rates_mbps):
            surveys.book.start_episode()
            yield from surveys.survey(PROBES_AT_EACH_RATE, slowest_mbps, rate_mbps)
            surveys.draw()
            assert surveys.links
            maps.insert(0, surveys.links)
        links = maps[0]
        numbers = links.network.numbers
        origins = [numbers[one] for one in sources if one in numbers and one not in links.down]
        if origins and len(maps) > 1:
            links = self._best(maps, origins)
        self._chosen_for, self._reached = _needs(links, sources), _reached(links, sources)
        return links

    def is_outdated(self, links: LinkMap, sources: Sequence[str]) -> bool:
        """Return whether a source or a radio is new, or a node has been cut off."""
        is_cut_off = self._reached - _reached(links, sources) and len(self._rates_mbps) > 1
        return bool(is_cut_off or _needs(links, sources) - self._chosen_for)

    def _best(self, maps: Sequence[LinkMap], sources: Sequence[int]) -> LinkMap:
        base = maps[0]
        network = base.network
        named = _radios_of(network)
        by_name = [dict(zip(_radios_of(one.network), one.kinds, strict=True)) for one in maps]
        kinds = [
            [one.get(name, own) for name, own in zip(named, base.kinds, strict=True)]
            for one in by_name
        ]
        rate_mbps, supply_w, frame_s, short_s, _ = np.moveaxis(np.array(kinds), -1, 0)
        # A radio that lacks a rate has kept the slowest, and its links are as they were.
        is_own = (rate_mbps == rate_mbps[0])[:, row_of_each(network.links.start)]
        delivery = np.array([_deliveries(one.network, network) for one in maps])
        delivery = np.where(is_own, network.links.delivery, delivery)
        order = np.argsort(rate_mbps, axis=0, kind="stable")
        rated = RatedNetwork.of(network, rate_mbps, frame_s * supply_w, delivery)
        short_cost = np.take_along_axis(short_s * supply_w, order, axis=0)
        choice = choose_rates(
            rated,
            sources,
            base.conditions._replace(short_cost=short_cost),
            self._seed,
            self._work_limit,
            is_single=base.may_change and not base.has_other_traffic,  # as its relays soon change
        )
        self.lower_bound_j = choice.lower_bound and choice.lower_bound / len(sources)
        chosen = [kinds[order[option, radio]][radio] for radio, option in enumerate(choice.options)]
        return replace(base, network=rated.at(choice.options), kinds=chosen)


def _radios_of(network: Network) -> list[tuple[str, int]]:
    radios = network.radios
    return list(zip(network.names(radios.node), radios.channel.tolist(), strict=True))


def _deliveries(network: Network, like: Network) -> Floats:
    """Return what a network delivers on each of another's links."""
    known = {link[:3]: link[3] for link in network.listed_links()}
    return np.array([known.get(link[:3], 0.0) for link in like.listed_links()])


def _needs(links: LinkMap, sources: Sequence[str]) -> set[object]:
    return {*sources, *(one for one in _radios_of(links.network) if one[0] not in links.down)}


def _reached(links: LinkMap, sources: Sequence[str]) -> set[str]:
    """Return the nodes to which a useful path leads from every source that is up."""
    network = links.network.with_min_delivery(WEAKEST_USEFUL_DELIVERY)
    reached = set(network.nodes) - links.down
    for source in reached.intersection(sources):
        reached &= set(
            network.names(indices(np.flatnonzero(network.reached(network.numbers[source]))))
        )
    return reached
