"""The figures of a trial, and of each rung of a ladder."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from pydantic import BaseModel, ConfigDict, JsonValue


class Result(BaseModel):
    """A record of what was measured, which never changes once it is made."""

    model_config = ConfigDict(frozen=True)


def shown_fields(model: BaseModel, *names: str) -> Iterator[tuple[str, Any]]:
    """Yield the name and rounded value of each named field that has one, for a short repr."""
    for name in names:
        value = getattr(model, name, None)
        if value not in (None, {}):
            yield name, float(f"{value:.6g}") if isinstance(value, float) else value


class Figures(Result):
    """The main figures of some broadcasts, as means per broadcast.

    Examples
    --------
    >>> with mrmc.Session(network={"nodes": 5}) as session:
    ...     session.use("flooding")
    ...     figures = session.broadcast(2)
    >>> figures.coverage, figures.forward_nodes
    (1.0, 5.0)
    """

    coverage: float
    """The share of all nodes but the source that received the broadcast.

    Unreachable nodes count as missed.
    """
    reachable_coverage: float
    """The same, leaving out the nodes that were down or unreachable."""
    complete: float
    """The share of broadcasts that reached every node, even those that were down or unreachable."""
    transmissions: float
    """The data frames, with repeats and replies, counted as the PHY starts to send them."""
    forward_nodes: float
    """The nodes that sent any."""
    tx_energy_j: float
    """The airtime of each data frame, and of the short frames that repair or confirm it, times the
    supply power at which it left.

    A protocol's header counts here, and a plan's few bytes count as control.
    """
    latency_s: float | None
    """The time from the start to the last first reception, even one after the deadline.

    It is null if no node received anything.
    """
    confirmations: float = 0.0
    """The short frames that confirm hops."""
    coverage_interval: tuple[float, float] | None = None
    """A 95% interval for `coverage`.

    It is Clopper and Pearson's, on the number of independent receptions that the variance of 20
    batches of broadcasts implies. If all broadcasts fared alike, each counts as one sample, so a
    short run has a wide interval.
    """
    dropped_frames: float = 0.0
    """The frames that died in a MAC queue."""
    longest_queued_s: float = 0.0
    """The longest wait in a MAC queue of any frame that left, over all broadcasts."""
    latency_p99_s: float | None = None
    """The 99th percentile of the time to a first reception, over all nodes and broadcasts."""
    late_deliveries: float = 0.0
    """The first receptions after the deadline."""
    requests: float = 0.0
    """The short frames that ask for a repair.

    One for a broadcast that never came is booked to the broadcast before.
    """
    announcements: float = 0.0
    """The short frames that tell of a broadcast, or of a pause in its stream."""
    replies: float = 0.0
    """The data frames that answer requests. They are among the `transmissions`."""

    def __repr_args__(self) -> Iterator[tuple[str, Any]]:
        yield from shown_fields(
            self, "algorithm", "coverage_target", "min_delivery", "rate_mbps", "parameters"
        )
        yield from shown_fields(self, "coverage", "transmissions", "tx_energy_j", "latency_s")


class BroadcastResult(Result):
    time_s: float
    source: str
    coverage: float
    reachable_coverage: float
    transmissions: int
    forward_nodes: int
    tx_energy_j: float
    latency_s: float | None
    confirmations: int = 0
    dropped_frames: int = 0
    longest_queued_s: float = 0.0
    late_deliveries: int = 0
    requests: int = 0
    announcements: int = 0
    replies: int = 0
    message_energy_j: float = 0.0  # of a protocol, shared evenly between two readings of the radios


class ControlCost(Result):
    """The transmit energy of control.

    It is measured, except that release 0.3 estimated a plan's reports and tables.
    """

    probes_j: float
    """In a run of release 0.3, the probes after discovery, per broadcast."""
    reports_j: float
    """A plan's surveys, notes and orders, or a protocol's HELLOs and the like, per broadcast."""
    tables_j: float
    """In a run of release 0.3, later tables and a plan's bytes in data frames, per broadcast."""
    discovery_j: float
    """In a run of release 0.3, the probes before the first broadcast, once."""
    first_reports_j: float
    """The messages before the first broadcast, once. Of several set-ups, it is their mean."""
    first_tables_j: float
    """In a run of release 0.3, the tables of the first plan, once."""
    clocks_j: float = 0.0
    """The broadcasts that set sleeping nodes' clocks, once."""

    @property
    def running_j(self) -> float:
        return self.probes_j + self.reports_j + self.tables_j

    @property
    def once_j(self) -> float:
        return self.discovery_j + self.first_reports_j + self.first_tables_j + self.clocks_j

    def spread_over(self, broadcasts: int) -> float:
        """Return all of it for each of so many broadcasts, with the set-up shared among them."""
        return self.running_j + self.once_j / broadcasts


class FirstDeath(Result):
    """The node whose battery is the first to run flat."""

    node: str
    """Its name."""
    after_s: float
    """How long its battery lasts, from the first broadcast."""
    is_measured: bool = False
    """Whether it ran flat during the run. If not, the time follows from its mean drain."""


class Block(NamedTuple):
    """The means of some successive broadcasts of one trial."""

    broadcasts: int
    coverage: float
    tx_energy_j: float
    message_energy_j: float = 0.0  # which only tells how a protocol's control varies


class Rung(Figures):
    """One algorithm's figures at one fixed setting of its ladder."""

    awake_energy_j: float | None = None
    total_energy_j: float | None = None
    switched_off_energy_j: float = 0.0
    duration_s: float | None = None
    overload: str | None = None
    control_cost: ControlCost | None = None
    blocks: list[Block] = []
    parameters: dict[str, JsonValue] = {}

    @property
    def control_energy_j(self) -> float:
        """All transmit energy that is not in `tx_energy_j`, as far as it is known."""
        broadcasts = sum(block.broadcasts for block in self.blocks)
        return self.control_cost.spread_over(broadcasts) if self.control_cost else 0.0


class ThresholdResult(Rung):
    """A rung at one link threshold and, for a relay rule, one back-off and pace of HELLOs."""

    min_delivery: float
    hello_s: float | None = None
    backoff_s: float | None = None


class TargetResult(Rung):
    """A rung at which a plan aims at one share of the nodes that can be reached."""

    coverage_target: float
    probe_energy_j: float
    counts_on_repair: bool = False


class RateResult(Figures):
    """One algorithm's figures with every radio at one rate."""

    rate_mbps: float
