"""What the simulator is asked to build. The controller never plans from this."""

from pathlib import Path
from typing import Literal, NamedTuple

from pydantic import BaseModel, Field

from mrmc_plugin.model.description import NetworkDescription, PowerDbm
from mrmc_plugin.model.energy import DEFAULT_TX_POWER_DBM, PowerProfile
from mrmc_plugin.ns3.own_rules import OwnRules
from mrmc_plugin.validation import Settings

Vector = tuple[float, float, float]


class RadioSettings(Settings):
    """The simulated radios."""

    propagation: Literal["disk", "log-distance", "nakagami", "links"] = "disk"
    """The model that decides who hears whom.

    For a graph, or a file that lists links, the default is "links".
    """
    tx_power_dbm: PowerDbm = DEFAULT_TX_POWER_DBM
    """The power of the nodes that give none.

    Under "disk" and "links", costs that differ set the power in proportion, with this power at the
    median cost and at most 20 dB either side.
    """
    rate_mbps: Literal[6, 9, 12, 18, 24, 36, 48, 54] = 6
    """The 802.11a rate of every radio."""
    frame_bytes: int = Field(512, ge=32, le=2296)
    """The length of a broadcast above the MAC, with mrmc's header.

    What a plan or a protocol adds to a frame makes it longer.
    """

    @property
    def ignores_power(self) -> bool:
        """Whether ranges or listed links decide who hears whom, and signals do not."""
        return self.propagation in ("disk", "links")


class Move(NamedTuple):
    """From this time, a node goes from this position at this velocity."""

    time_s: float
    node: str
    position_m: Vector
    velocity_mps: Vector


class Switch(NamedTuple):
    """A radio goes on or off."""

    time_s: float
    node: str
    channel: int
    on: bool


class Scenario(BaseModel):
    """A world that mrmc builds.

    Every radio has its transmit power. Times count from the first broadcast.
    """

    network: NetworkDescription
    radio: RadioSettings
    stock_channel: bool = False
    moves: list[Move] = []
    switches: list[Switch] = []
    spare_radios: list[tuple[str, int]] = []
    """Off at first. A device cannot leave its ns-3 channel, so a retuned radio is a second one."""


class Program(BaseModel):
    """A user's own ns-3 program, compiled as a library."""

    source: Path
    library: Path
    arguments: list[str]
    ignore_stop: bool
    epoch_ns: int
    """What its clock reads at first, in every start."""


class Simulated(BaseModel):
    """All that one simulation needs."""

    world: Scenario | Program
    plugin: Path
    platform: str
    seed: int
    frame_bytes: int
    energy: PowerProfile
    energy_keys: list[str]
    """Those that the experiment set, which prevail over a program's own energy model."""
    attributes: dict[str, str]
    callback_limit_s: float
    capture: Path | None = None
    own_rules: OwnRules | None = None
