"""Notices when a run at one rate would clearly have done with a faster one."""

from collections.abc import Sequence

import numpy as np

from mrmc_controller.links.rates import predicted_at_rates, rates_in
from mrmc_controller.links.survey import Survey
from mrmc_controller.metrics.savings import FasterRate
from mrmc_plugin.model.network import DEFAULT_MIN_DELIVERY, Network
from mrmc_plugin.model.rates import SENSITIVITY_DBM
from mrmc_plugin.solver.solve import solve

CLEAR_SAVING = 0.25
WORK_LIMIT = 0.002
MAX_NODES = 2000  # beyond this, the advice would take a notable share of the run


def faster_rate(survey: Survey, sources: Sequence[str], frame_bytes: int) -> FasterRate | None:
    """Return the single rate at which signal strengths promise the same reach for far less."""
    own_mbps = rates_in(survey)
    source = next((one for one in sources if one in survey.network.numbers), None)
    if source is None or len(survey.nodes) > MAX_NODES or not np.isfinite(survey.signal_dbm).any():
        return None
    faster = [rate for rate in SENSITIVITY_DBM if rate > own_mbps.max()]
    if not faster:
        return None
    rated = predicted_at_rates(survey, faster, np.ones(len(own_mbps), bool), frame_bytes).rated

    def reach(network: Network) -> int:
        return int(network.reached(network.numbers[source]).sum())

    def cost_j(network: Network) -> float:
        return solve(network, source, work_limit=WORK_LIMIT).cost

    reach_now = reach(survey.heard)
    costs_j = {}
    for option, rate_mbps in enumerate(faster):
        network = rated.at(rated.all_at(option)).with_min_delivery(DEFAULT_MIN_DELIVERY)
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
