"""Control over ns-3's air: what it learns, what it costs, and how it mends a plan."""

import networkx as nx
import pytest

import mrmc
from mrmc_controller.control import fallback

ALONE = {"algorithms": ["auto"], "progress": False, "simulator": {"jobs": 1}}
RACING = {"network": {"nodes": 20, "side": 70}, "mobility": {"speed_mps": [8, 8]}, "broadcasts": 60}


def kinds_of_events(result):
    return [one.kind for one in result.control.events]


@pytest.mark.parametrize("seed", [301, 302])
def test_a_steady_network_gets_the_optimum_for_one_survey_and_no_further_word(seed):
    by_air = mrmc.run(**ALONE, seed=seed, broadcasts=20)
    longer = mrmc.run(**ALONE, seed=seed, broadcasts=40, interval_s=30)["auto"]
    auto = by_air["auto"]
    optimum = mrmc.solve(mrmc.Network.from_description(by_air.network), algorithm="exact")
    assert {one.transmissions for one in auto.broadcasts} == {len(optimum.scheme.transmissions)}
    assert (auto.coverage, auto.requests, auto.plan.optimal) == (1, 0, True)
    assert by_air.radios < round(20 * auto.control_frames) < by_air.radios + 2 * by_air.nodes
    assert round(40 * longer.control_frames) == round(20 * auto.control_frames)
    assert auto.set_ups is None


def test_by_cable_only_hellos_cross_the_air():
    result = mrmc.run(**ALONE, network={"nodes": 20}, broadcasts=10, control={"path": "wired"})
    assert round(10 * result["auto"].control_frames) == result.radios
    assert result["auto"].coverage == 1


def test_a_gateway_far_from_the_source_gives_it_the_same_plan():
    auto = mrmc.run(nx.path_graph(6), **ALONE, broadcasts=3, control={"gateway": "5"})["auto"]
    assert (auto.coverage, auto.transmissions) == (1, 5)


def test_an_unknown_gateway_is_refused():
    with pytest.raises(mrmc.InputError, match=r"control\.gateway: there is no node '7'"):
        mrmc.run(nx.path_graph(3), **ALONE, control={"gateway": "7"})


def test_reports_come_back_round_a_ring_of_one_way_links():
    auto = mrmc.run(nx.cycle_graph(5, nx.DiGraph), **ALONE, broadcasts=3)["auto"]
    assert (auto.coverage, auto.transmissions) == (1, 4)


def test_nodes_with_no_way_back_are_served_all_the_same():
    assert mrmc.run(nx.path_graph(4, nx.DiGraph), **ALONE, broadcasts=3)["auto"].coverage == 1


@pytest.mark.parametrize("seed", [301, 302, 303])
def test_a_half_behind_a_link_of_three_percent_is_served_no_worse_than_by_flooding(seed):
    halves = nx.barbell_graph(4, 0)
    halves.edges[3, 4]["delivery"] = 0.03
    result = mrmc.run(
        halves, algorithms=["auto", "flooding"], seed=seed, progress=False, simulator={"jobs": 1}
    )
    assert result["auto"].coverage > result["flooding"].coverage


def test_a_graft_takes_over_from_a_dead_relay_with_no_delivery_lost():
    square = nx.Graph([(0, 1), (0, 2), (1, 3), (2, 3)])
    [relay] = mrmc.run(square, **ALONE, broadcasts=1)["auto"].plan.forward.keys() - {"0"}
    death = {"at_s": 4.5, "node": relay, "action": "fail"}
    auto = mrmc.run(square, **ALONE, broadcasts=40, events=[death])["auto"]
    assert auto.reachable_coverage == 1
    assert auto.misses.keys() == {"node down"}
    assert {one.transmissions for one in auto.broadcasts} == {2}
    assert 0 < sum(one.replies for one in auto.broadcasts) <= 8  # of 35 without a graft


def test_the_nodes_behind_an_outage_are_repaired_although_a_survey_misses_them():
    outage = [
        {"at_s": 4.5, "node": "2", "action": "fail"},
        {"at_s": 8.5, "node": "2", "action": "return"},
    ]
    settings = {"broadcasts": 20, "events": outage, "live": {"sweep_period_s": 2}}
    auto = mrmc.run(nx.path_graph(5), **ALONE, **settings)["auto"]
    assert "survey" in kinds_of_events(auto)
    assert auto.coverage == 1


def test_among_fast_nodes_debts_call_for_surveys_and_repair_keeps_the_coverage():
    auto = mrmc.run(**ALONE, **RACING)["auto"]
    assert {"graft", "survey"} == set(kinds_of_events(auto))
    assert auto.reachable_coverage > 0.99


@pytest.fixture
def cheap_rule(monkeypatch):
    """Makes the rule look free, as no network that is quick to simulate makes it the cheaper."""
    monkeypatch.setattr(fallback, "RULE_FRAMES_PER_PLANNED", 0.5)
    monkeypatch.setattr(fallback, "RULE_HELLOS_PER_INTERVAL", 0)
    monkeypatch.setattr(fallback, "SPENDING_FOR_A_TRY", 0.4)


@pytest.mark.usefixtures("cheap_rule")
def test_auto_says_when_it_uses_the_rule_and_then_goes_back_to_a_plan():
    auto = mrmc.run(**ALONE, **RACING)["auto"]
    switches = [one for one in auto.control.events if one.kind in ("rule", "plan")]
    assert [one.kind for one in switches[:2]] == ["rule", "plan"]
    assert any("used mcsp-bitmap for" in note for note in auto.notes)
    assert auto.reachable_coverage > 0.98


@pytest.mark.usefixtures("cheap_rule")
def test_a_deadline_that_the_rule_cannot_meet_forces_a_plan():
    auto = mrmc.run(**ALONE, **RACING, deadline_s=0.09)["auto"]
    assert "survey" in kinds_of_events(auto)
    assert "rule" not in kinds_of_events(auto)


def test_no_survey_is_made_that_the_rest_of_the_stream_cannot_repay():
    auto = mrmc.run(**ALONE, **RACING, control={"stream_s": 3})["auto"]
    assert "survey" not in kinds_of_events(auto)
