"""Adds up a protocol's messages, and the bytes that a plan adds to data frames."""

from collections.abc import Iterable
from typing import NamedTuple, Self

from mrmc_plugin.protocol.counters import Counters, RadioCounters


class Messages(NamedTuple):
    """The messages that left the radios, and those that died in a queue."""

    frames: int = 0
    bytes: int = 0
    energy_j: float = 0.0
    dropped: int = 0

    @classmethod
    def of(cls, radios: Iterable[RadioCounters]) -> Self:
        rows = (
            (r.messages_sent, r.control_bytes, r.control_energy_j, r.messages_dropped)
            for r in radios
        )
        return cls(*map(sum, zip(*rows, strict=True)))

    @classmethod
    def in_reports(cls, reports: Iterable[Counters]) -> Self:
        return cls.of(radio for report in reports for radio in report.radios)
