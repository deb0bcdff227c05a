"""Repair on demand in ns-3."""

from itertools import pairwise

import pytest
from support.commands import mrmc, saved, simulate
from support.energy import FRAME_J
from support.networks import on_links

from mrmc_controller import run
from mrmc_plugin import InputError

FADING = {"network": {"nodes": 20, "side": 110}, "radio": {"propagation": "nakagami"}}


@pytest.fixture
def weak_line(tmp_path):
    return on_links(tmp_path, *(("".join(ends), 0.7, 0.9) for ends in pairwise("sabcd")))


def test_repair_delivers_costs_what_was_predicted_and_is_paid_for(weak_line):
    keys = {"broadcasts": 500, "discovery": {"probes": 1000}}
    auto = simulate(algorithms=["auto"], **keys, **weak_line)["auto"]
    assert (auto.coverage, auto.confirmations, auto.due_times) == (1, 0, "declared")
    assert auto.plan.forward == {node: [1] for node in "sabc"}
    assert auto.transmissions == pytest.approx(4 / 0.7, rel=0.05)
    assert auto.replies == pytest.approx(auto.transmissions - 4)
    assert auto.replies < auto.requests < 2 * auto.replies
    short_j = (auto.tx_energy_j - auto.transmissions * FRAME_J) / (
        auto.requests + auto.announcements
    )
    assert 0.12 * FRAME_J < short_j < 0.14 * FRAME_J
    assert auto.tx_energy_j == pytest.approx(auto.plan.cost_j, rel=0.05)
    assert sum(radio.tx_energy_j for radio in auto.by_radio) == pytest.approx(auto.tx_energy_j)


@pytest.mark.parametrize(
    ("keys", "due_times", "longest_p99_s"),
    [
        ({"traffic": {"declare_due": False}}, "estimated", 2),
        ({"traffic": {"arrivals": "random"}}, None, 10),
        ({"traffic": {"arrivals": "random", "declare_due": True}}, "declared", 2),
        # No broadcast follows within the deadline, so each is as good as a single one.
        ({"traffic": {"arrivals": "random"}, "interval_s": 3000}, None, 3),
    ],
)
def test_it_works_for_any_stream_and_says_how_nodes_knew(weak_line, keys, due_times, longest_p99_s):
    auto = simulate(algorithms=["auto"], broadcasts=200, **keys, **weak_line)["auto"]
    assert auto.coverage > 0.975
    assert auto.due_times == due_times
    assert auto.latency_p99_s < longest_p99_s
    assert (auto.announcements > 4) == ("interval_s" in keys)


def test_a_short_deadline_bounds_the_latency_of_repair(weak_line):
    keys = {"algorithms": ["auto"], "plan": {"repair_deadline_s": 0.1}}
    auto = simulate(**keys, **weak_line)["auto"]
    assert auto.coverage > 0.85
    assert auto.replies > 0
    assert auto.plan.predicted_coverage == pytest.approx(auto.coverage, abs=0.03)
    assert max(one.latency_s or 0 for one in auto.broadcasts) < 0.13


def test_a_lossless_stream_gets_the_optimum_and_no_short_frame():
    auto = simulate(algorithms=["auto"], network={"nodes": 30}, broadcasts=20)["auto"]
    assert auto.plan.optimal
    assert auto.plan.prediction_doubt is None
    assert (auto.transmissions, auto.requests, auto.announcements) == (
        auto.plan.transmissions,
        0,
        0,
    )


def test_many_broadcasts_may_be_in_flight_at_once(tmp_path):
    line = on_links(tmp_path, *(("".join(ends), 1, 1) for ends in pairwise("sabcdefghijk")))
    auto = simulate(algorithms=["auto"], interval_s=0.004, **line)["auto"]
    assert auto.coverage == 1
    assert auto.latency_s > 2 * 0.004
    assert auto.transmissions == pytest.approx(11, abs=0.5)


@pytest.mark.parametrize("seed", [3, pytest.param(5, marks=pytest.mark.slow)])
def test_sources_that_would_collide_every_time_do_not(seed):
    keys = {"sources": ["0", "10", "20"], "interval_s": 0.01, "network": {"nodes": 40}}
    auto, mcsp = run(algorithms=["auto", "mcsp"], seed=seed, **keys).results
    assert auto.coverage > 0.999 > mcsp.coverage
    assert auto.tx_energy_j < 0.85 * mcsp.tx_energy_j
    assert "overlap" in auto.plan.prediction_doubt


def test_a_target_that_the_user_sets_is_met_for_less():
    whole, most = (
        simulate(algorithms=["auto"], plan=plan, discovery={"probes": 32}, **FADING)["auto"]
        for plan in ({"work_limit": 0.3}, {"work_limit": 0.3, "coverage_target": 0.9})
    )
    assert whole.coverage > 0.998
    assert 0.89 < most.coverage < 0.97
    assert most.tx_energy_j < 0.92 * whole.tx_energy_j


def test_nodes_that_a_low_target_leaves_out_overhear_repairs_and_ask_for_none(tmp_path):
    # "h" repairs "a", and only its replies reach "x", "y" and "z".
    lossless = [(ends, 1, 1) for ends in ("sh", "ha", "hx", "hy", "hz")]
    network = on_links(tmp_path, ("sa", 0.7, 0.7), *lossless)
    keys = {"broadcasts": 200, "discovery": {"probes": 1000}, "plan": {"coverage_target": 0.17}}
    auto = simulate(algorithms=["auto"], **keys, **network)["auto"]
    assert auto.plan.forward == {"s": [1]}
    assert auto.coverage == pytest.approx((2 + 3 * 0.3) / 5, abs=0.06)
    assert auto.tx_energy_j == pytest.approx(auto.plan.cost_j, rel=0.1)


def test_a_relay_rule_repairs_only_if_it_is_told_to(weak_line):
    plain, repairing = (
        simulate(algorithms=["mcsp"], baselines={"mcsp_thresholds": [0.5], **keys}, **weak_line)[
            "mcsp"
        ]
        for keys in ({}, {"repair": True})
    )
    assert (plain.requests, plain.due_times) == (0, None)
    assert plain.coverage < 0.6 < 0.99 < repairing.coverage
    assert repairing.transmissions == pytest.approx(4 / 0.7, rel=0.15)


def test_the_terminal_shows_what_repair_cost_and_why_to_doubt_a_prediction(tmp_path):
    text = 'algorithms = ["auto"]\nbroadcasts = 5\nnetwork.nodes = 15\n'
    text += "traffic.declare_due = false\n[mobility]"
    done = mrmc("run", saved(tmp_path / "run.toml", text), "--details")
    assert "Repair, per broadcast" in done.stdout
    assert "the coverage that auto predicted: nodes move" in done.stderr


@pytest.mark.parametrize(
    "keys", [{"traffic": {"arrivals": "random"}}, {"baselines": {"repair": True}}]
)
def test_what_sleeping_radios_cannot_do_is_refused(keys):
    with pytest.raises(InputError, match="sleep"):
        run(sleep={"enabled": True}, **keys)
