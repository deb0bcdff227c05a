"""The table of algorithms. It says all that the rest of mrmc knows of each.

Code is named here and imported on first use, so that an agent never loads the solver.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pkgutil import resolve_name
from typing import Any

from mrmc_plugin.errors import InputError


@dataclass(frozen=True)
class Algorithm:
    """A way to choose the relays. `code` is "module:function" in mrmc_plugin, or a user's own."""

    name: str
    code: str | Callable[..., Any] | None
    title: str = ""  # in a sentence, if not the name
    summary: str = field(default="", kw_only=True)  # for someone who has not met it
    style: int | None = None  # of its lines and markers, the same in every figure
    # It keeps to a work limit, can adapt a scheme, and plans for delivery where frames are lost.
    is_anytime: bool = False
    replans: bool = True  # on each report of a run
    repairs: bool = False  # in a run, its nodes may ask for what they miss
    chooses_rates: bool = False  # one for each radio. The others are measured at single rates

    def __str__(self) -> str:
        return f"{self.title} ({self.name})" if self.title else self.name

    @property
    def is_built_in(self) -> bool:
        return not callable(self.code)

    @property
    def is_baseline(self) -> bool:
        """Whether a plan's saving is stated against it."""
        return isinstance(self, RelayRule) and self.code is not None

    @property
    def function(self) -> Callable[..., Any]:
        return self.code if callable(self.code) else resolve_name(f"mrmc_plugin.{self.code}")


@dataclass(frozen=True)
class PlanningAlgorithm(Algorithm):
    """The controller computes a scheme, and pushes a table to each node."""

    legend_if_proved: str = ""


@dataclass(frozen=True)
class RelayRule(Algorithm):
    """Each node decides alone, by a rule's function or a protocol's class. With none, it floods."""

    backoff_s: float = 0.2
    only_prunes: bool = False  # more copies never add a frame, so a silent node may sleep at once
    chooses_channels_anew: bool = False  # with fewer hearers left, it may swap one for another
    tells: str | None = None  # the function whose result its HELLOs carry
    is_class: bool = False
    parameters: Mapping[str, Any] = field(default_factory=dict, hash=False)  # over its defaults
    sends_hellos: bool = True  # by relaying/hello_protocol.py

    @property
    def backs_off(self) -> bool:
        """Whether mrmc sets its back-off. Any other protocol keeps its own times."""
        return self.sends_hellos or not self.code

    @property
    def telling_function(self) -> Callable[..., Any] | None:
        return resolve_name(f"mrmc_plugin.{self.tells}") if self.tells else None


ALGORITHMS: Mapping[str, Algorithm] = {
    algorithm.name: algorithm
    for algorithm in (
        PlanningAlgorithm(
            "auto",
            "solver.anytime:auto",
            summary="mrmc's plan, in which a controller picks the nodes that pass a broadcast on.",
            style=0,
            is_anytime=True,
            repairs=True,
            chooses_rates=True,
        ),
        PlanningAlgorithm(
            "exact",
            "solver.anytime:exact",
            summary="A controller's plan, searched for until it is proved to be the cheapest.",
            style=0,
            legend_if_proved="optimum",
            chooses_rates=True,
        ),
        PlanningAlgorithm(
            "bmmn",
            "solver.paper.bmmn:bmmn",
            summary="A controller's plan, by the approximation algorithm of Ma and others.",
            style=1,
        ),
        PlanningAlgorithm(
            "greedy2",
            "solver.paper.greedy:greedy2",
            summary="A controller's plan, by the simplest greedy algorithm of Ma and others.",
        ),
        PlanningAlgorithm(
            "greedy3",
            "solver.paper.greedy:greedy3",
            summary="A controller's plan, by the refined greedy algorithm of Ma and others.",
        ),
        RelayRule(
            "mcsp",
            "relaying.mcsp:mcsp",
            "self-pruning",
            summary="Multi-channel self-pruning, which needs no controller. Each node passes a "
            "broadcast on unless its neighbours seem to have it already.",
            style=2,
            only_prunes=True,
        ),
        RelayRule(
            "mcsp-bitmap",
            "relaying.mcsp_bitmap:McspBitmap",
            summary="Self-pruning whose frames say which nodes have the broadcast. The node that "
            "would reach most others sends first.",
            style=6,
            backoff_s=0.1,  # twice that saves under 1% more on seeds 1 to 30, and doubles latency
            is_class=True,
        ),
        RelayRule(
            "mpl",
            "relaying.mpl:Mpl",
            "MPL",
            summary="MPL of RFC 7731. Nodes tell their neighbours which broadcasts they have, and "
            "send those that a neighbour lacks.",
            style=7,
            repairs=True,
            is_class=True,
            sends_hellos=False,
        ),
        RelayRule(
            "smpr",
            "relaying.smpr:smpr",
            "S-MPR",
            summary="S-MPR of RFC 6621. Each sender picks the neighbours that send after it.",
            style=4,
            tells="relaying.smpr:select_mprs",
            only_prunes=True,
            chooses_channels_anew=True,
        ),
        RelayRule(
            "ecds",
            "relaying.ecds:ecds",
            "E-CDS",
            summary="E-CDS of RFC 6621. Nodes elect a backbone that passes on every broadcast.",
            style=5,
            tells="relaying.ecds:degrees",
            only_prunes=True,
            chooses_channels_anew=True,
        ),
        RelayRule(
            "flooding",
            None,
            summary="Every node passes every broadcast on, on all its channels.",
            style=3,
            backoff_s=0.05,
            sends_hellos=False,
        ),
        PlanningAlgorithm(
            "frozen",
            "solver.anytime:auto",
            summary="mrmc's first plan, which is kept however the network changes.",
            is_anytime=True,
            replans=False,
            chooses_rates=True,
        ),
    )
}
DEFAULT_ALGORITHM = ALGORITHMS["auto"]
MAIN_BASELINE = ALGORITHMS["mcsp"]
DEFAULT_ALGORITHMS = ["auto", "bmmn", "mcsp", "flooding"]

