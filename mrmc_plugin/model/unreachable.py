"""Explains why no scheme can reach a node."""

from typing import Literal

import numpy as np

from mrmc_plugin.model.arrays import row_of_each
from mrmc_plugin.model.description import NetworkDescription
from mrmc_plugin.model.geometry import pairs_in_range, places_and_ranges
from mrmc_plugin.model.network import Network

Cause = Literal[
    "no radio",
    "links too weak",
    "no shared channel",
    "behind another unreachable node",
    "out of range",
]


def causes_of_unreachable(
    description: NetworkDescription, network: Network, source: str, min_delivery: float
) -> dict[str, Cause]:
    """Return each unreachable node's first cause that applies, in the order of `Cause`."""
    usable = network.with_min_delivery(min_delivery)
    reached = usable.reached(network.number_of(source))
    if reached.all():
        return {}
    links, numbers = network.links, network.numbers
    from_reached = reached[network.radios.node[row_of_each(links.start)]]
    is_near = np.zeros_like(reached)  # to a node that is reached, whatever their channels
    if description.links is None:
        for senders, receivers in pairs_in_range(
            *places_and_ranges(description), np.ones(len(reached))
        ):
            is_near[receivers[reached[senders]]] = True
    else:
        is_near[[numbers[k.target] for k in description.links if reached[numbers[k.source]]]] = True
    everyone = np.arange(len(reached))
    applies: dict[Cause, np.typing.NDArray[np.bool_]] = {
        "no radio": np.diff(network.radios.start) == 0,
        "links too weak": np.isin(everyone, links.hearer[from_reached]),
        "no shared channel": is_near,
        "behind another unreachable node": np.isin(everyone, links.hearer),
        "out of range": ~reached,
    }
    return {
        network.nodes[node]: next(cause for cause, flags in applies.items() if flags[node])
        for node in np.flatnonzero(~reached).tolist()
    }
