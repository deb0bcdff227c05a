"""Agents on mac80211. Its simulated radios have no airtime, loss or collisions."""

import json
import shlex
import signal
import time

import pytest
from support.commands import eventually, mrmc, mrmc_json, saved
from support.multicast import FIND, GROUP, OFFER, answers
from support.shared import ROOT
from support.testbeds import await_plan

from mrmc_plugin.forwarding.frames import FrameType

TX_W_AT_20_DBM = 0.819 + 1


def links_of(line, node):
    return {
        radio.channel: {heard.sender for heard in radio.hears} for radio in line.node(node).radios
    }


def measured(line, *algorithms):
    text = f'source = "a"\nbroadcasts = 10\ninterval_s = 0.3\nalgorithms = {list(algorithms)}'
    experiment = saved(line.folder / "run.toml", text + "\n[discovery]\nprobes = 8")
    return mrmc_json("run", experiment, "--agents", 4, "--listen", line.address)


def settled(line, **keys):
    """Peers have found each other, and the controller has gone again."""
    line.start_agents(**keys)
    line.serve()
    line.await_whole()
    line.kill("serve")
    line.air()


@pytest.mark.parametrize("kind", ["mesh", "ibss"])
@pytest.mark.parametrize(("mhz", "mbps", "preamble_s"), [(2412, 1, 192e-6), (5180, 6, 20e-6)])
def test_the_frames_reported_are_those_on_the_air_at_the_rate_assumed(
    line, kind, mhz, mbps, preamble_s
):
    getattr(line, kind)(mhz)
    line.run("abcd", "iw PHY set txpower fixed 2000")
    settled(line)
    line.record(f"{kind}-{mhz}", "b")
    done = measured(line, "auto", "flooding")
    auto, flooding = done["results"]
    assert (auto["coverage"], round(auto["transmissions"] - auto["replies"], 6)) == (1, 3)
    assert (flooding["coverage"], flooding["transmissions"]) == (1, 4)
    on_air = [one for one in line.air() if one.frame.source]  # all but probes and control
    first = next(one.frame.sequence for one in on_air if one.frame.type == FrameType.DATA)
    on_air = [one for one in on_air if one.frame.sequence >= first]  # and none about the warm-up
    kinds = "transmissions", "requests", "announcements"
    frames = sum(one[kind] for one in (auto, flooding) for kind in kinds)
    assert [(one.mhz, one.mbps) for one in on_air] == [(mhz, mbps)] * round(10 * frames)
    airtime_s = sum(preamble_s + 8 * one.size_bytes / (1e6 * one.mbps) for one in on_air)
    reported_j = 10 * (auto["tx_energy_j"] + flooding["tx_energy_j"])
    assert reported_j == pytest.approx(TX_W_AT_20_DBM * airtime_s, rel=0.005)
    # On an emulated processor, probes may well hold a broadcast back.
    assert [note for note in auto["notes"] if "probes held its broadcasts" not in note] == [
        f"Broadcasts at {mhz} MHz are assumed to leave at {mbps} Mb/s. "
        "To measure the rate, add a monitor interface. Or give it as rate_mbps in the agents' "
        "files."
    ]


def test_an_ibss_broadcasts_at_its_lowest_basic_rate(line):
    line.ibss(2412, "basic-rates 6,12,24")
    settled(line)
    line.record("ibss-with-basic-rates", "b")
    line.serve()
    line.await_whole()
    assert {one.mbps for one in line.air()} == {line.node("b").radios[0].details.rate_mbps} == {6}


@pytest.mark.parametrize("kind", ["mesh", "ibss"])
def test_frames_go_at_a_rate_only_where_a_monitor_proves_it_and_until_the_agent_ends(line, kind):
    def rates_mbps():
        line.air()
        line.await_whole()
        sent = (one for one in line.air() if one.frame.type == FrameType.DATA)
        reported = {node: line.node(node).radios[0].details.rate_mbps for node in "abc"}
        return {(one.frame.sender, one.mbps) for one in sent}, set(reported.items())

    if kind == "mesh":
        line.mesh(5180, "mcast-rate 12 mesh_fwding=0")
    else:
        line.ibss(5180, "mcast-rate 12")
    line.monitor("ab")
    settled(line, rate_mbps=12)
    line.serve("rates_mbps = [1, 6, 24]")  # no radio has 1 Mb/s in this band
    assert rates_mbps() == ({("a", 24), ("b", 24), ("c", 12)},) * 2
    assert "keeps its own rate: no monitor interface" in line.node("c").faults[0]

    line.monitor("c")
    eventually(lambda: rates_mbps() == ({(node, 24) for node in "abc"},) * 2, 180)
    own_mbps = dict.fromkeys("abcd", 12)
    if kind == "mesh":  # Linux forgets the rate here
        join = "iw dev mesh0 mesh join mrmc freq 5180 mcast-rate 9 mesh_fwding=0"
        line.run("b", "iw dev mesh0 mesh leave", join)
        own_mbps["b"] = 9
        eventually(lambda: rates_mbps() == ({(node, 24) for node in "abc"},) * 2, 180)

    line.machine.stop_agents(signal.SIGTERM)
    line.kill("serve")
    line.machine.shell("rm -r /run/state")
    line.air()
    line.start_agents()  # with no controller and no tables, they only call for one
    calls = set()

    def all_have_sent():
        calls.update((one.frame.sender, one.mbps) for one in line.air())
        return len(dict(calls)) == len(own_mbps)

    eventually(all_have_sent)
    assert calls == set(own_mbps.items())


