"""Admits weak links where nothing better leads to a node."""

from collections.abc import Iterable

from mrmc_plugin.model.arrays import Flags
from mrmc_plugin.model.network import DEFAULT_MIN_DELIVERY, Network, Node

# Tried in turn. Finer classes would keep fewer weak links, and take more passes.
BRIDGE_DELIVERIES = 0.9, 0.7, 0.5, 0.3, 0.1, 0.03, 1e-9


def usable_part(network: Network, source: Node, min_delivery: float | None) -> Network:
    """Return the network with only the links that a minimal scheme may use.

    Those deliver `min_delivery`. Without that, they are the good links and the bridges, so that
    every node to which any link leads is served.
    """
    if min_delivery is not None or network.is_lossless:
        return network.with_min_delivery(min_delivery or 0)
    is_good = network.links.delivery >= DEFAULT_MIN_DELIVERY
    return network.with_links(bridged(network, is_good, [network.number_of(source)]))


def bridged(network: Network, keep: Flags, sources: Iterable[int]) -> Flags:
    """Flag the links in `keep`, and the strongest class into each part that those leave out."""
    classes = [network.links.delivery >= least for least in BRIDGE_DELIVERIES]
    return with_fallbacks(network, keep, classes, sources)


def with_fallbacks(
    network: Network, keep: Flags, fallbacks: Iterable[Flags], sources: Iterable[int]
) -> Flags:
    """Flag the links in `keep`, and those of each fallback in turn to nodes not yet reached."""
    keep, sources = keep.copy(), list(sources)
    for fallback in fallbacks:
        for source in sources:
            if (fallback & ~keep).any():
                keep |= fallback & ~network.with_links(keep).reached(source)[network.links.hearer]
    return keep
