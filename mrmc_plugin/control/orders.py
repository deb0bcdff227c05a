"""What the controller tells the nodes: to survey their links, or to follow a plan."""

from typing import NamedTuple

from mrmc_plugin.model.table import Confirm, Forward, Listening, Repeat

LOCAL_RULE = "mcsp-bitmap"
RULE_SETTLE_S = 1.0  # in which its first HELLOs go, while the plan's relays still serve


class SurveyCall(NamedTuple):
    """Every radio is to send a HELLO in each of some rounds, and every node to report."""

    epoch: int  # tells one survey from the last few
    turn_s: float  # for which each node has the air
    rounds: int = 1
    introduces: bool = False  # reports are to describe the radios too
    is_full: bool = False  # HELLOs are as long as data frames
    spacing: int = 1  # only one round in so many has HELLOs, so that they outlast a fade
    is_pulse: bool = False  # it only shows that the controller lives, so nobody reports
    rate_mbps: float = 0.0  # if not 0: all radios take this rate
    probe_rate_mbps: float = 0.0  # if not 0: they try this one in a further `rounds` rounds


class RadioRate(NamedTuple):
    channel: int
    rate_mbps: float


class Role(NamedTuple):
    """One node's part in a plan. model/table.py explains its duties."""

    node: str
    forward: tuple[Forward, ...] = ()
    wait_ms: int = 0  # before a relay asks for a broadcast that it has missed
    announcements: int = 0
    patience_ms: int = 0
    repeat: tuple[Repeat, ...] = ()
    confirm: Confirm | None = None
    listen: Listening | None = None
    rates: tuple[RadioRate, ...] = ()  # of the radios that do not take the plan's


class RepairTerms(NamedTuple):
    """How nodes mend a plan. Each chooses its own helpers."""

    retry_s: float
    deadline_ms: int
    notice_frames: int  # a node tells the controller of each so many that it sends beyond the plan
    is_lossy: bool = False  # so a miss is no sign that a link has gone
    is_from_gateway: bool = False  # so a broadcast's way back leads to the controller
    unrepaired: frozenset[str] = frozenset()  # a low target does not need them, or any stranger
    unserved: frozenset[str] = frozenset()  # those of them that seldom get a broadcast


class RuleTerms(NamedTuple):
    """The settings of a local rule that is to take over from a plan's relays."""

    hello_s: float
    wait_ms: int  # before a node asks for a broadcast that it has missed
    min_delivery: float = 0.0

    @property
    def hellos(self) -> dict[str, float]:
        """The settings of the rule's HELLOs."""
        return {
            "hello_s": self.hello_s,
            "min_delivery": self.min_delivery,
            "settle_s": RULE_SETTLE_S,
        }


class PlanOrder(NamedTuple):
    """A whole plan for one source's broadcasts. A member without a role only listens."""

    source: str
    version: int
    slot_s: float
    slots_per_cycle: int
    members: frozenset[str]  # the nodes whose links the controller knew
    roles: tuple[Role, ...]
    repair: RepairTerms | None = None
    jitter_s: float = 0.0
    rate_mbps: float = 0.0  # if not 0: of every radio that no role names
    rule: RuleTerms | None = None


class IndexedPlan:
    """A plan, with its roles by node."""

    def __init__(self, order: PlanOrder) -> None:
        self.order = order
        self.roles = {role.node: role for role in order.roles}
        self.longest_wait_ms = max((role.wait_ms for role in order.roles), default=0)


class Carrier(NamedTuple):
    node: str
    channel: int


class Dispatch(NamedTuple):
    """A plan on its way. Its carriers pass it on in turn, and then its source takes it up."""

    plan: PlanOrder
    turn_s: float = 0.0
    carriers: tuple[Carrier, ...] = ()
    switch_s: float = 0.0  # after the last turn
    attempt: int = 0  # so that nodes pass a plan on again, if its source has missed it
