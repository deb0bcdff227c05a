"""Sweeps from Python, with a user's own functions."""

import os
import pty
import random
import select
import subprocess
import sys
from collections import Counter
from contextlib import suppress
from functools import partial

import networkx as nx
import numpy as np
import pytest
from support.commands import LIMIT_S, saved
from support.commands import mrmc as command

import mrmc
from mrmc_controller.presenting.report.page import write_report

# It has no guard for __main__, as scripts that users write have none.
SCRIPT = """
import mrmc

def gossip(view, heard):
    return view.channels(view.node) if not heard or view.random.random() < 0.6 else []

print("started")
swept = mrmc.sweep(grid={"network.nodes": [10, 15]}, seeds=2, rules={"gossip": gossip},
                   algorithms=["auto", "gossip"], broadcasts=5, out="swept")
print(len(swept.to_pandas()), set(swept.to_pandas("comparisons")["baseline"]))
"""


def relaying_from(degree):
    def rule(view, heard):
        return view.channels(view.node) if not heard or len(view.neighbours) >= degree else []

    return rule


@pytest.mark.usefixtures("no_pictures")
def test_a_script_sweeps_its_own_rule_with_a_bar_on_its_terminal(tmp_path):
    ours, theirs = pty.openpty()
    with os.fdopen(ours, "rb", buffering=0) as terminal:
        with os.fdopen(theirs, "wb") as stderr:
            running = subprocess.Popen(
                [sys.executable, saved(tmp_path / "script.py", SCRIPT)],
                cwd=tmp_path,
                env={**os.environ, "TERM": "xterm"},
                stdout=subprocess.PIPE,
                stderr=stderr,
                text=True,
            )
        shown = b""
        with suppress(OSError):  # which is how a terminal ends
            while select.select([terminal], [], [], LIMIT_S)[0]:
                shown += terminal.read(4096)
    running.kill()
    assert running.communicate(timeout=LIMIT_S)[0] == "started\n8 {'gossip'}\n"
    assert b"0 of 4" in shown
    # The stored results know that it was a rule, without the function.
    write_report(tmp_path / "swept" / "results.sqlite", tmp_path)
    assert ",auto,gossip," in (tmp_path / "comparisons.csv").read_text()


def test_only_a_function_that_has_changed_runs_again(tmp_path, caplog):
    def frames(degree):
        caplog.clear()
        with caplog.at_level("INFO"):
            rules = {"mine": relaying_from(degree)}
            swept = mrmc.sweep(nx.path_graph(4), rules=rules, out=tmp_path, **settings)
        return list(swept.to_pandas()["transmissions"])

    settings = {"seeds": 1, "simulate": False, "algorithms": ["mine"]}
    assert frames(degree=1) == [4]
    assert frames(degree=1) == [4]
    assert "0 of 1 runs to do" in caplog.text
    assert frames(degree=2) == [3]


def test_a_change_that_breaks_a_function_loses_nothing(tmp_path, caplog):
    sweep = partial(mrmc.sweep, nx.path_graph(4), seeds=2, simulate=False, out=tmp_path)
    sweep(rules={"mine": relaying_from(2)}, algorithms=["mine"])
    with pytest.raises(mrmc.RunError, match="TypeError"):
        sweep(rules={"mine": relaying_from("two")}, algorithms=["mine"])
    with caplog.at_level("INFO"):
        restored = sweep(rules={"mine": relaying_from(2)}, algorithms=["mine"]).to_pandas()
    assert "0 of 2 runs to do" in caplog.text
    assert list(restored["transmissions"]) == [3, 3]
    assert restored["error"].isna().all()


def test_two_versions_of_a_function_are_never_mixed(tmp_path):
    def sweep(degree):
        def fussy(view, heard):
            assert degree == 1 or len(view.neighbours) < 7
            return view.channels(view.node)

        settings = {"network": {"radius": 200, "channels": 1}, "seeds": 1, "simulate": False}
        mine = {"rules": {"fussy": fussy}, "algorithms": ["fussy"]}
        return mrmc.sweep(grid={"nodes": [8, 4]}, out=tmp_path, **settings, **mine).to_pandas()

    assert list(sweep(1)["transmissions"].notna()) == [True, True]
    assert list(sweep(2)["transmissions"].notna()) == [False, True]


