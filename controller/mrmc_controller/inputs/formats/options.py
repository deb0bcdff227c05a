"""The options with which a network is read."""

from pathlib import Path
from typing import Literal

from pydantic import Field

from mrmc_plugin.model.description import Channel
from mrmc_plugin.validation import Settings


class ReadOptions(Settings):
    """What a user supplies that a network file leaves out."""

    range: float | None = Field(None, ge=0, le=1e12)
    """The range in metres of the nodes that have none."""
    replace_ranges: bool = False
    """Applies `range` to every node."""
    channels: list[Channel] | None = Field(None, min_length=1)
    """The channels of the nodes that have none.

    By default such a node has the channels of its links, or else channel 1.
    """
    radios: int | None = Field(None, ge=1)
    """Each node keeps this many of its channels, drawn by `seed`.

    Without this or an assignment, a node of a k7 trace has every channel that was measured.
    """
    seed: int | None = Field(None, ge=0, lt=2**32)
    """Seeds the draw of `radios`. The default is the experiment's seed."""
    assignment: Path | None = None
    """A table with the columns `id` and `channels`. Links on other channels are dropped."""
    links: Path | None = None
    """A file of links, for a file that has only nodes."""
    two_way: bool = False
    """Makes each link hold in reverse too, unless the reverse is listed."""
    delivery_scale: float = Field(1.0, gt=0)
    """Multiplies each delivery, up to 1. Use 0.01 for percentages."""
    largest_island: bool = False
    """Keeps only the largest connected part."""
    encoding: str | None = None
    """A code page, such as `cp1252`, for a file that is not Unicode."""
    columns: list[str] | None = Field(None, min_length=1)
    """A table's columns in order, with `-` for one to skip.

    If the table has a header, write pairs such as `source=NAME`.
    """
    keep_types: list[str] = Field([])
    """The link types to take as radio links, such as `other` or `lan`."""
    missing_rows: Literal["lost", "unmeasured"] | None = None
    """What a round of a k7 trace means if it has no row for a link.

    By default it is "unmeasured" if no row names a channel, or if the links that lack half their
    rows have a median of over 0.7 times the best link. Otherwise it is "lost", and counts as 0.
    """
    sensitivity: float | None = Field(None, ge=-200, lt=0)
    """The weakest signal, in dBm, that makes a link.

    The default is −82, which IEEE 802.11 asks of a receiver at 6 Mb/s.
    """
