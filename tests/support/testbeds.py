"""Real agents and controllers as processes, on loopback."""

import itertools
import json
import os
import shutil
import signal
import socket
import subprocess
import tempfile
from collections import Counter
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest

from benchmarks.faults.forking import ForkedCommand
from mrmc_controller.control.transport import remote
from mrmc_controller.control.transport.router import Endpoint
from mrmc_controller.measuring.metrics.ledger import merged_logs
from mrmc_controller.service.client import ask_controller
from mrmc_plugin import RunError
from mrmc_plugin.protocol import operators
from mrmc_plugin.protocol.messages import ReadTopology, Topology
from support.commands import LIMIT_S, eventually, saved

PERIOD_S = 0.3
BRISK = f"[live]\nreport_period_s = {PERIOD_S}"
# For tests that wait for an agent to be dropped. A busy machine may have any agent dropped so.
IMPATIENT = f"{BRISK}\n[testbed]\nreply_limit_s = 2"

PORTS_PER_WORKER = 2000
# These lie below the kernel's ephemeral ports, which start at 32,768.
FIRST_PORT = 20_000 + PORTS_PER_WORKER * int(os.environ.get("PYTEST_XDIST_WORKER", "gw0")[2:])
_own_ports = itertools.cycle(range(FIRST_PORT, FIRST_PORT + PORTS_PER_WORKER))

needs_namespaces = pytest.mark.skipif(
    os.geteuid() != 0 or not (shutil.which("ip") and shutil.which("nft")),
    reason="network namespaces need root, iproute2 and nftables",
)


def free_ports(count, kind=socket.SOCK_DGRAM):
    """Return ports that are free now, and that neither the kernel nor another worker hands out."""
    free = (port for port in itertools.islice(_own_ports, PORTS_PER_WORKER) if _is_free(port, kind))
    return [next(free) for _ in range(count)]


def tcp_address(host="127.0.0.1"):
    """Return an address with a free port, for a controller to listen on."""
    return f"tcp://{host}:{free_ports(1, socket.SOCK_STREAM)[0]}"


def _is_free(port, kind):
    with socket.socket(type=kind) as probe, suppress(OSError):
        probe.bind(("127.0.0.1", port))
        return True
    return False


def forked(*arguments):
    """Run a command that plans to its end, without the seconds that loading the solver takes."""
    with tempfile.TemporaryDirectory() as folder:
        out, err = Path(folder, "out"), Path(folder, "err")
        command = ForkedCommand(list(map(str, arguments)), err, output=out)
        try:
            eventually(lambda: command.poll() is not None, LIMIT_S)
        finally:
            command.kill()
        errors = err.read_text()
        assert "Traceback" not in errors, errors
        return subprocess.CompletedProcess(arguments, command.poll(), out.read_text(), errors)


def forked_json(command, *arguments):
    done = forked(command, "--json", *arguments)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


class Processes:
    """Each has a name, and its output goes to a log of that name."""

    def __init__(self, folder):
        self.folder, self.running = folder, {}

    def start(self, name, *arguments):
        self.running[name] = ForkedCommand(list(map(str, arguments)), self.folder / f"{name}.log")

    def kill(self, name):
        self.running[name].kill()
        self.running.pop(name).wait(10)

    def log(self, name):
        return (self.folder / f"{name}.log").read_text()

    def close(self):
        for name in list(self.running):
            self.kill(name)


