"""A program's own broadcasts are relayed, and its unicast traffic is measured."""

import re
from collections import Counter
from pathlib import Path

import pytest
from support.commands import mrmc
from support.protocols import Flood
from support.shared import ROOT

from mrmc_controller import run
from mrmc_plugin import InputError

PROGRAM = Path(__file__).with_name("programs") / "broadcasting.cc"


def program(*arguments, carry=(9000,)):
    return {"file": PROGRAM, "arguments": [f"--{one}" for one in arguments], "carry": list(carry)}


def carried(*arguments, algorithms=("auto",), **keys):
    return run(scenario=program(*arguments), algorithms=algorithms, **keys)


def heard(done):
    """How often each node's socket got each datagram, by node, number and sender."""
    return Counter(tuple(line.split()) for line in done.scenario_output.splitlines())


def once_each(nodes, sender):
    return Counter((node, str(number), sender) for node in nodes for number in range(10))


@pytest.mark.parametrize("mode", ["plain", "subnet", "interfaces", "aodv", "endless"])
def test_every_socket_gets_each_datagram_once_from_its_sender(mode):
    done = carried(f"mode={mode}")
    [auto] = done.results
    assert heard(done) == once_each("1234", "10.1.0.1")
    assert (done.sources, len(auto.broadcasts), auto.coverage) == (["0"], 10, 1)
    assert auto.transmissions - auto.replies == 4
    gaps_s = [
        b.time_s - a.time_s for a, b in zip(auto.broadcasts, auto.broadcasts[1:], strict=False)
    ]
    assert gaps_s == pytest.approx([0.5] * 9)
    assert not [note for note in auto.notes if "several media" not in note]


def test_the_baselines_carry_the_same_datagrams():
    done = carried("mode=two", algorithms=["flooding", "auto", "mcsp"])
    assert heard(done) == once_each("1234", "10.1.0.1") + once_each("0123", "10.1.0.5")
    assert done.sources == ["0", "4"]
    for result in done.results:
        assert [one.source for one in result.broadcasts] == ["0", "4"] * 10
    assert [one.transmissions for one in done.results] == [5, 4, 4]
    assert len({round(one.duration_s, 6) for one in done.results}) == 1


def test_an_ipv6_multicast_reaches_the_members_of_its_group():
    done = carried("mode=ipv6")
    assert heard(done) == once_each("134", "fe80::200:ff:fe00:1")
    assert done.results[0].coverage == 1
    assert done.results[0].own_flows is None


def test_a_frame_is_as_long_as_its_datagram_and_a_large_one_takes_several():
    small, large = (carried(f"bytes={size}") for size in (200, 4000))
    assert heard(large) == once_each("1234", "10.1.0.1")
    [short], [long] = small.results, large.results
    assert (len(long.broadcasts), long.coverage, long.transmissions) == (10, 1, 4 * 4)
    # At 6 Mb/s, a byte takes 4/3 µs. The rest is the preamble, and some 60 bytes of headers.
    assert short.first_broadcast.sent[0].airtime_s == pytest.approx(228 * 4e-6 / 3 + 1e-4, abs=2e-5)
    assert long.first_broadcast.sent[0].airtime_s == pytest.approx(1007 * 4e-6 / 3 + 1e-4, abs=2e-5)
    assert any("takes up to 4 frames" in note for note in long.notes)


def test_a_program_that_relays_by_itself_is_noticed():
    done = carried("mode=relays")
    [auto] = done.results
    assert done.sources == ["0"]
    assert any("relays or answers by itself" in note and "'2'" in note for note in auto.notes)
    relayed = [one.transmissions for one in auto.broadcasts if one.source == "2"]
    assert (relayed[0], relayed[-1]) == (5, 3)  # flooded, until it has a plan too


def test_datagrams_that_come_before_the_first_plan_are_flooded_and_not_measured():
    done = carried("first=0")
    [auto] = done.results
    assert len(auto.broadcasts) == 8
    assert any("sent 2 of its datagrams before the links were known" in one for one in auto.notes)
    assert heard(done) == once_each("1234", "10.1.0.1")


def test_a_number_of_broadcasts_ends_the_measurement():
    assert len(carried(broadcasts=3).results[0].broadcasts) == 3


def test_a_port_that_nobody_sends_to_is_named_with_those_that_are_used():
    done = mrmc("run", "--scenario", PROGRAM, "--carry", 9001, "--carry", 9002)
    assert done.returncode == 2
    assert re.search(r"no UDP broadcast .* port 9001 or 9002 .* to port 9000\b", done.stderr)


def test_only_a_program_has_datagrams_to_carry():
    with pytest.raises(InputError, match=r"needs a C\+\+ scenario"):
        run(scenario={"carry": [9000]})


def test_own_flows_show_what_our_frames_do_to_the_program_s_unicast_traffic():
    def flows(**keys):
        done = run(scenario=program(carry=()), algorithms=["flooding"], **keys)
        return done.results[0].own_flows

    light = flows(broadcasts=8)
    heavy = flows(broadcasts=2000, interval_s=0.004, radio={"frame_bytes": 2000})
    for one in (light, heavy):
        assert (one.packets, one.packets_alone, one.delivery_alone) == (10, 10, 1)
    assert light.delivery == 1
    assert light.delay_s == pytest.approx(light.delay_alone_s, rel=0.2)
    assert heavy.delay_alone_s == light.delay_alone_s
    assert heavy.delivery < 1 or heavy.delay_s > 2 * heavy.delay_alone_s


def test_the_manual_s_walk_through():
    manual = (ROOT / "docs" / "carrying.md").read_text()
    [command] = re.findall(r"(?m)^mrmc run (.*)$", manual)
    [printed] = re.findall(r"alarms heard: \d+ of \d+", manual)
    done = mrmc("run", *command.split(), cwd=ROOT)
    assert printed in done.stderr
    assert done.stdout.startswith("auto spends")
    assert "own unicast packets" in done.stdout


def test_a_users_protocol_carries_the_programs_datagrams():
    done = carried("mode=plain", algorithms=["mine"], rules={"mine": Flood})
    assert heard(done) == once_each("1234", "10.1.0.1")
    assert (done["mine"].coverage, done["mine"].transmissions) == (1, 5)
