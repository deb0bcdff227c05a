"""Plans for delivery where nodes cannot repair, so that every loss is paid for in advance.

The search starts from a minimal scheme on the good links, from trees whose lossy hops are
confirmed, and from the plan in force. Its best finds are checked on fresh trials, and topped up
until they meet the target. The model does not count on other nodes hearing a confirmed hop's
repeats, and so errs on the safe side there.
"""

from collections.abc import Iterator
from typing import NamedTuple

from mrmc_plugin.model.arrays import Floats, indices
from mrmc_plugin.model.network import Network, Node
from mrmc_plugin.model.scheme import ConfirmedHop, Scheme
from mrmc_plugin.solver.lossy.candidate import Item
from mrmc_plugin.solver.lossy.hops import Hops
from mrmc_plugin.solver.lossy.miss_budget import (
    CoverageGoal,
    MissBudget,
    miss_budget,
)
from mrmc_plugin.solver.lossy.redundancy import meet_target
from mrmc_plugin.solver.lossy.tree import confirmed_tree
from mrmc_plugin.solver.outcome import Deadline
from mrmc_plugin.solver.starts import minimal_schemes

# The search starts from minimal schemes on links at least this good. Re-planning tries the first.
START_DELIVERIES = 0.9, 0.6, 0.98
START_SHARE_OF_WORK = 0.1
MAX_START_WORK = 0.05


class ConfirmedScheme(NamedTuple):
    """A scheme, and the hops of it that are confirmed."""

    scheme: Scheme
    hops: tuple[ConfirmedHop, ...] = ()


def plan_delivery(
    network: Network,
    source: Node,
    goal: CoverageGoal,
    reply_cost: Floats,
    previous: ConfirmedScheme | None,
    seed: int,
    work_limit: float,
    deadline: Deadline,
) -> tuple[ConfirmedScheme, MissBudget]:
    """Return the cheapest plan found that meets the goal, and the misses that the goal allows.

    The plan mixes relays, blind repeats and confirmed hops.
    """
    origin = network.number_of(source)
    network = network.with_min_delivery(0)
    hops = Hops(network, reply_cost)
    starts = list(_starts(hops, origin, previous, seed, work_limit, deadline))
    budget = miss_budget(goal, network, origin, seed, hops)
    candidate = meet_target(network, origin, starts, budget, seed, work_limit, deadline, hops)
    radios = candidate.radios
    return ConfirmedScheme(
        Scheme.from_radios(network, source, indices(radios)),
        tuple(hops.named(link, set(radios)) for link in sorted(candidate.confirmed)),
    ), budget


def expected_cost(network: Network, plan: ConfirmedScheme, reply_cost: Floats) -> float:
    """Return the mean cost of one broadcast, with its repeats and confirmations.

    It assumes that every relay gets the broadcast.
    """
    network = network.with_min_delivery(0)
    radios = plan.scheme.radios_in(network)
    cost = float(network.radios.cost[radios[radios >= 0]].sum())
    if plan.hops:
        hops = Hops(network, reply_cost)
        cost += hops.cost(hops.links_of(plan.hops), set(radios.tolist()))
    return cost


def _starts(
    hops: Hops,
    source: int,
    previous: ConfirmedScheme | None,
    seed: int,
    work_limit: float,
    deadline: Deadline,
) -> Iterator[list[Item]]:
    """Yield the schemes from which the search starts.

    They are the previous plan, trees of confirmed hops, and a minimal scheme on good links.
    """
    network = hops.network
    if previous:
        kept = previous.scheme.radios_in(network)
        yield [*kept[kept >= 0].tolist(), *(~link for link in hops.links_of(previous.hops))]
    qualities = START_DELIVERIES[: 1 if previous else None]
    work = min(MAX_START_WORK, START_SHARE_OF_WORK * work_limit)
    schemes = minimal_schemes(network, source, qualities, seed, work)
    minimal = [scheme.radios_in(network).tolist() for scheme in schemes]
    if hops.is_useful.any():
        for preferred in minimal:
            radios, confirmed = confirmed_tree(hops, source, preferred, deadline)
            yield [*radios, *(~link for link in confirmed)]
    if not (previous and hops.is_useful.any()):
        yield minimal[0]
