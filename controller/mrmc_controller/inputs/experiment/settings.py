"""The experiment file. The manual's reference is generated from these docstrings."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    Discriminator,
    Field,
    JsonValue,
    Tag,
    ValidationInfo,
    model_validator,
)

from mrmc_controller.inputs.experiment.dynamics import Event, Mobility
from mrmc_controller.inputs.experiment.energy import EnergySettings, SleepSettings
from mrmc_controller.inputs.experiment.migrations import without_retired_keys
from mrmc_controller.inputs.experiment.planning import (
    PROBES_AT_EACH_RATE,
    BaselineSettings,
    ControlSettings,
    LiveSettings,
    PlanSettings,
    TestbedSettings,
)
from mrmc_controller.inputs.formats.files import about
from mrmc_controller.inputs.formats.in_memory import FileOrObject
from mrmc_controller.inputs.formats.networks import read_description
from mrmc_controller.inputs.formats.options import ReadOptions
from mrmc_plugin.algorithms import (
    ALGORITHMS,
    DEFAULT_ALGORITHMS,
    Algorithm,
    RelayRule,
    find_algorithm,
)
from mrmc_plugin.errors import InputError
from mrmc_plugin.hosting.parameters import Parameters, check_parameters
from mrmc_plugin.model.description import NetworkDescription
from mrmc_plugin.model.generator import RandomNetwork
from mrmc_plugin.model.table import LONGEST_REPAIR_S
from mrmc_plugin.ns3.scenario import RadioSettings
from mrmc_plugin.protocol.programs import UdpPort
from mrmc_plugin.validation import Settings, suggest

DEFAULT_STALL_LIMIT_S = 8.0  # less would report a hang sooner, and might take a slow disk for one
LOSSY_PROBES = 64  # where links lose frames, their ratios take many to learn
DEFAULT_DEADLINE_S = 10.0  # ample for a broadcast and its repairs
# A rule backs off once at each hop, so this allows for a path of that many hops.
BACKOFFS_PER_DEADLINE = 50
# For a broadcast a second. They span the knee of mcsp's curve among walkers: at 1.5 s it spends
# twice what it does at 10 s, for two points of coverage. HELLOs cost in inverse proportion to their
# interval, and stale links in proportion to it and to the traffic. Hence the square root.
HELLO_PACES_S = 4, 10, 25

Seed = Annotated[int, Field(ge=0, lt=2**32)]


class GeneratedNetwork(RandomNetwork):
    """A random network, which is drawn again until node "0" reaches every node, or 99% of them
    above 2,000 nodes.
    """

    file: None = None
    seed: Seed | None = None
    """Fixes the network while the experiment's `seed` varies."""

    def describe(self, default_seed: int) -> NetworkDescription:
        return self.draw(default_seed if self.seed is None else self.seed)


class NetworkFromFile(ReadOptions):
    """A network file, and what it leaves out.

    Each key but `file` is also a flag of the commands that read networks.
    """

    file: FileOrObject
    """A network in any format that mrmc reads."""

    def describe(self, default_seed: int) -> NetworkDescription:
        seed = default_seed if self.seed is None else self.seed
        return read_description(self.file, self.model_copy(update={"seed": seed}))


def _kind_of_network(value: Any) -> str:
    file = value.get("file") if isinstance(value, dict) else getattr(value, "file", None)
    return "<generated>" if file is None else "<file>"


NetworkSettings = Annotated[
    Annotated[GeneratedNetwork, Tag("<generated>")] | Annotated[NetworkFromFile, Tag("<file>")],
    Discriminator(_kind_of_network),
]


class DiscoverySettings(Settings):
    """How the links are measured before the first broadcast."""

    probes: int | None = Field(None, ge=1, le=100_000)
    """The rounds of HELLOs in each survey. By default the controller decides what they are worth.
    A run also probes the links for its own figures, by default 64 times where they may lose frames.
    """
    set_ups: int = Field(5, ge=1, le=10)
    """Where links lose frames but stay as they are, a comparison of 25 broadcasts or more shares
    them among so many independent set-ups. With 1, it measures one deployment, and its interval
    leaves out the luck of that set-up.
    """


class TrafficSettings(Settings):
    """When the sources broadcast."""

    arrivals: Literal["periodic", "random"] = "periodic"
    """With "random", broadcasts go at the times of a Poisson process whose mean gap is
    `interval_s`. Several sources still take turns.
    """
    declare_due: bool | None = None
    """Whether each broadcast says when the next is due. The default is true for periodic ones."""

    @property
    def is_declared(self) -> bool:
        """Whether each broadcast is sent with the time at which the next is due."""
        return self.arrivals == "periodic" if self.declare_due is None else self.declare_due


