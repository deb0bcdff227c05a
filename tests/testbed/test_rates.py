"""A Linux agent's rates. tests/wifi checks them on the air."""

import signal
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest
from support.commands import eventually, mrmc_json, saved
from support.networks import drawn
from support.testbeds import BRISK, LoopbackTestbed, Processes, await_plan, needs_namespaces

from mrmc_controller.control.transport.agents import AgentPool
from mrmc_controller.control.transport.router import Endpoint
from mrmc_controller.measuring.observer.rate_monitor import RateMonitor
from mrmc_plugin.protocol.messages import Done, Probe, ReadTopology, Topology
from mrmc_plugin.protocol.rates import RatesInUse, UseRates
from mrmc_plugin.testbed.store import read_tables, table_path

OPERATOR_MBPS = 2


class Bench(Processes):
    """Agents on the driver of wifi_node.py, with the test as their controller."""

    def __init__(self, folder):
        super().__init__(folder)
        self.address = f"ipc://{folder}/controller"
        self.agents = AgentPool(30, Endpoint(self.address), forgiving=True)

    def start_agent(self, driver="obeys", node="a", interface="mesh0", extra=""):
        if not (self.folder / f"{node}.rate").exists():
            self.rejoin(OPERATOR_MBPS, node)
        text = f'node = "{node}"\nstate_dir = "state"\ncontroller = "{self.address}"\n{extra}\n'
        saved(self.folder / f"{node}.toml", text + f'[[radios]]\ninterface = "{interface}"')
        script = Path(__file__).with_name("wifi_node.py")
        launcher = "unshare", "--net", "env", "--default-signal=HUP"  # even under nohup
        command = *launcher, sys.executable, script, self.folder, node, driver
        before = self.agents.host_of.get(node)
        self.running[node] = subprocess.Popen(command)
        self.agents.listen(60, until=lambda: self.agents.host_of.get(node, before) != before)

    def rejoin(self, rate_mbps, node="a"):
        saved(self.folder / "new.rate", str(rate_mbps)).replace(self.folder / f"{node}.rate")

    @property
    def driver_mbps(self):
        return float((self.folder / "a.rate").read_text())

    @property
    def rates_set_mbps(self):
        calls = self.folder / "a.calls"
        return [float(one) for one in calls.read_text().split()] if calls.exists() else []

    def use(self, rate_mbps):
        """Ask for a rate, and return the one in the reply."""
        reply = self.agents.ask_host("a", UseRates(others_mbps=rate_mbps), RatesInUse)
        return reply.radios[0].rate_mbps

    def report(self):
        return self.agents.ask_host("a", ReadTopology(), Topology).nodes[0]

    def booked_j(self):
        """The energy that the agent books for one full probe."""

        def alone():  # as a new gateway's roll call is booked with the probes
            polls = self.report().poll_frames
            self.agents.read_counters()
            self.agents.ask_all(Probe(rounds=1), Done)
            [radio] = self.agents.read_counters()[0].radios
            return self.report().poll_frames == polls and radio.probe_energy_j

        return eventually(alone)

    def priced_j(self, rate_mbps):
        """What a full probe takes at a rate, near enough to tell the rates apart."""
        preamble_s = 192e-6 if rate_mbps in (1, 2) else 20e-6
        airtime_s = preamble_s + 8 * 570 / (1e6 * rate_mbps)
        return pytest.approx(airtime_s * self.report().radios[0].tx_supply_w, rel=0.05)

    def close(self):
        super().close()
        self.agents.close()


@pytest.fixture
def bench(tmp_path):
    with closing(Bench(tmp_path)) as bench:
        yield bench


@needs_namespaces
def test_a_rate_that_shows_is_booked_and_kept_until_it_is_no_longer_wanted(bench):
    bench.start_agent()
    assert (bench.use(24), bench.driver_mbps) == (24, 24)
    assert bench.booked_j() == bench.priced_j(24)
    assert (bench.use(None), bench.driver_mbps) == (OPERATOR_MBPS, OPERATOR_MBPS)

    bench.rejoin(9)  # with no frame before the next change
    assert [bench.use(rate_mbps) for rate_mbps in (24, 54, None)] == [24, 54, 9]

    bench.use(24)
    bench.rejoin(12)
    bench.agents.ask_all(Probe(rounds=1), Done)
    eventually(lambda: bench.driver_mbps == 24)
    assert (bench.use(None), bench.driver_mbps, bench.report().faults) == (12, 12, [])


@needs_namespaces
def test_a_rate_that_the_driver_takes_and_ignores_is_undone_and_not_booked(bench):
    bench.start_agent("ignores", extra=f"rate_mbps = {OPERATOR_MBPS}")
    assert bench.use(54) == 1
    assert bench.booked_j() == bench.priced_j(1)
    assert bench.rates_set_mbps == [54, OPERATOR_MBPS]
    assert bench.report().faults == [
        "mesh0 keeps its own rate: 54 Mb/s was set, and no frame showed at that rate.",
        "mesh0 sends at 1 Mb/s, by its monitor interface. The agent's file says 2.",
    ]


