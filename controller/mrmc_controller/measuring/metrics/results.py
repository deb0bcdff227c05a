"""The results of a run, as `mrmc run --json` prints them."""

from collections.abc import Iterator
from typing import Any, Literal

from pydantic import Field, JsonValue, computed_field

from mrmc_controller.control.policies import EventKind
from mrmc_controller.measuring.metrics.figures import (
    BroadcastResult,
    ControlCost,
    Figures,
    FirstDeath,
    RateResult,
    Result,
    Rung,
    TargetResult,
    ThresholdResult,
    shown_fields,
)
from mrmc_controller.measuring.metrics.misses import Reason
from mrmc_controller.measuring.metrics.obstacles import Obstacle
from mrmc_controller.measuring.metrics.savings import Comparison, FasterRate, RateGain, SleepSaving
from mrmc_plugin.model.description import NetworkDescription
from mrmc_plugin.model.table import Forward
from mrmc_plugin.model.unreachable import Cause
from mrmc_plugin.protocol.counters import AwakeSpan, BroadcastLog, DueTime


class SampledBroadcast(Result):
    """The log of one broadcast. `number` counts those of its source, from 0."""

    number: int
    time_s: float
    log: BroadcastLog


class RadioResult(Result):
    node: str
    channel: int
    tx_power_dbm: float
    transmissions: float
    receptions: float
    tx_energy_j: float
    rate_mbps: float | None = None  # at the trial's end


class NodeResult(Result):
    node: str
    coverage: float
    predicted_coverage: float | None
    misses: dict[Reason, int]


class PlanSummary(Result):
    """The plan that a run began with. Nothing here is a measurement."""

    forward: dict[str, list[int]]
    """The channels on which each node relays."""
    tables: dict[str, list[Forward]]
    """Each relay's channels with their slots."""
    transmissions: int
    """Its frames for one broadcast, without repairs."""
    cost_j: float
    """The expected energy of one broadcast, with its repeats, confirmations and repairs."""
    lower_bound_j: float | None
    """No scheme on the same links costs less."""
    optimal: bool
    """Whether the bound proves that it is the cheapest."""
    predicted_coverage: float
    """The coverage that it expected."""
    target_met: bool | None
    """Whether that meets its target."""
    coverage_target: float | None = None
    """The coverage at which it aimed."""
    obstacles: dict[Obstacle, list[str]] = {}
    """The nodes that are in the way of the target, by cause."""
    confirmed_hops: list[tuple[str, int, str]] = []
    """The parent, channel and child of each hop that is confirmed."""
    counts_on_repair: bool = False
    """Whether it leaves losses to repair on demand."""
    prediction_doubt: str | None = None
    """Why `predicted_coverage` is not to be trusted, if it is not."""


class SourceResult(Figures):
    source: str
    plan: PlanSummary | None


class PlanChangeResult(Result):
    time_s: float
    source: str
    version: int
    tables_pushed: int


class ControlEventResult(Result):
    time_s: float
    kind: EventKind
    node: str | None = None


class ControlOverhead(Result):
    """What following the network cost, after the first plan was in force."""

    reports: int = 0  # its surveys
    # Only runs up to release 0.3 have these four.
    probes: float = 0.0  # per broadcast
    probe_energy_j: float = 0.0  # per broadcast
    report_bytes: int = 0
    push_bytes: int = 0
    plan_changes: list[PlanChangeResult] = []
    events: list[ControlEventResult] = []


class SetUps(Result):
    """How many independent set-ups a trial was run from, one after another."""

    count: int
    broadcasts_each: int | None = None  # at most, in a run of release 0.3
    are_blocks: bool = False  # each is one block of the interval, unlike in such a run


class OwnFlows(Result):
    """A program's own unicast packets until `until_s`: beside an algorithm, and without mrmc."""

    until_s: float
    """The end of the algorithm's trial."""
    packets: int
    """The UDP and TCP packets that IP accepted.

    Those of AODV, DSR and raw sockets are left out, and so is a packet that had no route.
    """
    delivery: float
    """The share of them that reached IP at their destination."""
    delay_s: float | None
    """Their mean delay."""
    packets_alone: int = 0
    """The packets in the same time, in a further start of the program without any frame of mrmc's.
    """
    delivery_alone: float | None = None
    """The share of those that arrived."""
    delay_alone_s: float | None = None
    """Their mean delay."""