class SimulatorSettings(Settings):
    """How ns-3 is run."""

    stall_limit_s: float = Field(DEFAULT_STALL_LIMIT_S, gt=0)
    """How long the simulator may be blocked.

    It may compute in silence for 30 times as long, and time spent waiting for a core does not
    count.
    """
    ns3: Path | None = None
    """A built ns-3 source tree, or an installation prefix.

    The default is `$MRMC_NS3`, or else the wheel.
    """
    stock_channel: bool = False
    """Gives each frame to every radio on its channel, as ns-3 does, and not only to those in reach.

    That takes quadratic time, and changes no figure under "disk" and "log-distance". Under "links"
    and "nakagami" the random draws fall differently. Under fading, a radio is out of reach if
    fewer than one frame in a million would reach it.
    """
    jobs: int | None = Field(None, ge=1, le=1024)
    """How many trials run at once, which changes no figure.

    The default is three for every two cores, as memory allows. It is 1 in a sweep, and by default
    for your own planner.
    """
    debug: bool = False
    """Calls your protocols and rules in your own process, where a debugger can stop them.

    The figures are the same, but it is slower, and no callback has a time limit.
    """
    attributes: dict[str, bool | int | float | str] = Field({})
    """ns-3 attributes by name, such as `"ns3::WifiPhy::RxGain" = 3`, or by a path that starts with
    `/`.
    """


class ScenarioSettings(Settings):
    """Your own ns-3 program, in place of `[network]`."""

    file: FileOrObject | None = None
    """An ns-3 program, a folder that holds one, or a Python file that makes a `Scenario`."""
    arguments: list[str] = Field([])
    """The program's own arguments."""
    start_s: float = Field(0.0, ge=0, le=1e9)
    """Lets the program run for this long before the measurement."""
    ignore_stop: bool = False
    """Runs past the program's `Simulator::Stop`."""
    carry: list[UdpPort] = Field([])
    """The UDP ports whose broadcasts are relayed and measured, in place of mrmc's test broadcasts.
    """

    @property
    def program(self) -> Path | None:
        """The ns-3 program, if that is what the scenario is."""
        return self.file if isinstance(self.file, Path) and self.file.suffix != ".py" else None

    @model_validator(mode="after")
    def _check_file(self) -> Self:
        if self.arguments and not self.file:
            raise ValueError("there are arguments, but no scenario to pass them to")
        return self


def _known_algorithm(name: str, info: ValidationInfo) -> str:
    return find_algorithm(name, info.context or ALGORITHMS).name


def _check_rules(
    backoffs_s: Mapping[str, float],
    parameters: Mapping[str, Parameters],
    table: Mapping[str, Algorithm],
) -> None:
    """Refuse a back-off or a parameter that no rule or protocol would take."""
    rules = {name: one for name, one in table.items() if isinstance(one, RelayRule)}
    for key, names in (("baselines.backoff_s", backoffs_s), ("parameters", parameters)):
        for name in sorted(names.keys() - rules.keys()):
            raise ValueError(
                f"{key}: no relay rule or protocol is called {name!r}; {suggest(name, rules)}"
            )
    for name in backoffs_s:
        if not rules[name].backs_off:
            raise ValueError(
                f"baselines.backoff_s: {name!r} keeps its own times. Set its parameters"
            )
    for name, given in parameters.items():
        with about(f"parameters.{name}"):
            if rules[name].is_built_in and rules[name].backs_off:
                raise InputError("it has no parameters. Its settings are in [baselines]")
            check_parameters(rules[name].function, given)


