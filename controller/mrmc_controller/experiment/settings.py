"""The experiment file. docs/experiments.md explains each key."""

import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Discriminator, Field, Tag, ValidationInfo, model_validator

from mrmc_controller.control.settings import (
    PROBES_AT_EACH_RATE,
    BaselineSettings,
    LiveSettings,
    PlanSettings,
    TestbedSettings,
)
from mrmc_controller.experiment.dynamics import Event, Mobility
from mrmc_controller.experiment.energy import EnergySettings, SleepSettings
from mrmc_controller.formats.completion import doubt_of_scale
from mrmc_controller.formats.files import read_toml
from mrmc_controller.formats.networks import read_description, read_in_silence
from mrmc_controller.formats.options import ReadOptions
from mrmc_controller.transport.simulator import DEFAULT_STALL_LIMIT_S
from mrmc_plugin.algorithms import (
    ALGORITHMS,
    DEFAULT_ALGORITHMS,
    Algorithm,
    RelayRule,
    find_algorithm,
)
from mrmc_plugin.errors import InputError
from mrmc_plugin.model.description import NetworkDescription
from mrmc_plugin.model.generator import RandomNetwork
from mrmc_plugin.model.table import LONGEST_REPAIR_S
from mrmc_plugin.ns3.scenario import RadioSettings
from mrmc_plugin.protocol.programs import UdpPort
from mrmc_plugin.validation import Settings, suggest

LOSSY_PROBES = 64  # where links lose frames, their ratios take many to learn
DEFAULT_DEADLINE_S = 10.0
BACKOFFS_PER_DEADLINE = 50

PATH_KEYS = (
    ("network", "file"),
    ("network", "assignment"),
    ("network", "links"),
    ("mobility", "file"),
    ("scenario", "file"),
    ("simulator", "ns3"),
)

Seed = Annotated[int, Field(ge=0, lt=2**32)]


class GeneratedNetwork(RandomNetwork):
    file: None = None
    seed: Seed | None = None

    def describe(self, default_seed: int) -> NetworkDescription:
        return self.draw(default_seed if self.seed is None else self.seed)


class NetworkFromFile(ReadOptions):
    file: Path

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
    probes: int | None = Field(None, ge=1, le=100_000)
    broadcasts_per_set_up: int = Field(200, ge=1, le=1_000_000)


class TrafficSettings(Settings):
    arrivals: Literal["periodic", "random"] = "periodic"
    declare_due: bool | None = None

    @property
    def is_declared(self) -> bool:
        """Whether each broadcast is sent with the time at which the next is due."""
        return self.arrivals == "periodic" if self.declare_due is None else self.declare_due


class SimulatorSettings(Settings):
    stall_limit_s: float = Field(DEFAULT_STALL_LIMIT_S, gt=0)
    ns3: Path | None = None
    stock_channel: bool = False
    jobs: int | None = Field(None, ge=1, le=1024)
    attributes: dict[str, bool | int | float | str] = Field({})


class ScenarioSettings(Settings):
    file: Path | None = None
    arguments: list[str] = Field([])
    start_s: float = Field(0.0, ge=0, le=1e9)
    ignore_stop: bool = False
    carry: list[UdpPort] = Field([])

    @model_validator(mode="after")
    def _check_file(self) -> Self:
        if self.arguments and not self.file:
            raise ValueError("there are arguments, but no scenario to pass them to")
        return self


def _known_algorithm(name: str, info: ValidationInfo) -> str:
    return find_algorithm(name, info.context or ALGORITHMS).name


