"""Delivery first, confirmed hops on the air, and the comparison at equal coverage."""

import json
import re
from itertools import pairwise

import pytest
from support.commands import mrmc, saved, simulate
from support.energy import FRAME_J, TRANSMIT_W
from support.networks import links_file, on_links

from mrmc_controller import run

SHORT_J = 92e-6 * TRANSMIT_W  # a confirmation of 13 or 14 bytes


def a_weak_line(folder):
    return on_links(folder, *(("".join(ends), 0.7, 0.9) for ends in pairwise("sabcd")))


def test_confirmed_hops_deliver_and_cost_what_was_predicted(tmp_path):
    keys = {"broadcasts": 500, "discovery": {"probes": 1000}, "plan": {"repair": False}}
    auto = simulate(algorithms=["auto"], **keys, **a_weak_line(tmp_path))["auto"]
    assert auto.coverage == 1
    assert auto.plan.confirmed_hops == [(u, 1, v) for u, v in pairwise("sabcd")]
    assert auto.transmissions == pytest.approx(4 / (0.7 * 0.9), rel=0.05)
    assert 1 / 0.9 < auto.confirmations < 4 / 0.9 - 3  # only the leaf cannot be overheard
    spent_j = auto.transmissions * FRAME_J + auto.confirmations * SHORT_J
    assert auto.tx_energy_j == pytest.approx(spent_j, rel=1e-4)
    assert auto.tx_energy_j == pytest.approx(auto.plan.cost_j, rel=0.05)
    assert sum(radio.tx_energy_j for radio in auto.by_radio) == pytest.approx(auto.tx_energy_j)


def test_the_paper_s_algorithms_use_weak_links_but_add_nothing(tmp_path):
    for result in simulate(algorithms=["bmmn", "greedy2"], **a_weak_line(tmp_path)).values():
        assert result.plan.forward == {node: [1] for node in "sabc"}
        assert result.confirmations == 0


def test_a_least_delivery_that_the_user_set_rules(tmp_path):
    keys = {"algorithms": ["auto", "mcsp"], "plan": {"min_delivery": 0.95}, "broadcasts": 20}
    done = run(baselines={"mcsp_thresholds": [0.5]}, **keys, **a_weak_line(tmp_path))
    assert done.results[0].transmissions == 0
    assert set(done.unreachable_because.values()) == {
        "links too weak",
        "behind another unreachable node",
    }
    assert done.comparison.verdict == "covers less"


def test_a_plan_that_covers_more_is_compared_at_the_baseline_s_coverage(tmp_path):
    leaves = [(f"b{leaf}", 0.9, 0.9) for leaf in "cdefgh"]
    links_file(tmp_path, ("sa", 0.8, 0.8), ("ab", 0.9, 0.9), *leaves)
    text = 'algorithms = ["auto", "mcsp"]\n[network]\nfile = "links.json"\n'
    text += '[radio]\npropagation = "links"\n[baselines]\nmcsp_thresholds = [0.5]'
    text += "\n[discovery]\nset_ups = 1\nprobes = 64\n[plan]\nladder_targets = [0.2, 0.85, 0.999]"
    experiment = saved(tmp_path / "run.toml", text)
    document = json.loads(mrmc("run", experiment, "--json", "--out", tmp_path).stdout)
    (auto, mcsp), pair = document["results"], document["comparison"]
    assert (
        auto["coverage"] > 0.99 > 0.8 > mcsp["coverage"] == pytest.approx(pair["baseline_coverage"])
    )
    assert pair["coverage"] == pytest.approx(mcsp["coverage"], abs=1e-5)
    assert [one["coverage_target"] for one in auto["targets"]] == [0.2, 0.85]
    assert auto["targets"][0]["tx_energy_j"] <= pair["tx_energy_j"] < auto["tx_energy_j"]
    assert pair["saving_interval"][0] < pair["saving"] < pair["saving_interval"][1]
    assert pair["saving"] == pytest.approx(1 - pair["tx_energy_j"] / mcsp["tx_energy_j"])
    assert pair["energy_with_control_j"] > pair["tx_energy_j"]
    lowest, highest = mcsp["coverage_interval"]
    assert lowest < mcsp["coverage"] < highest < lowest + 0.25
    report = (tmp_path / "report.html").read_text()
    assert f"<b>{abs(pair['saving_with_control']):.1%} " in report
    assert all(words in report for words in ("auto, aimed at 85.00%", "Why nodes were missed"))
    assert "compared here" in next((tmp_path / "figures").glob("*-curves.svg")).read_text()


