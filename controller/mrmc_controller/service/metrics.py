"""Serves a testbed's figures to Prometheus. docs/operating.md lists them."""

import threading
import time
from collections import deque
from collections.abc import Iterable
from functools import partial

import prometheus_client

from mrmc_controller.service.traffic import Traffic
from mrmc_plugin.errors import InputError
from mrmc_plugin.protocol.addresses import host_and_port
from mrmc_plugin.protocol.operators import NodeStatus

COVERAGE_WINDOW_S = 60
LONGEST_SCRAPE_S = 8.0  # Prometheus gives up after 10 s by default
ENERGY_USES = {
    "transmit": "tx_energy_j",
    "probes": "probe_energy_j",
    "control": "control_energy_j",
    "receive": "rx_energy_j",
    "idle": "idle_energy_j",
}


class Metrics:
    """The figures, which another thread serves at HOST:PORT until `close`.

    While they are read `on_demand`, a scrape adds an event to `scrapes`, and waits until it is set.
    """

    def __init__(self, address: str) -> None:
        host, port = host_and_port(address, "--metrics")
        prometheus_client.disable_created_metrics()  # type: ignore[no-untyped-call]
        self.on_demand = False
        self.scrapes: deque[threading.Event] = deque()
        registry = prometheus_client.CollectorRegistry()
        registry.register(self)  # first, so that the figures are read after it has waited
        counter = partial(prometheus_client.Counter, namespace="mrmc", registry=registry)
        gauge = partial(prometheus_client.Gauge, namespace="mrmc", registry=registry)
        self._broadcasts = counter("broadcasts", "Broadcasts started.", ["source"])
        self._deliveries = counter("deliveries", "Broadcasts received.", ["source", "node"])
        self._frames = counter("frames", "Frames sent.", ["node", "kind"])
        self._control_bytes = counter("control_bytes", "Bytes sent for control.", ["node"])
        self._poll_frames = counter("poll_frames", "Frames sent for polls.", ["node"])
        self._poll_bytes = counter("poll_bytes", "Bytes sent for polls.", ["node"])
        self._energy = counter("energy_joules", "Estimated energy spent.", ["node", "use"])
        self._all_counted = gauge("all_frames_counted", "Whether frames and energy are known.")
        self._drops = counter("drops", "Frames and datagrams dropped.", ["node", "place"])
        self._coverage = gauge("coverage_ratio", "Share delivered in the last minute.", ["source"])
        self._table_age = gauge("table_age_seconds", "Age of a table.", ["node", "source"])
        self._node_up = gauge("node_up", "Whether a node's agent answers.", ["node"])
        self._nodes_up = gauge("nodes_up", "Nodes whose agents answer.")
        self._recent: dict[str, deque[tuple[float, int, int]]] = {}  # times, chances, deliveries
        self._versions: dict[tuple[str, str], int] = {}
        self._totals: dict[prometheus_client.Counter, int] = {}  # that nodes last reported
        try:
            self._server, _ = prometheus_client.start_http_server(port, host, registry)
        except (OSError, UnicodeError) as error:
            cause = getattr(error, "strerror", None) or error
            raise InputError(f"--metrics: cannot listen on {address}: {cause}") from None

    def collect(self) -> list[prometheus_client.Metric]:
        """Hold a scrape up until the figures are fresh."""
        if self.on_demand:
            self.scrapes.append(is_fresh := threading.Event())
            is_fresh.wait(LONGEST_SCRAPE_S)
        return []

    def close(self) -> None:
        self._server.shutdown()
        self._server.server_close()

    def add_traffic(self, traffic: Traffic, node_count: int, *, all_frames_counted: bool) -> None:
        """Add one reading of the agents' counters.

        While a mesh or a bridge passes frames on uncounted, no frames or energy are served.
        """
        self._all_counted.set(all_frames_counted)
        if all_frames_counted:
            self._add_frames_and_energy(traffic)
        else:
            self._frames.clear()
            self._control_bytes.clear()
            self._energy.clear()
        for source, by_node in traffic.received.items():
            for node in by_node.keys() - {source}:
                self._deliveries.labels(source, node).inc(by_node[node])
        for source in traffic.started.keys() | self._recent.keys():
            started = traffic.started[source]
            self._broadcasts.labels(source).inc(started)
            self._update_coverage(
                source, started * (node_count - 1), traffic.received[source].total()
            )

    def show_nodes(self, nodes: Iterable[NodeStatus]) -> None:
        """Take the latest state of every node."""
        up_count = 0
        for node in nodes:
            up_count += node.up
            self._node_up.labels(node.id).set(node.up)
            for table in node.tables:
                if self._versions.get((node.id, table.source)) != table.version:
                    self._versions[node.id, table.source] = table.version
                    age_s = partial(_time_since_s, time.monotonic())
                    self._table_age.labels(node.id, table.source).set_function(age_s)
            for place, count in node.drops.items():
                self._follow(self._drops.labels(node.id, place), count)
            if node.poll_frames:
                self._follow(self._poll_frames.labels(node.id), node.poll_frames)
                self._follow(self._poll_bytes.labels(node.id), node.poll_bytes)
        self._nodes_up.set(up_count)

    def _follow(self, counter: prometheus_client.Counter, total: int) -> None:
        """Have a counter follow a node's total, which starts again when its agent does."""
        before, self._totals[counter] = self._totals.get(counter, 0), total
        counter.inc(total if total < before else total - before)

    def _add_frames_and_energy(self, traffic: Traffic) -> None:
        for node, report in traffic.reports.items():
            for one in report.summaries:
                self._frames.labels(node, "data").inc(one.data_frames)
                self._frames.labels(node, "short").inc(one.short_frames)
            for radio in report.radios:
                self._frames.labels(node, "control").inc(max(0, radio.messages_sent))
                self._control_bytes.labels(node).inc(max(0, radio.control_bytes))
                for use, field in ENERGY_USES.items():
                    self._energy.labels(node, use).inc(max(0, getattr(radio, field)))

    def _update_coverage(self, source: str, chances: int, deliveries: int) -> None:
        now_s = time.monotonic()
        recent = self._recent.setdefault(source, deque())
        recent.append((now_s, chances, deliveries))
        while recent[0][0] < now_s - COVERAGE_WINDOW_S:
            recent.popleft()
        _, chances, deliveries = map(sum, zip(*recent, strict=True))
        self._coverage.labels(source).set(min(1, deliveries / chances) if chances else float("nan"))


def _time_since_s(then_s: float) -> float:
    return time.monotonic() - then_s
