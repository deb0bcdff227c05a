"""A node's radios, from what the kernel answered on mac80211_hwsim.

`MRMC_RECORD_NETLINK=1 make test-wifi` records the answers again.
"""

import gzip
import json
import sys
from pathlib import Path

import pytest

from mrmc_plugin.testbed import netlink
from mrmc_plugin.testbed.discovery import NO_RADIO, discover
from mrmc_plugin.testbed.interfaces import Interface, Kernel, Wifi
from mrmc_plugin.testbed.rate_meter import rate_in
from mrmc_plugin.testbed.settings import AgentSettings

pytestmark = pytest.mark.skipif(sys.byteorder != "little", reason="netlink goes by the machine")


@pytest.fixture
def kernel_in(monkeypatch):
    def replaying(situation):
        file = Path(__file__).with_name("netlink") / f"{situation}.json.gz"
        answers = json.loads(gzip.decompress(file.read_bytes()))
        monkeypatch.setattr(
            netlink,
            "exchange",
            lambda protocol, request: map(bytes.fromhex, answers[f"{protocol} {request.hex()}"]),
        )
        return Kernel()

    return replaying


@pytest.fixture
def found_in(kernel_in):
    return lambda situation, **keys: discover(
        AgentSettings.parse(keys, "test"), kernel_in(situation).interfaces()
    )


@pytest.mark.parametrize(
    ("situation", "channel", "details"),
    [
        ("mesh-2412", 1, "mesh0, mesh, 2412 MHz, 1 Mb/s (assumed), 20 dBm (measured)"),
        ("mesh-5180", 36, "mesh0, mesh, 5180 MHz, 6 Mb/s (assumed), 20 dBm (measured)"),
        ("ibss-2412", 1, "adhoc0, IBSS, 2412 MHz, 1 Mb/s (assumed), 20 dBm (measured)"),
        ("ibss-with-basic-rates", 1, "adhoc0, IBSS, 2412 MHz, 6 Mb/s (assumed), 20 dBm (measured)"),
        ("ibss-5180", 36, "adhoc0, IBSS, 5180 MHz, 6 Mb/s (assumed), 20 dBm (measured)"),
    ],
)
def test_a_radio_is_found_with_its_lowest_basic_rate(found_in, situation, channel, details):
    radios, faults = found_in(situation)
    assert ({on: str(one.details) for on, one in radios.items()}, faults) == (
        {channel: details},
        [],
    )


def test_peers_are_found_with_their_signals(kernel_in):
    kernel = kernel_in("mesh-2412")
    [mesh] = (one for one in kernel.interfaces() if one.wifi)
    assert list(kernel.peers(mesh.ifindex).values()) == [-30, -30]


def test_a_mesh_floods_unless_its_forwarding_is_off_or_its_frames_go_one_hop(found_in):
    radios, [fault] = found_in("flooding-mesh")
    assert radios[1].has_uncounted_copies
    assert fault.endswith("Run: iw dev mesh0 set mesh_param mesh_fwding=0")
    assert found_in("mesh-of-one-hop").faults == []


def test_a_bridge_port_is_used_and_an_access_point_only_if_it_is_listed(found_in):
    radios, [left_out, bridged] = found_in("bridge-and-access-point")
    assert [(one.given.interface, one.is_bridged) for one in radios.values()] == [("mesh0", True)]
    assert left_out.startswith("ap0 is in access point mode, and is left out")
    assert bridged.startswith("mesh0 is a port of the bridge br0")
    [fault] = found_in("bridge-and-access-point", radios=[{"interface": "ap0"}]).faults
    assert fault.startswith("ap0 has joined no mesh or network")


def test_channel_1_of_two_bands_has_two_labels(found_in):
    radios, faults = found_in("channel-1-twice")
    assert ({on: one.frequency_mhz for on, one in radios.items()}, faults) == (
        {1: 2412, 6001: 5955},
        [],
    )
    listed = [{"interface": "mesh0"}, {"interface": "mesh1", "channel": 1}]
    assert found_in("channel-1-twice", radios=listed).radios.keys() == {1, 6001}


def test_the_kernel_prevails_over_the_file_and_the_file_over_a_guess(found_in):
    listed = [{"interface": "mesh0", "channel": 6, "tx_power_dbm": 3}, {"interface": "gone"}]
    radios, faults = found_in("mesh-2412", radios=listed, rate_mbps=12)
    assert str(radios[1].details) == "mesh0, mesh, 2412 MHz, 12 Mb/s (set), 20 dBm (measured)"
    assert faults == [
        "mesh0 is on channel 1. The agent's file says 6.",
        "mesh0 sends at 20 dBm. The agent's file says 3.",
        "gone does not exist, and is left out until that changes.",
    ]


def test_a_monitor_belongs_to_its_own_phy(found_in):
    radios = found_in("two-bands-and-a-monitor").radios
    assert {on: one.monitor and one.monitor.name for on, one in radios.items()} == {
        1: "mon0",
        36: None,
    }


def test_a_file_s_rate_of_another_band_is_not_booked(found_in):
    radios, faults = found_in("two-bands-and-a-monitor", rate_mbps=11)
    assert {on: one.rate_mbps for on, one in radios.items()} == {1: 11, 36: 6}
    assert faults == ["mesh1 is in a band without 11 Mb/s, which the agent's file gives."]


def test_a_monitor_is_no_evidence_in_a_narrow_channel():
    mesh = Interface("mesh0", 7, wifi=Wifi(0, "mesh", 5180, broadcast_width_mhz=10))
    monitor = Interface("mon0", 8, wifi=Wifi(0, "monitor"))
    radio = discover(AgentSettings(), [mesh, monitor]).radios[36]
    assert (radio.rate_mbps, radio.band_rates_mbps, radio.monitor) == (3, (), None)


def test_this_machine_s_loopback_is_no_radio():
    [loopback] = (one for one in Kernel().interfaces() if one.name == "lo")
    assert discover(AgentSettings(), [loopback]) == ({}, [NO_RADIO])


@pytest.mark.parametrize(
    "radiotap",
    [
        "0000 0d00 04800200 16 00 0000 00",  # as mac80211 tells of a frame sent
        "0000 1a00 07000080 00000000 00000000 0000000000000000 00 16",  # with padding and a clock
    ],
)
def test_the_rate_is_read_from_radiotap(radiotap):
    assert rate_in(bytes.fromhex(radiotap)) == 11