def test_a_mesh_that_floods_by_itself_is_named_and_voids_the_saving(line):
    line.mesh(2412, options="")
    settled(line)
    line.record("flooding-mesh", "b")
    advice = "Run: iw dev mesh0 set mesh_param mesh_fwding=0"
    assert [(ok, advice in detail) for _, ok, detail in line.machine.check("a")] == [
        (True, False),
        (False, True),
    ]
    done = measured(line, "auto", "mcsp")
    assert done["comparison"] is None
    assert "cannot be counted" in done["no_comparison_because"]
    assert any(advice in note for note in done["results"][0]["notes"])

    # Each of these two settings stops it, but only if all nodes have the same one.
    line.run("acd", "iw dev mesh0 set mesh_param mesh_fwding=0")
    line.run("b", "iw dev mesh0 set mesh_param mesh_ttl=1")
    line.record("mesh-of-one-hop", "b")
    line.serve()
    eventually(lambda: "Another node's mesh floods" in "".join(line.node("c").faults))
    line.run("b", "iw dev mesh0 set mesh_param mesh_fwding=0")
    eventually(lambda: links_of(line, "c") == {1: {"b", "d"}} and not line.node("c").faults, 120)
    assert line.await_whole()["all_frames_counted"]


def test_the_plan_takes_the_cheaper_band_and_a_monitor_shows_the_true_rate(line):
    line.mesh(2412)
    line.mesh(5180, radio=1)
    line.start_agents()
    line.serve()
    eventually(
        lambda: [[on for on, _ in line.node(v).tables[0].forward] for v in "abc"] == [[36]] * 3
    )
    line.run(
        "a",
        "iw dev mesh0 mesh leave",
        "iw dev mesh0 mesh join mrmc freq 2412 mcast-rate 24 mesh_fwding=0",
    )
    line.monitor("a")

    def rate():
        details = {radio.channel: radio.details for radio in line.node("a").radios}.get(1)
        return details and (details.rate_mbps, details.rate_origin)

    eventually(lambda: rate() == (24, "measured"))
    line.record("two-bands-and-a-monitor", "a")


def test_radios_that_come_late_are_made_anew_or_retune_are_followed(line):
    line.mesh(2412, nodes="abc")
    line.start_agents()
    line.serve()
    assert "There is no radio" in line.node("d").faults[0]
    assert "The plan for 'a' leaves out 'd': it has no working radio" in line.log("serve")
    line.mesh(2412, nodes="d")
    line.await_whole()

    line.run("b", "iw dev mesh0 del")
    line.mesh(2412, nodes="b")
    line.await_whole()

    retune = "iw dev mesh0 mesh leave", "iw dev mesh0 mesh join mrmc freq 2437 mesh_fwding=0"
    line.run("d", *retune)
    shown = "It does not reach d: no other node is on any of its channels."
    eventually(lambda: shown in mrmc("status", "--controller", line.address).stdout)
    line.run("abc", *retune, "iw PHY set txpower fixed 700")
    line.await_whole()
    [radio] = line.node("b").radios
    assert (radio.channel, radio.details.tx_power_dbm) == (6, 7)
    line.run("abc", "iw PHY set txpower auto")