class Experiment(Settings):
    """All the settings of a run."""

    format_version: Literal[1] = 1
    source: str | None = None
    sources: list[str] = Field([])
    algorithms: list[Annotated[str, AfterValidator(_known_algorithm)]] = Field(
        DEFAULT_ALGORITHMS, min_length=1
    )
    broadcasts: int = Field(100, ge=1, le=1_000_000)
    interval_s: float = Field(1.0, ge=0.001, le=3600)
    deadline_s: float | None = Field(None, gt=0, le=86_400)
    seed: Seed = 1
    network: NetworkSettings = GeneratedNetwork()
    scenario: ScenarioSettings = ScenarioSettings()
    traffic: TrafficSettings = TrafficSettings()
    radio: RadioSettings = RadioSettings()
    energy: EnergySettings = EnergySettings()
    sleep: SleepSettings = SleepSettings()
    discovery: DiscoverySettings = DiscoverySettings()
    plan: PlanSettings = PlanSettings()
    live: LiveSettings = LiveSettings()
    mobility: Mobility | None = None
    events: list[Event] = Field([])
    baselines: BaselineSettings = BaselineSettings()
    simulator: SimulatorSettings = SimulatorSettings()
    testbed: TestbedSettings = TestbedSettings()

    @model_validator(mode="after")
    def _check_combinations(self, info: ValidationInfo) -> Self:
        rules = [
            name for name, one in (info.context or ALGORITHMS).items() if isinstance(one, RelayRule)
        ]
        if unknown := sorted(self.baselines.backoff_s.keys() - set(rules)):
            raise ValueError(
                f"baselines.backoff_s: no relay rule is called {unknown[0]!r}; "
                + suggest(unknown[0], rules)
            )
        for key, names in (("algorithms", self.algorithms), ("sources", self.sources)):
            if len(set(names)) < len(names):
                raise ValueError(f"{key}: one is listed twice")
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
        rules = self.baselines
        backoff_s = max(rules.mcsp_backoff_s, rules.flooding_backoff_s, *rules.backoff_s.values())
        return self.deadline_s or max(DEFAULT_DEADLINE_S, BACKOFFS_PER_DEADLINE * backoff_s)

    @property
    def repair_deadline_s(self) -> float:
        """How long after its start a broadcast may still be repaired."""
        return self.plan.repair_deadline_s or min(self.delivery_deadline_s, LONGEST_REPAIR_S)

    @property
    def is_live(self) -> bool:
        """Whether the network may change, and is followed period by period."""
        return bool(self.mobility or self.events or "live" in self.model_fields_set)

    @property
    def probes(self) -> int:
        # A faster rate turns some perfect links into doubtful ones.
        fewest = PROBES_AT_EACH_RATE if self.plan.rates_mbps else 1
        return self.discovery.probes or (LOSSY_PROBES if self._may_lose_frames else fewest)

    @property
    def _may_lose_frames(self) -> bool:
        return self.radio.propagation in ("nakagami", "links")


def experiment_from(
    path: Path | None,
    keys: Mapping[str, Any] | None = None,
    table: Mapping[str, Algorithm] = ALGORITHMS,
) -> Experiment:
    """The experiment of a file, or on a network's, with `keys` on top.

    A user's own algorithms in `table` all run.
    """
    keys = keys or {}
    if path and _holds_a_network(path):
        data = _fitted_to_network(path, merged(keys, {"network": {"file": path}}), table)
    else:
        data = with_paths_from(path, read_toml(path)) if path else {}
        if "source" in keys:
            data.pop("sources", None)
        data = merged(data, keys)
    experiment = Experiment.parse(data, str(path or "experiment"), context=table)
    unlisted = [name for name in table if name not in (*ALGORITHMS, *experiment.algorithms)]
    return (
        experiment.model_copy(update={"algorithms": unlisted + experiment.algorithms})
        if unlisted
        else experiment
    )


def _holds_a_network(path: Path) -> bool:
    if not path.is_file():
        return False
    try:
        data = read_toml(path)
    except InputError:
        return path.suffix != ".toml" and not _starts_like_an_experiment(path)
    return isinstance(data.get("nodes"), list)


def _starts_like_an_experiment(path: Path) -> bool:
    keys = "|".join(Experiment.model_fields)
    with path.open(errors="replace") as file:
        return bool(re.search(rf"(?m)^(\[({keys})\]|({keys}) ?=)", file.read(2000)))


def _fitted_to_network(
    path: Path, keys: dict[str, Any], table: Mapping[str, Algorithm]
) -> dict[str, Any]:
    """Listed links are replayed, and the nodes of a movement trace move."""
    plain = Experiment.parse(keys, str(path), context=table)
    assert isinstance(plain.network, NetworkFromFile)
    reading, fitting = read_in_silence(path, plain.network), dict[str, Any]()
    if reading.description.links is not None:
        fitting["radio"] = {"propagation": "links"}
        doubt = doubt_of_scale(reading.description)
        # Such a run would take long, and tell nothing.
        if doubt and "propagation" not in plain.radio.model_fields_set:
            raise InputError(f"{path}: {doubt} If it is not, pass --propagation links")
    elif reading.is_trace:
        fitting["mobility"] = {"file": path}
    return merged(fitting, keys)


def with_paths_from(file: Path, data: dict[str, Any]) -> dict[str, Any]:
    """Takes the paths in an experiment's keys as relative to the file that they came from."""
    for name, key in PATH_KEYS:
        if isinstance(table := data.get(name), dict) and isinstance(table.get(key), str):
            if escaped := re.search("[\b\t\n\f\r]", table[key]):
                raise InputError(
                    f"{file}: {name}.{key}: between double quotes, {json.dumps(escaped[0])[1:-1]} "
                    "is an escape. Write the path with /, or between single quotes"
                )
            table[key] = file.parent / table[key].replace("\\", "/")  # as Windows writes them
    return data


def merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """`base` with `changes` on top, table by table."""
    result = dict(base)
    for key, value in changes.items():
        both_tables = isinstance(value, dict) and isinstance(result.get(key), dict)
        result[key] = merged(result[key], value) if both_tables else value
    return result


def nested(dotted_key: str, value: Any) -> dict[str, Any]:
    """The tables that a key such as plan.epsilon stands for."""
    key, _, rest = dotted_key.partition(".")
    return {key: nested(rest, value) if rest else value}
