"""Refuses settings that ask for rates at which the radios would not send, or not be judged."""

from collections.abc import Iterable, Sequence

from mrmc_controller.inputs.experiment.settings import Experiment
from mrmc_plugin.errors import InputError
from mrmc_plugin.model.rates import SENSITIVITY_DBM, in_words
from mrmc_plugin.protocol.messages import RateOffer


class RateError(InputError):
    """The radios cannot be run at the rates that the settings ask for."""


def check_rates_of_built_world(experiment: Experiment) -> None:
    """Refuse rates that 802.11a lacks, and a choice of rates that all reach as far."""
    rates_mbps = experiment.plan.rates_mbps
    _check_among(rates_mbps, [set(SENSITIVITY_DBM)])
    if len(rates_mbps) > 1 and experiment.radio.ignores_power:
        raise RateError(
            f"plan.rates_mbps: under {experiment.radio.propagation!r} a frame reaches as far at "
            "any rate, so the fastest would always win. To choose rates, set radio.propagation "
            "to 'log-distance' or 'nakagami'"
        )


def check_offered_rates(experiment: Experiment, channels: Iterable[Sequence[RateOffer]]) -> None:
    """Refuse rates that the radios lack, given the offers on each channel that has told them."""
    if offered := [{one.rate_mbps for one in offers} for offers in channels]:
        _check_among(experiment.plan.rates_mbps, offered)


def check_own_rate(experiment: Experiment, told_mbps: Iterable[float]) -> None:
    """Refuse a `radio.rate_mbps` at which radios that mrmc did not build do not send."""
    wanted_mbps = experiment.radio.rate_mbps
    own_mbps = set(told_mbps)
    is_asked = "rate_mbps" in experiment.radio.model_fields_set and not experiment.plan.rates_mbps
    if is_asked and own_mbps - {wanted_mbps}:
        raise RateError(
            f"radio.rate_mbps is only for the radios that mrmc builds, and these send at "
            f"{in_words(own_mbps)}. To change that, set plan.rates_mbps to a rate that they have"
        )


def _check_among(rates_mbps: Sequence[float], by_channel: Sequence[set[float]]) -> None:
    """Refuse rates unless each serves some channel, and one serves all as a single rate."""
    anywhere, everywhere = set.union(*by_channel), set.intersection(*by_channel)
    if lacking := set(rates_mbps) - anywhere:
        raise RateError(
            f"plan.rates_mbps: these radios cannot use {in_words(lacking)}. "
            f"They have {in_words(anywhere)}"
        )
    if rates_mbps and everywhere.isdisjoint(rates_mbps):
        raise RateError(
            "plan.rates_mbps needs a rate that the radios have on every channel. "
            f"They share {in_words(everywhere) if everywhere else 'none'}"
        )
