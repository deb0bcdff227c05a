"""The options with which a network is read."""

from pathlib import Path
from typing import Literal

from pydantic import Field

from mrmc_plugin.model.description import Channel
from mrmc_plugin.validation import Settings


class ReadOptions(Settings):
    """What a user supplies that a network file leaves out."""

    range: float | None = Field(None, ge=0, le=1e12)
    replace_ranges: bool = False
    channels: list[Channel] | None = Field(None, min_length=1)
    radios: int | None = Field(None, ge=1)
    seed: int | None = Field(None, ge=0, lt=2**32)
    assignment: Path | None = None
    links: Path | None = None
    two_way: bool = False
    delivery_scale: float = Field(1.0, gt=0)
    largest_island: bool = False
    encoding: str | None = None
    columns: list[str] | None = Field(None, min_length=1)
    keep_types: list[str] = Field([])
    missing_rows: Literal["lost", "unmeasured"] | None = None
    sensitivity: float | None = Field(None, ge=-200, lt=0)  # in dBm
