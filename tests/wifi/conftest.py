"""A line of nodes a-b-c-d, each with two of mac80211_hwsim's radios."""

import gzip
import json
import os
import struct
import sys
from collections import namedtuple
from contextlib import closing
from pathlib import Path

import pytest
from support.commands import eventually, mrmc_json, saved
from support.shared import ROOT
from support.testbeds import Processes, await_plan, status_of
from virtual.machine import Machine

from mrmc_plugin.testbed.sealing import unsealed

NODES = "abcd"
OURS = bytes.fromhex("aaaa0300000088b5")  # LLC, with our EtherType
RADIOTAP = struct.Struct("<2xH13xBH")  # as hwsim0 writes it: its length, 500 kb/s, and MHz
CHECKSUM_BYTES = 4
RECORDINGS = ROOT / "tests" / "testbed" / "netlink"

OnAir = namedtuple("OnAir", "frame mhz mbps size_bytes")


@pytest.fixture(scope="session")
def machine(tmp_path_factory):
    with closing(Machine(tmp_path_factory.mktemp("vm"), Path(sys.prefix, "wifi"))) as machine:
        script = [
            "mount -t debugfs none /sys/kernel/debug",
            "iw reg set DE",
            "ip link set hwsim0 up",
        ]
        for place, node in enumerate(NODES):
            script += [f"ip netns add {node}", f"ip -n {node} link set lo up"]
            for phy in (2 * place, 2 * place + 1):
                script.append(f"iw dev wlan{phy} del; iw phy phy{phy} set netns name {node}")
                script.append(
                    f"echo {3 << place} > /sys/kernel/debug/ieee80211/phy{phy}/hwsim/group"
                )
        machine.shell("\n".join(script))
        yield machine


class Line(Processes):
    def __init__(self, machine, folder):
        super().__init__(folder)
        self.machine, self.address = machine, machine.address
        machine.take_air()

    def run(self, nodes, *commands, radio=0):
        """On each of the nodes. PHY stands for that one of its radios."""
        script = "; ".join(commands)
        self.machine.shell(
            "\n".join(
                f"nsenter --net=/run/netns/{node} sh -ec '{script}'".replace(
                    "PHY", f"phy#{2 * NODES.index(node) + radio}"
                )
                for node in nodes
            )
        )

    def mesh(self, mhz, options="mesh_fwding=0", nodes=NODES, radio=0):
        name = f"mesh{radio}"
        self.run(
            nodes,
            f"iw PHY interface add {name} type mp",
            f"ip link set {name} addrgenmode none up",
            f"iw dev {name} mesh join mrmc freq {mhz} {options}",
            radio=radio,
        )

    def ibss(self, mhz, options=""):
        self.run(
            NODES,
            "iw PHY interface add adhoc0 type ibss",
            "ip link set adhoc0 addrgenmode none up",
            f"iw dev adhoc0 ibss join mrmc {mhz} fixed-freq 02:00:00:00:88:b5 {options}",
        )

    def monitor(self, nodes=NODES):
        self.run(nodes, "iw PHY interface add mon0 type monitor", "ip link set mon0 up")

    def start_agents(self, **keys):
        for node in NODES:
            self.machine.start_agent(node, keys)

    def serve(self, plan=""):
        text = f"[live]\nreport_period_s = 2\nsweep_period_s = 6\n[plan]\n{plan}"
        settings = saved(self.folder / "serve.toml", text)
        self.start("serve", "serve", settings, "--listen", self.address, "--source", "a")
        await_plan(self.address, "a", len(NODES))

    def node(self, name):
        return next(
            one for one in eventually(lambda: status_of(self.address)).nodes if one.id == name
        )

    def await_whole(self):
        """The first broadcast that reaches all. Peers take a while to find each other."""

        def whole():
            sent = mrmc_json("send", "hello", "--source", "a", "--controller", self.address)
            return sent["coverage"] == 1 and sent

        return eventually(whole, 120)

    def air(self):
        """Our frames on hwsim0 since the last call."""
        found = []
        for captured in (one for one in self.machine.take_air() if OURS in one):
            length, rate, mhz = RADIOTAP.unpack_from(captured)
            frame = unsealed(captured.partition(OURS)[2], None)
            found.append(OnAir(frame, mhz, rate / 2, len(captured) - length + CHECKSUM_BYTES))
        return found

    def record(self, situation, node):
        """For the tests that run without this machine."""
        if os.environ.get("MRMC_RECORD_NETLINK"):
            text = json.dumps(self.machine.record_netlink(node))
            (RECORDINGS / f"{situation}.json.gz").write_bytes(gzip.compress(text.encode(), mtime=0))

    def close(self):
        super().close()
        self.machine.stop_agents()
        self.run(NODES, 'for i in $(iw dev | sed -n "s/.*Interface //p"); do iw dev $i del; done')
        logs = self.machine.shell("cat /run/*.log || true; rm -rf /run/*.log /run/state")
        print(logs)
        assert "Traceback" not in logs


@pytest.fixture
def line(machine, tmp_path):
    with closing(Line(machine, tmp_path)) as line:
        yield line
