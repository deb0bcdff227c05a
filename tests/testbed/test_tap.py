"""Unmodified programs on a line of four nodes, each with a TAP interface."""

import os
import re
import shutil
import subprocess
import sys
import time
from collections import Counter
from contextlib import closing, contextmanager
from pathlib import Path

import pytest
from support.commands import await_line, eventually, mrmc, saved
from support.multicast import FIND, GROUP, OFFER, answers
from support.networks import drawn
from support.shared import ROOT
from support.testbeds import BRISK, Processes, await_plan, counted, needs_namespaces

from benchmarks.faults.forking import ForkingTestbed
from mrmc_controller.service.emulation import MRMC

needs_programs = pytest.mark.skipif(
    not all(map(shutil.which, ("ping", "iperf"))) or not Path("/dev/net/tun").exists(),
    reason="needs ping, iperf and /dev/net/tun",
)
pytestmark = [needs_namespaces, needs_programs]

MANUAL = (ROOT / "docs" / "tap.md").read_text()
[KEY] = re.findall(r"```toml\n(.*?)\n```", MANUAL, re.DOTALL)
PING, ADDRESSES = re.findall(r"```console\n(.*?)\n```", MANUAL, re.DOTALL)


class Line(ForkingTestbed):
    """Set up as the manual says."""

    def __init__(self, folder):
        super().__init__(drawn("a>b b>ac c>bd d>c"), f"mrmctap{os.getpid()}", folder)
        self.processes = Processes(folder)

    def agent_settings(self, node):
        return super().agent_settings(node) | {"tap": KEY.split('"')[1]}

    def open(self):
        self.start()
        for number, node in enumerate("abcd", start=1):
            eventually(lambda node=node: "is up" in self.log_of(node).read_text())
            self.run(node, ADDRESSES.replace("10.77.0.1", f"10.77.0.{number}"))
        for node in "abcd":
            eventually(lambda node=node: not self.run(node, "ip -6 address show tentative"))

    def serve(self, folder):
        settings = saved(folder / "serve.toml", BRISK)
        self.processes.start("serve", "serve", settings, "--listen", self.controller_address)

    def command(self, node, *words):
        return ["ip", "netns", "exec", self.namespaces[node], *words]

    def run(self, node, script):
        command = self.command(node, "sh", "-ec", script)
        return subprocess.run(command, capture_output=True, text=True, timeout=60).stdout

    @contextmanager
    def running(self, node, *words):
        with subprocess.Popen(self.command(node, *words), stdout=subprocess.PIPE, text=True) as one:
            try:
                yield one
            finally:
                one.kill()

    def close(self):
        self.processes.close()
        super().close()


@pytest.fixture
def line(tmp_path):
    with closing(Line(tmp_path)) as line:
        line.open()
        yield line


def test_ping_zeroconf_and_iperf_cross_three_hops_by_flooding_and_then_by_a_plan(line, tmp_path):
    def assert_all_answer_once(command):
        replies = answers(line.run("a", command))
        assert Counter(number for _, number in replies)["1"] == 4
        assert set(replies.values()) == {1}

    assert_all_answer_once(PING)
    line.serve(tmp_path)
    await_plan(line.controller_address, "a", 4)  # although nobody named it as a source
    assert_all_answer_once(f"{PING} -M do -s {1280 - 48}")

    with line.running("d", sys.executable, "-c", OFFER):
        found = subprocess.check_output(line.command("a", sys.executable, "-c", FIND), timeout=60)
    assert found.split() == [b"10.77.0.4", b"8080"]

    with line.running("d", "iperf", "-s", "-u", "-B", GROUP, "-l", "1000", "-y", "C") as server:
        eventually(lambda: GROUP in line.run("d", "ip maddress show dev mrmc0"))
        line.run("a", f"iperf -c {GROUP} -u -l 1000 -b 200k -t 2 -T 1")
        report = await_line(server.stdout, limit_s=60)
    *_, received_bytes, _, _, lost, total, _, _ = report.split(",")
    # A duplicate would add its bytes. A datagram that a repair has overtaken does not.
    assert (int(lost), int(received_bytes)) == (0, 1000 * int(total))
    assert int(total) >= 50


def test_the_frames_that_agents_report_are_those_that_the_bridges_count(line):
    for node in "abcd":  # or else the kernel's own chatter would straddle the counts
        line.run(node, "echo 1 > /proc/sys/net/ipv6/conf/mrmc0/disable_ipv6")
    with counted(line) as logs:
        assert len(answers(line.run("a", "ping -c 3 -i 0.2 10.77.0.4"))) == 3
    assert sum(len(log.frames) for log in logs) >= 6 * 4


def test_two_nodes_on_one_lan_make_no_loop_and_either_can_serve_it(line, tmp_path):
    line.run("c", f"ip link add lan type veth peer lan netns {line.namespaces['d']}")
    for node in "cd":
        script = "ip link add br0 type bridge; ip address flush mrmc0"
        line.run(node, script + "; ip link set mrmc0 master br0; ip link set lan master br0 up")
        line.run(node, "ip link set br0 up")
    line.run("d", "ip address add 10.77.0.4/24 dev br0")
    eventually(lambda: "stands by" in line.log_of("d").read_text())
    assert "stands by" not in line.log_of("c").read_text()
    time.sleep(1)
    before = sum(line.frames_sent().values())
    replies = answers(line.run("a", "ping -c 5 -i 0.2 10.77.0.4"))
    assert list(replies.values()) == [1] * 5
    assert sum(line.frames_sent().values()) - before < 150

    line.run("c", "ip link set mrmc0 nomaster")
    eventually(lambda: answers(line.run("a", "ping -c 1 -W 1 10.77.0.4")))


def test_an_interface_that_is_deleted_is_made_anew_with_the_same_address(line):
    address = line.run("b", "cat /sys/class/net/mrmc0/address")
    line.run("b", "ip link delete mrmc0")
    # Until the agent has set it up, a new interface has a random address from the kernel.
    eventually(lambda: line.run("b", "ip link show mrmc0 up"))
    assert line.run("b", "cat /sys/class/net/mrmc0/address") == address


def test_without_the_capability_the_agent_needs_an_interface_that_was_made_for_it(line, tmp_path):
    text = f'node = "x"\nradios = []\nsend_port = 7500\nstate_dir = "{tmp_path}"\ntap = "mrmc1"'
    agent = "setpriv", "--bounding-set=-net_admin", *MRMC, "agent", saved(tmp_path / "x.toml", text)
    refused = subprocess.run(line.command("a", *agent), capture_output=True, text=True, timeout=60)
    assert refused.returncode == 2
    assert "cannot use mrmc1 as a TAP interface: that needs CAP_NET_ADMIN" in refused.stderr
    line.run("a", "ip tuntap add mrmc1 mode tap user root; ip link set mrmc1 mtu 1280 up")
    with line.running("a", *agent):
        eventually(lambda: "LOWER_UP" in line.run("a", "ip link show mrmc1"))


def test_a_name_that_no_interface_can_have_is_refused(tmp_path):
    refused = mrmc("agent", saved(tmp_path / "agent.toml", 'tap = "a name with spaces"'))
    assert (refused.returncode, "agent.toml: tap" in refused.stderr) == (2, True)
