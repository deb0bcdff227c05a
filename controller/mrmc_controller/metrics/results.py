"""The figures of a run, as `mrmc run --json` prints them. docs/measurement.md defines each."""

import math
from typing import Any, Literal, NamedTuple

from pydantic import BaseModel, Field, computed_field

from mrmc_controller.metrics.misses import Reason
from mrmc_controller.metrics.obstacles import Obstacle
from mrmc_plugin.model.description import NetworkDescription
from mrmc_plugin.model.table import Forward
from mrmc_plugin.model.unreachable import Cause
from mrmc_plugin.protocol.counters import AwakeSpan, BroadcastLog, DueTime

Verdict = Literal["spends less", "spends more", "unclear", "covers less", "covers more"]


class Figures(BaseModel):
    """Means per broadcast."""

    coverage: float
    reachable_coverage: float
    complete: float
    transmissions: float
    forward_nodes: float
    tx_energy_j: float
    latency_s: float | None
    confirmations: float = 0.0
    coverage_interval: tuple[float, float] | None = None
    dropped_frames: float = 0.0
    longest_queued_s: float = 0.0  # over all broadcasts
    latency_p99_s: float | None = None  # over all first receptions
    late_deliveries: float = 0.0
    requests: float = 0.0
    announcements: float = 0.0
    replies: float = 0.0  # they are among the transmissions


class BroadcastResult(BaseModel):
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


class SampledBroadcast(BaseModel):
    """The log of one broadcast. `number` counts those of its source, from 0."""

    number: int
    time_s: float
    log: BroadcastLog


class RadioResult(BaseModel):
    node: str
    channel: int
    tx_power_dbm: float
    transmissions: float
    receptions: float
    tx_energy_j: float
    rate_mbps: float | None = None  # at the trial's end


class NodeResult(BaseModel):
    node: str
    coverage: float
    predicted_coverage: float | None
    misses: dict[Reason, int]


class PlanSummary(BaseModel):
    """The plan that a run began with."""

    forward: dict[str, list[int]]
    tables: dict[str, list[Forward]]
    transmissions: int
    cost_j: float
    lower_bound_j: float | None
    optimal: bool
    predicted_coverage: float
    target_met: bool | None
    coverage_target: float | None = None
    obstacles: dict[Obstacle, list[str]] = {}
    confirmed_hops: list[tuple[str, int, str]] = []  # parent, channel, child
    counts_on_repair: bool = False
    prediction_doubt: str | None = None  # why predicted_coverage is not to be trusted


class SourceResult(Figures):
    source: str
    plan: PlanSummary | None


class PlanChangeResult(BaseModel):
    time_s: float
    source: str
    version: int
    tables_pushed: int


class ControlOverhead(BaseModel):
    """What following the network cost, after the first plan was in force."""

    reports: int = 0
    probe_energy_j: float = 0.0  # per broadcast
    report_bytes: int = 0
    push_bytes: int = 0
    plan_changes: list[PlanChangeResult] = []


class ControlCost(BaseModel):
    """The transmit energy of control. Probes are measured, and the rest is an estimate."""

    # Per broadcast
    probes_j: float
    reports_j: float
    tables_j: float
    # Once, before the first broadcast
    discovery_j: float
    first_reports_j: float
    first_tables_j: float

    @property
    def running_j(self) -> float:
        return self.probes_j + self.reports_j + self.tables_j

    @property
    def once_j(self) -> float:
        return self.discovery_j + self.first_reports_j + self.first_tables_j


class Block(NamedTuple):
    """The means of some successive broadcasts of one trial."""

    broadcasts: int
    coverage: float
    tx_energy_j: float


class Rung(Figures):
    """One algorithm's figures at one fixed setting of its ladder."""

    awake_energy_j: float | None = None
    total_energy_j: float | None = None
    switched_off_energy_j: float = 0.0
    duration_s: float | None = None
    overload: str | None = None
    control_cost: ControlCost | None = None
    blocks: list[Block] = []


class ThresholdResult(Rung):
    """A rung at one link threshold and, for a relay rule, one back-off."""

    min_delivery: float
    backoff_s: float | None = None


class TargetResult(Rung):
    """A rung at which a plan aims at one share of the nodes that can be reached."""

    coverage_target: float
    probe_energy_j: float
    counts_on_repair: bool = False


class RateResult(Figures):
    """One algorithm's figures with every radio at one rate."""

    rate_mbps: float