class Experiment(Settings):
    """All the settings of a run."""

    format_version: Literal[1] = 1
    """The version of the file's format."""
    source: str | None = None
    """The node that broadcasts. The default is node "0", or else the first node with a radio."""
    sources: list[str] = Field([])
    """Several nodes that broadcast, in place of `source`.

    Each has its own tables, and they take turns within each interval.
    """
    algorithms: list[Annotated[str, AfterValidator(_known_algorithm)]] = Field(
        DEFAULT_ALGORITHMS, min_length=1
    )
    """The planners and relay rules to measure."""
    subject: Annotated[str, AfterValidator(_known_algorithm)] | None = None
    """The algorithm that is compared with each other one. It joins the default `algorithms`.

    Without it, the first planner is compared with each rule but flooding, and where there is no
    planner, the first algorithm is the subject.
    """
    parameters: dict[str, dict[str, JsonValue]] = Field({})
    """Values for the parameters of protocols, as in `{ mpl = { data_message_k = 2 } }`.

    A parameter that is set here leaves its protocol's ladder.
    """
    broadcasts: int = Field(100, ge=1, le=1_000_000)
    """How many broadcasts each source sends."""
    interval_s: float = Field(1.0, ge=0.001, le=3600)
    """The time between two broadcasts of one source."""
    deadline_s: float | None = Field(None, gt=0, le=86_400)
    """A delivery that takes longer is "late": a miss, whose delay still counts in the latency.

    The default is 10, or 50 times the longest back-off if that is more.
    """
    seed: Seed = 1
    """Fixes every random choice, so that the same seed gives the same figures."""
    network: NetworkSettings = GeneratedNetwork()
    scenario: ScenarioSettings = ScenarioSettings()
    traffic: TrafficSettings = TrafficSettings()
    radio: RadioSettings = RadioSettings()
    energy: EnergySettings = EnergySettings()
    sleep: SleepSettings = SleepSettings()
    discovery: DiscoverySettings = DiscoverySettings()
    plan: PlanSettings = PlanSettings()
    control: ControlSettings = ControlSettings()
    live: LiveSettings = LiveSettings()
    mobility: Mobility | None = None
    events: list[Event] = Field([])
    baselines: BaselineSettings = BaselineSettings()
    simulator: SimulatorSettings = SimulatorSettings()
    testbed: TestbedSettings = TestbedSettings()

    @model_validator(mode="before")
    @classmethod
    def _drop_retired_keys(cls, data: Any) -> Any:
        return without_retired_keys(data) if isinstance(data, dict) else data

    @model_validator(mode="before")
    @classmethod
    def _add_subject_to_defaults(cls, data: Any) -> Any:
        if isinstance(data, dict) and "algorithms" not in data:
            subject = str(data.get("subject"))
            if subject in ALGORITHMS and subject not in DEFAULT_ALGORITHMS:
                return data | {"algorithms": [*DEFAULT_ALGORITHMS, subject]}
        return data

    @model_validator(mode="after")
    def _check_combinations(self, info: ValidationInfo) -> Self:
        _check_rules(self.baselines.backoff_s, self.parameters, info.context or ALGORITHMS)
        for key, names in (("algorithms", self.algorithms), ("sources", self.sources)):
            if len(set(names)) < len(names):
                raise ValueError(f"{key}: one is listed twice")
        # A user's own algorithms run even if they are not listed.
        if self.subject in ALGORITHMS and self.subject not in self.algorithms:
            raise ValueError(
                f"subject: {self.subject!r} is not in 'algorithms', which lists "
                + ", ".join(map(repr, self.algorithms))
            )
        if self.source is not None and self.sources:
            raise ValueError("give either 'source' or 'sources'")
        if self.mobility and self.radio.propagation == "links":
            raise ValueError("mobility needs a propagation that goes by positions, not 'links'")
        if self.sleep.enabled and self.traffic.arrivals == "random":
            raise ValueError("radios can sleep only between periodic broadcasts, not random ones")
        if self.sleep.enabled and self.baselines.repair:
            raise ValueError("baselines.repair: a sleeping radio cannot hear a request")
        return self

    @property
    def duration_s(self) -> float:
        return self.broadcasts * self.interval_s

    @property
    def delivery_deadline_s(self) -> float:
        """How long after its start a broadcast may still arrive, under every algorithm alike."""
        return self.deadline_s or self.horizon_s

    @property
    def horizon_s(self) -> float:
        """How long a broadcast is followed. A short deadline does not shorten that."""
        rules = self.baselines
        backoff_s = max(rules.mcsp_backoff_s, rules.flooding_backoff_s, *rules.backoff_s.values())
        return max(self.deadline_s or 0, DEFAULT_DEADLINE_S, BACKOFFS_PER_DEADLINE * backoff_s)

    @property
    def repair_deadline_s(self) -> float:
        """How long after its start a broadcast may still be repaired."""
        return self.plan.repair_deadline_s or min(self.delivery_deadline_s, LONGEST_REPAIR_S)

    @property
    def is_live(self) -> bool:
        """Whether the network may change, and is followed period by period."""
        return bool(self.mobility or self.events or "live" in self.model_fields_set)

    @property
    def hello_paces_s(self) -> list[float | None]:
        """The shortest intervals between HELLOs to try. None is that of a steady network."""
        if self.baselines.hello_s:
            return [*dict.fromkeys(self.baselines.hello_s)]
        gap_s = self.interval_s / (len(self.sources) or 1)
        paces_s = [float(f"{pace_s * gap_s**0.5:.2g}") for pace_s in HELLO_PACES_S]
        if self.is_live:
            return [*paces_s]
        return [paces_s[0], None] if self.scenario.program else [None]  # which may switch nodes off

    @property
    def probes(self) -> int:
        # A faster rate turns some perfect links into doubtful ones.
        fewest = PROBES_AT_EACH_RATE if self.plan.rates_mbps else 1
        return self.discovery.probes or (LOSSY_PROBES if self.may_lose_frames else fewest)

    @property
    def may_lose_frames(self) -> bool:
        return self.radio.propagation in ("nakagami", "links")
