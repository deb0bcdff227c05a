"""Agents that have no link of their own, and reach the controller through a gateway."""

import heapq
import itertools
import random
import socket
import time
import urllib.request
from contextlib import closing, suppress
from functools import partial

import pytest
from support.commands import eventually, mrmc, mrmc_json, saved
from support.networks import drawn
from support.testbeds import (
    BRISK,
    PERIOD_S,
    LoopbackTestbed,
    await_plan,
    free_ports,
    needs_namespaces,
    status_of,
    tcp_address,
)

from benchmarks import in_band
from benchmarks.faults.forking import ForkingLab
from benchmarks.soak import soak
from mrmc_controller.service.client import ask_controller
from mrmc_plugin import InputError
from mrmc_plugin.control.messages import RollCall
from mrmc_plugin.control.notes import RadioKind
from mrmc_plugin.control.pieces import Assembler, pieces_of
from mrmc_plugin.forwarding.fields import FrameError
from mrmc_plugin.forwarding.frames import POLL, Frame
from mrmc_plugin.forwarding.wire_format import TYPE_AT
from mrmc_plugin.model.energy import PowerProfile
from mrmc_plugin.protocol.codec import ProtocolError
from mrmc_plugin.protocol.operators import Delivery, Send
from mrmc_plugin.protocol.polls import compressed, expanded
from mrmc_plugin.testbed.counters import EnergyMeter
from mrmc_plugin.testbed.diagnosis import check_node
from mrmc_plugin.testbed.poll_relay import Ends, PollRelay
from mrmc_plugin.testbed.settings import AgentSettings, require_keys


class LossyLine:
    """Nodes "0", "1", ... on a clock of their own. The first is a gateway."""

    def __init__(self, length, loss, seed):
        self.rng, self.loss = random.Random(seed), loss
        self.timers, self.order, self.now_s = [], itertools.count(), 0.0
        self.nodes = [LineNode(self, number) for number in range(length)]

    def after(self, delay_s, action):
        heapq.heappush(self.timers, (self.now_s + delay_s, next(self.order), action))

    def run(self):
        while self.timers:
            self.now_s, _, action = heapq.heappop(self.timers)
            action()


class LineNode:
    def __init__(self, line, number):
        self.name, self.is_gateway = str(number), not number
        self.after, self.random = line.after, line.rng.random
        self.pieces, self.roll_calls = [], []
        self._line, self._number = line, number
        ends = Ends(self.pieces.extend, self.pieces.append, self.roll_calls.append)
        self.relay = PollRelay(self, list, ends)
        self.relay.is_in_touch = True

    def channels(self):
        return [1]

    def kind_of(self, _channel):
        return RadioKind(6, 1, 0.0008, 0.0001, 0.002)

    def send(self, frame):
        for number, node in enumerate(self._line.nodes):
            if abs(number - self._number) == 1 and self.random() >= self._line.loss:
                self.after(0.001, partial(node.relay.hear, frame))

    @property
    def messages(self):
        return [*filter(None, map(Assembler().take, self.pieces))]


@pytest.mark.parametrize("seed", range(5))
def test_long_messages_cross_five_hops_that_each_lose_a_fifth(seed):
    line = LossyLine(6, loss=0.2, seed=seed)
    gateway, far = line.nodes[0], line.nodes[-1]
    for number in range(3):  # as the controller repeats it
        gateway.relay.call_roll(RollCall(number))
    line.run()
    assert 0 < len(far.roll_calls) == len(set(far.roll_calls))
    reply, request = line.rng.randbytes(30_000), line.rng.randbytes(5000)
    far.relay.send_up(pieces_of(far.name, 1, reply))
    line.run()
    gateway.relay.send_down(pieces_of(far.name, 2, request))
    line.run()
    assert [node.messages for node in line.nodes] == [[reply], [], [], [], [], [request]]


def test_a_request_may_arrive_while_another_is_answered():
    line = LossyLine(1, loss=0, seed=1)
    [node] = line.nodes
    first, second = (pieces_of(node.name, serial, b"request") for serial in (1, 2))

    def answer(piece):
        node.pieces.append(piece)
        node.relay.send_down(second)

    node.relay = PollRelay(node, list, Ends(None, answer, None))
    node.relay.send_down(first)
    line.run()
    assert node.pieces == first + second


