"""Late frames, many datagrams, too many, and what all that costs in control traffic."""

import os
import re
import select
import shutil
import socket
import subprocess
import time
import urllib.request
from contextlib import closing
from functools import partial

import pytest
from prometheus_client.parser import text_string_to_metric_families
from support.commands import eventually, mrmc_json
from support.late_air import LateTestbed
from support.networks import drawn
from support.shared import ROOT
from support.testbeds import (
    LoopbackTestbed,
    await_plan,
    forked,
    free_ports,
    needs_namespaces,
    status_of,
    stopped,
)

from benchmarks.faults.forking import ForkingLab
from benchmarks.faults.namespaces import socket_in
from benchmarks.flooder import BUFFER_BYTES, FORCE_RECEIVE_BUFFER
from mrmc_controller.control.terms import REAL_ROUNDS
from mrmc_controller.service.metrics import Metrics
from mrmc_controller.service.traffic import Traffic
from mrmc_plugin.forwarding.frames import Frame, FrameType
from mrmc_plugin.protocol.counters import Counters, RadioCounters, SourceSummary
from mrmc_plugin.testbed.sealing import sealed
from mrmc_plugin.testbed.store import read_tables, table_path

LINE = drawn("s>a a>sb b>az z>b")


def waiting_at(inbox):
    """Return the datagrams that have arrived."""
    datagrams = []
    while select.select([inbox], [], [], 0)[0]:
        datagrams.append(inbox.recv(2000))
    return datagrams


def numbers_up_to(last, inbox):
    """Return the numbers in the datagrams that arrive, up to and including `last`."""
    return [*iter(lambda: int(inbox.recv(2000)), last), last]


@pytest.mark.parametrize("repair", ["true", pytest.param("false", marks=pytest.mark.slow)])
def test_timers_follow_frames_that_come_late(tmp_path, repair):
    def timers_fit():
        """A round trip takes 0.2 s. A busy machine hides some of that from one survey."""
        tables = [node.tables[0] for node in status_of(line.address).nodes]
        assert [bool(table.repair) for table in tables] == [repair == "true"] * 4
        if repair == "false":
            plan = read_tables(table_path(tmp_path / "state", "s")).plan
            return plan.slots_per_cycle * plan.slot_s > 0.22
        return all(0.17 < table.repair.retry_s < 0.6 for table in tables)

    def enough_have_arrived():
        arrived.extend(datagram for node in "abz" for datagram in waiting_at(line.inbox[node]))
        return len(arrived) >= 0.96 * 3 * 150

    arrived = []
    with closing(LateTestbed(tmp_path, LINE, delay_s=0.1, loss=0.1)) as line:
        line.start_agents()
        line.serve(
            "--source", "s", settings=f"[plan]\nrepair = {repair}\n[live]\nsweep_period_s = 2"
        )
        await_plan(line.address, "s", 4)
        eventually(timers_fit)
        before = line.data_frames.copy()
        for number in range(150):
            line.inject(line.send_port["s"], b"%d" % number)
            time.sleep(0.04)
        eventually(enough_have_arrived)
        sent = line.data_frames - before
    assert sent["a"] + sent["b"] <= 3.5 * 150  # they need 2.2, and far more with hasty timers


def test_an_overloaded_source_drops_its_oldest_datagrams_and_goes_on_answering(tmp_path):
    with closing(LoopbackTestbed(tmp_path, drawn("s>a a>s"))) as pair:
        pair.start_agents(extra="queue_datagrams = 50\nrate_mbps = 1")
        pair.serve("--source", "s")
        await_plan(pair.address, "s", 2)
        numbers, sent, started_s = [], 0, time.monotonic()
        while pair.drops_at("s").get("send queue", 0) < 1500:  # which it reports under overload
            for number in range(sent, sent + 100):
                pair.inject(pair.send_port["s"], b"%200d" % number)
            sent += 100
            time.sleep(0.03)
            numbers += map(int, waiting_at(pair.inbox["a"]))
        if numbers[-1] != sent - 1:
            numbers += numbers_up_to(sent - 1, pair.inbox["a"])
        assert len(numbers) * 200 * 8 < 1e6 * (time.monotonic() - started_s)  # what the air takes
        eventually(lambda: pair.drops_at("s") == {"send queue": sent - len(numbers)})
        assert "Agent 's' has stalled" not in pair.log("serve")
    assert numbers[-50:] == list(range(sent - 50, sent))