class RateGain(BaseModel):
    """What a plan saves by its rates. docs/rates.md defines each key."""

    slowest_mbps: float
    best_single_mbps: float
    saving_by_single_rate: float  # against the slowest
    saving: float  # of a rate for each radio, against the best single one
    saving_interval: tuple[float, float]
    verdict: Verdict
    good_links_bound_j: float | None  # a plan that counts on repair may cost less


class FasterRate(BaseModel):
    """A single rate that signal strengths predict would have done, for less energy."""

    rate_mbps: float
    predicted_saving: float


class SetUps(BaseModel):
    """How many independent discoveries a trial was run from, one after another."""

    count: int
    broadcasts_each: int | None  # at most. None where a longer run would have no more of them


class FirstDeath(BaseModel):
    """The node whose battery is the first to run flat, if the run goes on as measured."""

    node: str
    after_s: float


class OwnFlows(BaseModel):
    """A program's own unicast packets until `until_s`: beside an algorithm, and without mrmc."""

    until_s: float
    packets: int
    delivery: float
    delay_s: float | None
    packets_alone: int = 0
    delivery_alone: float | None = None
    delay_alone_s: float | None = None


class AlgorithmResult(Figures):
    """All that one algorithm's trial measured."""

    algorithm: str
    predicted_coverage: float | None
    rx_energy_j: float
    idle_energy_j: float
    discovery_energy_j: float
    sleep_energy_j: float = 0.0
    other_traffic_energy_j: float = 0.0
    radio_on_s: float | None = None
    sync_energy_j: float = 0.0  # once, for sleeping nodes to set their clocks
    first_death: FirstDeath | None = None
    backoff_s: float | None = None
    notes: list[str] = []
    met_the_same_network: bool = True
    all_frames_counted: bool = True
    min_delivery: float | None = None
    thresholds: list[ThresholdResult] = []
    targets: list[TargetResult] = []
    misses: dict[Reason, int]
    worst_served: list[NodeResult]
    control: ControlOverhead
    plan: PlanSummary | None
    by_source: list[SourceResult]
    by_radio: list[RadioResult]
    broadcasts: list[BroadcastResult]
    first_broadcast: BroadcastLog
    first_awake: list[AwakeSpan] = []
    duration_s: float | None = None
    overload: str | None = None
    set_ups: SetUps | None = None  # none where discovery met no losses, and so took no luck
    control_cost: ControlCost | None = None
    switched_off_energy_j: float = 0.0
    due_times: DueTime | None = None  # none if most broadcasts did not say when the next was due
    own_flows: OwnFlows | None = None
    rate_mbps: float | None = None  # where rates are chosen: its best single one, if it takes one
    by_rate: list[RateResult] = []
    rate_gain: RateGain | None = None
    faster_rate: FasterRate | None = None
    samples: list[SampledBroadcast] = Field([], exclude=True)  # only the results file holds them

    @computed_field  # type: ignore[prop-decorator]
    @property
    def awake_energy_j(self) -> float:
        ours_j = self.tx_energy_j + self.rx_energy_j + self.control.probe_energy_j
        return ours_j + self.idle_energy_j + self.other_traffic_energy_j

    @computed_field  # type: ignore[prop-decorator]
    @property
    def total_energy_j(self) -> float:
        return self.awake_energy_j + self.sleep_energy_j