def test_nonsense_in_a_poll_is_refused():
    line, refused = LossyLine(3, loss=0, seed=1), 0
    for _ in range(5000):
        data = bytes(line.rng.choices(b"\0\0\0\1\1\1\2\3012", k=line.rng.randrange(16)))
        try:
            line.nodes[1].relay.hear(Frame(POLL, 1, "2", payload=data))
        except FrameError:
            refused += 1
    line.run()
    assert 0 < refused < 5000
    for data in (b"junk", compressed([b"x" * 100])[:-3], compressed([bytes(2**24 + 1)])):
        with pytest.raises(ProtocolError, match="a poll is"):
            expanded(data)


class GatewayTestbed(LoopbackTestbed):
    """Only "s" has a link. `spy` hears all that it sends."""

    def __init__(self, folder):
        super().__init__(folder, drawn("s>a a>sb b>az z>b"))
        self.spy = socket.socket(type=socket.SOCK_DGRAM)
        self.spy.bind(("127.0.0.1", 0))

    def write_agent_file(self, node, extra=""):
        file = super().write_agent_file(node, extra)
        return file if node == "s" else saved(file, file.read_text().replace(self.address, "air"))

    def heard_on_ports(self, node, channel):
        return super().heard_on_ports(node, channel) + [self.spy.getsockname()[1]] * (node == "s")

    def polls_since_last_look(self):
        count = 0
        with suppress(BlockingIOError):
            while True:
                count += self.spy.recv(2000, socket.MSG_DONTWAIT)[TYPE_AT] == POLL
        return count

    def close(self):
        super().close()
        self.spy.close()


@pytest.fixture
def line(tmp_path):
    with closing(GatewayTestbed(tmp_path)) as testbed:
        yield testbed


def test_an_operator_sees_all_through_one_gateway_which_polls_only_on_demand(line):
    [port] = free_ports(1, socket.SOCK_STREAM)
    line.start_agents()
    line.serve("--source", "s", "--metrics", f"127.0.0.1:{port}")
    status = await_plan(line.address, "s", 4)
    assert [node.id for node in status.nodes if node.is_behind_the_air] == ["a", "b", "z"]
    assert all(node.poll_bytes > node.poll_frames > 0 < node.control_bytes for node in status.nodes)

    def is_quiet_for_some_periods():
        line.polls_since_last_look()
        time.sleep(4 * PERIOD_S)
        return not line.polls_since_last_look()

    eventually(is_quiet_for_some_periods)
    sent = ask_controller(Send(source="z", payload=b"up"), Delivery, line.address, timeout_s=60)
    assert sent.received == ["a", "b", "s"]
    line.inject(line.send_port["s"], b"down")
    assert line.inbox["z"].recv(100) == b"down"
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    scrape = partial(direct.open, f"http://127.0.0.1:{port}/metrics", timeout=30)
    eventually(lambda: b'mrmc_deliveries_total{node="z",source="s"} 1.0' in scrape().read())
    assert b'mrmc_poll_bytes_total{node="z"}' in scrape().read()


def test_the_controller_learns_of_late_and_restarted_agents_and_they_of_a_new_one(line):
    line.start_agents("s", "a", "b", extra="flood_after_s = 1.5")
    line.serve("--source", "s")
    await_plan(line.address, "s", 3)
    line.start_agents("z")
    eventually(lambda: "'z' has joined" in line.log("serve"))
    await_plan(line.address, "s", 4)

    line.kill("z")
    (line.folder / "state" / "z.tables.json").unlink()
    line.start_agents("z")
    eventually((line.folder / "state" / "z.tables.json").exists)  # with no poll and no broadcast

    line.kill("serve")
    eventually(lambda: line.log("b").endswith("so the node floods.\n"))
    line.serve()
    await_plan(line.address, "s", 4)
    eventually(lambda: line.log("b").endswith("The node follows its tables again.\n"))