class AlgorithmResult(Figures):
    """All that was measured of one algorithm. The figures are means per broadcast.

    Every key of an entry of ``results`` in ``mrmc run --json`` is an attribute. The main ones are
    ``coverage``, ``transmissions``, ``tx_energy_j`` and ``latency_s``.

    Examples
    --------
    >>> auto = mrmc.run(nx.path_graph(3), algorithms=["auto"], broadcasts=2)["auto"]
    >>> auto.coverage, auto.plan.forward
    (1.0, {'0': [1], '1': [1]})
    """

    algorithm: str
    """Its name."""
    predicted_coverage: float | None
    """What each broadcast's plan expected before it was sent.

    It is no measurement, and is null for a relay rule.
    """
    rx_energy_j: float
    """The time spent receiving mrmc's frames, control included, times the receive power."""
    idle_energy_j: float
    """All other time that a radio is on, times the power of its state.

    It grows with `interval_s`.
    """
    discovery_energy_j: float
    """Up to release 0.3, the transmit energy of the probes before the first broadcast, in total."""
    sleep_energy_j: float = 0.0
    """The time asleep, times its power."""
    other_traffic_energy_j: float = 0.0
    """The energy of sending and receiving a scenario's own frames."""
    radio_on_s: float | None = None
    """The time neither asleep nor off, summed over all radios."""
    sync_energy_j: float = 0.0
    """The energy awake while sleeping nodes set their clocks, in total."""
    first_death: FirstDeath | None = None
    """With `energy.battery_mah`, the node whose battery is the first to run flat."""
    backoff_s: float | None = None
    """A relay rule's longest random wait."""
    notes: list[str] = []
    """The warnings about this algorithm's trial."""
    met_the_same_network: bool = True
    """Whether the scenario was the same for all algorithms."""
    all_frames_counted: bool = True
    """It is false on a testbed whose mesh or bridge passes frames on by itself."""
    min_delivery: float | None = None
    """A relay rule's link threshold, in the trial that is shown."""
    hello_s: float | None = None
    """Where the network changes, the shortest interval between a rule's HELLOs in that trial."""
    parameters: dict[str, JsonValue] = {}
    """A protocol's parameters in that trial, as far as its ladder or the experiment set them."""
    ladder: list[Rung] = []
    """The rungs of a protocol's own ladder, each with its `parameters`."""
    thresholds: list[ThresholdResult] = []
    """The rungs of its ladder that go by a link threshold.

    Each has `blocks`, which give for each tenth of its trial the broadcasts, the coverage, and the
    transmit energy of data and of a protocol's messages.
    """
    targets: list[TargetResult] = []
    """A plan's further rungs that go by a coverage target."""
    misses: dict[Reason, int]
    """How often a node missed a broadcast, by reason."""
    worst_served: list[NodeResult]
    """The same for each node that missed anything, with the worst first."""
    control: ControlOverhead
    """Each survey, graft and change of plan after the set-up."""
    plan: PlanSummary | None
    """The first plan. It is null for a relay rule."""
    by_source: list[SourceResult]
    """The main figures of each source."""
    by_radio: list[RadioResult]
    """The frames, power, rate and transmit energy of each radio."""
    broadcasts: list[BroadcastResult]
    """The main figures of each broadcast."""
    first_broadcast: BroadcastLog
    """Every frame and first reception of the first broadcast."""
    first_awake: list[AwakeSpan] = []
    """When each sleeping radio was awake for it."""
    duration_s: float | None = None
    """The simulated time that the totals cover."""
    overload: str | None = None
    """Any sign that it could not carry the load."""
    set_ups: SetUps | None = None
    """On lossy links, how many independent set-ups it was run from."""
    control_cost: ControlCost | None = None
    """The parts of `control_energy_j`."""
    control_frames: float | None = None
    """The frames that `control_energy_j` pays for."""
    tx_bytes: float | None = None
    """The bytes above the MAC of the frames that `tx_energy_j` pays for."""
    control_bytes: float | None = None
    """The same for `control_energy_j`."""
    switched_off_energy_j: float = 0.0
    """What the radios that were off would have drawn, had they been asleep."""
    due_times: DueTime | None = None
    """Whether most broadcasts carried a time for the next that was "declared" or "estimated".

    It is null if they carried none.
    """
    own_flows: OwnFlows | None = None
    """How an ns-3 program's own unicast traffic fared."""
    rate_mbps: float | None = None
    """Where rates are chosen, the single rate at which it is reported, if it takes one."""
    by_rate: list[RateResult] = []
    """Its figures at each single rate."""
    rate_gain: RateGain | None = None
    """What a plan saves by its rates."""
    faster_rate: FasterRate | None = None
    """Where rates are not chosen, a faster one at which signal strengths promise a saving of a
    quarter or more.
    """
    samples: list[SampledBroadcast] = Field([], exclude=True)  # only the results file holds them

    @computed_field  # type: ignore[prop-decorator]
    @property
    def control_energy_j(self) -> float | None:
        """All transmit energy that is not in `tx_energy_j`: a plan's surveys, notes and orders,
        or a protocol's messages, with the set-up shared among the broadcasts.

        It is null in a run of release 0.1 or 0.2.
        """
        return self.control_cost.spread_over(len(self.broadcasts)) if self.control_cost else None

    @computed_field  # type: ignore[prop-decorator]
    @property
    def awake_energy_j(self) -> float:
        """All the radios' energy while they are neither asleep nor off, with control and set-up."""
        return self.total_energy_j - self.sleep_energy_j

    @computed_field  # type: ignore[prop-decorator]
    @property
    def total_energy_j(self) -> float:
        """The energy awake and asleep together."""
        return sum(energy_parts_j(self).values())


