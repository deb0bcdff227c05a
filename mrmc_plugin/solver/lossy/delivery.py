"""Plans the broadcast for `auto` on a measured network that loses frames."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mrmc_plugin.model.arrays import Floats, indices, row_of_each
from mrmc_plugin.model.bridging import bridged
from mrmc_plugin.model.network import Network, Node
from mrmc_plugin.model.scheme import ConfirmedHop, Scheme
from mrmc_plugin.solver.lossy.candidate import Item
from mrmc_plugin.solver.lossy.hops import Hops
from mrmc_plugin.solver.lossy.miss_budget import (
    WEAKEST_LINK_WORTH_REPEATING,
    CoverageGoal,
    MissBudget,
    miss_budget,
)
from mrmc_plugin.solver.lossy.prediction import predict_with_hops
from mrmc_plugin.solver.lossy.redundancy import meet_target
from mrmc_plugin.solver.lossy.tree import confirmed_tree
from mrmc_plugin.solver.outcome import Deadline
from mrmc_plugin.solver.solve import solve

# The search starts from minimal schemes on links at least this good. Re-planning tries the first.
START_DELIVERIES = 0.9, 0.6, 0.98
START_SHARE_OF_WORK = 0.1
MAX_START_WORK = 0.05
FAINT_COPIES, MIN_FAINT_YIELD = 3, 0.02  # the yield is in nodes reached by one frame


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
    radios = candidate.radios + _through_faint_links(
        network, origin, goal, candidate.radios, candidate.missed
    )
    return ConfirmedScheme(
        Scheme.from_radios(network, source, indices(radios)),
        tuple(hops.named(link, set(radios)) for link in sorted(candidate.confirmed)),
    ), budget


def load_kernels() -> None:
    """Compile the kernels by planning for a small network, so that no real plan waits for that."""
    links = [{"source": u, "target": v, "delivery": 0.8} for u in "abcd" for v in "abcd" if u != v]
    nodes = [{"id": node, "channels": [1]} for node in "abcd"]
    network = Network.from_dict({"nodes": nodes, "links": links})
    reply_cost = np.full(4, 0.1)
    plan, _ = plan_delivery(
        network, "a", CoverageGoal(0.999), reply_cost, None, 0, 0.01, Deadline(math.inf)
    )
    predict_with_hops(network, plan.scheme, (), None, 0)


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
    minimal: dict[int, list[int]] = {}  # by the number of links that it could use
    for least in START_DELIVERIES[: 1 if previous else None]:
        good = network.with_links(bridged(network, network.links.delivery >= least, [source]))
        if len(good.links.hearer) not in minimal:
            work = min(MAX_START_WORK, START_SHARE_OF_WORK * work_limit)
            found = solve(good, network.nodes[source], seed=seed, work_limit=work, min_delivery=0)
            minimal[len(good.links.hearer)] = found.scheme.radios_in(network).tolist()
    if hops.is_useful.any():
        for preferred in minimal.values():
            radios, confirmed = confirmed_tree(hops, source, preferred, deadline)
            yield [*radios, *(~link for link in confirmed)]
    if not (previous and hops.is_useful.any()):
        yield next(iter(minimal.values()))


def _through_faint_links(
    network: Network, source: int, goal: CoverageGoal, radios: list[int], missed: float
) -> list[int]:
    """Frames for the nodes that only faint links lead to.

    No number of frames would meet a target there. So each such node gets a few on its best link,
    and on every radio that stands a fair chance of reaching one: more than flooding would send.
    """
    links, audience = network.links, len(network.nodes) - 1
    served = network.with_min_delivery(WEAKEST_LINK_WORTH_REPEATING).reached(source)
    reachable = network.reached(source)
    if goal.is_relative or missed <= (1 - goal.target) * audience or (served == reachable).all():
        return []
    radio = row_of_each(links.start)
    leads_on = ~served[links.hearer] & reachable[network.radios.node[radio]]
    yields = np.bincount(radio, links.delivery * leads_on, len(network.radios))
    chosen = yields >= MIN_FAINT_YIELD
    chosen[radios] = True
    while (left_out := ~(reached := network.reached(source, chosen)) & reachable & ~served).any():
        onward = reached[network.radios.node[radio]] & ~reached[links.hearer]
        chosen[radio[np.argmax(links.delivery * onward * (1 + left_out[links.hearer]))]] = True
    copies = np.bincount(indices(radios), minlength=len(chosen))
    wanted = np.where(yields > 0, FAINT_COPIES, 1) * chosen
    extra: list[int] = np.repeat(np.arange(len(chosen)), np.maximum(wanted - copies, 0)).tolist()
    return extra
