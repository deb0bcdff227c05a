"""Defines the messages between controller and agents. Rows that come in thousands are arrays."""

from collections.abc import Iterable
from typing import Annotated, Literal, NamedTuple

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    JsonValue,
    NonNegativeFloat,
    NonNegativeInt,
    PositiveFloat,
)

from mrmc_plugin.model.description import Channel
from mrmc_plugin.model.table import ForwardingTable, Repair, Version
from mrmc_plugin.protocol import DEFAULT_BACKOFF_S

MAX_PAYLOAD_BYTES = 1200  # it leaves 300 bytes of Ethernet's MTU for names, a header and a seal
Count = Annotated[int, Field(ge=0, lt=2**32)]
Origin = Literal["measured", "set", "assumed"]  # told by the kernel, by a file, or by neither
Payload = Annotated[bytes, Field(max_length=MAX_PAYLOAD_BYTES)]


class Record(BaseModel):
    """Part of a message."""

    # Unknown fields are ignored, so that a later release can add one within a protocol version.
    model_config = ConfigDict(
        frozen=True,
        extra="ignore",
        allow_inf_nan=False,
        ser_json_bytes="base64",
        val_json_bytes="base64",
    )


class Message(Record):
    request: NonNegativeInt = 0
    """Numbers a request, and is repeated in its reply. 0 in any other message."""

    def answering(self, asked: "Message") -> "Message":
        return self.model_copy(update={"request": asked.request})

    def speaks_for(self) -> Iterable[str]:
        """The nodes whose own state this reports. Only their host may send it."""
        return ()


# Joining and leaving


class RateOffer(NamedTuple):
    """A rate at which radios can broadcast, with a full frame's airtime and the width it takes."""

    rate_mbps: PositiveFloat
    frame_airtime_s: PositiveFloat
    width_mhz: PositiveFloat


class Hello(Message):
    """An agent says which nodes it hosts, and what they are like.

    It says so again when any of that changes. A real agent repeats it twice a second until it is
    welcomed, and after any refusal, lost connection or long silence.
    """

    type: Literal["hello"] = "hello"
    agent: str
    nodes: list[str] = Field(max_length=1_000_000)
    platform: str
    real_time: bool = False
    """Real nodes: time passes by itself, and their energy is an estimate."""
    mobile: bool = False
    ends_at_s: float | None = None
    notes: list[str] = []
    """For the user: what the agent left out, or had to assume."""
    changes: NonNegativeInt = 0
    """How often its radios have changed. An agent says hello again when anything here has."""
    start: NonNegativeInt = Field(0, exclude_if=lambda start: not start)
    """Behind the air, where no connection shows a restart: a number drawn at each start."""
    has_uncounted_copies: bool = False
    """A mesh or a bridge passes its frames on, so counts of frames and links are false."""
    flood_after_s: PositiveFloat | None = None
    """How long it follows its tables without a controller. None: for ever."""
    rate_offers: dict[Channel, list[RateOffer]] = {}
    """From a simulator: by channel, the rates that all the radios there have."""


class Welcome(Message):
    """The controller accepts an agent.

    It refuses one that claims a node which another agent hosts.
    """

    type: Literal["welcome"] = "welcome"


class Refusal(Message):
    """Either side declines a message. An agent that cannot start sends this in place of `hello`."""

    type: Literal["refusal"] = "refusal"
    reason: str
    is_users_fault: bool = False
    """The user's own relay rule or protocol has failed, or the agent does not have it."""


class Alive(Message):
    """A sign of life.

    An agent sends it during long work. The controller sends it twice a second to each real agent
    whose tables are current, and so renews its lease. Other requests only extend a lease that has
    not lapsed.
    """

    type: Literal["alive"] = "alive"
    done: float | None = Field(None, ge=0, le=1)


class Printed(Message):
    """What a user's protocol has printed in a simulator."""

    type: Literal["printed"] = "printed"
    text: str