def test_a_rule_that_always_fails_is_not_taken_for_the_plan(tmp_path):
    sweep = partial(mrmc.sweep, nx.path_graph(4), simulate=False, out=tmp_path, seeds=1)
    sweep(algorithms=["auto", "mcsp"])
    with pytest.raises(mrmc.RunError):
        sweep(algorithms=["auto", "mcsp"], rules={"broken": relaying_from("two")})
    assert command("report", tmp_path).returncode == 0
    assert ",auto,mcsp," in (tmp_path / "comparisons.csv").read_text()


def test_a_planner_draws_other_numbers_for_each_seed_and_may_print(capfd):
    def drawing(network, source):
        print(f"{np.random.rand()} {random.random()}\n", end="")  # one write, as workers take turns
        return mrmc.Scheme(source, {source: [1]})

    for _ in range(2):
        mrmc.sweep(nx.path_graph(2), planners={"mine": drawing}, seeds=3, simulate=False)
    draws = Counter(capfd.readouterr().out.split())
    assert list(draws.values()) == [2] * 6


def test_an_own_planner_is_the_one_that_is_compared():
    def everyone(network, source):
        return mrmc.Scheme(source, {node: network.channels(node) for node in network.nodes})

    swept = mrmc.sweep(
        nx.path_graph(4),
        grid={"radio.frame_bytes": np.array([200, 400])},
        seeds=range(5, 7),
        planners={"mine": everyone},
        algorithms=["mcsp"],
        broadcasts=2,
    )
    compared = swept.to_pandas("comparisons")
    assert list(compared["seed"]) == [5, 5, 6, 6]
    assert list(compared["saving"]) == pytest.approx(
        [-0.32] * 4, abs=0.01
    )  # 4 frames, to 3 with a history
    assert "mine spends more" in str(swept)
    assert "seeds of the same network" in swept._repr_html_()
    assert swept.plot().axes[0].get_xlabel() == "radio.frame_bytes"


def test_a_rule_that_covers_far_less_is_not_compared_as_if_at_equal_coverage():
    settings = {
        "rules": {"lazy": relaying_from(9)},
        "algorithms": ["auto", "lazy"],
        "broadcasts": 5,
    }
    swept = mrmc.sweep(nx.path_graph(5), seeds=2, **settings)
    assert str(swept).startswith("auto covers more: 100.00% against 25.00%,")
    misses = mrmc.run(nx.path_graph(5), **settings)["lazy"].misses
    assert misses == {"not relayed": 5, "relay never had it": 10}


def test_a_rule_that_fails_is_named_and_costs_only_its_own_runs(caplog):
    def fussy(view, heard):
        return [view.channels(view.node)[0] // (len(view.neighbours) < 7)]

    settings = {"rules": {"fussy": fussy}, "algorithms": ["fussy"], "seeds": 1, "simulate": False}
    network = {"radius": 200, "channels": 1}
    swept = mrmc.sweep(grid={"nodes": [4, 8]}, network=network, **settings)
    assert list(swept.to_pandas()["error"].notna()) == [False, True]
    assert "1 of the runs failed" in caplog.text
    with pytest.raises(mrmc.RunError, match=r"'fussy' failed at node '0'.*ZeroDivisionError"):
        mrmc.sweep(nodes=8, network=network, **settings)


def test_no_interval_goes_past_a_saving_of_everything():
    settings = {"algorithms": ["auto", "all"], "rules": {"all": relaying_from(0)}}
    swept = mrmc.sweep(nodes=10, seeds=2, simulate=False, **settings)
    assert " to 100.0% less, over 2 independent networks" in str(swept)


@pytest.mark.slow
def test_a_planner_that_is_added_later_is_compared_as_in_a_fresh_sweep(tmp_path):
    graph = nx.complete_graph(4)
    nx.set_edge_attributes(graph, 0.7, "delivery")
    rungs = {"plan": {"ladder_targets": [0.5, 0.999]}, "baselines": {"mcsp_thresholds": [0.5]}}
    sweep = partial(mrmc.sweep, graph, seeds={3}, broadcasts=10, **rungs)
    sweep(algorithms=["mcsp"], out=tmp_path)
    resumed, fresh = (sweep(algorithms=["auto", "mcsp"], out=out) for out in (tmp_path, None))
    assert resumed.to_pandas("comparisons").equals(fresh.to_pandas("comparisons"))
