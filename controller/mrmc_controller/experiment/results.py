"""The figures of a run, as `mrmc run --json` prints them. docs/measurement.md defines each."""

from typing import Any, Literal

from pydantic import BaseModel


class RadioResult(BaseModel):
    node: str
    channel: int
    tx_power_dbm: float
    transmissions: float
    receptions: float
    tx_energy_j: float


class PlanSummary(BaseModel):
    forward: dict[str, list[int]]
    transmissions: int
    cost_j: float
    lower_bound_j: float | None
    optimal: bool


class AlgorithmResult(BaseModel):
    """Means per broadcast, but for the energy of discovery, which is spent once."""

    algorithm: str
    coverage: float
    complete: float
    transmissions: float
    tx_energy_j: float
    latency_s: float | None
    predicted_coverage: float | None
    rx_energy_j: float
    idle_energy_j: float
    discovery_energy_j: float
    plan: PlanSummary | None
    by_radio: list[RadioResult]

    @property
    def total_energy_j(self) -> float:
        return self.tx_energy_j + self.rx_energy_j + self.idle_energy_j


class RunResult(BaseModel):
    format_version: Literal[1] = 1
    nodes: int
    radios: int
    source: str
    unreachable: list[str]
    platform: str
    mrmc_version: str
    experiment: dict[str, Any]
    results: list[AlgorithmResult]