class LoopbackTestbed(Processes):
    """The nodes of a network, with a UDP port for each radio."""

    def __init__(self, folder, network):
        super().__init__(folder)
        self.network, self.address = network, f"ipc://{folder}/controller"
        radios = [(node, channel) for node in network.nodes for channel in network.channels(node)]
        ports = iter(free_ports(len(radios) + len(network.nodes)))
        self.air_port = {radio: next(ports) for radio in radios}
        self.send_port = {node: next(ports) for node in network.nodes}
        self.inbox = {node: socket.socket(type=socket.SOCK_DGRAM) for node in network.nodes}
        for inbox in self.inbox.values():
            inbox.bind(("127.0.0.1", 0))
            inbox.settimeout(60)

    def write_agent_file(self, node, extra=""):
        text = f'node = "{node}"\nstate_dir = "state"\ncontroller = "{self.address}"\n{extra}\n'
        text += f"send_port = {self.send_port[node]}\n"
        text += f"deliver_port = {self.inbox[node].getsockname()[1]}\n"
        for channel in self.network.channels(node):
            heard = self.heard_on_ports(node, channel)
            text += (
                f"[[radios]]\nchannel = {channel}\nloopback_port = {self.air_port[node, channel]}\n"
            )
            text += f"heard_on_ports = {heard}\n"
        return saved(self.folder / f"{node}.toml", text)

    def start_agent(self, node, extra=""):
        (self.folder / f"{node}.log").unlink(missing_ok=True)
        self.start(node, "agent", self.write_agent_file(node, extra))

    def heard_on_ports(self, node, channel):
        return [self.air_port[hearer, channel] for hearer in self.network.hearers(node, channel)]

    def start_agents(self, *nodes, extra=""):
        for node in nodes or self.network.nodes:
            self.start_agent(node, extra)
        eventually(lambda: all("is up" in self.log(node) for node in nodes or self.network.nodes))

    def serve(self, *flags, settings=BRISK):
        """Start the controller, as the process named "serve"."""
        file = saved(self.folder / "serve.toml", settings)
        self.start("serve", "serve", file, "--listen", self.address, *flags)

    def drops_at(self, node):
        """Return the controller's count of what a node has dropped, by place."""
        return next(one.drops for one in status_of(self.address).nodes if one.id == node)

    def inject(self, port, data):
        with socket.socket(type=socket.SOCK_DGRAM) as sender:
            sender.sendto(data, ("127.0.0.1", port))

    def close(self):
        super().close()
        for inbox in self.inbox.values():
            inbox.close()


@contextmanager
def stopped(process):
    """Suspend a process for the length of the block."""
    process.send_signal(signal.SIGSTOP)
    try:
        yield
    finally:
        process.send_signal(signal.SIGCONT)


@contextmanager
def counted(testbed):
    """Yield a list that is filled with the agents' logs when the block ends.

    Also check that the testbed's bridges counted just the frames that the agents report.
    """
    logs, endpoint = [], Endpoint(testbed.controller_address)
    with remote.testbed_of(len(testbed.agents), endpoint, 30) as opened, opened() as agents:
        before, _ = _counts_at_rest(testbed, agents)
        yield logs
        after, counters = _counts_at_rest(testbed, agents)
    logs += merged_logs(counters).values()
    reported = Counter(frame.node for log in logs for frame in log.frames)
    for radio in (radio for one in counters for radio in one.radios):
        reported[radio.node] += radio.messages_sent
    assert after - before == +reported, (after - before, reported)


def _counts_at_rest(testbed, agents):
    """Return each node's frames on the bridges but for polls, and the counters, as none went."""
    counters = []

    def counts():
        agents.settle(with_repairs=True)
        by_radio, by_node = testbed.frames_sent(), Counter()
        counters.extend(agents.read_counters())
        for reply in agents.ask_all(ReadTopology(), Topology):
            by_node.subtract({node.id: node.poll_frames for node in reply.nodes})
        for (node, _), frames in by_radio.items():
            by_node[node] += frames
        return by_radio == testbed.frames_sent() and (by_node, counters)

    return eventually(counts)


def status_of(address, key=None):
    """None while the controller does not answer."""
    with suppress(RunError):
        return ask_controller(operators.ReadStatus(), operators.Status, address, key, timeout_s=30)


def await_plan(address, source, node_count, key=None):
    def planned():
        status = status_of(address, key)
        ready = status and sum(node.up and bool(node.tables) for node in status.nodes) == node_count
        return ready and source in status.versions and status

    return eventually(planned, 120)
