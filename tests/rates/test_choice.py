"""The choice of rates and relays, against brute force."""

import itertools
import math
import random

import numpy as np
import pytest

from mrmc_plugin.model.arrays import indices
from mrmc_plugin.model.description import NetworkDescription
from mrmc_plugin.model.rates import RatedNetwork
from mrmc_plugin.solver.lossy.helpers import Conditions
from mrmc_plugin.solver.rates.choice import choose_rates
from mrmc_plugin.solver.rates.minimal import cheapest_schemes

RATES = 6, 18, 54
AIRTIME_US = {rate: 20 + 8 * 548 / rate for rate in RATES}


def drawn(seed, node_count):
    """Return each radio's cost at 6 Mb/s, and the fastest rate of each of its links."""
    rng = random.Random(seed)
    channels = [rng.choice([[1], [1], [1], [1, 2]]) for _ in range(node_count)]
    costs = {(u, on): rng.choice([1, 1.5]) for u in range(node_count) for on in channels[u]}
    fastest = {
        (u, on, v): rng.choice(RATES)
        for (u, on), v in itertools.product(costs, range(node_count))
        if u != v and on in channels[v] and rng.random() < 0.6
    }
    return costs, fastest


def rated_of(costs, fastest):
    by_node = itertools.groupby(costs.items(), key=lambda entry: entry[0][0])
    own = {u: {on: cost for (_, on), cost in radios} for u, radios in by_node}
    nodes = [{"id": u, "channels": list(cost), "cost": cost} for u, cost in own.items()]
    links = [
        {"source": u, "target": v, "channel": on, "rate_mbps": rate}
        for (u, on, v), rate in fastest.items()
    ]
    description = NetworkDescription.parse({"nodes": nodes, "links": links}, "test")
    return RatedNetwork.from_description(description, RATES)


def reached(fastest, rates, source):
    """Return the nodes that get a broadcast if just the radios in `rates` send."""
    have = {source}
    while (
        more := {
            v
            for (u, on, v), most in fastest.items()
            if u in have and rates.get((u, on), 99) <= most
        }
        - have
    ):
        have |= more
    return have


def cost_of(costs, rates):
    return sum(costs[radio] * AIRTIME_US[rate] / AIRTIME_US[6] for radio, rate in rates.items())


def brute_force(costs, fastest, sources):
    everyone = {source: reached(fastest, dict.fromkeys(costs, 6), source) for source in sources}
    valid = {source: [] for source in sources}
    for rates in itertools.product([None, *RATES], repeat=len(costs)):
        sending = {radio: rate for radio, rate in zip(costs, rates, strict=True) if rate}
        for source in sources:
            if reached(fastest, sending, source) == everyone[source]:
                valid[source].append((cost_of(costs, sending), sending.items()))
    for schemes in valid.values():
        schemes.sort(key=lambda scheme: scheme[0])
    every_choice = itertools.product(RATES, repeat=len(costs))
    return min(
        sum(
            next((cost for cost, used in valid[source] if used <= choice.items()), math.inf)
            for source in sources
        )
        for choice in (dict(zip(costs, rates, strict=True)) for rates in every_choice)
    )


@pytest.mark.parametrize("sources", [[0], [0, 1, 2]], ids=["one source", "three sources"])
@pytest.mark.parametrize("seed", range(12))
def test_on_small_networks_the_choice_is_the_optimum(seed, sources):
    costs, fastest = drawn(seed, node_count=5)
    while len(costs) > 6:
        costs, fastest = drawn(seed := seed + 100, node_count=5)
    rated = rated_of(costs, fastest)
    found = cheapest_schemes(rated, rated.delivery > 0, sources, seed=0, work_limit=None)
    assert found.cost == pytest.approx(brute_force(costs, fastest, sources))
    assert found.lower_bound == pytest.approx(found.cost)
    total = 0
    for source, radios in zip(sources, found.radios, strict=True):
        sending = {list(costs)[radio]: RATES[found.options[radio]] for radio in radios}
        assert reached(fastest, sending, source) == reached(
            fastest, dict.fromkeys(costs, 6), source
        )
        total += cost_of(costs, sending)
    assert total == pytest.approx(found.cost)


@pytest.mark.parametrize("seed", range(3))
def test_on_larger_networks_one_choice_serves_every_source(seed):
    costs, fastest = drawn(seed, node_count=14)
    fastest = {link: rate for link, rate in fastest.items() if abs(link[0] - link[2]) < 4}
    rated = rated_of(costs, fastest)
    found = cheapest_schemes(rated, rated.delivery > 0, [0, 6, 13], seed=0, work_limit=0.1)
    assert 0 < found.lower_bound <= found.cost * (1 + 1e-9)
    for source, radios in zip([0, 6, 13], found.radios, strict=True):
        sending = {list(costs)[radio]: RATES[found.options[radio]] for radio in radios}
        assert reached(fastest, sending, source) == reached(
            fastest, dict.fromkeys(costs, 6), source
        )


def chosen_mbps(fast_delivery):
    """Return the rate of a source whose one link always works at 18 Mb/s."""
    links = [
        {"source": u, "target": v, "rate_mbps": rate, "delivery": delivery}
        for u, v in ("ab", "ba")
        for rate, delivery in ((18, 1), (54, fast_delivery))
    ]
    nodes = [{"id": node, "channels": [1]} for node in "ab"]
    description = NetworkDescription.parse({"nodes": nodes, "links": links}, "test")
    rated = RatedNetwork.from_description(description, RATES)
    choice = choose_rates(rated, [0], Conditions(0.15 * rated.cost), seed=0, work_limit=1)
    return RATES[choice.options[0]]


def test_a_lossy_rate_is_taken_only_if_its_repairs_cost_less_than_it_saves():
    assert [chosen_mbps(delivery) for delivery in (1, 0.8, 0.2, 0)] == [54, 54, 18, 18]


def test_no_link_delivers_more_at_a_faster_rate():
    rated = rated_of({(0, 1): 1, (1, 1): 1}, {(0, 1, 1): 54})
    shuffled = np.array([[54.0, 6], [6, 6], [18, 6]])
    made = RatedNetwork.of(rated.network, shuffled, 1 / shuffled, np.array([[0.9], [1], [0.5]]))
    assert made.rate_mbps[:, 0].tolist() == [6, 18, 54]
    assert made.delivery[:, 0].tolist() == [1, 0.5, 0.5]
    assert made.at(indices([2, 0])).cost("0", 1) == 1 / 54