def test_a_bridge_port_hears_and_is_named_and_a_wlan_gets_no_probe(line):
    line.mesh(2412)
    line.run(
        "d", "ip link add br0 type bridge", "ip link set mesh0 master br0", "ip link set br0 up"
    )
    line.run("d", "iw PHY interface add ap0 type __ap", "ip link set ap0 up", radio=1)
    line.start_agents()
    line.serve()
    assert not line.await_whole()["all_frames_counted"]
    line.record("bridge-and-access-point", "d")
    left_out, bridged = line.node("d").faults
    assert left_out.startswith("ap0 is in access point mode, and is left out")
    assert bridged.endswith("Run: ip link set mesh0 nomaster")
    line.run("d", "ip link delete br0")
    eventually(lambda: line.await_whole()["all_frames_counted"])


def test_channel_1_of_two_bands_makes_two_radios(line):
    line.mesh(2412, nodes="ab")
    line.mesh(5955, nodes="bcd", radio=1)
    line.start_agents()
    line.serve()
    line.await_whole()
    line.record("channel-1-twice", "b")
    eventually(lambda: links_of(line, "b") == {1: {"a"}, 6001: {"c"}})


def test_a_burst_arrives_whole(line):
    line.mesh(5180)
    line.start_agents()
    line.serve()
    line.await_whole()
    time.sleep(1)
    arrived = {node: line.machine.delivered(node)[:0] for node in "bcd"}
    burst = [b"%1200d" % number for number in range(1000)]
    line.machine.broadcast("a", burst)

    def all_have_it():
        for node, payloads in arrived.items():
            payloads += line.machine.delivered(node)
        time.sleep(1)
        return all(len(payloads) >= len(burst) for payloads in arrived.values())

    eventually(all_have_it, 400)
    assert all(sorted(payloads) == burst for payloads in arrived.values())
    assert [line.node(node).drops for node in "abcd"] == [{}] * 4


def test_the_shipped_agent_unit_and_files_work_under_systemd(line):
    shipped, keys = ROOT / "configs" / "testbed", line.folder / "keys"
    mrmc("keygen", keys, "--node", "library")
    files = {
        "/etc/mrmc/node.key": keys / "node-library.key",
        "/etc/mrmc/agent.toml": shipped / "agent.toml",
        "/etc/systemd/system/mrmc-agent.service": shipped / "mrmc-agent.service",
    }
    script = [f"echo {shlex.quote(file.read_text())} > {place}" for place, file in files.items()]
    script += ["chmod 600 /etc/mrmc/node.key", "iw dev wlan8 set type mp", "ip link set wlan8 up"]
    script += ["iw dev wlan8 mesh join mrmc freq 2412 mcast-rate 6 mesh_fwding=0"]
    line.machine.shell(
        "\n".join([*script, "systemctl daemon-reload", "systemctl start mrmc-agent"])
    )
    try:
        line.start(
            "serve", "serve", shipped / "controller.toml", "--listen", line.address, "--keys", keys
        )
        [node] = await_plan(line.address, "library", 1, keys / "operator.key").nodes
        assert (node.faults, node.radios[0].details.rate_mbps) == ([], 6)
        assert {one.mbps for one in line.air() if one.frame.sender == "library"} == {6}
        assert json.loads(line.machine.shell("cat /var/lib/mrmc/library.tables.json"))["plan"]
    finally:
        print(line.machine.shell("systemctl stop mrmc-agent; journalctl -u mrmc-agent --no-pager"))


def test_unmodified_programs_multicast_through_tap_interfaces(line):
    def on(node, command):
        return line.machine.shell(f"nsenter --net=/run/netns/{node} {command}")

    def python(program):
        return f"/opt/mrmc/bin/python -c {shlex.quote(program)}"

    line.mesh(5180)
    line.start_agents(tap="mrmc0")
    line.serve()
    line.await_whole()
    for number, node in enumerate("abcd", start=1):
        on(node, f"ip address add 10.77.0.{number}/24 dev mrmc0")
        on(node, "ip route add 224.0.0.0/4 dev mrmc0")
    replies = answers(on("a", "ping -6 -c 5 ff02::1%mrmc0"))
    assert len({sender for sender, _ in replies}) == 4
    assert set(replies.values()) == {1}

    on("d", f"{python(OFFER)} > /dev/null 2>&1 &")
    assert on("a", python(FIND)).split() == ["10.77.0.4", "8080"]

    on("d", f"timeout 60 iperf -s -u -B {GROUP} -l 1000 -y C > /run/iperf.csv 2>&1 &")
    eventually(lambda: GROUP in on("d", "ip maddress show dev mrmc0"))
    on("a", f"iperf -c {GROUP} -u -l 1000 -b 40k -t 4 -T 1")
    *_, lost, total, _, out_of_order = eventually(lambda: on("d", "cat /run/iperf.csv")).split(",")
    assert (int(lost), int(out_of_order)) == (0, 0)
    assert int(total) >= 20