class Done(Message):
    """The reply to a request that has nothing else to report."""

    type: Literal["done"] = "done"
    now_s: float
    was_busy: bool = False
    """After a wait: whether it sent or heard a broadcast since the wait before."""
    has_ended: bool = False
    """The scenario is over, and time stands still. With `was_busy`, it cut a broadcast short."""


class Stop(Message):
    """Tell an agent to exit. There is no reply."""

    type: Literal["stop"] = "stop"
    again: bool = False
    """Come back as a fresh start of the same scenario."""


class Wait(Message):
    """Let time pass.

    The reply is `done`. A real agent knows only its own state, so the controller repeats this until
    no reply says `was_busy`.
    """

    type: Literal["wait"] = "wait"
    duration_s: NonNegativeFloat = 0.0
    until_quiet: bool = False
    """It then waits until none of mrmc's frames is under way."""
    quiet_limit_s: NonNegativeFloat | None = None
    """The longest that it waits for that. A real agent has a limit of its own too."""
    with_repairs: bool = False
    """It also waits until no node means to ask for a broadcast, or to announce one."""


# Topology


class Probe(Message):
    """Have radios send probes, which are short or as long as data frames. The reply is `done`."""

    type: Literal["probe"] = "probe"
    rounds: int = Field(ge=1)
    short: bool = False
    radios: list[tuple[str, Channel]] | None = None
    """By node and channel. None for all."""


class ReadTopology(Message):
    """Ask for the nodes, their radios and their counts. The reply is `topology`."""

    type: Literal["read_topology"] = "read_topology"


class FramesHeard(NamedTuple):
    """What became of one sender's frames at one radio. Full ones are data, or as long."""

    short: Count
    full: Count
    short_collided: Count = 0
    full_collided: Count = 0
    signal_dbm: Annotated[float, Field(ge=-1000, le=1000)] | None = None
    """The mean over those that were decoded."""


class RadioDetails(Record):
    """A real radio, as its agent knows it."""

    interface: str | None
    mode: str
    frequency_mhz: int | None
    rate_mbps: float
    rate_origin: Origin
    tx_power_dbm: float
    power_origin: Origin

    def __str__(self) -> str:
        parts = [self.interface, self.mode, self.frequency_mhz and f"{self.frequency_mhz} MHz"]
        parts.append(f"{self.rate_mbps:g} Mb/s ({self.rate_origin})")
        parts.append(f"{self.tx_power_dbm:.3g} dBm ({self.power_origin})")
        return ", ".join(str(part) for part in parts if part)


class RadioReport(Record):
    """One radio's settings, and what it has sent and heard since its last report."""

    channel: Channel
    tx_power_dbm: float
    rate_mbps: PositiveFloat
    tx_supply_w: float = Field(ge=0, le=1e12)
    frame_airtime_s: float = Field(ge=0, le=60)
    short_airtime_s: float = Field(ge=0, le=60)
    longest_access_s: float = Field(ge=0, le=60)
    short_sent: Count = 0
    full_sent: Count = 0
    heard: dict[str, FramesHeard] = {}
    """By sender."""
    sensed: list[str] = []
    """From a simulator: the other senders, whose frames were too weak to decode."""
    other_traffic: bool = False
    """Whether it has ever met a frame that was not mrmc's."""
    probed_ago_s: NonNegativeFloat | None = Field(default=None, exclude_if=lambda ago: ago is None)
    """From a real agent, if lately: how long ago it sent its last probe or frame of control."""
    probe_heard_ago_s: dict[str, NonNegativeFloat] = Field({}, exclude_if=lambda some: not some)
    """How long ago it heard the last probe of each sender that has probed lately."""
    details: RadioDetails | None = None
    """From a real agent."""
    was_interrupted: bool = False
    """It has been off since its last report, so its counts do not match its neighbours'."""

    @property
    def setting(self) -> tuple[int, float, float]:
        """Its channel, power and rate, which decide how far its frames reach."""
        return self.channel, self.tx_power_dbm, self.rate_mbps


