"""The RFC's rules and a user's own, in ns-3."""

import re
import sys
import threading

import numpy as np
import pytest
from support.commands import mrmc, saved
from support.networks import drawn, in_a_row

from mrmc_controller import Session, run
from mrmc_plugin import InputError, Scheme, random_network, solve


@pytest.fixture
def row(tmp_path):
    return {"file": saved(tmp_path / "row.json", in_a_row([1], [1, 2], [1, 2], [2]))}


def test_each_baseline_sends_what_its_model_does_and_gets_a_saving():
    names = ["auto", "ecds", "smpr", "mcsp"]
    measured = run(network={"nodes": 40}, algorithms=names, broadcasts=20, seed=3)
    network = random_network(40, seed=3)
    for result in measured.results[1:]:
        costs = [solve(network, "0", result.algorithm, seed=seed).cost for seed in range(20)]
        assert result.transmissions == pytest.approx(sum(costs) / 20, rel=0.08)
        assert result.coverage > 0.995
    assert [one.baseline for one in measured.comparisons] == ["mcsp", "ecds", "smpr"]
    assert measured.comparisons[0] == measured.comparison
    assert all(one.saving > 0.2 for one in measured.comparisons)


def test_the_terminal_and_the_report_state_each_saving(row, tmp_path):
    text = f'algorithms = ["auto", "smpr", "ecds"]\nbroadcasts = 20\nnetwork.file = "{row["file"]}"'
    file = saved(tmp_path / "rfc.toml", text + "\nbaselines.all_interfaces = true")
    shown = mrmc("run", file, "--out", tmp_path).stdout
    assert re.match(r"auto spends less: [\d.]+% less transmit energy than S-MPR \(smpr\)", shown)
    for text in (shown, (tmp_path / "report.html").read_text()):
        assert "% less transmit energy than E-CDS (ecds), at equal coverage" in text
    assert re.search(r"data frames alone cost 40\.\d% less", shown)


def test_a_rule_sees_the_copies_that_its_node_heard(row):
    wanted = {
        "0": [],
        "1": [("0", 1, (("0", 1),))],
        "2": [("1", on, (("1", 1), ("1", 2), ("0", 1))) for on in (1, 2)],
    }

    def rule(view, heard):
        return view.channels(view.node) if sorted(heard) == wanted.get(view.node) else []

    [result] = run(network=row, rules={"mine": rule}, algorithms=["mine"], broadcasts=3).results
    assert (result.coverage, result.transmissions) == (1, 5)


def test_a_rule_that_waits_is_asked_again_and_has_a_back_off_of_its_own(tmp_path):
    def on_the_second_copy(view, heard):
        return None if view.node == "b" and len(heard) < 2 else view.channels(view.node)

    network = drawn("s>ab a>c c>d d>b b>z")
    assert solve(network, "s", on_the_second_copy).predicted_coverage == 1
    file = saved(tmp_path / "loop.json", network.described({}).model_dump_json())
    settings = {"network": {"file": file}, "radio": {"propagation": "links"}, "source": "s"}
    baselines = {"backoff_s": {"mine": 0.001}}
    with Session(rules={"mine": on_the_second_copy}, baselines=baselines, **settings) as session:
        session.use("mine")
        figures = session.broadcast(5)
    assert figures.coverage == 1
    assert 5 * 756e-6 < figures.latency_s < 0.01  # five hops, the long way round


def test_a_rule_that_draws_lots_is_repeatable(row):
    def gossip(view, heard):
        return [on for on in view.channels(view.node) if view.random.random() < 0.7]

    one, two = (
        run(network=row, rules={"gossip": gossip}, algorithms=["gossip"], broadcasts=20).results[0]
        for _ in range(2)
    )
    assert 0 < one.coverage < 1
    assert one.broadcasts == two.broadcasts


def test_a_channel_that_is_listed_three_times_carries_three_frames_as_in_a_scheme(row):
    def rule(view, heard):
        return np.repeat(view.channels(view.node), 3)

    def planner(network, source):
        return Scheme(source, {node: iter(3 * network.channels(node)) for node in network.nodes})

    own = {"rules": {"rule": rule}, "planners": {"plan": planner}}
    by_plan, by_rule = run(network=row, algorithms=["plan", "rule"], broadcasts=3, **own).results
    assert by_rule.transmissions == by_plan.transmissions == 18
    assert by_rule.tx_energy_j == pytest.approx(by_plan.tx_energy_j, rel=0.01)  # headers differ
    assert by_rule.coverage == by_plan.coverage == 1


def test_solve_tells_what_a_rule_missed():
    solution = solve(drawn("s>a a>z"), "s", lambda view, heard: [] if heard else [1])
    assert (solution.predicted_coverage, solution.worst_served) == (0.5, (("z", 0),))


FAULTY = {
    r"'0', 3 s after its start: Zero(?s:.*)ns3.py., line \d+, in <lambda>": lambda view, heard: (
        1 / 0
    ),
    r"it chose 7, out of \[1\]": lambda view, heard: [7],
    "must take .* and return a list": lambda view: [1],
    r"must give a list of channels.* not \{1: 3\}": lambda view, heard: {1: 3},
    "SystemExit: 4": lambda view, heard: sys.exit(4),
    "'0' knows nothing of the radios of '3'": lambda view, heard: view.channels("3"),
    "cannot be copied": lambda view, heard, lock=threading.Lock(): [],  # noqa: B008
    "must be a function or a class": "mcsp",
}


@pytest.mark.parametrize(("message", "rule"), FAULTY.items(), ids=range(len(FAULTY)))
def test_a_faulty_rule_is_named_with_its_cause(row, message, rule):
    with pytest.raises(InputError, match=f"'mine'.*{message}"):
        run(network=row, rules={"mine": rule}, algorithms=["mine"])


def test_a_back_off_for_no_rule_is_refused():
    with pytest.raises(InputError, match="or protocol is called 'smrp'; did you mean 'smpr'"):
        run(baselines={"backoff_s": {"smrp": 0.1}})
