"""Gives a network file's links at each of the rates that a user asks about."""

from collections.abc import Sequence

from mrmc_plugin.errors import InputError
from mrmc_plugin.model.airtime import FASTEST_MBPS
from mrmc_plugin.model.description import NetworkDescription
from mrmc_plugin.model.rates import MAX_RATES, SENSITIVITY_DBM, RatedNetwork, in_words

EVERY_RATE = "all"


def rated_network(
    description: NetworkDescription, words: Sequence[str], sensitivity_dbm: float | None
) -> RatedNetwork:
    """Return the network at the rates in `words`, or at all that its file tells of."""
    links = description.links
    if not (links and (links.rates_mbps or links.has_signals)):
        raise InputError(
            "no link has a 'rate_mbps' or a signal strength, so nothing says how far each rate "
            "reaches. To measure that in ns-3, use 'mrmc run' with plan.rates_mbps"
        )
    if list(words) == [EVERY_RATE]:
        rates_mbps = links.rates_mbps or [*map(float, SENSITIVITY_DBM)]
    else:
        rates_mbps = sorted(set(map(_rate_in, words)))
    if not 0 < len(rates_mbps) <= MAX_RATES:
        raise InputError(f"name 1 to {MAX_RATES} rates, not {len(rates_mbps)}")
    known_mbps = {*SENSITIVITY_DBM, *links.rates_mbps}
    if unknown := [rate for rate in rates_mbps if round(rate, 3) not in known_mbps]:
        raise InputError(
            f"nothing says how far a frame reaches at {in_words(unknown)}. Choose among "
            f"{in_words(known_mbps)}, or give the links a 'rate_mbps' and a 'delivery' for it"
        )
    return RatedNetwork.from_description(description, rates_mbps, sensitivity_dbm)


def _rate_in(word: str) -> float:
    try:
        if 0 < float(word) <= FASTEST_MBPS:
            return float(word)
    except ValueError:
        pass
    raise InputError(f"{word!r:.40} is no rate in Mb/s. Give some as 6,12,24, or {EVERY_RATE!r}")
