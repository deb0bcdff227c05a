"""Confirmed hops, in the planner and in the slots."""

import itertools

import networkx as nx
import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from support.networks import small_networks
from support.plans import lossy_plan

from mrmc_plugin import Network, from_networkx, solve
from mrmc_plugin.solver.lossy.helpers import Conditions
from mrmc_plugin.solver.lossy.miss_budget import CoverageGoal, miss_budget
from mrmc_plugin.solver.slots import assign_slots

REPLY = 0.125


def lossy(*arcs):
    return from_networkx(nx.DiGraph((u, v, {"delivery": p}) for (u, v), p in arcs))


def planned(network, target, reply=REPLY, source=None):
    """The plan, its cost and its coverage."""
    conditions = Conditions(reply * network.radios.cost.clip(1e-9))
    plan, cost, prediction = lossy_plan(
        network, source or network.nodes[0], CoverageGoal(target), conditions, 0.02, repairs=False
    )
    return plan, cost, prediction.coverage


def test_a_weak_link_with_a_way_back_is_confirmed_at_the_cost_of_its_rounds():
    plan, cost, coverage = planned(lossy(("sa", 0.5), ("as", 0.8)), 0.999)
    [hop] = plan.hops
    assert (plan.scheme.forward, hop.child, hop.is_overheard) == ({"s": [1]}, "a", False)
    assert cost == pytest.approx(1 / (0.5 * 0.8) + REPLY / 0.8, rel=1e-3)
    assert coverage > 0.9999


def test_a_child_that_relays_confirms_for_nothing():
    plan, cost, _ = planned(lossy(("sa", 0.5), ("as", 1), ("ab", 1)), 0.999)
    assert [(hop.child, hop.is_overheard) for hop in plan.hops] == [("a", True)]
    assert cost == pytest.approx(3, rel=1e-3)


def test_without_a_way_back_frames_are_repeated_blind():
    plan, _, _ = planned(lossy(("sa", 0.8)), 0.99, REPLY)
    assert (plan.scheme.forward, plan.hops) == ({"s": [1, 1, 1]}, ())


def test_a_margin_keeps_some_of_the_allowed_misses_in_reserve():
    allowed = [
        miss_budget(CoverageGoal(0.9, margin), np.zeros(2)).max_missed for margin in (0, 0.25)
    ]
    assert allowed == pytest.approx([0.1, 0.075])


def test_a_crowd_gets_one_blind_repeat_and_not_thirty_confirmations():
    star = nx.star_graph(30)
    nx.set_edge_attributes(star, 0.98, "delivery")
    plan, cost, _ = planned(from_networkx(star), 0.999)
    assert (plan.hops, cost) == ((), 2)


def test_confirmations_save_a_third_on_a_sparse_grid():
    grid = nx.convert_node_labels_to_integers(nx.grid_2d_graph(5, 5))
    nx.set_edge_attributes(grid, 0.97, "delivery")
    _, cost, coverage = planned(from_networkx(grid), 0.998)
    assert coverage >= 0.998
    assert cost < 14 < 0.75 * solve(grid, 0, coverage_target=0.998, work_limit=0.05).cost


@settings(max_examples=25)
@given(small_networks(most_nodes=8), st.randoms(use_true_random=True))
def test_each_confirmation_has_a_free_slot_after_its_parent_s(data, rng):
    back = [{**link, "source": link["target"], "target": link["source"]} for link in data["links"]]
    links = {tuple(link.values()): link for link in data["links"] + back}
    lossy_links = [{**link, "delivery": rng.uniform(0.3, 1)} for link in links.values()]
    network = Network.from_dict({**data, "links": lossy_links})
    assume(len(network.nodes) > 1)
    plan, _, _ = planned(network, 0.999, source="0")
    assume(plan.hops)  # Hypothesis fails the test if too few plans have any
    duties = assign_slots(network, plan.scheme, 0.9, hops=plan.hops)
    confirming = {(own.confirm.parent, node) for node, own in duties.items() if own.confirm}
    assert confirming == {(hop.parent, hop.child) for hop in plan.hops}
    sent = [(entry, node) for node, own in duties.items() for entry in own.slots]
    for hop in plan.hops:
        confirm = duties[hop.child].confirm
        [repeat] = [one for one in duties[hop.parent].repeat if hop.child in one.children]
        assert confirm.slot > repeat.slot
        assert hop.parent in network.hearers(hop.child, confirm.channel)
        others = [node for entry, node in sent if entry == (confirm.channel, confirm.slot)]
        others.remove(hop.child)
        heard = itertools.chain(others, *(network.hearers(v, confirm.channel) for v in others))
        assert hop.parent not in heard
