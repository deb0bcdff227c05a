"""Settings for how the controller plans, and for how it follows a changing network."""

from typing import Annotated

from pydantic import AfterValidator, Field

from mrmc_plugin.algorithms import RELAY_RULES, Algorithm, RelayRule
from mrmc_plugin.model.description import RateMbps, Share
from mrmc_plugin.model.network import DEFAULT_MIN_DELIVERY
from mrmc_plugin.model.rates import MAX_RATES
from mrmc_plugin.model.table import LONGEST_REPAIR_S
from mrmc_plugin.solver.options import DEFAULT_EPSILON
from mrmc_plugin.validation import Settings

DEFAULT_COVERAGE_TARGET = 0.999
PROBES_AT_EACH_RATE = 8  # full ones


def _in_rising_order(rates_mbps: list[float]) -> list[float]:
    return sorted(set(rates_mbps))


# These classes have comments, because a docstring would become part of the published schemas.


# What a plan aims at, and how much effort the solver may spend on it.
class PlanSettings(Settings):
    min_delivery: Share | None = None
    coverage_target: float | None = Field(None, gt=0, le=1)
    ladder_targets: list[Annotated[float, Field(gt=0, le=1)]] = Field(
        [0.5, 0.85, 0.96, 0.99, DEFAULT_COVERAGE_TARGET], min_length=1
    )
    work_limit: float = Field(2.0, gt=0, le=1e6)
    time_limit_s: float | None = Field(None, gt=0)
    epsilon: float = Field(DEFAULT_EPSILON, gt=0, lt=1)
    prune: bool = True
    repair: bool = True
    repair_deadline_s: float | None = Field(None, gt=0, le=LONGEST_REPAIR_S)
    rates_mbps: Annotated[list[RateMbps], AfterValidator(_in_rising_order)] = Field(
        [], max_length=MAX_RATES
    )

    @property
    def link_threshold(self) -> float:
        """Return the lowest delivery ratio at which a link counts as good."""
        return DEFAULT_MIN_DELIVERY if self.min_delivery is None else self.min_delivery

    def target_of(self, algorithm: Algorithm) -> float | None:
        """Return the coverage that `algorithm` aims at on lossy links, or None if it has no aim.

        `auto` has a default target, unless `min_delivery` is set. A user's own algorithm never has
        a target.
        """
        if not algorithm.is_built_in:
            return None
        has_default_target = algorithm.is_anytime and self.min_delivery is None
        return self.coverage_target or (DEFAULT_COVERAGE_TARGET if has_default_target else None)


# The backoffs, link thresholds and channel use of the relay rules that plans are compared with.
class BaselineSettings(Settings):
    mcsp_backoff_s: float = Field(RELAY_RULES["mcsp"].backoff_s, ge=0, le=60)
    mcsp_thresholds: list[Share] = Field([0.5, 0.7, 0.8, 0.9, 0.95], min_length=1)
    flooding_backoff_s: float = Field(RELAY_RULES["flooding"].backoff_s, ge=0, le=60)
    backoff_s: dict[str, Annotated[float, Field(ge=0, le=60)]] = Field({})
    all_interfaces: bool = False
    repair: bool = False

    def backoff_of(self, rule: RelayRule) -> float:
        """Return a rule's backoff in seconds: from `backoff_s`, its own key, or its default."""
        own_key_s: float = getattr(self, f"{rule.name}_backoff_s", rule.backoff_s)
        return self.backoff_s.get(rule.name, own_key_s)


# The controller's limits when it serves real agents.
class TestbedSettings(Settings):
    reply_limit_s: float = Field(5.0, ge=0.1, le=3600)
    heard_within_s: float = Field(30.0, gt=0)
    forget_after_s: float = Field(7 * 86_400.0, gt=0)
    most_sources: int = Field(64, ge=1)


# How the controller follows a changing network: reports, probes and re-planning.
class LiveSettings(Settings):
    report_period_s: float = Field(1.0, ge=0.01, le=86_400)
    control_delay_s: float = Field(0.02, ge=0, le=86_400)
    probes: int | None = Field(None, ge=1, le=100_000)
    sweep_period_s: float = Field(30.0, gt=0, le=1e9)
    memory_s: float | None = Field(None, ge=0)
    hold_reports: int = Field(3, ge=0, le=1000)
    min_saving: float = Field(0.1, ge=0, lt=1)
    anticipate_motion: bool = True
    work_limit: float = Field(0.05, gt=0, le=1e6)

    @property
    def horizon_s(self) -> float:
        """Return how far ahead to predict movement, or 0 if `anticipate_motion` is off.

        A plan has to serve until the next one has been handed over.
        """
        return self.report_period_s + 2 * self.control_delay_s if self.anticipate_motion else 0
