"""Settings for how the controller plans, and for how it follows a changing network."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from mrmc_plugin.algorithms import RELAY_RULES, Algorithm, RelayRule
from mrmc_plugin.model.description import RateMbps, Share
from mrmc_plugin.model.network import DEFAULT_MIN_DELIVERY
from mrmc_plugin.model.rates import MAX_RATES
from mrmc_plugin.model.table import LONGEST_REPAIR_S
from mrmc_plugin.relaying.hello_pace import DOUBLINGS
from mrmc_plugin.solver.options import DEFAULT_EPSILON
from mrmc_plugin.validation import Settings

DEFAULT_COVERAGE_TARGET = 0.999
PROBES_AT_EACH_RATE = 8  # full ones. Few will do, as links with like signals are judged together


def _in_rising_order(rates_mbps: list[float]) -> list[float]:
    return sorted(set(rates_mbps))


class PlanSettings(Settings):
    """What a plan aims at, and how much effort the solver may spend on it."""

    min_delivery: Share | None = None
    """Without a `coverage_target`, this makes plans minimal on the links whose signal delivers this
    share of their frames, and switches repair off.
    """
    coverage_target: float | None = Field(None, gt=0, le=1)
    """The expected share of nodes that a broadcast must reach.

    The default for `auto` is 0.999 of those that can be reached.
    """
    ladder_targets: list[Annotated[float, Field(gt=0, le=1)]] = Field(
        [0.5, 0.85, 0.96, 0.99, DEFAULT_COVERAGE_TARGET], min_length=1
    )
    """Where links lose frames, the plan is also measured at each of these targets, for the
    comparison.
    """
    work_limit: float = Field(2.0, gt=0, le=1e6)
    """The effort of `auto`'s first plan, in counted steps. One unit takes about a second."""
    time_limit_s: float | None = Field(None, gt=0)
    """The longest time for one plan, which is 300 by default.

    A plan that this cuts short may not be repeatable.
    """
    epsilon: float = Field(DEFAULT_EPSILON, gt=0, lt=1)
    """The ε of `bmmn`."""
    prune: bool = True
    """False keeps the redundant transmissions of the paper's algorithms."""
    repair: bool = True
    """Whether `auto` repairs losses on demand. If not, it pays for them in advance."""
    repair_deadline_s: float | None = Field(None, gt=0, le=LONGEST_REPAIR_S)
    """How long a broadcast may be repaired.

    The default is `deadline_s`, and the most is 120. The less time there is, the more the plan pays
    in advance.
    """
    rates_mbps: Annotated[list[RateMbps], AfterValidator(_in_rising_order)] = Field(
        [], max_length=MAX_RATES
    )
    """The rates among which each radio's is chosen, in place of `radio.rate_mbps`."""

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


class BaselineSettings(Settings):
    """How the relay rules behave, with which plans are compared."""

    mcsp_backoff_s: float = Field(RELAY_RULES["mcsp"].backoff_s, ge=0, le=60)
    """The longest random wait before a node decides under `mcsp`."""
    mcsp_thresholds: list[Share] = Field([0.5, 0.7, 0.8, 0.9, 0.95], min_length=1)
    """Where links lose frames, each rule that sends HELLOs is tried on the links that deliver
    each of these shares.
    """
    flooding_backoff_s: float = Field(RELAY_RULES["flooding"].backoff_s, ge=0, le=60)
    """The longest random wait before a node relays under `flooding`."""
    backoff_s: dict[str, Annotated[float, Field(ge=0, le=60)]] = Field({})
    """The longest random wait of any rule by name, as in `{ smpr = 0.05 }`.

    It is 0.2 for a rule of your own.
    """
    settle_s: float = Field(3.0, ge=0, le=3600)
    """How long protocols and rules run before the first broadcast. What they send is counted.

    It is shortened for an ns-3 program that has no time for that.
    """
    hello_s: list[Annotated[float, Field(ge=0.05, le=3600)]] = Field([])
    """Each rule is tried with each of these as the shortest interval between its HELLOs.

    Where nodes move or fail, the default is 4, 10 and 25 times the square root of the seconds
    between broadcasts. Elsewhere it is 60, and an ns-3 program gets the first of the three too.
    """
    hello_doublings: int = Field(DOUBLINGS, ge=0, le=8)
    """How often that interval doubles while there is no news. With 0, it is a fixed period."""
    all_interfaces: bool = False
    """The relays of `smpr` and `ecds` send on every channel, as in RFC 6621."""
    repair: bool = False
    """The rules, but for flooding, repair their misses as `auto` does."""

    def backoff_of(self, rule: RelayRule) -> float:
        """Return a rule's backoff in seconds: from `backoff_s`, its own key, or its default."""
        own_key_s: float = getattr(self, f"{rule.name}_backoff_s", rule.backoff_s)
        return self.backoff_s.get(rule.name, own_key_s)


class TestbedSettings(Settings):
    """The controller's limits when it serves real agents."""

    reply_limit_s: float = Field(5.0, ge=0.1, le=3600)
    """An agent that is silent for longer is unknown, until it says hello again."""
    forget_after_s: float = Field(7 * 86_400.0, gt=0)
    """A node that neither answers nor is heard for this long is no longer served."""
    most_sources: int = Field(64, ge=1)
    """How many sources get a plan. The others flood, with a warning."""


class ControlSettings(Settings):
    """How reports and plans travel, and what the controller is told of the stream."""

    path: Literal["air", "wired"] = "air"
    """In a simulation, they cross the radios, or else each node has a link of its own to the
    controller. On a testbed, each agent's file decides that.
    """
    gateway: str | None = None
    """The simulated node at which the controller sits. The default is the first source."""
    stream_s: float | None = Field(None, gt=0)
    """How long the sources will broadcast, so that no survey costs more than it can save.
    The default is the length of the run, and for `mrmc serve` no end.
    """


class LiveSettings(Settings):
    """How the controller follows a changing network."""

    report_period_s: float = Field(1.0, ge=0.01, le=86_400)
    """The shortest time between two heartbeats of a plan that cannot repair.
    It is also how often a run notes the links for its own figures, and how often `mrmc serve` reads
    the agents that have a cable.
    """
    control_delay_s: float = Field(0.02, ge=0, le=86_400)
    """A round trip from a gateway to the controller, in simulated time.
    Solving takes no simulated time.
    """
    sweep_period_s: float = Field(30.0, gt=0, le=1e9)
    """The longest time between two surveys.
    In a run, a plan that repairs keeps to this only if it is set. `mrmc serve` takes 300 s unless
    it is set, while any node has no link but the air.
    """
    min_saving: float = Field(0.1, ge=0, lt=1)
    """How much cheaper a new plan must be, to replace one that still serves."""
    work_limit: float = Field(0.05, gt=0, le=1e6)
    """The effort of each new plan of `auto`, in units of about a second."""
