"""Chooses a source if the user names none, and suggests one that would reach more nodes."""

import logging
from collections.abc import Sequence

import numpy as np

from mrmc_plugin.model.arrays import row_of_each
from mrmc_plugin.model.network import Network, Node
from mrmc_plugin.notes import warn

GOOD_DELIVERY = 0.5  # in judging a source, a link counts if most of its frames arrive
NOTABLE_GAIN = 2  # times the nodes reached: a smaller gain is not worth a warning

log = logging.getLogger(__name__)


def default_source(with_radios: Sequence[str]) -> str:
    """Return node "0", or else the first."""
    if "0" in with_radios:
        return "0"
    log.info("No source is set, so the first node with a radio, %r, broadcasts.", with_radios[0])
    return with_radios[0]


def suggest_a_better_source(network: Network, source: Node, min_delivery: float) -> None:
    """Warn if another node reaches many more nodes, on links that deliver `min_delivery`."""
    good = network.with_min_delivery(min_delivery)
    ours = int(good.reached(network.number_of(source)).sum())
    if NOTABLE_GAIN * ours > len(network.nodes):
        return
    hub = _hub_of_the_largest_part(good)
    if (theirs := int(good.reached(hub).sum())) >= NOTABLE_GAIN * ours:
        warn(
            f"On links that deliver {min_delivery:g}, the source {source!r} reaches {ours - 1} "
            f"other nodes, and {network.nodes[hub]!r} would reach {theirs - 1}. To broadcast from "
            "there, name it with --source."
        )


def _hub_of_the_largest_part(network: Network) -> int:
    """Return the node with most hearers in the largest strong component."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    count, senders = len(network.nodes), network.radios.node[row_of_each(network.links.start)]
    arcs = coo_array((np.ones(len(senders), bool), (senders, network.links.hearer)), (count, count))
    _, part = connected_components(arcs, connection="strong")
    return int(np.lexsort((-np.bincount(senders, minlength=count), -np.bincount(part)[part]))[0])
