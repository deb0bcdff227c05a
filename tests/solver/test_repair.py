"""Plans with repair: helpers, what repair costs, and what is paid for in advance."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.networks import small_networks
from support.plans import lossy_plan

from mrmc_controller.control.planner import Planner
from mrmc_controller.control.plans import PlanMaker
from mrmc_controller.inputs.experiment.planning import LiveSettings, PlanSettings
from mrmc_plugin import Network, Scheme, from_networkx, predict_coverage
from mrmc_plugin.algorithms import PLANNERS
from mrmc_plugin.model.table import ForwardingTable, Helper
from mrmc_plugin.solver.lossy.helpers import Conditions, Helpers
from mrmc_plugin.solver.lossy.instructions import RepairTiming, repair_instructions
from mrmc_plugin.solver.lossy.miss_budget import CoverageGoal
from mrmc_plugin.solver.lossy.model import LossModel
from mrmc_plugin.solver.lossy.plan import Plan
from mrmc_plugin.solver.lossy.reliability import Reliability
from mrmc_plugin.solver.lossy.simulator import Simulator

SHORT = 0.125
DEFAULT = CoverageGoal(0.999, is_default=True)
TIMING = RepairTiming(retry_s=0.004, spread_s=0.02, deadline_s=10)


def two_way(*links):
    return from_networkx(nx.Graph((u, v, {"delivery": p}) for (u, v), p in links))


def conditions(network, persistence=0.0):
    return Conditions(SHORT * network.radios.cost, persistence)


def outlook_of(network, plan, given):
    model = LossModel(network, plan.scheme.source, given, repairs=True)
    return Simulator(model, 64, (1,)).outlook(model.draft(plan.scheme, (), plan.unrepaired))


def planned(network, goal=DEFAULT, source="s", given=None):
    given = given or conditions(network)
    plan, *_ = lossy_plan(network, source, goal, given, 0.1, repairs=True)
    return plan, outlook_of(network, plan, given)


def instructed(network, plan, timing=TIMING):
    helpers = Helpers(network, network.numbers[plan.scheme.source], conditions(network))
    return repair_instructions(helpers, plan, timing)


def test_a_weak_link_costs_its_frames_and_its_requests_and_nothing_in_advance():
    plan, outlook = planned(two_way(("sa", 0.7)))
    assert plan.scheme.forward == {"s": [1]}
    assert outlook.cost == pytest.approx(1 / 0.7 + 0.3 * SHORT / 0.7**2, rel=0.03)
    assert outlook.missed < 0.001


def test_a_frame_that_someone_nearly_always_needs_is_sent_in_advance():
    crowd = [(("s", leaf), 0.5) for leaf in range(30)]
    plan, _ = planned(two_way(*crowd))
    assert 3 <= len(plan.scheme.forward["s"]) <= 5


def test_a_link_with_no_way_back_gets_blind_repeats():
    plan, outlook = planned(from_networkx(nx.DiGraph([("s", "a", {"delivery": 0.8})])))
    assert plan.scheme.forward in ({"s": [1] * 3}, {"s": [1] * 4})
    assert outlook.missed < 0.012


def test_in_a_burst_a_repeat_is_worth_less_and_another_neighbour_as_much():
    def missed(network, forward, persistence):
        plan = Plan(Scheme("s", forward), unrepaired=frozenset("z"))
        return outlook_of(network, plan, conditions(network, persistence)).missed

    diamond = two_way(("sa", 1), ("sb", 1), ("az", 0.5), ("bz", 0.5))
    repeated, diverse = {"s": [1], "a": [1, 1]}, {"s": [1], "a": [1], "b": [1]}
    found = [missed(diamond, one, burst) for one in (repeated, diverse) for burst in (0, 1)]
    assert found == pytest.approx([0.25, 0.5, 0.25, 0.25], abs=0.03)


def test_where_no_node_may_ask_a_plan_misses_what_its_frames_alone_would():
    network = two_way(("sa", 0.8), ("ab", 0.6), ("sb", 0.3), ("bz", 0.7))
    plan = Plan(Scheme("s", {"s": [1], "a": [1, 1], "b": [1]}), unrepaired=frozenset("abz"))
    exact = Reliability(network, 0).missed(np.array([1, 2, 1, 0], np.int32))
    outlook = outlook_of(network, plan, conditions(network))
    assert outlook.missed_by_node == pytest.approx(exact, abs=0.025)


def test_a_users_target_buys_the_repeats_that_the_default_finds_too_dear():
    network = from_networkx(nx.DiGraph([("s", "a", {"delivery": 0.8})]))
    plan, _ = planned(network, CoverageGoal(0.9995))
    assert len(plan.scheme.forward["s"]) in (5, 6)


def test_a_lower_target_costs_less_and_is_met():
    grid = nx.convert_node_labels_to_integers(nx.grid_2d_graph(5, 5))
    nx.set_edge_attributes(grid, 0.8, "delivery")
    targets = 0.5, 0.9, 0.999
    outlooks = [planned(from_networkx(grid), CoverageGoal(one, 0.25), 0)[1] for one in targets]
    assert outlooks[0].cost < 0.7 * outlooks[1].cost < 0.68 * outlooks[2].cost
    for target, outlook in zip(targets, outlooks, strict=True):
        assert 1 - outlook.missed / 24 >= target


def test_a_node_asks_the_best_link_first_and_never_one_that_it_serves_itself():
    network = two_way(("sa", 1), ("sb", 1), ("ac", 0.7), ("bc", 0.9), ("cz", 1))
    instructions = instructed(network, planned(network)[0])
    assert [one.node for one in instructions["c"].helpers] == ["b", "a"]
    assert instructions["z"].helpers == (Helper("c", 1, 1),)


def test_a_source_has_no_helpers_even_where_a_neighbour_is_better_served_by_two_hops():
    network = two_way(("sa", 0.95), ("ab", 0.95), ("sb", 0.3))
    assert instructed(network, planned(network)[0])["s"].helpers == ()
    assert Helpers(network, 0, conditions(network)).can_all_ask


def test_where_the_deadline_leaves_no_time_for_repair_losses_are_paid_for_in_advance():
    network = two_way(("sa", 0.7))
    hurried = conditions(network)._replace(deadline_retries=1)
    plan, _ = planned(network, given=hurried)
    assert len(plan.scheme.forward["s"]) >= 3
    bare = outlook_of(network, Plan(Scheme("s", {"s": [1]})), hurried)
    assert bare.missed == pytest.approx(0.3, abs=0.03)


def test_a_plan_that_was_taken_over_is_replaced_when_a_node_cannot_repair():
    network = two_way(("sa", 0.9), ("ab", 0.9))
    maker = PlanMaker("s", PLANNERS["auto"], PlanSettings(), DEFAULT, seed=0)
    planner = Planner(maker, LiveSettings())
    planner.current = Plan(Scheme("s", {"s": [1], "a": [1]}), counts_on_repair=True)
    assert planner.update(network, conditions(network), counts_on_repair=False).hops
    assert not planner.update(network, conditions(network), counts_on_repair=True).hops


@pytest.mark.parametrize("deadline_s", [10, 0.03])
def test_a_node_waits_longer_than_the_relay_above_it_and_well_within_the_deadline(deadline_s):
    network = two_way(("sa", 0.9), ("ab", 0.5), ("bc", 0.9), ("cz", 0.9))
    instructions = instructed(network, planned(network)[0], TIMING._replace(deadline_s=deadline_s))
    a, b, c, z = (instructions[node].wait_s for node in "abcz")
    assert a < b < c < z < deadline_s / 2
    assert c - b > b - a  # "b" takes longer to be repaired


def test_a_relay_announces_more_often_to_a_node_that_hears_it_badly():
    def announcements(delivery):
        network = two_way(("sa", delivery))
        return instructed(network, Plan(Scheme("s", {"s": [1]})))["s"].announcements

    assert list(map(announcements, (1, 0.9, 0.5))) == [1, 1, 5]


def test_a_relay_does_not_count_on_hearing_of_a_broadcast_from_its_own_branch():
    network = two_way(("sa", 0.5), ("ab", 1), ("bc", 1))
    assert instructed(network, Plan(Scheme("s", {v: [1] for v in "sab"})))["s"].announcements == 7


@settings(max_examples=30)
@given(small_networks(most_nodes=8), st.randoms(use_true_random=True))
def test_on_any_network_the_tables_are_valid_and_repair_only_adds_coverage(data, rng):
    links = [{**link, "delivery": rng.choice([1, rng.uniform(0.01, 1)])} for link in data["links"]]
    network = Network.from_dict({**data, "links": links})
    plan, outlook = planned(network, source="0")
    for node, repair in instructed(network, plan).items():
        ForwardingTable(node=node, source="0", version=1, forward=(), repair=repair)
        for helper in repair.helpers:
            assert helper.node in network.hearers(node, helper.channel)
            assert node in network.hearers(helper.node, helper.channel)
    unrepaired = 1 - np.array([*predict_coverage(network, plan.scheme).by_node.values()])
    assert (outlook.missed_by_node[1:] <= unrepaired + 0.05).all()
