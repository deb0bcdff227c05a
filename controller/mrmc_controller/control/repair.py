"""Works out the times of repair: how long each node waits, and which nodes announce."""

from mrmc_controller.control.link_map import LinkMap
from mrmc_plugin.model.network import Network
from mrmc_plugin.model.table import Repair
from mrmc_plugin.solver.lossy.helpers import Helpers
from mrmc_plugin.solver.lossy.instructions import RepairTiming, repair_instructions
from mrmc_plugin.solver.lossy.plan import Plan

SLOTS_PER_RETRY = 4  # a request and its reply, each of which may find the air busy
MIN_RETRY_S = 0.001  # frames tell their times in whole milliseconds
RETRIES_OF_SPREAD = 3  # other traffic may hold a broadcast back for this many retry times


def retry_time_s(links: LinkMap) -> float:
    """Return the time to allow for a request and its reply."""
    return round(max(MIN_RETRY_S, SLOTS_PER_RETRY * links.slot_s) + 2 * links.delay_s, 4)


def instructions_for(
    links: LinkMap,
    network: Network,
    plan: Plan,
    deadline_s: float,
    *,
    cycle_s: float = 0.0,
    backoff_s: float = 0.0,
    source_count: int = 1,
) -> dict[str, Repair]:
    """Return the instructions of each node, with helpers from `network`.

    A plan's relays send within `cycle_s`, and a relay rule's after up to `backoff_s` each.
    """
    helpers = Helpers(network, network.numbers[plan.scheme.source], links.conditions)
    retry_s = retry_time_s(links)
    spread_s = cycle_s + RETRIES_OF_SPREAD * retry_s
    announces = links.may_lose_frames or source_count > 1  # several sources may collide
    timing = RepairTiming(retry_s, spread_s, deadline_s, backoff_s, announces)
    return repair_instructions(helpers, plan, timing)