class NodeReport(Record):
    """One node's place, radios and troubles."""

    id: str
    position_m: tuple[float, float, float] | None = None
    velocity_mps: tuple[float, float, float] | None = None
    radios: list[RadioReport]
    down: bool = False
    faults: list[str] = []
    drops: dict[str, NonNegativeInt] = {}
    """By place, since its agent started."""
    control_frames: NonNegativeInt = 0
    """That it has sent, since its agent started."""
    control_bytes: NonNegativeInt = 0
    poll_frames: NonNegativeInt = 0
    """Likewise, of the polls of agents behind the air."""
    poll_bytes: NonNegativeInt = 0


class Topology(Message):
    """What each radio has sent and heard since the last reading.

    A node that is down has no radios.
    """

    type: Literal["topology"] = "topology"
    nodes: list[NodeReport]

    def speaks_for(self) -> Iterable[str]:
        return (node.id for node in self.nodes)


# Forwarding


class UsePlan(Message):
    """The version and the slot timing with which a source stamps its broadcasts.

    It is no request. Files of tables hold it in this form.
    """

    type: Literal["use_plan"] = "use_plan"
    source: str
    version: Version
    slot_s: PositiveFloat
    slots_per_cycle: int = Field(ge=1, lt=2**31)
    jitter_s: float = Field(default=0.0, ge=0, le=60, exclude_if=lambda jitter_s: not jitter_s)
    """Each broadcast starts after a random delay of up to this."""


class ReadTables(Message):
    """Ask for the tables that the nodes hold. The reply is `tables_held`."""

    type: Literal["read_tables"] = "read_tables"


class TablesHeld(Message):
    """The newest tables of each node, and the plans in force."""

    type: Literal["tables_held"] = "tables_held"
    tables: list[ForwardingTable]
    """The newest for each node and source."""
    plans: list[UsePlan]

    def speaks_for(self) -> Iterable[str]:
        return [table.node for table in self.tables] + [plan.source for plan in self.plans]


class RepairOrder(NamedTuple):
    """How one node repairs one source's broadcasts under a relay rule."""

    node: str
    source: str
    repair: Repair


class UseRule(Message):
    """Nodes relay by the named rule or protocol, in place of tables. The reply is `done`.

    Only its name travels. An agent refuses one that it does not have.
    """

    type: Literal["use_rule"] = "use_rule"
    rule: str = "flooding"
    backoff_s: NonNegativeFloat = DEFAULT_BACKOFF_S
    parameters: dict[str, JsonValue] = {}
    """The protocol's own."""
    hellos: dict[str, JsonValue] = {}
    """How a rule keeps its neighbourhood."""
    nodes: list[str] = []
    """All names, by number."""
    seed: int = 0
    first_sequence: Annotated[int, Field(ge=0, lt=2**53)] = 0
    """The number in frames of each source's next broadcast, which a protocol knows as 0."""
    battery_j: float | None = None
    """What each battery will hold at the first broadcast."""


class RepairByRule(Message):
    """Nodes repair what they miss under the rule that is in force. The reply is `done`."""

    type: Literal["repair_by_rule"] = "repair_by_rule"
    orders: list[RepairOrder]


class Broadcast(Message):
    """Start one broadcast. The reply is `started`."""

    type: Literal["broadcast"] = "broadcast"
    source: str
    payload: Payload | None = None
    next_in_s: Annotated[float, Field(ge=0, le=1e6)] | None = None
    """Declares when the source's next broadcast is due or, by 0, that none is."""


class Started(Message):
    """The sequence number of the broadcast that was started."""

    type: Literal["started"] = "started"
    sequence: NonNegativeInt


Control = Hello | Welcome | Refusal | Alive | Done | Stop | Wait | Probe | ReadTopology | Topology
Forwarding = ReadTables | TablesHeld | UseRule | RepairByRule | Printed | Broadcast | Started