@pytest.mark.skipif(os.geteuid() != 0, reason="only root has room for a burst")
def test_a_relay_that_cannot_keep_up_drops_its_oldest_data_and_no_frame_of_control(tmp_path):
    with closing(LoopbackTestbed(tmp_path, drawn("a>"))) as alone:
        alone.inbox["a"].setsockopt(socket.SOL_SOCKET, FORCE_RECEIVE_BUFFER, 4 * BUFFER_BYTES)
        alone.start_agents()
        alone.serve()
        eventually(lambda: (status := status_of(alone.address)) and status.nodes)
        data = [
            Frame(channel=1, sender="x", source="x", sequence=n, payload=b"%d" % n)
            for n in range(8000)
        ]
        frames = [sealed(frame, None) for frame in data]
        frames.insert(2000, sealed(Frame(FrameType.CONTROL, 1, "x", payload=b"\xff"), None))
        with stopped(alone.running["a"]), socket.socket(type=socket.SOCK_DGRAM) as sender:
            for frame in frames:
                sender.sendto(frame, ("127.0.0.1", alone.air_port["a", 1]))
        numbers = numbers_up_to(7999, alone.inbox["a"])
        eventually(lambda: alone.drops_at("a").get("receive buffer") == 8000 - len(numbers))
        assert alone.drops_at("a")["refused frame"] == 1  # so the frame of control was read
    assert len(numbers) < 8000
    assert numbers[-4000:] == list(range(4000, 8000))