RELAY_RULES = {name: one for name, one in ALGORITHMS.items() if isinstance(one, RelayRule)}
PLANNERS = {name: one for name, one in ALGORITHMS.items() if isinstance(one, PlanningAlgorithm)}


def solvers_among(table: Mapping[str, Algorithm]) -> dict[str, Algorithm]:
    """Return the algorithms that can solve a network without a run, which "frozen" cannot."""
    return {name: one for name, one in table.items() if one.replans}


SOLVERS = solvers_among(ALGORITHMS)


def find_algorithm(name: str, among: Mapping[str, Algorithm] = ALGORITHMS) -> Algorithm:
    """Return the algorithm of that name, or raise an InputError that suggests the nearest."""
    from mrmc_plugin.validation import suggest  # pydantic would slow `--help` down

    if name not in among:
        raise InputError(f"unknown algorithm {name!r}; {suggest(str(name), among)}")
    return among[name]


def solver_for(
    name_or_rule: str | Callable[..., Any], table: Mapping[str, Algorithm] = ALGORITHMS
) -> Algorithm:
    """Return the solver of that name, or a relay rule that calls that function."""
    if callable(name_or_rule):
        return own_rule(getattr(name_or_rule, "__name__", "own"), name_or_rule)
    return find_algorithm(name_or_rule, solvers_among(table))


def own_rule(name: str, code: Callable[..., Any]) -> RelayRule:
    """Return a user's relay rule or protocol as an algorithm."""
    from mrmc_plugin.hosting.parameters import check_class, class_of  # which loads pydantic

    if not class_of(code):
        if isinstance(code, type) and hasattr(code, "on_data"):
            raise InputError(f"{name!r} must be a subclass of mrmc.Protocol")
        return RelayRule(name, code)
    try:
        check_class(code)
    except InputError as error:
        raise InputError(f"the protocol {name!r}: {error}") from None
    return RelayRule(name, code, repairs=True, is_class=True, sends_hellos=False)


def own_rules_in(table: Mapping[str, Algorithm]) -> dict[str, RelayRule]:
    """Return the user's own relay rules and protocols in a table of algorithms."""
    return {
        name: one
        for name, one in table.items()
        if isinstance(one, RelayRule) and not one.is_built_in
    }


def with_own(
    planners: Mapping[str, Callable[..., Any]] | None = None,
    rules: Mapping[str, Callable[..., Any]] | None = None,
) -> dict[str, Algorithm]:
    """Return the table of algorithms, with a user's own planners and relay rules first."""
    own: dict[str, Algorithm] = {}
    for kind, functions in ((PlanningAlgorithm, planners), (own_rule, rules)):
        if not isinstance(functions, Mapping | None):
            raise InputError("give planners and rules by name, as in rules={'gossip': gossip}")
        for name, function in (functions or {}).items():
            if not (isinstance(name, str) and name):
                raise InputError(f"an algorithm's name must be some text, not {name!r:.60}")
            if name in ALGORITHMS:
                raise InputError(f"{name!r} is the name of a built-in algorithm")
            if name in own:
                raise InputError(f"{name!r} names both a planner and a rule")
            if not callable(function):
                raise InputError(f"{name!r} must be a function or a class, not {function!r:.60}")
            own[name] = kind(name, function)
    return own | dict(ALGORITHMS)
