"""Defines the messages that set the rate at which each radio sends our frames."""

from collections.abc import Iterable
from typing import Literal, NamedTuple

from mrmc_plugin.model.description import Channel, RateMbps
from mrmc_plugin.protocol.messages import Message


class RadioRate(NamedTuple):
    node: str
    channel: Channel
    rate_mbps: RateMbps


class UseRates(Message):
    """Have each of these radios send at its rate, for every source.

    The reply is `rates_in_use`.
    """

    type: Literal["use_rates"] = "use_rates"
    radios: list[RadioRate] = []
    others_mbps: RateMbps | None = None
    """The rate of the radios that are not listed. Without it, each goes back to its own."""


class RatesInUse(Message):
    """The rate of each radio that is up.

    A real agent replies once it has seen each new rate take effect, or has given it up.
    """

    type: Literal["rates_in_use"] = "rates_in_use"
    radios: list[RadioRate]

    def speaks_for(self) -> Iterable[str]:
        return (radio.node for radio in self.radios)


Rates = UseRates | RatesInUse
