"""The random networks of the paper's Section VII."""

import math
import random
from typing import Any, Self

from pydantic import Field, model_validator

from mrmc_plugin.errors import InputError
from mrmc_plugin.model.description import NetworkDescription
from mrmc_plugin.model.energy import DEFAULT_TX_POWER_DBM
from mrmc_plugin.model.geometry import check_implied_links
from mrmc_plugin.model.network import Network
from mrmc_plugin.validation import Settings, without_garbage_collection

# A large random network nearly always has a few stragglers, so redrawing would never end.
MAX_NODES_ALL_REACHED = 2000
SHARE_REACHED_WHEN_LARGE = 0.99  # which leaves room for those stragglers
MAX_NODES_DRAWN = 100_000  # over all draws, so that a hopeless shape is soon refused
MIN_DRAWS, MAX_DRAWS = 3, 5000
SURE_SHARE_OF_EXPECTED = 0.9  # a large network has at least this share of its expected links
MIXED_RANGE_FACTORS = 0.75, 1.4  # so that costs run from about half to twice the usual


class RandomNetwork(Settings):
    """The shape of a random network."""

    nodes: int = Field(60, ge=1, le=1_000_000)
    """How many nodes lie uniformly in the square."""
    radius: float = Field(40.0, gt=0, le=1e9)
    """Each node's range, in metres."""
    side: float = Field(100.0, gt=0, le=1e9)
    """The side of the square, in metres."""
    channels: int = Field(5, ge=1, le=10_000)
    """How many channels there are."""
    radios: int | None = Field(None, ge=1)
    """Each node has from 1 to this many radios, on distinct channels.

    The default is 5, or `channels` if that is fewer.
    """
    mixed_power: bool = False
    """Makes each range 0.75 to 1.4 times `radius`.

    The cost and the radiated power grow with its square.
    """

    @model_validator(mode="after")
    def _check_radios(self) -> Self:
        if self.radios is not None and self.radios > self.channels:
            raise ValueError(f"{self.radios} radios need more than {self.channels} channels")
        return self

    @without_garbage_collection()
    def draw(self, seed: int) -> NetworkDescription:
        """Draw networks until node "0" reaches the others."""
        check_implied_links(SURE_SHARE_OF_EXPECTED * self._expected_links())
        rng = random.Random(seed)
        share = 1 if self.nodes <= MAX_NODES_ALL_REACHED else SHARE_REACHED_WHEN_LARGE
        draws = min(MAX_DRAWS, max(MIN_DRAWS, MAX_NODES_DRAWN // self.nodes))
        for _ in range(draws):
            nodes = (self._draw_node(str(number), rng) for number in range(self.nodes))
            description = NetworkDescription.model_validate({"nodes": nodes})
            if Network.from_description(description).reached(0).sum() >= share * self.nodes:
                return description
        raise InputError(
            f"none of {draws} random networks was connected: raise the radius "
            f"({self.radius:g} m), or lower the side ({self.side:g} m) or the channels"
        )

    def _expected_links(self) -> float:
        """Return the radios times the nodes in their range, to be expected of a draw."""
        reach = min(self.radius / self.side, 1)
        share_in_range = math.pi * reach**2 - 8 / 3 * reach**3 + reach**4 / 2  # in a unit square
        mean_radios = (1 + self._most_radios) / 2
        return self.nodes * mean_radios * (1 + self.nodes * share_in_range)

    @property
    def _most_radios(self) -> int:
        return self.radios or min(5, self.channels)

    def _draw_node(self, name: str, rng: random.Random) -> dict[str, Any]:
        # The order of these draws fixes which network a seed stands for.
        factor = rng.uniform(*MIXED_RANGE_FACTORS) if self.mixed_power else 1.0
        position = [round(rng.uniform(0, self.side), 3) for _ in "xy"]
        radio_count = rng.randint(1, self._most_radios)
        node = {
            "id": name,
            "channels": sorted(rng.sample(range(1, self.channels + 1), radio_count)),
            "cost": round(factor**2, 3),
            "position": position,
            "range": round(factor * self.radius, 3),
        }
        if self.mixed_power:
            node["tx_power_dbm"] = round(DEFAULT_TX_POWER_DBM + 20 * math.log10(factor), 3)
        return node


def random_network(
    nodes: int = 60,
    radius: float = 40.0,
    seed: int = 1,
    *,
    side: float = 100.0,
    channels: int = 5,
    radios: int | None = None,
    mixed_power: bool = False,
) -> Network:
    """Draw a random network in which node "0" reaches the others.

    Above 2,000 nodes, it reaches at least 99% of them.

    Parameters
    ----------
    nodes
        How many nodes lie uniformly in the square.
    radius
        Each node's range, in metres.
    seed
        The same seed draws the same network.
    side
        The side of the square, in metres.
    channels
        How many channels there are.
    radios
        Each node has from 1 to this many radios, on distinct channels. The default is 5,
        or `channels` if that is fewer.
    mixed_power
        Makes ranges vary from 0.75 to 1.4 times `radius`, and costs with their square.

    Returns
    -------
    Network
        Its nodes are named by their numbers, as text.

    Examples
    --------
    >>> random_network(nodes=4, radius=80).nodes
    ('0', '1', '2', '3')
    """
    shape = {"nodes": nodes, "radius": radius, "side": side, "channels": channels}
    settings = RandomNetwork.parse(
        {**shape, "radios": radios, "mixed_power": mixed_power}, "random_network"
    )
    return Network.from_description(settings.draw(seed))