class Comparison(BaseModel):
    """A plan against a baseline. docs/comparison.md defines each key."""

    algorithm: str
    baseline: str
    coverage: float
    baseline_coverage: float
    tx_energy_j: float
    baseline_tx_energy_j: float
    probe_energy_j: float = 0.0
    baseline_probe_energy_j: float = 0.0
    measured_again: bool = False
    awake_energy_j: float | None = None
    baseline_awake_energy_j: float | None = None
    total_energy_j: float | None = None
    baseline_total_energy_j: float | None = None
    switched_off_energy_j: float = 0.0
    baseline_switched_off_energy_j: float = 0.0
    saving_interval: tuple[float, float] | None = None  # a document of release 0.2 has none
    verdict: Verdict = "unclear"
    broadcasts_to_settle: int | None = None
    seeds_to_settle: int | None = None
    control_cost: ControlCost | None = None
    baseline_control_cost: ControlCost | None = None
    baseline_rate_mbps: float | None = None
    saving_by_rates: float | None = None  # the plan's, against itself at its best single rate

    @computed_field  # type: ignore[prop-decorator]
    @property
    def saving(self) -> float:
        return 1 - self.tx_energy_j / self.baseline_tx_energy_j

    @computed_field  # type: ignore[prop-decorator]
    @property
    def saving_by_relays(self) -> float | None:
        """What is left of the saving with the plan at its best single rate too."""
        if self.saving_by_rates is None:
            return None
        return 1 - (1 - self.saving) / (1 - self.saving_by_rates)

    @computed_field  # type: ignore[prop-decorator]
    @property
    def saving_with_probes(self) -> float:
        theirs_j = self.baseline_tx_energy_j + self.baseline_probe_energy_j
        return 1 - (self.tx_energy_j + self.probe_energy_j) / theirs_j

    @computed_field  # type: ignore[prop-decorator]
    @property
    def saving_with_control(self) -> float | None:
        if not (self.control_cost and self.baseline_control_cost):
            return None
        theirs_j = self.baseline_tx_energy_j + self.baseline_control_cost.running_j
        return 1 - (self.tx_energy_j + self.control_cost.running_j) / theirs_j

    @computed_field  # type: ignore[prop-decorator]
    @property
    def break_even_broadcasts(self) -> int | None:
        ours, theirs = self.control_cost, self.baseline_control_cost
        if not (ours and theirs):
            return None
        gain_j = self.baseline_tx_energy_j + theirs.running_j - self.tx_energy_j - ours.running_j
        return max(0, math.ceil((ours.once_j - theirs.once_j) / gain_j)) if gain_j > 0 else None

    @property
    def is_at_equal_coverage(self) -> bool:
        return self.verdict not in ("covers less", "covers more")

    @property
    def awake_and_total_savings(self) -> tuple[float, float] | None:
        """The savings awake and in all, the latter as if no radio had been switched off."""
        if not (self.baseline_awake_energy_j and self.baseline_total_energy_j):
            return None
        ours_j = (self.total_energy_j or 0) + self.switched_off_energy_j
        theirs_j = self.baseline_total_energy_j + self.baseline_switched_off_energy_j
        return 1 - (self.awake_energy_j or 0) / self.baseline_awake_energy_j, 1 - ours_j / theirs_j

    @property
    def switching_off_savings(self) -> tuple[float, float] | None:
        """The share of its own total that each side saves by switching unused radios off."""
        if not (self.total_energy_j and self.baseline_total_energy_j):
            return None
        ours_j, theirs_j = self.switched_off_energy_j, self.baseline_switched_off_energy_j
        return (
            ours_j / (ours_j + self.total_energy_j),
            theirs_j / (theirs_j + self.baseline_total_energy_j),
        )


class SleepSaving(BaseModel):
    """The first planning algorithm with sleeping radios. Energies are per broadcast."""

    algorithm: str
    broadcasts: int
    coverage: float
    radio_on_s: float
    awake_energy_j: float
    total_energy_j: float
    always_on_energy_j: float
    # One reception for each node that can be reached, and the optimum's frames.
    limit_radio_on_s: float
    limit_awake_energy_j: float
    comparison: Comparison | None  # against the first baseline, which sleeps too

    @computed_field  # type: ignore[prop-decorator]
    @property
    def saving(self) -> float:
        return 1 - self.total_energy_j / self.always_on_energy_j


class WallTime(BaseModel):
    """Where a run's own time went."""

    total_s: float = 0.0
    simulator_s: float = 0.0
    solver_s: float = 0.0


class RunResult(BaseModel):
    """The outcome of an experiment."""

    format_version: Literal[1] = 1
    nodes: int
    radios: int
    sources: list[str]
    unreachable: list[str]
    unreachable_because: dict[str, Cause]
    platform: str
    energy_is_estimate: bool
    mrmc_version: str
    experiment: dict[str, Any]
    results: list[AlgorithmResult]
    comparison: Comparison | None = None
    no_comparison_because: str | None = None
    comparisons: list[Comparison] = []  # against each baseline
    not_compared_because: dict[str, str] = {}  # by baseline
    sleep: SleepSaving | None = None
    deadline_s: float | None = None
    # Left out of the JSON, which stays small, and is the same for the same seed.
    wall_time: WallTime = Field(WallTime(), exclude=True)
    network: NetworkDescription = Field(exclude=True)
    scenario_output: str = Field("", exclude=True)