@needs_namespaces
@pytest.mark.parametrize(
    ("driver", "interface", "why"),
    [
        ("obeys", "mesh1", "no monitor interface would show"),
        ("tells no rate", "mesh0", "its monitor interface shows no rate"),
        ("refuses", "mesh0", "cannot set 54 Mb/s: Operation not permitted"),
    ],
)
def test_without_evidence_no_rate_is_set_and_the_file_s_is_booked(bench, driver, interface, why):
    bench.rejoin(12)
    bench.start_agent(driver, interface=interface, extra="rate_mbps = 12")
    assert (bench.use(54), bench.rates_set_mbps) == (12, [])
    assert bench.booked_j() == bench.priced_j(12)
    [fault] = bench.report().faults
    assert fault.startswith(f"{interface} keeps its own rate: {why}")
    assert (bench.use(None), bench.report().faults) == (12, [])


@needs_namespaces
def test_a_rate_that_the_band_lacks_is_never_tried(bench):
    bench.start_agent(node="b", interface="mesh1")
    reply = bench.agents.ask_host("b", UseRates(others_mbps=11), RatesInUse)
    assert reply.radios == [("b", 36, 6)]
    assert bench.agents.ask_host("b", ReadTopology(), Topology).nodes[0].faults == []
    bench.start_agent()
    assert [bench.use(rate_mbps) for rate_mbps in (11, 300)] == [11, OPERATOR_MBPS]
    assert bench.rates_set_mbps == [11, OPERATOR_MBPS]


@needs_namespaces
@pytest.mark.parametrize("end", ["SIGTERM", "SIGINT", "SIGHUP", "error"])
def test_the_operator_s_rate_is_put_back_at_the_end(bench, end):
    bench.start_agent()
    assert bench.use(24) == 24
    if end == "error":
        (bench.folder / "fault").touch()
    else:
        bench.running["a"].send_signal(signal.Signals[end])
    assert (bench.running["a"].wait(30) == 0) == (end != "error")
    assert bench.driver_mbps == OPERATOR_MBPS


@needs_namespaces
def test_the_next_agent_knows_the_operator_s_rate_after_a_kill(bench):
    bench.start_agent()
    bench.use(24)
    bench.kill("a")
    assert bench.driver_mbps == 24
    bench.start_agent()
    assert (bench.use(None), bench.driver_mbps) == (OPERATOR_MBPS, OPERATOR_MBPS)


@needs_namespaces
@pytest.mark.parametrize(("driver", "proved_mbps"), [("obeys", [6, 24]), ("ignores", [1])])
def test_the_controller_plans_and_compares_only_at_proved_rates(bench, driver, proved_mbps):
    for node in "ab":
        bench.start_agent(driver, node)
    monitor = RateMonitor(rates_mbps=[6, 24, 300], sources=lambda: ["a"])
    survey = monitor.take(bench.agents, 8)
    assert survey.rates_mbps[0] == proved_mbps[-1]
    assert survey.network.radios.cost[0] == bench.priced_j(proved_mbps[-1])
    assert monitor.viable_rates_mbps == proved_mbps


@needs_namespaces
def test_a_service_chooses_rates_and_its_plan_sets_them(bench):
    for node in "ab":
        bench.start_agent(node=node)
    bench.agents.close()  # so that the service gets its address
    bench.agents = AgentPool(30)
    settings = saved(bench.folder / "serve.toml", "plan.rates_mbps = [6, 24]")
    bench.start("serve", "serve", settings, "--listen", bench.address, "--source", "a")
    await_plan(bench.address, "a", 2)
    eventually(lambda: bench.driver_mbps == 24)
    assert read_tables(table_path(bench.folder / "state", "a")).rates_mbps == {1: 24}


def test_agents_that_cannot_change_are_planned_at_their_rates(tmp_path):
    with closing(LoopbackTestbed(tmp_path, drawn("s>ab a>sz b>sz z>ab"))) as diamond:
        diamond.start_agents("s", "b", "z", extra="rate_mbps = 6")
        diamond.start_agents("a", extra="rate_mbps = 12")
        diamond.serve("--source", "s", settings=BRISK + "\n[plan]\nrates_mbps = [6, 54]")
        status = await_plan(diamond.address, "s", 4)
        sent = mrmc_json("send", "x", "--source", "s", "--controller", diamond.address)
        assert sent["coverage"] == 1
        assert {node.id for node in status.nodes if node.tables[0].forward} == {"s", "a"}
        assert not any("refused" in diamond.log(name).lower() for name in (*"sabz", "serve"))