def test_the_terminal_shows_one_table_and_what_stands_in_the_way(tmp_path):
    links_file(tmp_path, ("sa", 1, 1), ("ab", 0.1, 0), ("bc", 1, 1), ("xs", 1, 0))
    text = 'algorithms = ["auto"]\nbroadcasts = 5\n[network]\nfile = "links.json"\n'
    text += '[radio]\npropagation = "links"\n[discovery]\nprobes = 500\n[control]\npath = "wired"'
    experiment = saved(tmp_path / "run.toml", text)
    brief, full = mrmc("run", experiment), mrmc("run", experiment, "--details")
    assert [done.stdout.count(":\n") for done in (brief, full)] == [1, 6]
    assert "There is no saving to state: it takes two algorithms" in brief.stdout
    assert "The coverage target of 0.999 is out of reach" in brief.stderr
    for line in ("only weak links: 'b'", "served badly: 'c'", "no path of links: 'x'"):
        assert line in brief.stderr


@pytest.mark.parametrize(("to", "comes_near"), [([10, 10], True), ([300, 10], False)])
def test_a_target_that_was_missed_only_at_the_start_is_called_so(tmp_path, to, comes_near):
    nodes = [
        {"id": name, "channels": [1], "position": [x, 0], "range": 40}
        for name, x in (("s", 0), ("a", 20), ("far", 200))
    ]
    saved(tmp_path / "line.json", {"nodes": nodes})
    text = f"""
        algorithms = ["auto"]
        broadcasts = 40
        network.file = "line.json"
        plan.coverage_target = 0.99
        mobility.model = "walks"
        mobility.walks = [{{ node = "far", at_s = 0, to = {to}, speed_mps = 100 }}]
    """
    warnings = mrmc("run", saved(tmp_path / "run.toml", text)).stderr
    assert "The coverage target of 0.99 is out of reach: auto expects 0.50" in warnings
    overall = re.findall(r"That was at the start\. .* auto expected (\d\.\d+)", warnings)
    assert float(overall[0]) > 0.6 if comes_near else not overall


def test_solve_says_what_a_minimal_scheme_can_expect_on_lossy_links(tmp_path):
    done = mrmc("solve", links_file(tmp_path, ("sa", 0.9, 0.9), ("ab", 1, 1)), "--source", "s")
    [percent] = re.findall(r"Predicted coverage ([\d.]+)%", done.stdout)
    assert float(percent) == pytest.approx(90, abs=0.5)


@pytest.mark.slow
def test_following_walkers_costs_less_than_self_pruning():
    done = run(algorithms=["auto", "mcsp"], mobility={}, broadcasts=60)
    auto, pair = done.results[0], done.comparison
    assert auto.coverage >= 0.998
    assert pair.energy_with_control_j < pair.baseline_energy_with_control_j


def test_the_shortest_frames_still_carry_a_rules_whole_history():
    short, usual = (
        simulate(
            algorithms=["mcsp"], network={"nodes": 12}, radio={"frame_bytes": size}, broadcasts=5
        )["mcsp"]
        for size in (32, 512)
    )
    assert short.transmissions == usual.transmissions
    assert short.tx_bytes - 32 * short.transmissions == pytest.approx(
        usual.tx_bytes - 512 * usual.transmissions
    )
