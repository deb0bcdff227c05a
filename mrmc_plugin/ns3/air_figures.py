"""What ns-3 has measured while it served as a testbed's air, as air.json holds it."""

from typing import Literal

from pydantic import BaseModel


class AirRadio(BaseModel):
    """One radio's totals since the start."""

    node: str
    channel: int
    address: str
    frames_sent: int
    frames_received: int
    tx_airtime_s: float
    tx_energy_j: float
    rx_energy_j: float
    idle_energy_j: float


class AirFigures(BaseModel):
    """The totals of all radios, and how well the simulation has kept up with the clock."""

    format_version: Literal[1] = 1
    platform: str
    duration_s: float
    late_frames: int  # handed to their nodes much later than ns-3 received them
    lost_frames: int  # that never got into ns-3
    longest_lag_s: float
    radios: list[AirRadio]
