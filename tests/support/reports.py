"""Reports of agents that never ran, for testing what is estimated from them."""

from mrmc_controller.measuring.observer.survey import LinkEstimator
from mrmc_plugin.protocol.messages import NodeReport

RADIO = {
    "channel": 1,
    "tx_power_dbm": 16,
    "tx_supply_w": 1,
    "frame_airtime_s": 1e-3,
    "longest_access_s": 0,
    "short_airtime_s": 1e-4,
    "rate_mbps": 6,
}


def pair(sent, heard, **hearer):
    """Node "a" has sent (short, full) frames, and "b" reports what became of them."""
    return [
        NodeReport(id="a", radios=[{**RADIO, "short_sent": sent[0], "full_sent": sent[1]}]),
        NodeReport(id="b", radios=[{**RADIO, "heard": {"a": heard}, **hearer}]),
    ]


def after(*readings, **how):
    """Return an estimator that has absorbed these readings, a second apart, and its last survey.

    The keywords go to `absorb` for every reading but the first.
    """
    links = LinkEstimator()
    for number, nodes in enumerate(readings):
        links.absorb(number, nodes, **(how if number else {}))
        survey = links.survey()
    return links, survey