def energy_parts_j(result: AlgorithmResult) -> dict[str, float]:
    """Return all that the radios spent for each broadcast, by what they spent it on."""
    cost = result.control_cost
    running_j = cost.running_j if cost else result.control.probe_energy_j
    once_j = cost.once_j - cost.clocks_j if cost else result.discovery_energy_j
    return {
        "data frames": result.tx_energy_j,
        "running control": running_j,
        "set-up": (once_j + result.sync_energy_j) / len(result.broadcasts),
        "receive": result.rx_energy_j,
        "idle": result.idle_energy_j,
        "asleep": result.sleep_energy_j,
        "other traffic": result.other_traffic_energy_j,
    }


class WallTime(Result):
    """Where a run's own time went."""

    total_s: float = 0.0
    simulator_s: float = 0.0
    solver_s: float = 0.0


class RunFigures(Result):
    """The outcome of an experiment."""

    format_version: Literal[1] = 1
    """The version of the document's format."""
    nodes: int
    """How many nodes there were."""
    radios: int
    """How many radios there were."""
    sources: list[str]
    """The nodes that broadcast."""
    unreachable: list[str]
    """The nodes that no scheme could reach at the start."""
    unreachable_because: dict[str, Cause]
    """The cause for each of them."""
    platform: str
    """The release of ns-3, or the testbed's system."""
    energy_is_estimate: bool
    """It is true on a testbed."""
    mrmc_version: str
    """The release of mrmc."""
    experiment: dict[str, Any]
    """All the settings, with their defaults."""
    results: list[AlgorithmResult]
    """The figures of each algorithm."""
    comparison: Comparison | None = None
    """The subject against `mcsp`."""
    no_comparison_because: str | None = None
    """Why `comparison` is null, if it is."""
    comparisons: list[Comparison] = []
    """The subject against each algorithm that it is compared with, which is its baseline there."""
    not_compared_because: dict[str, str] = {}
    """Why a baseline has no comparison, by its name."""
    sleep: SleepSaving | None = None
    """What sleeping radios gain."""
    deadline_s: float | None = None
    """The time within which a delivery had to come."""
    notes: list[str] = []
    """Every warning about the run's inputs, and about what they left out of reach."""
    # Left out of the JSON, which stays small, and is the same for the same seed.
    wall_time: WallTime = Field(WallTime(), exclude=True)
    network: NetworkDescription = Field(exclude=True)
    scenario_output: str = Field("", exclude=True)

    def __repr_args__(self) -> Iterator[tuple[str, Any]]:
        yield "nodes", self.nodes
        yield "algorithms", [one.algorithm for one in self.results]
        for pair in self.comparisons[:1]:
            yield from shown_fields(pair, "baseline", "verdict", "saving_with_control")