def test_a_gateway_relays_only_for_nodes_that_have_a_key(line):
    keys, line.address = line.folder / "keys", tcp_address()
    mrmc("keygen", keys, "--node", "s", "--node", "a", "--node", "b")
    (keys / "allowed" / "node-b.json").unlink()
    line.serve("--keys", keys)
    for node in "sab":
        line.start_agents(node, extra=f'key = "keys/node-{node}.key"')
    eventually(lambda: "no key speaks for node 'b'" in line.log("b"))
    eventually(lambda: "'a' has joined" in line.log("serve"))
    assert "'b' has joined" not in line.log("serve")


def test_a_poll_is_booked_as_measurement():
    meter = EnergyMeter(PowerProfile())
    meter.switch(on=True)
    meter.count_sent(Frame(POLL), length=100, airtime_s=0.001, energy_j=0.5)
    booked = meter.take("a", 1, 16)
    assert (booked.probe_energy_j, booked.control_energy_j, booked.tx_energy_j) == (0.5, 0, 0)


@pytest.mark.slow
def test_a_run_through_one_gateway_charges_no_algorithm_for_its_polls(line):
    line.start_agents()
    flags = "--algorithms", "auto,flooding", "--broadcasts", 3, "--set", "interval_s=0.1"
    run = mrmc_json("run", *flags, "--source", "s", "--agents", 4, "--listen", line.address)
    auto, flooding = run["results"]
    assert auto["coverage"] == flooding["coverage"] == 1
    assert round(auto["transmissions"] - auto["replies"], 6) == 3
    assert line.polls_since_last_look()
    assert not any(flooding["control_cost"].values())
    assert sum(auto["control_cost"].values()) > 0


def test_an_agent_on_real_radios_takes_orders_from_the_air_only_under_a_key(tmp_path):
    settings = AgentSettings(controller="air", state_dir=tmp_path)
    with pytest.raises(InputError, match="anyone in range could give this node orders"):
        require_keys(settings, None)
    for keys, is_well in (({}, False), ({"frame_key": "x" * 16}, True), ({"insecure": True}, True)):
        *_, finding = check_node(settings.model_copy(update=keys), None)
        assert finding[:2] == ("controller", is_well)


class CabledLab(ForkingLab):
    """As a mesh in band, but "c" has a link too."""

    def in_band_settings(self, node):
        return super().in_band_settings("a" if node == "c" else node)


@needs_namespaces
def test_a_ring_loses_nothing_with_a_link_and_a_cable_cut_and_control_lossy(tmp_path):
    ring = {"ab", "bc", "cd", "da"}
    with CabledLab(in_band.mesh(ring, nodes="abcd"), tmp_path, BRISK, {}, is_in_band=True) as lab:
        eventually(lambda: len(lab.traffic.sent_s) > 10)
        since_s = time.monotonic()
        lab.lines["c"].hang_up()
        lab.set_links(in_band.mesh(ring - {"ab"}, nodes="abcd"))
        lab.lose_control(20)

        def behind_the_air():
            nodes = status_of(lab.controller_address).nodes
            return "".join(node.id for node in nodes if node.is_behind_the_air)

        eventually(lambda: behind_the_air() == "bcd")
        lab.lines["c"].restore()
        eventually(lambda: behind_the_air() == "bd")
        eventually(lambda: not lab.traffic.misses(since_s))


@needs_namespaces
@pytest.mark.slow
def test_an_idle_line_of_six_is_set_up_soon_and_then_sends_little():
    set_up_s, _, bytes_a_minute = in_band.idle_line(60)
    assert set_up_s < 30
    assert bytes_a_minute < 7500


@needs_namespaces
@pytest.mark.slow
def test_an_outage_in_a_line_loses_nothing():
    lost, sent = in_band.datagrams_lost(in_band.LINE, "ab", returns=True)
    assert lost == 0 < sent


@needs_namespaces
@pytest.mark.slow
def test_a_soak_with_control_over_a_lossy_air(tmp_path):
    assert soak(tmp_path, fault_count=50, seed=2, loss=20).failures == []
