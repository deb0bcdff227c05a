"""Defines the settings in an agent's configuration file."""

import socket
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from mrmc_plugin.errors import InputError
from mrmc_plugin.forwarding.fields import LONGEST_NAME_BYTES
from mrmc_plugin.model.description import Channel, PowerDbm
from mrmc_plugin.model.energy import PowerProfile
from mrmc_plugin.protocol import AIR, DEFAULT_ADDRESS
from mrmc_plugin.protocol.messages import MAX_PAYLOAD_BYTES
from mrmc_plugin.protocol.security import ClientKey, require_protection
from mrmc_plugin.validation import Settings

Port = Annotated[int, Field(ge=1, le=65535)]
Rate = Annotated[float, Field(gt=0)]


def _fits_a_frame(name: str) -> str:
    """Return a node's name, or raise ValueError if a frame cannot carry it."""
    if not 0 < len(name.encode()) <= LONGEST_NAME_BYTES:
        raise ValueError(f"a node's name takes 1 to {LONGEST_NAME_BYTES} bytes")
    return name


class RadioSettings(Settings):
    """A network interface or, to try things without one, a loopback port and those that hear it."""

    channel: Channel | None = None
    """Its channel.

    What the kernel tells prevails, with a warning. A channel goes by its number, plus 6000 at 6
    GHz, and by its frequency in MHz outside 2.4, 5 and 6 GHz.
    """
    interface: str | None = None
    """The name of a mesh, IBSS or Ethernet interface."""
    tx_power_dbm: PowerDbm | None = None
    """Its power, for the estimate of energy. What the kernel tells prevails."""
    rate_mbps: Rate | None = None
    """The rate of its broadcasts. What a monitor interface shows prevails."""
    loopback_port: Port | None = None
    """In place of `interface`, a UDP port on 127.0.0.1 at which this radio listens.

    It needs no root.
    """
    heard_on_ports: list[Port] = Field([])
    """The loopback ports of the radios that hear this one."""

    @model_validator(mode="after")
    def _check_kind(self) -> Self:
        """Require either an interface, or a loopback port with a channel."""
        if (self.interface is None) == (self.loopback_port is None):
            raise ValueError("give either 'interface' or 'loopback_port'")
        if self.interface is None and self.channel is None:
            raise ValueError("a loopback port needs a 'channel'")
        return self


class AgentSettings(Settings):
    """The settings of one Linux node.

    Without `[[radios]]`, the agent uses each mesh or IBSS radio that it finds.
    """

    format_version: Literal[1] = 1
    """The version of the file's format."""
    node: Annotated[str, AfterValidator(_fits_a_frame)] = Field(default_factory=socket.gethostname)
    """The node's name, of up to 64 bytes. The default is the host's name."""
    controller: str = DEFAULT_ADDRESS
    """The controller's address, or `air` to reach the controller through the node's neighbours.

    An IPv6 address goes in brackets, as in `tcp://[fd00::1]:7399`.
    """
    key: Path | None = None
    """The node's key file, from `mrmc keygen`."""
    insecure: bool = False
    """Allows a controller beyond loopback, or over the air, without a key."""
    frame_key: str | None = Field(None, min_length=16, repr=False)
    """A shared secret that authenticates frames. The default is the one in `key`."""
    state_dir: Path = Field(default_factory=lambda: Path.home() / ".local" / "state" / "mrmc")
    """Where tables are kept, relative to this file. The default is `~/.local/state/mrmc`."""
    send_port: Port = 7400
    """A UDP datagram of up to 1,200 bytes that is sent to this port of 127.0.0.1 is broadcast.

    DDS and ROS 2 use 7400 and 7401 too, so choose other ports beside them.
    """
    deliver_port: Port = 7401
    """Other nodes' datagrams are passed to this port of 127.0.0.1.

    It must differ from `send_port`.
    """
    tap: str | None = Field(None, pattern=r"^[A-Za-z0-9][A-Za-z0-9_.-]{0,14}$")
    """The name of an interface to make, whose frames reach every node."""
    send_period_s: float | None = Field(None, gt=0, le=1e6)
    """Declares how often applications send, so that a missed datagram is noticed at once.

    By default the agent estimates that.
    """
    rate_mbps: Rate | None = None
    """The rate of broadcasts on all its radios.

    Set it whenever you give `iw` a `mcast-rate`, or give a mesh `basic-rates`. What a monitor
    interface shows prevails.
    """
    frame_bytes: int = Field(512, ge=1, le=MAX_PAYLOAD_BYTES)
    """The length of a full probe, and of an experiment's broadcast.

    Slots stretch for longer frames.
    """
    slot_guard_s: float = Field(0.002, ge=0, le=1)
    """Added to each slot, for the scheduler's jitter."""
    flood_after_s: float = Field(30.0, gt=0, allow_inf_nan=True)
    """The lease, which is how long the agent follows its tables without a controller.

    `inf` keeps them for ever.
    """
    silence_limit_s: float = Field(10.0, ge=0.1, le=3600)
    """After this long a silence, the agent gives its connection up and makes a new one."""
    queue_datagrams: int = Field(4096, ge=1, le=1_000_000)
    """How many datagrams may wait at their source. Beyond that, the oldest is dropped."""
    aggregate: bool = True
    """Whether datagrams may share a frame under load.

    Set it to false to measure one frame for each datagram.
    """
    protocols: dict[str, str] = Field({})
    """Your own protocols that a run may ask for, as in `{ counter = "counter.py:Counter" }`.

    Paths are relative to this file. The code runs with the agent's rights.
    """
    energy: PowerProfile = PowerProfile()
    """The voltage and currents for the estimate of energy, with the first five keys of an
    experiment's `[energy]`.
    """
    radios: list[RadioSettings] | None = None

    @model_validator(mode="after")
    def _check_combinations(self) -> Self:
        """Refuse two radios on the same channel, and one port for sending and delivering."""
        if self.send_port == self.deliver_port:
            raise ValueError(
                f"send_port and deliver_port are both {self.send_port}, so every datagram that is "
                "delivered would be broadcast again, for ever"
            )
        channels = [radio.channel for radio in self.radios or () if radio.channel is not None]
        if len(set(channels)) < len(channels):
            raise ValueError("radios: two are on the same channel")
        return self


def require_keys(settings: AgentSettings, key: ClientKey | None) -> None:
    """Refuse to take orders from beyond this machine without a key, unless told to."""
    if settings.controller != AIR:
        require_protection(settings.controller, has_key=key is not None, insecure=settings.insecure)
        return
    is_local = settings.radios is not None and not any(one.interface for one in settings.radios)
    if not (is_local or settings.frame_key or (key and key.frame_key) or settings.insecure):
        raise InputError(
            "over the air, anyone in range could give this node orders. Use a key from "
            "'mrmc keygen', or pass --insecure to go without"
        )
