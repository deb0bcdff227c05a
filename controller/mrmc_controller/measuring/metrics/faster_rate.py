"""Notices when a run at one rate would clearly have done with a faster one."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from mrmc_controller.measuring.metrics.savings import FasterRate
from mrmc_controller.measuring.observer.rates import UNPROBED_MARGIN_DB
from mrmc_controller.measuring.observer.survey import Survey
from mrmc_plugin.model.airtime import DSSS_RATES_MBPS
from mrmc_plugin.model.arrays import row_of_each
from mrmc_plugin.model.network import DEFAULT_MIN_DELIVERY, Links, Network
from mrmc_plugin.model.rates import sensitivity_dbm
from mrmc_plugin.protocol.messages import RateOffer
from mrmc_plugin.solver.solve import minimal_solution

# The estimate is rough, so only a large saving is worth advising.
CLEAR_SAVING = 0.25
WORK_LIMIT = 0.002  # advice must not slow a run down
MAX_NODES_ADVISED = 2000  # beyond this, the advice would take a notable share of the run
DSSS_SENSITIVITY_DBM = -76  # what IEEE 802.11 asks at 11 Mb/s, so it suffices for the slower ones
FULL_WIDTH_MHZ = 20


def faster_rate(
    survey: Survey, sources: Sequence[str], offers: Mapping[int, Sequence[RateOffer]]
) -> FasterRate | None:
    """Return the single rate at which signal strengths promise the same reach for far less.

    It is one that every channel `offers`, so there is none for radios that do not tell their rates.
    """
    own_mbps = survey.rates_mbps
    source = next((one for one in sources if one in survey.network.numbers), None)
    if (
        source is None
        or len(survey.nodes) > MAX_NODES_ADVISED
        or not np.isfinite(survey.signal_dbm).any()
    ):
        return None
    channels = {*offers, *survey.network.radios.channel.tolist()}
    by_rate: dict[float, dict[int, RateOffer]] = {}
    for channel, some in offers.items():
        for offer in some:
            by_rate.setdefault(offer.rate_mbps, {})[channel] = offer

    def reach(network: Network) -> int:
        return int(network.reached(network.numbers[source]).sum())

    def cost_j(network: Network) -> float:
        return minimal_solution(network, source, 0, WORK_LIMIT).cost

    reach_now = reach(survey.heard)
    costs_j = {}
    for rate_mbps, by_channel in by_rate.items():
        if rate_mbps > own_mbps.max() and by_channel.keys() == channels:
            network = _predicted(survey, by_channel)
            if 1 < reach(network) == reach_now:
                costs_j[rate_mbps] = cost_j(network)
    if not costs_j:
        return None
    best_mbps = min(costs_j, key=costs_j.__getitem__)
    now = survey.by_signal.with_min_delivery(DEFAULT_MIN_DELIVERY)
    saving = 1 - costs_j[best_mbps] / cost_j(now)
    if saving < CLEAR_SAVING:
        return None
    return FasterRate(rate_mbps=best_mbps, current_mbps=own_mbps.max(), predicted_saving=saving)


def _predicted(survey: Survey, by_channel: Mapping[int, RateOffer]) -> Network:
    """Return the network that signal strengths promise, if each radio took its channel's offer."""
    network, links = survey.network, survey.network.links
    reports = survey.radio_reports
    cost_j = [one.tx_supply_w * by_channel[one.channel].frame_airtime_s for one in reports]
    needed_dbm = {channel: _needed_dbm(offer) for channel, offer in by_channel.items()}
    least_dbm = np.array([needed_dbm[one.channel] for one in reports]) + UNPROBED_MARGIN_DB
    holds = survey.signal_dbm >= least_dbm[row_of_each(links.start)]
    return Network(
        network.nodes,
        network.radios.with_costs(np.array(cost_j)),
        Links(links.start, links.hearer, survey.clear_delivery * holds),
    ).with_min_delivery(DEFAULT_MIN_DELIVERY)


def _needed_dbm(offer: RateOffer) -> float:
    """Return the standard's sensitivity. Half the width halves a modulation's rate and noise."""
    if offer.rate_mbps in DSSS_RATES_MBPS:
        return DSSS_SENSITIVITY_DBM
    share = offer.width_mhz / FULL_WIDTH_MHZ
    return float(sensitivity_dbm(offer.rate_mbps / share)) + 10 * math.log10(share)
