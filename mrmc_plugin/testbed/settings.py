"""Defines the settings in an agent's configuration file."""

import socket
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from mrmc_plugin.forwarding.fields import LONGEST_NAME_BYTES
from mrmc_plugin.model.description import Channel, PowerDbm
from mrmc_plugin.model.energy import PowerProfile
from mrmc_plugin.protocol import DEFAULT_ADDRESS
from mrmc_plugin.protocol.messages import MAX_PAYLOAD_BYTES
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
    interface: str | None = None
    tx_power_dbm: PowerDbm | None = None
    rate_mbps: Rate | None = None
    loopback_port: Port | None = None
    heard_on_ports: list[Port] = Field([])

    @model_validator(mode="after")
    def _check_kind(self) -> Self:
        """Require either an interface, or a loopback port with a channel."""
        if (self.interface is None) == (self.loopback_port is None):
            raise ValueError("give either 'interface' or 'loopback_port'")
        if self.interface is None and self.channel is None:
            raise ValueError("a loopback port needs a 'channel'")
        return self


class AgentSettings(Settings):
    format_version: Literal[1] = 1
    node: Annotated[str, AfterValidator(_fits_a_frame)] = Field(default_factory=socket.gethostname)
    controller: str = DEFAULT_ADDRESS
    key: Path | None = None
    insecure: bool = False
    frame_key: str | None = Field(None, min_length=16, repr=False)
    state_dir: Path = Field(default_factory=lambda: Path.home() / ".local" / "state" / "mrmc")
    send_port: Port = 7400
    deliver_port: Port = 7401
    tap: str | None = Field(None, pattern=r"^[A-Za-z0-9][A-Za-z0-9_.-]{0,14}$")
    send_period_s: float | None = Field(None, gt=0, le=1e6)
    rate_mbps: Rate | None = None
    frame_bytes: int = Field(512, ge=1, le=MAX_PAYLOAD_BYTES)
    slot_guard_s: float = Field(0.002, ge=0, le=1)
    flood_after_s: float = Field(30.0, gt=0, allow_inf_nan=True)
    silence_limit_s: float = Field(10.0, ge=0.1, le=3600)
    queue_datagrams: int = Field(4096, ge=1, le=1_000_000)
    aggregate: bool = True
    energy: PowerProfile = PowerProfile()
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
