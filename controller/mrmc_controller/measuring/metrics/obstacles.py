"""What keeps a plan from its coverage target."""

from collections import defaultdict
from collections.abc import Container
from typing import Literal

from mrmc_controller.control.link_map import LinkMap
from mrmc_plugin.model.arrays import row_of_each
from mrmc_plugin.solver.lossy.prediction import Prediction

Obstacle = Literal[
    "no path of links",
    "the deadline",
    "only weak links",
    "collisions",  # in a run of release 0.3
    "behind a node that is served badly",
]
WELL_SERVED = 0.99  # a node that is missed more often is worth explaining
WEAK_DELIVERY = 0.5  # such a link loses more frames than it delivers


def obstacles_to(
    target: float, prediction: Prediction, links: LinkMap, late: Container[str]
) -> dict[Obstacle, list[str]]:
    """Return the nodes that fall well short, by what parts them from the well-linked ones."""
    network = links.heard
    [source] = (
        network.numbers[node] for node in network.numbers.keys() - prediction.by_node.keys()
    )
    reachable, by_good_links = (
        network.reached(source),
        network.with_min_delivery(WEAK_DELIVERY).reached(source),
    )
    senders = network.radios.node[row_of_each(network.links.start)]
    at_the_border = set(network.links.hearer[by_good_links[senders]].tolist())
    found: dict[Obstacle, list[str]] = defaultdict(list)
    for node, chance in prediction.by_node.items():
        number = network.numbers[node]
        if chance >= min(target, WELL_SERVED):
            continue
        if not reachable[number]:
            found["no path of links"].append(node)
        elif node in late:
            found["the deadline"].append(node)
        elif number not in at_the_border:
            found["behind a node that is served badly"].append(node)
        else:
            found["only weak links"].append(node)
    return dict(found)
