"""The experiment file. docs/experiments.md explains each key."""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from mrmc_controller.control.simulator import DEFAULT_STALL_LIMIT_S
from mrmc_controller.formats.files import read_toml
from mrmc_controller.formats.networks import read_description
from mrmc_plugin.model.description import NetworkDescription, Share
from mrmc_plugin.model.energy import PowerProfile
from mrmc_plugin.model.generator import RandomNetwork
from mrmc_plugin.model.network import DEFAULT_MIN_DELIVERY
from mrmc_plugin.ns3.scenario import RadioSettings
from mrmc_plugin.solver.names import checked_algorithm
from mrmc_plugin.solver.options import DEFAULT_EPSILON
from mrmc_plugin.validation import Settings

Seed = Annotated[int, Field(ge=0, lt=2**32)]


class NetworkSettings(RandomNetwork):
    file: Path | None = None
    seed: Seed | None = None

    @model_validator(mode="after")
    def _check_one_origin(self) -> Self:
        if self.file is not None and (others := sorted(self.model_fields_set - {"file"})):
            raise ValueError(f"{others[0]!r} is for a generated network, and cannot go with 'file'")
        return self

    def describe(self, default_seed: int) -> NetworkDescription:
        if self.file is not None:
            return read_description(self.file)
        return self.draw(default_seed if self.seed is None else self.seed)


class DiscoverySettings(Settings):
    probes: int = Field(1, ge=1, le=100_000)


class PlanSettings(Settings):
    min_delivery: Share = DEFAULT_MIN_DELIVERY
    time_limit_s: float | None = Field(None, gt=0)
    work_limit: float = Field(2.0, gt=0, le=1e6)
    epsilon: float = Field(DEFAULT_EPSILON, gt=0, lt=1)
    prune: bool = True


class BaselineSettings(Settings):
    mcsp_backoff_s: float = Field(0.2, ge=0, le=60)
    flooding_backoff_s: float = Field(0.05, ge=0, le=60)


class SimulatorSettings(Settings):
    stall_limit_s: float = Field(DEFAULT_STALL_LIMIT_S, gt=0)


class Experiment(Settings):
    format_version: Literal[1] = 1
    source: str | None = None
    algorithms: list[Annotated[str, AfterValidator(checked_algorithm)]] = Field(
        ["auto", "bmmn", "mcsp", "flooding"], min_length=1
    )
    broadcasts: int = Field(100, ge=1, le=1_000_000)
    interval_s: float = Field(1.0, ge=0.001, le=3600)
    seed: Seed = 1
    network: NetworkSettings = NetworkSettings()
    radio: RadioSettings = RadioSettings()
    energy: PowerProfile = PowerProfile()
    discovery: DiscoverySettings = DiscoverySettings()
    plan: PlanSettings = PlanSettings()
    baselines: BaselineSettings = BaselineSettings()
    simulator: SimulatorSettings = SimulatorSettings()

    @model_validator(mode="after")
    def _check_algorithms(self) -> Self:
        if len(set(self.algorithms)) < len(self.algorithms):
            raise ValueError("algorithms: one is listed twice")
        return self


def read_experiment(path: Path) -> Experiment:
    data = read_toml(path)
    network = data.get("network")
    if isinstance(network, dict) and isinstance(network.get("file"), str):
        network["file"] = path.parent / network["file"]
    return Experiment.parse(data, str(path))
