"""Control links and nodes that fail, with broadcasts flowing."""

import time

import pytest
from support.commands import eventually, mrmc_json
from support.networks import drawn
from support.testbeds import BRISK, IMPATIENT, needs_namespaces

from benchmarks.faults.forking import ForkingLab
from benchmarks.soak import soak

pytestmark = needs_namespaces

LINE = drawn("a>b b>ac c>bd d>c")
DIAMOND = drawn("s>ab a>sz b>sz z>ab")
LEASE_S = 2


def nodes_of(lab):
    return {node.id: node for node in eventually(lab.status).nodes}


def is_flooding(log):
    return log.count("the node floods") > log.count("follows its tables again")


def relays_of(lab):
    return {v for v, node in nodes_of(lab).items() if node.tables and node.tables[0].forward}


def test_nodes_that_are_cut_off_are_served_even_by_a_controller_that_never_met_them(tmp_path):
    def are_by_air(names):
        up = [node for node in nodes_of(lab).values() if node.up]
        return len(up) == 4 and {node.id for node in up if node.is_behind_the_air} == set(names)

    keys = {"flood_after_s": LEASE_S, "silence_limit_s": 2}
    with ForkingLab(LINE, tmp_path, IMPATIENT, keys) as lab:
        lab.lines["b"].hang_up()
        lab.lines["c"].lose(100)
        lab.lines["d"].lose(100)
        eventually(lambda: are_by_air("bcd"))
        lab.kill_controller()
        eventually(lambda: is_flooding(lab.log_of("d").read_text()))
        lab.start_controller()
        eventually(lambda: are_by_air("bcd") and relays_of(lab) == set("abc"))
        eventually(lambda: not is_flooding(lab.log_of("d").read_text()))
        for line in lab.lines.values():
            line.restore()
        eventually(lambda: are_by_air(""))
        assert lab.traffic.misses(0) == {}


@pytest.mark.parametrize("trouble", [pytest.param("slow", marks=pytest.mark.slow), "lossy"])
def test_a_poor_control_link_loses_no_broadcast_and_still_steers(tmp_path, trouble):
    with ForkingLab(DIAMOND, tmp_path, "", {}) as lab:
        [relay] = relays_of(lab) - {"s"}
        for node in "abz":
            if trouble == "slow":
                lab.lines[node].round_trip_s = 2
            else:
                lab.lines[node].lose(20)
        time.sleep(7)
        assert lab.traffic.misses(0) == {}
        lab.kill_agent(relay)
        eventually(lambda: not lab.traffic.misses(time.monotonic() - 0.5, but=[relay]))
        [spare] = {"a", "b"} - {relay}
        eventually(lambda: spare in relays_of(lab))
        assert "the node floods" not in lab.log_of(spare).read_text()
        if trouble == "slow":
            assert nodes_of(lab)["z"].up
        else:  # a lost report may make it unknown for a while
            eventually(lambda: nodes_of(lab)["z"].up)


def test_without_a_controller_a_dead_relay_is_flooded_around_when_the_lease_lapses(tmp_path):
    with ForkingLab(DIAMOND, tmp_path, BRISK, {"flood_after_s": LEASE_S}) as lab:
        [relay] = relays_of(lab) - {"s"}
        lab.kill_controller()
        lab.kill_agent(relay)
        lost_s = time.monotonic()
        logs = [lab.log_of(node) for node in DIAMOND.nodes if node != relay]
        eventually(lambda: all(is_flooding(log.read_text()) for log in logs))
        flooding_s = time.monotonic()
        eventually(lambda: sum(sent_s > flooding_s for sent_s in lab.traffic.sent_s) >= 10)
        misses = lab.traffic.misses(lost_s, but=[relay])
        assert set(map(tuple, misses.values())) == {("z",)}
        assert max(misses) < flooding_s


def test_an_interface_may_be_made_anew_or_bridged(tmp_path):
    with ForkingLab(LINE, tmp_path, BRISK, {}) as lab:
        lab.ip("b", "link delete radio0")
        eventually(lambda: not nodes_of(lab)["b"].radios)
        assert "radio0 does not exist" in nodes_of(lab)["b"].faults[0]
        left_out = eventually(lambda: eventually(lab.status).left_out)["a"]
        assert left_out["b"] == "it has no working radio"
        lab.plug_in([("b", 1)])
        lab.ip("c", "link add br0 type bridge")
        lab.ip("c", "link set radio0 master br0")
        lab.ip("c", "link set br0 up")
        eventually(lambda: nodes_of(lab)["c"].faults)
        lab.await_plan()
        eventually(lambda: not lab.traffic.misses(time.monotonic() - 0.5))
        assert "Run: ip link set radio0 nomaster" in nodes_of(lab)["c"].faults[0]
        sent = mrmc_json("send", "1", "--source", "a", "--controller", lab.controller_address)
        assert (sent["coverage"], sent["all_frames_counted"]) == (1, False)


def test_a_full_disk_holds_up_no_plan(tmp_path):
    with ForkingLab(drawn("s>abc a>sz b>sz c>s z>ab"), tmp_path, BRISK, {}) as lab:
        [relay] = relays_of(lab) - {"s"}
        lab.fill_disk("c")
        lab.tables_of("c").unlink()
        lab.restart_agent("c")
        assert "No space left on device" in eventually(lambda: nodes_of(lab)["c"].faults)[0]
        lab.kill_agent(relay)
        eventually(lambda: relays_of(lab) >= {"a", "b"})
        eventually(lambda: not lab.traffic.misses(time.monotonic() - 0.5, but=[relay]))
        assert lab.controller_log.read_text().count("Agent 'c' has joined") == 2
        assert lab.controller_log.read_text().count("No space left") == 1
        lab.free_disk("c")
        eventually(lambda: not nodes_of(lab)["c"].faults and lab.tables_of("c").exists())


@pytest.mark.slow
def test_a_short_soak(tmp_path):
    outcome = soak(tmp_path, fault_count=14, seed=2)
    assert outcome.failures == []
    assert len(outcome.faults) > 4
