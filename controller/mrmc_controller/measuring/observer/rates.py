"""Estimates what each link delivers at each rate, from its signal strength and from probes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mrmc_controller.measuring.observer.reading import Reading, ends_of
from mrmc_controller.measuring.observer.survey import Survey
from mrmc_plugin.model.arrays import Flags, Floats, row_of_each
from mrmc_plugin.model.estimation import estimate_deliveries
from mrmc_plugin.model.rates import RatedNetwork
from mrmc_plugin.solver.lossy.helpers import Conditions

# A link that is never probed at a rate must be this much stronger than the standard asks.
UNPROBED_MARGIN_DB = 3.0


@dataclass(frozen=True)
class RateSurvey:
    """A network at several rates. The short frames' costs in `conditions` go by option too."""

    rated: RatedNetwork
    conditions: Conditions

    @classmethod
    def of(
        cls, survey: Survey, rate_mbps: Floats, cost: Floats, short_cost: Floats, delivery: Floats
    ) -> "RateSurvey":
        """Build a survey at several rates from arrays by option, in any order of rates."""
        order = np.argsort(rate_mbps, axis=0, kind="stable")
        short_cost = np.take_along_axis(short_cost, order, axis=0)
        return cls(
            RatedNetwork.of(survey.network, rate_mbps, cost, delivery),
            survey.conditions._replace(short_cost=short_cost),
        )


def probed_at_rates(survey: Survey, readings: Sequence[Reading]) -> RateSurvey:
    """Return what full probes at other rates add to a survey. There is a reading for each rate.

    A few probes say little of one link. But links whose signals are alike fare alike, so together
    they show what each strength delivers at each rate.
    """
    network = survey.network
    sender = row_of_each(network.links.start)
    own_mbps = survey.rates_mbps
    rows = [(own_mbps, network.radios.cost, survey.short_cost, survey.clear_delivery)]
    for reading in readings:
        rate_mbps, cost, short_cost, delivery = (row.copy() for row in rows[0])
        for radio, radio_id in enumerate(survey.radio_ids.tolist()):
            report = reading.radios.get(radio_id)
            if report and report.full_sent and not report.was_interrupted:
                rate_mbps[radio] = report.rate_mbps
                cost[radio] = report.frame_airtime_s * report.tx_supply_w
                short_cost[radio] = report.short_airtime_s * report.tx_supply_w
        has_changed = rate_mbps != own_mbps
        is_probed = has_changed[sender]
        if is_probed.any():
            delivery[is_probed] = _estimated(survey, reading, is_probed)
        rows.append((rate_mbps, cost, short_cost, delivery))
    return RateSurvey.of(survey, *map(np.array, zip(*rows, strict=True)))


def _estimated(survey: Survey, reading: Reading, links: Flags) -> Floats:
    keys = survey.link_keys[links]
    counts = reading.counts(keys)
    senders, hearers = (reading.node_of[ids] for ids in ends_of(keys))
    heard = counts.full_heard
    return estimate_deliveries(
        heard, counts.full_clear, senders, hearers, survey.signal_dbm[links]
    )[0]