@needs_namespaces
def test_control_traffic_does_not_grow_with_the_data_and_is_little_while_all_is_well(tmp_path):
    period_s = 0.25

    def bytes_per_period(datagrams_per_period):
        before = sum(line.bytes_carried for line in lab.lines.values())
        started_s = time.monotonic()
        for _ in range(80):
            for _ in range(datagrams_per_period // 10):
                sender.sendto(bytes(200), ("127.0.0.1", 7400))
            time.sleep(period_s / 10)
        periods = (time.monotonic() - started_s) / period_s
        return (sum(line.bytes_carried for line in lab.lines.values()) - before) / periods

    settings = f"[live]\nreport_period_s = {period_s}\nsweep_period_s = 1000"
    with (
        ForkingLab(LINE, tmp_path, settings, {}, has_traffic=False) as lab,
        socket_in(lab.namespaces["s"], socket.SOCK_DGRAM, 0) as sender,
    ):
        eventually(lambda: bytes_per_period(0) < 4 * 300)  # a topology alone is 600 a node
        assert bytes_per_period(250) < 0.15 * 250 * 200  # 15% of the bytes of data
        sent = mrmc_json("send", "x", "--source", "s", "--controller", lab.controller_address)
    assert sent["received"] == ["a", "b", "z"]
    assert 3 <= sent["frames"] <= 3 + sent["requests"]  # a slow node may be asked for it too


def metrics_at(port):
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    return direct.open(f"http://127.0.0.1:{port}/metrics", timeout=10).read().decode()


def test_no_frames_or_energy_are_served_while_copies_go_uncounted():
    [port] = free_ports(1, socket.SOCK_STREAM)
    radio = RadioCounters("a", 1, 16, 1, 1, *[0.001] * 5)
    summary = SourceSummary(
        "s", 0, received=1, data_frames=1, short_frames=0, requests=0, newest=None
    )
    report = Counters(radios=[radio], broadcasts=[], summaries=[summary], has_news=False)
    with closing(Metrics(f"127.0.0.1:{port}")) as metrics:
        for readings, are_counted in enumerate([True, False, True], start=1):
            metrics.add_traffic(Traffic({"a": report}), 2, all_frames_counted=are_counted)
            served = metrics_at(port)
            assert f"mrmc_all_frames_counted {are_counted:.1f}" in served
            assert ("mrmc_frames_total{" in served) == are_counted
            assert ("mrmc_energy_joules_total{" in served) == are_counted
            assert f'mrmc_deliveries_total{{node="a",source="s"}} {readings}' in served


def test_metrics_follow_the_testbed_and_pass_promtool(kite):
    [port] = free_ports(1, socket.SOCK_STREAM)
    scraped = partial(metrics_at, port)

    def value(name, **labels):
        samples = (
            one for family in text_string_to_metric_families(scraped()) for one in family.samples
        )
        return sum(
            s.value for s in samples if s.name == name and s.labels.items() >= labels.items()
        )

    kite.serve("--source", "s", "--metrics", f"127.0.0.1:{port}")
    kite.start_agents()
    await_plan(kite.address, "s", 4)
    for payload in (b"one", b"two", bytes(1201)):
        kite.inject(kite.send_port["s"], payload)
    eventually(lambda: value("mrmc_deliveries_total", source="s") == 6)
    eventually(lambda: value("mrmc_drops_total", node="s", place="send port") == 1)
    assert value("mrmc_broadcasts_total") == 2
    assert value("mrmc_coverage_ratio", source="s") == 1
    assert value("mrmc_frames_total", kind="data") == 4
    assert 0 < value("mrmc_energy_joules_total", use="transmit") < 0.01
    assert value("mrmc_frames_total", kind="control") >= 4 * REAL_ROUNDS
    assert value("mrmc_control_bytes_total") > 10 * value("mrmc_frames_total", kind="control")
    assert value("mrmc_energy_joules_total", use="control") > 0
    earlier_age_s = value("mrmc_table_age_seconds", node="z")
    assert 0 < earlier_age_s < value("mrmc_table_age_seconds", node="z")
    assert (value("mrmc_nodes_up"), value("mrmc_all_frames_counted")) == (4, 1)
    kite.kill("z")
    eventually(lambda: (value("mrmc_nodes_up"), value("mrmc_node_up", node="z")) == (3, 0))
    kite.inject(kite.send_port["s"], b"three")
    eventually(lambda: value("mrmc_coverage_ratio") == pytest.approx(8 / 9))

    names = set(re.findall(r"(?m)^# TYPE (\S+)", scraped()))
    assert names == set(re.findall(r"`(mrmc_\w+)`", (ROOT / "docs" / "operating.md").read_text()))
    taken = forked("serve", "--listen", f"{kite.address}2", "--metrics", f"127.0.0.1:{port}")
    assert (taken.returncode, "cannot listen on 127.0.0.1" in taken.stderr) == (2, True)
    if not shutil.which("promtool"):
        pytest.skip("promtool is not installed")
    command = ["promtool", "check", "metrics"]
    subprocess.run(command, input=scraped(), text=True, check=True, timeout=60)


@pytest.mark.parametrize(
    ("aggregate", "most_frames", "least_frames"), [("true", 10, 9), ("false", 100, 100)]
)
def test_a_burst_shares_frames_and_arrives_whole_even_without_a_controller(
    tmp_path, aggregate, most_frames, least_frames
):
    burst = [bytes([number]) * (number % 3 * 100) for number in range(100)]
    with closing(LateTestbed(tmp_path, drawn("s>a a>sz z>a"), delay_s=0, loss=0)) as line:
        line.start_agents(extra=f"aggregate = {aggregate}")
        with stopped(line.running["s"]):
            for datagram in burst:
                line.inject(line.send_port["s"], datagram)
        assert sorted(line.inbox["z"].recv(2000) for _ in burst) == sorted(burst)
        assert least_frames <= line.data_frames["s"] <= most_frames
